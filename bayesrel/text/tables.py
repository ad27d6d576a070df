"""CSV as spreadsheets save it, and CSV that spreadsheets can open safely."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from pathlib import Path

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed
from bayesrel.core.codes import coded
from bayesrel.text.files import InputError, read_text
from bayesrel.text.names import folded, without_unit
from bayesrel.text.numbers import column_values, is_meant_as_number, marks_shown, readings

MOST_MEGABYTES = 500
MOST_TITLE_ROWS = 100
_DELIMITERS = ",;\t| "
_FORMULA = re.compile(r"'*[\s\x00-\x1f]*[=+\-@＝＋－＠]|'*[\t\r\n]")
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne"
    r"|std|st(andar)?d?\.? ?dev(iation)?)\W*"
)


@dataclass(frozen=True)
class Table:
    """The rows under the header. `columns` has the position of each wanted name that is there."""

    path: Path
    delimiter: str
    header: list[str]
    columns: dict[str, int]
    lines: list[int]
    rows: list[list[str]]

    def texts(self, name: str) -> list[str]:
        """A column's cells, which are empty if there is no such column."""
        if name not in self.columns:
            return [""] * len(self.rows)
        return [unescaped(row[self.columns[name]]) for row in self.rows]

    def numbers(self, names: Iterable[str]) -> dict[str, list[Decimal | None]]:
        """Columns with the digits as written, and None where a cell is not a number."""
        texts = {name: self.texts(name) for name in names}
        cells = {name: [readings(text) for text in column] for name, column in texts.items()}
        marks = set().union(*map(marks_shown, cells.values()))
        numbers: dict[str, list[Decimal | None]] = {name: [] for name in texts}
        for name, column in numbers.items():
            try:
                for value in column_values(texts[name], cells[name], marks, self.delimiter):
                    column.append(value)
            except ValueError as error:
                raise self.error(len(column), name, str(error)) from None
        return numbers

    def require(self, names: Iterable[str]) -> None:
        if absent := [name for name in names if name not in self.columns]:
            raise InputError(
                f"{self.path}: there is no column {listed(absent)}; the columns are "
                f"{listed(filter(None, self.header), most=30)}"
            )

    def error(self, row: int, name: str, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}, column {name!r}: {message}")


def read_table(path: Path, names: Collection[str], aliases: Mapping[str, str] = {}) -> Table:
    """The table whose header holds most of these names. `aliases` are other words for them."""
    text = read_text(path, MOST_MEGABYTES)
    spellings = _Spellings(names, aliases)
    best, start, delimiter, header = 0, 0, ",", [""]
    for candidate in _DELIMITERS:
        for line, cells in islice(_records(text, candidate, path, strict=False), MOST_TITLE_ROWS):
            found = len({spellings.name_of(cell) for cell in cells} - {None})
            if found > best or (found == best and candidate == delimiter and found < 2):
                best, start, delimiter, header = found, line, candidate, cells
    if not best:
        message = f"{path}: no row names the columns; expected {listed(names)}"
        raise coded("no-header", InputError(message))
    columns = _positions(header, spellings, f"{path}, line {start}")
    return Table(path, delimiter, header, columns, *_body(text, path, delimiter, header, start))


def read_column(path: Path, column: str | int | None = None) -> Floats:
    """The numbers (n,) under a heading or at a position from 0, without the empty cells.

    With no `column`, the file must hold one column of numbers. It may lack a header.
    """
    table = _any_table(path, column if isinstance(column, str) else None)
    if isinstance(column, str):
        columns = _positions(table.header, _Spellings([column], {}), str(path))
        table, name = replace(table, columns=columns), column
        table.require([name])
    elif column is None:
        name = _only_numbers(table)
    elif -len(table.columns) <= column < len(table.columns):
        name = list(table.columns)[column]
    else:
        raise InputError(f"{path} has {len(table.columns)} columns, which count from 0")
    values = []
    cells = zip(table.texts(name), table.numbers([name])[name], strict=True)
    for row, (text, value) in enumerate(cells):
        if text and (value is None or not value.is_finite()):
            raise table.error(row, name, f"{text[:40]!r} is not a number; mend or empty the cell")
        if value is not None:
            values.append(float(value))
    if not values:
        raise InputError(f"{path}: the column {name!r} holds no numbers")
    return np.array(values)


def _only_numbers(table: Table) -> str:
    """The one column of numbers. One without a heading, such as an index, gives way."""
    names = [name for name in table.columns if any(map(readings, table.texts(name)))]
    names = [name for name in names if table.header[table.columns[name]]] or names
    if len(names) != 1:
        among = f"several columns of numbers, {listed(names)}; say which" if names else ""
        raise InputError(f"{table.path} has {among or 'no column of numbers'}")
    return names[0]


