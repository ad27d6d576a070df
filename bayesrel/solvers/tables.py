"""Finding one column of a table in a solver's printout or a CSV file."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.reading import Found
from bayesrel.text.numbers import number, stands_for_number

# Fixed-width fields touch when a minus sign or an overflow takes up the space between them.
_GAP = re.compile(r"\s+|(?<=\d)(?=-\d*\.\d)|(?<=\d)(?=\*)")
_RULE = re.compile(r"[\s,;|+=_\"-]*")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Row = tuple[list[str], int, str]  # the cells, the position of the column, and the delimiter


def column_of(
    text: str, column: int | str, row: int | str | None, after: str | None, delimiter: str | None
) -> Found:
    """The column's numbers, in all rows or in the one asked for."""
    if after is not None:
        if after not in text:
            raise ReadError(f"no line holds {after!r}")
        text = text.rpartition(after)[2].partition("\n")[2]
    lines = [line for line in text.split("\n") if not _RULE.fullmatch(line)]
    if isinstance(column, str):
        rows = list(_under_header(lines, column, delimiter, after is not None))
    else:
        rows = list(_by_position(lines, column, row, delimiter, after is not None))
    if isinstance(row, str):
        rows = [found for found in rows if _same(found[0][0], row)]
    elif row is not None:
        rows = [rows[row]] if -len(rows) <= row < len(rows) else []
    if not rows:
        raise ReadError(f"there is no {'' if row is None else f'row {row!r} in '}column {column!r}")
    labels = np.array([found[0][0] for found in rows])
    return Found(np.array([_value(*found) for found in rows]), labels.__getitem__)


def _under_header(lines: list[str], name: str, given: str | None, one: bool) -> Iterator[Row]:
    header: list[str] = []
    position, delimiter, started = 0, " ", False
    for line in lines:
        title = line.lstrip("#%! ")
        own = given or _delimiter(title)
        names = _cells(title, own)
        if matches := [i for i, cell in enumerate(names) if _same(cell, name)]:
            exact = [i for i in matches if names[i] == name] or matches
            if len(exact) > 1:
                raise ReadError(f"two columns are called {name!r}; give a position instead")
            header, position, delimiter, started = names, exact[0], own, False
        elif header and not line.lstrip().startswith("#"):
            cells = _cells(line, delimiter)
            fits = len(cells) == len(header)
            if fits and (started or any(map(stands_for_number, cells))):
                started = True
                yield cells, position, delimiter
            elif _is_data(cells):
                raise ReadError(f"the row {line.strip()[:80]!r} does not match its header")
            elif started and one:
                return
            elif started:
                header = []


def _by_position(
    lines: list[str], position: int, label: int | str | None, given: str | None, one: bool
) -> Iterator[Row]:
    width = 0
    for line in lines:
        delimiter = given or _delimiter(line)
        cells = _cells(line, delimiter)
        if _is_data(cells) or (isinstance(label, str) and _same(cells[0], label)):
            if len(cells) != (width := width or len(cells)) and not isinstance(label, str):
                raise ReadError(
                    f"the row {line.strip()[:80]!r} has {len(cells)} cells and the first had "
                    f"{width}; if there are several tables, choose one with after="
                )
            yield cells, position, delimiter
        elif width and one and not line.lstrip().startswith("#"):
            return


def _is_data(cells: list[str]) -> bool:
    numeric = [stands_for_number(cell) for cell in cells]
    banner = all(set(cell) == {"*"} for cell, n in zip(cells, numeric, strict=True) if n)
    if banner and not all(numeric):  # such as "*** RESULTS ***"
        return False
    return numeric[0] or 2 * sum(numeric) > len(cells)


def _delimiter(line: str) -> str:
    for delimiter in ";|\t":
        if delimiter in line.strip():
            return delimiter
    # "1,5 2,5" has decimal commas.
    return "," if "," in line and not re.search(r"\d\s+[+-]?\d", line) else " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _GAP.split(line.strip())]
    line = line.strip().strip("|") if delimiter == "|" else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])
    return [cell.strip() for cell in cells]


def _same(cell: str, word: str) -> bool:
    return cell.casefold() == word.strip().casefold()


def _value(cells: list[str], position: int, delimiter: str) -> float:
    if not -len(cells) <= position < len(cells):
        raise ReadError(f"the row {' '.join(cells)[:80]!r} has no column {position}")
    cell = cells[position]
    if delimiter != ";" and _MAYBE_THOUSANDS.fullmatch(cell):
        raise ReadError(f"the comma in {cell!r} may mark decimals or thousands")
    return number(cell.replace(",", ".") if stands_for_number(cell) else cell)
