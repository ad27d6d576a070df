"""Evaluations as CSV: `ask` and `tell`, `import` and `export`."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from bayesrel.cli.columns import Answer, Columns, no_number
from bayesrel.cli.console import counted, note
from bayesrel.cli.files import check_output
from bayesrel.store.database import StoreError
from bayesrel.store.store import Evaluation, read_evaluations
from bayesrel.studyfile.document import required_store
from bayesrel.studyfile.study import StudyFile
from bayesrel.studyfile.tables import Table, csv_text
from bayesrel.studyfile.text import InputError

_TABLES = (".csv", ".txt", ".tsv")
# A spreadsheet that saves a file again keeps only the digits that it shows.
_SAME = 1e-7


def ask(path: Path, output: Path | None) -> str:
    """The CSV for standard output, which is empty if it went to a file."""
    study = StudyFile(path)
    study.check_formula()
    columns, stored = _opened(study, existing=False)
    if output is not None:
        check_output(output, _TABLES)
        _refuse_untold(output, columns, stored)
    ids, points = study.study().ask()
    if ids:
        fill = ", ".join(columns.to_fill) or "the margins"
        note(f"{counted(len(ids), 'point')} to run. Fill in {fill}, then use 'bayesrel tell'.")
    else:
        note("Nothing is left to run. 'bayesrel report' gives the result.")
    blanks = [None] * len(columns.to_fill)
    rows = [[number, *x, *blanks] for number, x in zip(ids, points.tolist(), strict=True)]
    return _written([[columns.id, *columns.inputs, *columns.to_fill], *rows], output)


def tell(path: Path, csv: Path) -> str:
    study = StudyFile(path)
    columns, stored = _opened(study, existing=True)
    table = columns.read(csv)
    runs, answers = _told(table, columns, stored)
    fresh: dict[int, Answer] = {}
    for answer in answers:
        run = runs[answer.row]
        earlier = _values(fresh[run.id].value) if run.id in fresh else run.values
        if run.id not in fresh and run.status != "ok":
            if run.status == "pending" or answer.value is not None:
                fresh[run.id] = answer
        elif not _alike(earlier, _values(answer.value), columns, run, answer):
            was, now = (_shown(values) for values in (earlier, _values(answer.value)))
            message = f"id {run.id} already has {was}, not {now}. Nothing was recorded"
            raise table.error(answer.row, columns.id, message)
    if fresh:
        _record(study.study().tell, list(fresh), list(fresh.values()), table)
    waiting = sum(run.status == "pending" and run.id not in fresh for run in stored.values())
    summary = _summary("Recorded", len(fresh), fresh.values(), answers, table)
    return f"{summary} Still waiting: {waiting:,}."


def add(path: Path, csv: Path) -> str:
    study = StudyFile(path)
    study.check_formula()
    columns, _ = _opened(study, existing=False)
    table = columns.read(csv)
    table.require(columns.inputs)
    numbers = _numbers(table, columns)
    for name in columns.inputs:
        if None in numbers[name]:
            row = numbers[name].index(None)
            raise table.error(row, name, no_number(table.texts(name)[row]))
    points = [
        {name: float(numbers[name][row] or 0) for name in columns.inputs}
        for row in range(len(table.rows))
    ]
    _check_same(table, numbers, [columns.constants] * len(points), "the study's constant", 1e-3)
    answers = _some(columns.answers(table, numbers, points), table, columns)
    new = _record(study.study().add, [points[answer.row] for answer in answers], answers, table)
    return _summary("Added", new, answers if new == len(answers) else (), answers, table)


def export(path: Path, output: Path | None) -> str:
    study = StudyFile(path)
    columns, stored = _opened(study, existing=True)
    if output is not None:
        check_output(output, _TABLES)
    # From the store, which may have been made before the study was edited.
    inputs = next((tuple(run.inputs) for run in stored.values()), columns.inputs)
    outputs = [name for name in columns.outputs if name not in columns.margins.values()]
    extras = [columns.status, columns.message, columns.seconds, columns.folder]
    rows: list[list[Any]] = [[columns.id, *inputs, *outputs, *columns.margins.values(), *extras]]
    for run in stored.values():
        values = [*map(run.outputs.get, outputs), *map(run.values.get, columns.margins)]
        values = [None if value is None or math.isnan(value) else value for value in values]
        seconds = run.duration and float(f"{run.duration:.4g}")
        rest = [run.status, run.message, seconds, run.folder]
        rows.append([run.id, *run.inputs.values(), *values, *rest])
    return _written(rows, output)


def _opened(study: StudyFile, existing: bool) -> tuple[Columns, dict[int, Evaluation]]:
    store = required_store(study.document, existing=existing)
    runs = read_evaluations(store) if store.exists() else []
    components = next((tuple(run.values) for run in runs if run.status == "ok"), None)
    outputs = dict.fromkeys(name for run in runs for name in run.outputs)
    return Columns(study, components, outputs), {run.id: run for run in runs}


def _numbers(table: Table, columns: Columns) -> dict[str, list[Decimal | None]]:
    words = (columns.id, columns.status, columns.message)
    return table.numbers(name for name in table.columns if name not in words)


def _told(
    table: Table, columns: Columns, stored: dict[int, Evaluation]
) -> tuple[list[Evaluation], list[Answer]]:
    """The evaluation that each row speaks of, and the answers."""
    table.require([columns.id])
    columns.results_in(table)
    runs = []
    for row, text in enumerate(table.texts(columns.id)):
        whole = re.fullmatch(r"(\d{1,18})(?:[.,]0{1,2})?", text)
        if whole is None or int(whole[1]) not in stored:
            ids = f"the store has ids from {min(stored, default=0)} to {max(stored, default=0)}"
            message = f"{text[:40]!r} is not an id that was asked for; {ids}. Nothing was recorded"
            raise table.error(row, columns.id, message)
        runs.append(stored[int(whole[1])])
    numbers, points = _numbers(table, columns), [run.inputs for run in runs]
    _check_same(table, numbers, points, "what this id was asked for", 1.0)
    return runs, _some(columns.answers(table, numbers, points), table, columns)


def _check_same(
    table: Table,
    numbers: dict[str, list[Decimal | None]],
    expected: Sequence[Any],
    what: str,
    loosest: float,
) -> None:
    """Cells must agree with known values to the digits given, and to a share `loosest` of them."""
    for row, known in enumerate(expected):
        for name in known.keys() & numbers.keys():
            if (cell := numbers[name][row]) is None:
                continue
            place = cell.as_tuple().exponent
            digit = 10.0 ** min(place, 300) if isinstance(place, int) else 0.0
            slack = min(digit, loosest * abs(known[name]))
            if not math.isclose(cell, known[name], rel_tol=_SAME, abs_tol=slack):
                message = f"{cell} is not {what}, {known[name]!r}. Nothing was recorded"
                raise table.error(row, name, message)


def _some(answers: list[Answer], table: Table, columns: Columns) -> list[Answer]:
    if not answers:
        raise InputError(f"{table.path}: no row has a result under {', '.join(columns.to_fill)}")
    return answers


def _refuse_untold(output: Path, columns: Columns, stored: dict[int, Evaluation]) -> None:
    """The file that `ask` wrote last time may by now hold days of results."""
    try:
        table = columns.read(output)
        results = zip(*map(table.texts, columns.results_in(table)), strict=True)
    except InputError:
        return
    waiting = {str(run.id) for run in stored.values() if run.status == "pending"}
    ids = table.texts(columns.id)
    if any(number in waiting and any(cells) for number, cells in zip(ids, results, strict=True)):
        raise InputError(f"{output} holds results that were not told; tell them, or name another")


def _record(into: Callable[..., Any], keys: list[Any], answers: list[Answer], table: Table) -> Any:
    """Call `Study.tell` or `Study.add`, whose messages count entries where ours count lines."""
    try:
        return into(
            keys,
            [answer.value for answer in answers],
            outputs=[answer.outputs for answer in answers],
            messages=[answer.message for answer in answers],
        )
    except StoreError:
        raise
    except ValueError as error:

        def line(entry: re.Match[str]) -> str:
            return f"line {table.lines[answers[int(entry[1])].row]}"

        message = re.sub(r"\b(?:point|entry) (\d+)", line, str(error))
        raise InputError(f"{table.path}: {message}") from None


def _values(value: Any) -> dict[str, float]:
    return value if isinstance(value, dict) else {} if value is None else {"g": value}


def _alike(
    old: dict[str, float], new: dict[str, float], columns: Columns, run: Evaluation, answer: Answer
) -> bool:
    if columns.needed and set(columns.needed) <= run.outputs.keys() & answer.outputs.keys():
        old, new = ({n: each.outputs[n] for n in columns.needed} for each in (run, answer))
    return old.keys() == new.keys() and all(
        math.isclose(old[k], new[k], rel_tol=_SAME) for k in old
    )


def _shown(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value!r}" for name, value in values.items()) or "a failed run"


def _summary(
    verb: str, new: int, fresh: Iterable[Answer], answers: list[Answer], table: Table
) -> str:
    parts = [f"{verb} {counted(new, 'run')}"]
    if failed := sum(answer.value is None or bool(answer.message) for answer in fresh):
        parts[0] += f", of which {failed:,} gave no value"
    if known := len(answers) - new:
        parts.append(f"Known already: {known:,}")
    if empty := len(table.rows) - len(answers):
        parts.append(f"Rows without a result, passed over: {empty:,}")
    return ". ".join(parts) + "."


def _written(rows: Iterable[Sequence[Any]], output: Path | None) -> str:
    text = csv_text(rows)
    if output is None:
        return text
    # Excel reads UTF-8 only after a byte-order mark, which other programs are better without.
    output.write_text(text, "ascii" if text.isascii() else "utf-8-sig", errors="replace")
    return ""