def _any_table(path: Path, heading: str | None) -> Table:
    """The table whose header holds the heading, or else the one that starts at the first number."""
    text = read_text(path, MOST_MEGABYTES)
    delimiter = _delimiter(text, path)
    records, spellings = _first_records(text, delimiter, path), _Spellings([heading or ""], {})
    numbered = [i for i, (_, cells) in enumerate(records) if any(map(is_meant_as_number, cells))]
    if not numbered:
        raise InputError(f"{path} has no column of numbers")
    line, cells = records[numbered[0]]
    named = [r for r in records[: numbered[-1]] if heading and any(map(spellings.name_of, r[1]))]
    # Above the numbers may stand a title, a row of groups and a row of units, all with gaps.
    above = [r for r in records[: numbered[0]][-3:] if len(r[1]) >= len(cells)]
    if candidates := named[:3] or (above if len(cells) > 1 else above[-1:]):
        start, header = max(candidates, key=lambda record: sum(map(bool, record[1])))
    else:
        start, header = line - 1, [f"column {position}" for position in range(len(cells))]
    names = [name or f"column {position}" for position, name in enumerate(header)]
    columns = {n if names.count(n) == 1 else f"{n} ({i})": i for i, n in enumerate(names)}
    start = line - 1 if not named else start
    return Table(path, delimiter, header, columns, *_body(text, path, delimiter, header, start))


def _delimiter(text: str, path: Path) -> str:
    """The one that splits the rows. A lone column gets the one that suits its decimal mark."""
    for delimiter in ";\t|, ":
        rows = [cells for _, cells in _first_records(text, delimiter, path)]
        body = rows[len(rows) // 2 :]
        if not body or any(len(cells) < 2 for cells in body):
            continue
        headed = any(len(cells) > 1 and not any(map(readings, cells)) for cells in rows)
        decimals = all(len(cells) == 2 and readings(",".join(cells)) for cells in body)
        if delimiter != "," or headed or not decimals:
            return delimiter
    return ";" if re.search(r"\d,\d{1,2}$|\d,\d{4}", text, re.M) else "\t"


def _first_records(text: str, delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    records = islice(_records(text, delimiter, path, strict=False), 10 * MOST_TITLE_ROWS)
    return [(line, cells) for line, cells in records if any(cells)]


def _body(
    text: str, path: Path, delimiter: str, header: list[str], start: int
) -> tuple[list[int], list[list[str]]]:
    """The lines and the cells of the rows below line `start`."""
    lines, rows = [], []
    for line, cells in _records(text, delimiter, path, strict=True, start=max(start, 1)):
        if line == start or cells == header or not any(cells) or cells[0].startswith("# "):
            continue
        where = f"{path}, line {line}"
        # A first column without a name is an index, as pandas and R write one.
        if any(cell and (i >= len(header) or not header[i]) for i, cell in enumerate(cells) if i):
            mend = "; with decimal commas, set the columns apart by semicolons"
            raise InputError(f"{where}: more cells than the header has{mend * (delimiter == ',')}")
        if _TOTAL.fullmatch(folded(next(filter(None, cells)))):
            raise InputError(f"{where}: this is a row of totals, which is no data; delete it")
        if len(cells) < len(header) and delimiter == " ":
            raise InputError(f"{where}: a cell is missing; set the columns apart by commas")
        if line > start + 1 or any(map(is_meant_as_number, cells)):  # or else it is a row of units
            lines.append(line)
            rows.append(cells + [""] * (len(header) - len(cells)))
    return lines, rows


def csv_text(rows: Iterable[Sequence[str | float | None]]) -> str:
    """Numbers with all their digits, and text that no spreadsheet takes for a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [escaped(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return out.getvalue()


def escaped(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class _Spellings:
    """The wanted names, as a header may spell them: in another case, or with a unit."""

    def __init__(self, names: Collection[str], aliases: Mapping[str, str]) -> None:
        self.exact = set(names)
        self.loose: dict[str, str | None] = {}
        for name in names:  # of two names that differ in case alone, each must be exact
            self.loose[folded(name)] = None if folded(name) in self.loose else name
        self.loose = {**aliases, **self.loose}

    def name_of(self, cell: str) -> str | None:
        cell = unescaped(cell)
        for word in (cell, without_unit(cell.lstrip("#% "))):
            if name := word if word in self.exact else self.loose.get(folded(word)):
                return name
        return None


def _positions(header: list[str], spellings: _Spellings, where: str) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, cell in enumerate(header):
        if (name := spellings.name_of(cell)) in columns:
            raise InputError(
                f"{where}: the columns {header[columns[name]]!r} and {cell!r} could both be "
                f"{name!r}; rename or delete one"
            )
        if name:
            columns[name] = position
    return columns


def _records(
    text: str, delimiter: str, path: Path, *, strict: bool, start: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its trimmed cells, from line `start` on."""
    lines: Iterator[str] = islice(io.StringIO(text if strict else text[: 2**20]), start - 1, None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = start
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = start + reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {line}: {error}; check its quotation marks") from None
