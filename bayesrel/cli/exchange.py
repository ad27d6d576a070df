"""Runs as CSV: `ask` and `tell`, `import` and `export`."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bayesrel.cli import matching
from bayesrel.cli.columns import Answer, Columns
from bayesrel.cli.console import note
from bayesrel.cli.files import check_output
from bayesrel.driver.study import Study
from bayesrel.store.contents import Run, read_runs
from bayesrel.store.database import StoreError
from bayesrel.studyfile.document import required_store
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import InputError
from bayesrel.text.formats import counted
from bayesrel.text.tables import Table, csv_text

_TABLES = (".csv", ".txt", ".tsv")


def ask(path: Path, output: Path | None, limit: int | None, keep_runs: bool) -> str:
    """The CSV for standard output, which is empty if it went to a file."""
    study = StudyFile(path)
    columns, stored = _opened(study, existing=False)
    if output is not None:
        check_output(output, _TABLES)
        matching.refuse_untold(output, columns, stored)
    ids, points = study.study(keep_runs=keep_runs).ask(limit)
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
    fresh, answers = matching.told(table, columns, stored)
    if fresh:
        _FromTable(study, table, list(fresh.values())).record(Study.tell, list(fresh))
    for name, value in columns.constants.items():
        for was in {stored[number].constants.get(name, value) for number in fresh} - {value}:
            note(f"These runs were asked for at {name} = {was:g}, and are recorded as such.")
    waiting = sum(run.status == "pending" and run.id not in fresh for run in stored.values())
    summary = _summary("Recorded", len(fresh), fresh.values(), answers, table)
    return f"{summary} Still waiting: {waiting:,}."


def add(path: Path, csv: Path) -> str:
    study = StudyFile(path)
    columns, _ = _opened(study, existing=False)
    table = columns.read(csv)
    points, answers = matching.imported(table, columns)
    new = _FromTable(study, table, answers).record(Study.add, points)
    return _summary("Added", new, answers if new == len(answers) else (), answers, table)


def export(path: Path, output: Path | None) -> str:
    study = StudyFile(path)
    columns, stored = _opened(study, existing=True)
    if output is not None:
        check_output(output, _TABLES)
    # From the store, whose runs may have been made before the study was edited.
    runs = stored.values()
    inputs = dict.fromkeys(name for run in runs for name in run.inputs) or columns.inputs
    constants = dict.fromkeys(n for run in runs for n in run.constants if n not in inputs)
    outputs = [name for name in columns.outputs if name not in columns.margins.values()]
    extras = [columns.status, columns.message, columns.seconds, columns.folder, *constants]
    rows: list[list[Any]] = [[columns.id, *inputs, *outputs, *columns.margins.values(), *extras]]
    for run in runs:
        given = run.constants | run.inputs
        values = [*map(run.outputs.get, outputs), *map(run.values.get, columns.margins)]
        values = [None if value is None or math.isnan(value) else value for value in values]
        seconds = run.duration and float(f"{run.duration:.4g}")
        rest = [run.status, run.message, seconds, run.folder, *map(given.get, constants)]
        rows.append([run.id, *map(given.get, inputs), *values, *rest])
    return _written(rows, output)


class _FromTable(Study):
    """A study whose errors speak of the lines of a table."""

    def __init__(self, study: StudyFile, table: Table, answers: list[Answer]) -> None:
        self._table, self._answers = table, answers
        store = required_store(study.document)
        super().__init__(study.problem, store=store, **study.run.arguments())

    def record(self, how: Callable[..., Any], keys: list[Any]) -> Any:
        """`Study.tell` with ids, or `Study.add` with points."""
        try:
            return how(
                self,
                keys,
                [answer.value for answer in self._answers],
                outputs=[answer.outputs for answer in self._answers],
                messages=[answer.message for answer in self._answers],
            )
        except StoreError:
            raise
        except ValueError as error:
            raise InputError(f"{self._table.path}: {error}") from None

    def _called(self, entry: int) -> str:
        return f"line {self._table.lines[self._answers[entry].row]}"


def _opened(study: StudyFile, existing: bool) -> tuple[Columns, dict[int, Run]]:
    store = required_store(study.document, existing=existing)
    runs = read_runs(store, study.problem) if store.exists() else []
    components = next((tuple(run.values) for run in reversed(runs) if run.status == "ok"), None)
    outputs = dict.fromkeys(name for run in runs for name in run.outputs)
    return Columns(study, components, outputs), {run.id: run for run in runs}


def _summary(
    verb: str, new: int, fresh: Iterable[Answer], answers: list[Answer], table: Table
) -> str:
    parts = [f"{verb} {counted(new, 'run')}"]
    if crashed := sum(answer.value is None or bool(answer.message) for answer in fresh):
        parts[0] += f", of which {crashed:,} gave no value"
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
