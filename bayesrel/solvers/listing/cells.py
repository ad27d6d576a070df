"""From the rows of a block to one column's cells, and the label of each row."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

from bayesrel.core.codes import coded
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.headings import Heading, MisalignedError, halves
from bayesrel.solvers.listing.lines import TOUCHING, Word, cells_of, delimiter_of, words_of
from bayesrel.text.numbers import column_values, marks_shown, number, readings, stands_for_number

_MOST_LABEL_CELLS = 3
_IDENTIFIER = re.compile(r"\d+(?:\.0*)?|[^\W\d].*")
_NAMES_ROWS = re.compile(
    r"(?:node|elem(?:ent)?|grid|point|member)s?[\W_]*(?:id|no|nr)?\W*|[ne]?id", re.I
)
# A quick look for what `TOUCHING` may find, once all digits, signs and letters look alike.
_ALIKE = bytes.maketrans(b"123456789+,eDd", b"000000000-.EEE")
_MAY_TOUCH = (b"0-", b"*", b'"', b"E-000.", b"E-0000.")


class Cells(NamedTuple):
    """One entry for each row that has the column."""

    texts: list[str]
    labels: list[str]
    rows: list[list[str]]  # the cells that may name the row
    width: int
    keyed: bool  # the labels are names or whole numbers, rather than times or coordinates
    delimiter: str


@dataclass
class Splitter:
    """It remembers what earlier pages showed, since the last may hold a single line."""

    column: int | str
    label: int | str | None
    delimiter: str | None
    any_width: bool  # a row is asked for by name, so the others need not be like it
    carriage: bool = False
    _record: str = ""  # the label that a line inherits if it has none
    _tier: int = 0
    _fullest: list[Word] = field(default_factory=list)
    _naming: dict[int, list[int]] = field(default_factory=dict)  # label columns, by width
    _marks: set[str] = field(default_factory=set)

    def split(self, lines: list[str], heading: Heading | None, labels: Heading | None) -> Cells:
        """Cells are counted where that is sure, and else found by their place on the line."""
        delimiter = heading.delimiter if heading else self.delimiter or delimiter_of(lines[0])
        bare = self._without_control(lines) if delimiter == " " else lines
        if heading and heading.period:
            bare = list(halves(bare, heading.period))
        # A position counts all that is printed, the control character too.
        rows = _rows(bare if heading else lines, delimiter)
        widths = set(map(len, rows))
        if len(widths) > 1 and delimiter == " " and (heading is None or heading.bracketed):
            rows = list(map(_without_remark, rows))
            widths = set(map(len, rows))
        width = max(widths)
        if heading is None:
            assert isinstance(self.column, int)
            if delimiter == " " and (cells := self._beneath_fullest(bare, widths)):
                return cells
            if len(widths) > 1 and not self.any_width:
                odd = next(i for i, row in enumerate(rows) if len(row) != len(rows[0]))
                raise uneven(f"the row {lines[odd].strip()[:80]!r}", len(rows[odd]), len(rows[0]))
            skip = int(bare is not lines and all(line[0] == "0" for line in lines))
            return self._by_position(rows, self.column, delimiter, None, None, skip)
        if heading.bracketed:
            width = len(_without_remark(rows[0]))
        position = heading.position(width) if len(widths) == 1 else None
        # Counting is sure only if each column has one heading, on one line.
        counted = position is not None and width == len(heading.names[0][0])
        if not counted or (heading.stacked and heading.is_filled(words_of(bare[0]))):
            with suppress(MisalignedError):
                cells = self._by_place(bare, heading, labels)
                if position is None or (len(cells.texts) == len(rows) and all(cells.texts)):
                    return cells
        if position is None:
            odd = next((i for i, row in enumerate(rows) if heading.position(len(row)) is None), 0)
            message = f"the row {bare[odd].strip()[:80]!r} does not match its header"
            raise coded(
                "uneven-rows", ReadError(f"{message} {' '.join(heading.line.split())[:80]!r}")
            )
        return self._by_position(rows, position, delimiter, heading, labels)

    def numbers(self, cells: Cells) -> tuple[list[float], dict[int, str]]:
        """The values, with NaN and a message for each cell that holds none."""
        texts = cells.texts
        with suppress(ValueError):
            values = list(map(float, texts))
            if math.isfinite(sum(values)) and "_" not in "".join(texts):
                return values, {}
        if any("," in text for text in texts):
            forms = list(map(readings, texts))
            self._marks |= marks_shown(forms)
            found = column_values(texts, forms, self._marks, cells.delimiter)
            texts = [text if v is None else str(v) for text, v in zip(texts, found, strict=True)]
        values, errors = [], {}
        for row, text in enumerate(texts):
            try:
                values.append(number(text))
            except ValueError as error:
                values.append(math.nan)
                errors[row] = str(error) if text else "the blank cell is not a number"
        return values, errors

    def _without_control(self, lines: list[str]) -> list[str]:
        """Fortran's 0 in the first column asks the printer for a blank line."""
        if "\n0  " not in "".join(["\n", *lines]):
            return lines
        marked = sum(line.startswith("0  ") for line in lines)
        plain = sum(line.startswith(" ") for line in lines)
        if marked + plain == len(lines) and (self.carriage or plain):
            return [" " + line[1:] for line in lines]
        return lines

    def _by_position(
        self,
        rows: list[list[str]],
        position: int,
        delimiter: str,
        heading: Heading | None,
        labels: Heading | None,
        skip: int = 0,
    ) -> Cells:
        width = len(rows[0])
        if not -width <= position < width and not self.any_width:
            message = f"the row {' '.join(rows[0])[:80]!r} has no column {position}"
            raise coded("no-column", ReadError(message))
        texts = [row[position] if -len(row) <= position < len(row) else "" for row in rows]
        rows = [row[skip:] for row in rows] if skip else rows
        given = labels.position(width) if labels else self.label
        if self.label is None:
            columns = self._label_columns(rows, position % width - skip, heading)
        elif isinstance(given, int) and all(-len(row) <= given - skip < len(row) for row in rows):
            columns = [given - skip]
        else:
            raise coded("no-column", ReadError(f"there is no column {self.label!r} of labels"))
        parts = [_whole([row[column] for row in rows]) for column in columns]
        names = parts[0] if len(parts) == 1 else list(map(", ".join, zip(*parts, strict=True)))
        keyed = columns != [position % width] and _are_identifiers(parts[0])
        self._record = names[-1]
        shown = width if delimiter != " " else len(_without_remark(rows[0])) + skip
        return Cells(texts, names, rows, shown, keyed, delimiter)

    def _label_columns(
        self, rows: list[list[str]], ours: int, heading: Heading | None
    ) -> list[int]:
        """The fewest columns that tell the rows apart, such as an element and its point."""
        width = min(map(len, rows))
        names = next((n for n, _ in heading.names if len(n) == width), []) if heading else []
        columns = self._naming.get(width) or [
            next(
                (i for i, name in enumerate(names) if i != ours and _NAMES_ROWS.fullmatch(name)), 0
            )
        ]

        def unique(columns: list[int]) -> bool:
            return len(set(map(itemgetter(*columns), rows))) == len(rows)

        spare = (
            column
            for column in range(min(width, _MOST_LABEL_CELLS + 1))
            if column not in (ours, *columns) and _are_identifiers([row[column] for row in rows])
        )
        if columns == [0] and width not in self._naming and len(rows) > 1:
            keyed = ours != 0 and _are_identifiers([row[0] for row in rows])
            if not keyed and (second := next(spare, None)) is not None:
                columns = [second] if unique([second]) else [0, second]
        while len(columns) < _MOST_LABEL_CELLS and not unique(columns):
            if (further := next(spare, None)) is None:
                break
            columns = [*columns, further]
        self._naming[width] = columns
        return columns

    def _by_place(self, lines: list[str], heading: Heading, labels: Heading | None) -> Cells:
        """A record may take several lines. It needs a value on one of them, if it has any."""
        entries: list[tuple[str, str]] = []
        known: dict[object, tuple[int | None, int | None]] = {}
        record, tier, blank = self._record, self._tier, False
        for line in lines:
            cells = words_of(line)
            if not line.startswith(" ") and "  " not in line:
                raise MisalignedError
            shape = tuple((cell.start, cell.end, cell.text[-1].isdigit()) for cell in cells)
            if shape not in known:
                first = 0 if heading.begins_record(cells) else None
                known[shape] = heading.under(cells), labels.under(cells) if labels else first
            position, named = known[shape]
            tier += 1
            if named is not None:
                entries += [("", record)] * blank
                column = self.label if isinstance(self.label, int) else named
                record, tier = _whole([cells[min(column, len(cells) - 1)].text])[0], 0
                blank = len(cells) > 1 and stands_for_number(cells[-1].text)
            if position is not None and heading.tier in (None, tier):
                entries.append((cells[position].text, record))
                blank = False
        entries += [("", record)] * (blank and not heading.tier)
        self._record, self._tier = record, tier
        (position, named), *others = set(known.values())
        if position is not None and named == 0 and not others and self.label is None:
            rows = _rows(lines, " ")  # a plain table after all, whose labels may be richer
            if len(set(map(len, rows))) == 1:
                return self._by_position(rows, position, " ", heading, None)
        texts, names = [text for text, _ in entries], [name for _, name in entries]
        return Cells(texts, names, [[name] for name in names], 0, _are_identifiers(names), " ")

    def _beneath_fullest(self, lines: list[str], widths: set[int]) -> Cells | None:
        """Records over several lines, of which only the first has all cells."""
        assert isinstance(self.column, int)
        if len(widths) == 1 and not (self._fullest and max(widths) < len(self._fullest)):
            self._fullest = words_of(lines[0])
            return None
        fullest = max([self._fullest, *map(words_of, lines)], key=len)
        if not -len(fullest) <= self.column < len(fullest):
            return None
        texts, names = [], []
        for cells in map(words_of, lines):
            # Only leading cells may be missing, and the rest must stand beneath their like.
            beneath = all(
                a.overlap(b) > 0 for a, b in zip(cells[::-1], fullest[::-1], strict=False)
            )
            if len(cells) < len(fullest) and not (beneath and cells[0].start >= fullest[0].end):
                return None
            self._record = cells[0].text if len(cells) == len(fullest) else self._record
            if (from_end := self.column % len(fullest) - len(fullest)) >= -len(cells):
                texts.append(cells[from_end].text)
                names.append(self._record)
        self._fullest = fullest
        return Cells(texts, names, [[n] for n in names], len(fullest), _are_identifiers(names), " ")


