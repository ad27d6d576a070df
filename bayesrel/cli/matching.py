"""Matching the rows of a user's table with the runs that the store knows."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from bayesrel.cli.columns import Answer, Columns, no_number
from bayesrel.core.codes import code_of
from bayesrel.store.contents import Run
from bayesrel.text.files import InputError
from bayesrel.text.tables import Table

# A spreadsheet that saves a file again keeps only the digits that it shows.
_SAME = 1e-7


def told(
    table: Table, columns: Columns, stored: dict[int, Run]
) -> tuple[dict[int, Answer], list[Answer]]:
    """The answers that are news, by id, and all the answers."""
    runs = _runs_of(table, columns, stored)
    numbers, asked = _numbers(table, columns), [run.constants | run.inputs for run in runs]
    _check_same(table, numbers, asked, "what this id was asked for", 1.0)
    # A margin may have gained an input since. The store works it out anew from the outputs.
    points = [columns.medians | point for point in asked]
    answers = _some(columns.answers(table, numbers, points), table, columns)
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
    return fresh, answers


def imported(table: Table, columns: Columns) -> tuple[list[dict[str, float]], list[Answer]]:
    """The answers, and the inputs of each."""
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
    return [points[answer.row] for answer in answers], answers


def refuse_untold(output: Path, columns: Columns, stored: dict[int, Run]) -> None:
    """The file that `ask` wrote last time may by now hold days of results."""
    waiting = {run.id for run in stored.values() if run.status == "pending"}
    if not (waiting and columns.margins and output.is_file()):
        return
    try:
        table = columns.read(output)
    except InputError as error:
        if code_of(error) in ("empty", "no-header"):
            return
        raise InputError(f"{error}. It may hold results, so it is not overwritten") from None
    asked = {table.columns.get(name) for name in (columns.id, *columns.inputs, *columns.constants)}
    for text, cells in zip(table.texts(columns.id), table.rows, strict=True):
        added = {cell for position, cell in enumerate(cells) if position not in asked}
        if _id(text) in waiting and added - {"", "pending"}:
            message = f"{output} holds results that were not told; tell them, or name another"
            raise InputError(message)


def _id(text: str) -> int | None:
    """A spreadsheet may have made 12.0 of 12."""
    whole = re.fullmatch(r"(\d{1,18})(?:[.,]0{1,2})?", text)
    return int(whole[1]) if whole else None


def _numbers(table: Table, columns: Columns) -> dict[str, list[Decimal | None]]:
    words = (columns.id, columns.status, columns.message)
    return table.numbers(name for name in table.columns if name not in words)


def _runs_of(table: Table, columns: Columns, stored: dict[int, Run]) -> list[Run]:
    """The run that each row speaks of."""
    table.require([columns.id])
    columns.results_in(table)
    runs = []
    for row, text in enumerate(table.texts(columns.id)):
        if (number := _id(text)) is None or number not in stored:
            ids = f"the store has ids from {min(stored, default=0)} to {max(stored, default=0)}"
            message = f"{text[:40]!r} is not an id that was asked for; {ids}. Nothing was recorded"
            raise table.error(row, columns.id, message)
        runs.append(stored[number])
    return runs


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


def _values(value: Any) -> dict[str, float]:
    return value if isinstance(value, dict) else {} if value is None else {"g": value}


def _alike(
    old: dict[str, float], new: dict[str, float], columns: Columns, run: Run, answer: Answer
) -> bool:
    """Whether a run is told again as it was: by its outputs, if both have them."""
    if columns.needed and set(columns.needed) <= run.outputs.keys() & answer.outputs.keys():
        old, new = ({n: each.outputs[n] for n in columns.needed} for each in (run, answer))
    return old.keys() == new.keys() and all(
        math.isclose(old[k], new[k], rel_tol=_SAME) for k in old
    )


def _shown(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value!r}" for name, value in values.items()) or "a crash"