def uneven(what: str, cells: int, first: int) -> ReadError:
    message = (
        f"{what} has {cells} cells and the first had {first}; name the column by its heading or, "
        "if there are several tables, choose one with after="
    )
    return coded("uneven-rows", ReadError(message))


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter != " ":
        return [cells_of(line, delimiter) for line in lines]
    shapes = "".join(lines).encode().translate(_ALIKE)
    if any(shape in shapes for shape in _MAY_TOUCH):
        lines = [TOUCHING.sub(" ", line).replace('"', " ") for line in lines]
    return [line.split() for line in lines]


def _without_remark(row: list[str]) -> list[str]:
    """CalculiX ends a row with the name of its axes, if those are local."""
    remark = len(row) > 2 and not stands_for_number(row[-1]) and stands_for_number(row[-2])
    return row[:-1] if remark and (row[-1][0].isalpha() or row[-1][0] == "_") else row


def _are_identifiers(texts: Sequence[str]) -> bool:
    return "".join(texts).isdigit() or all(map(_IDENTIFIER.fullmatch, texts))


def _whole(texts: list[str]) -> list[str]:
    """102 for 102.0 or 1.02e+02, if all the numbers are whole."""
    if "." in texts[0]:
        with suppress(ValueError, OverflowError):
            if all(float(text).is_integer() for text in texts):
                return [str(int(float(text))) for text in texts]
    return texts
