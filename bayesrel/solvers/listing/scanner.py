"""One pass over a listing, which sorts its lines into text and the rows of the wanted table."""

import re
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bayesrel.core.codes import Notice
from bayesrel.solvers.listing import lines as text
from bayesrel.solvers.listing.cells import Splitter
from bayesrel.solvers.listing.endings import cut_off, is_cut
from bayesrel.solvers.listing.headings import Heading, find_heading
from bayesrel.solvers.listing.interludes import Interlude, counts_on, is_furniture
from bayesrel.solvers.listing.rows import Rows
from bayesrel.text.numbers import stands_for_number

_LINES_AT_ONCE = 20_000
_ROWS_REMEMBERED = 50  # to judge whether the last is whole
_STARTS_WITH_NUMBER = re.compile(r"\s*[-+]?\.?\d").match
# Most lines are told for rows by this alone, which keeps a long listing quick to read.
_ONLY_NUMBERS = re.compile(r"(?![01]$)[ \t]*[-+]?\d[-+\d \t.,;eEdDG]*$", re.ASCII).match
# A title that is still waiting for its rows has none, if one of these comes first.
_CALCULIX_TITLE, _ALL_ZERO = " and time ", "ALL VALUES IN THIS TABLE ARE ZERO"


@dataclass(frozen=True)
class Query:
    """The options of `readers.table`."""

    column: int | str
    row: int | str | None
    after: str | None
    delimiter: str | None
    label: int | str | None
    totals: bool  # whether a row of totals is one of the rows


class Scanner:
    """After `scan`, `rows` holds the wanted column, with a part for each block of its table."""

    def __init__(self, query: Query) -> None:
        self.query, self.rows = query, Rows(query.row)
        self.title: str | None = None  # the last line that held `after`
        self.unanswered = False  # no rows have followed that line
        self.warnings: list[Notice] = []
        self._name = query.column if isinstance(query.column, str) else None
        self._row = query.row.strip().casefold() if isinstance(query.row, str) else None
        self._splitter = Splitter(query.column, query.label, query.delimiter, bool(self._row))
        # What the text so far has said.
        self._interlude = Interlude()
        self._stamps: dict[str, str] = {}
        self._owner = ""
        self._awaited = False  # a title has been seen, and its table not yet
        self._widths: set[int] = set()  # of rows that fit the last heading
        self._header: Heading | None = None  # that heading, if a delimiter sets its cells apart
        self._first_row = ""  # of the last block, wanted or not, since a title or a heading
        self._in_rows = False
        # The table being read: the text that opened it, its headings, and rows not yet split.
        self._opening: Interlude | None = None
        self._heading: Heading | None = None
        self._labels: Heading | None = None
        self._pending: list[str] = []
        self._recent: deque[str] = deque(maxlen=_ROWS_REMEMBERED)

    def scan(self, lines: Iterable[str]) -> None:
        is_title = _title_test(self.query.after)
        quick = not (self._name and stands_for_number(self._name))
        for number, line in enumerate(lines, 1):
            if "\f" in line:
                line, self._interlude.paged = line.replace("\f", ""), True
            if is_title and is_title(line):
                self._take_title(line)
            elif (quick and _ONLY_NUMBERS(line)) or self._is_row(line):
                if not self._in_rows:
                    self._begin(line, number)
                if self._opening:
                    self._pending.append(line)
                    self.rows.parts[-1].last = number
                    if len(self._pending) > _LINES_AT_ONCE:
                        self._flush()
            elif not text.RULE.fullmatch(line) and line.strip() not in ("0", "1"):
                self._take_text(line)
        self._flush()

    def _is_row(self, line: str) -> bool:
        if text.RULE.fullmatch(line) or line.lstrip().startswith("#") or self._heads(line):
            return False
        if line in ("0\n", "1\n"):  # a row of one cell, or an order to a line printer
            return not self._splitter.carriage and len(self._cells(self._first_row)) < 2
        controlled = line[:2] in ("0 ", "1 ") and (
            self._splitter.carriage or text.CARRIAGE.search(line)
        )
        if not (cells := self._cells(line[1:] if controlled else line)):
            return False
        if cells[0].casefold() == self._row:
            return True
        numbered = bool(_STARTS_WITH_NUMBER(self._first_row))
        if numbered and text.SUMMARY.match(line):
            whole = self._in_rows and len(cells) == len(self._cells(self._first_row))
            return bool(self.query.totals and whole and text.TOTAL.match(line))
        fits = len(cells) in self._widths
        figures = any(stands_for_number(cell) and "*" not in cell for cell in cells)
        if fits and self._header:  # such cells may hold any words
            position = self._header.position(len(cells)) or 0
            return figures or self._in_rows or not text.are_units(cells, position)
        if (
            text.PAGE.search(line)
            or text.MESSAGE.match(line)
            or (text.BANNER.search(line) and not fits)
        ):
            return False
        stamp = numbered and len(cells) == 2 and (text.stamps_in(line) or text.set_in(line))
        # A last line may be cut before its first number.
        stump = self._in_rows and not numbered and len(cells) == 1 and not line.endswith("\n")
        return text.is_data(cells) or (fits and figures and not stamp) or stump

    def _cells(self, line: str) -> list[str]:
        """By the header's delimiter if the line then fits it, whatever its cells hold."""
        if self._header and self._widths:
            cells = text.cells_of(line, self._header.delimiter)
            if len(cells) in self._widths:
                return cells
        return text.cells_of(line, self.query.delimiter or text.delimiter_of(line))

    def _heads(self, line: str) -> bool:
        """Whether the line holds the column's heading. If so, rows are expected to fit it."""
        name = self._name
        if not name or name.split()[0].strip("().").casefold() not in line.casefold():
            return False
        if heading := find_heading((line,), name, self.query.delimiter):
            self._widths, self._first_row = {len(names) for names, _ in heading.names}, ""
            self._header = heading if heading.delimiter != " " else None
        return heading is not None

    def _take_title(self, line: str) -> None:
        self._note(line, is_title=True)
        self.title, self._first_row = line, ""
        self._awaited = self.unanswered = True

    def _take_text(self, line: str) -> None:
        if self._in_rows and line.lstrip().startswith("#") and not self._heads(line):
            return
        self._note(line, is_title=False)
        if self._awaited and self.title:
            sibling = text.without_numbers(line) == text.without_numbers(self.title)
            if sibling or (_CALCULIX_TITLE in line and _CALCULIX_TITLE in self.title):
                self._awaited = False
            elif _ALL_ZERO in line:
                self._awaited = self.unanswered = False

    def _note(self, line: str, is_title: bool) -> None:
        """End the block of rows, and remember what the line says of the next."""
        if not self._heads(line) and self._in_rows and not is_furniture(line):
            self._widths = set()
        self._flush()
        self._in_rows = False
        self._interlude.add(line, is_title)
        self._stamps |= text.stamps_in(line)
        self._splitter.carriage |= bool(text.CARRIAGE.search(line))
        if owner := text.OWNER.match(line):
            self._owner = owner[1]

    def _begin(self, line: str, number: int) -> None:
        """Decide whether the rows that start here belong to the table."""
        query, above = self.query, self._interlude
        self._interlude, self._first_row, self._in_rows = Interlude(), line, True
        heading = self._find(self._name, above)
        opens = (self._awaited or query.after is None) and (heading or not self._name)
        if opens:
            self._opening, self._awaited = above, False
            self._owner = self._owner if any(map(text.OWNER.match, above.lines)) else ""
        elif self._opening and not self._goes_on(self._opening, above, heading, line, number):
            self._opening = None
        self.unanswered &= not (self._opening or (self._name and self._awaited))
        if self._opening is None:
            return
        if heading and self._heading and heading.line != self._heading.line:
            self._recent.clear()
        self._heading = heading or self._heading
        self._labels = self._find(query.label, above) or self._labels
        caption = None if opens and self.title else above.caption()
        title = (
            caption or self.title or (heading.line if heading else "".join(list(above.lines)[-1:]))
        )
        self.rows.begin(title, number, stamp=tuple(self._stamps.values()), paged=above.paged)

    def _find(self, name: int | str | None, above: Interlude) -> Heading | None:
        if not isinstance(name, str):
            return None
        return find_heading(tuple(above.own), name, self.query.delimiter)

    def _goes_on(
        self, opening: Interlude, above: Interlude, heading: Heading | None, line: str, number: int
    ) -> bool:
        """Whether the rows under the text `above` continue the table that `opening` began."""
        if above.is_page_break(opening):
            return True
        last = self.rows.parts[-1]
        if tuple(self._stamps.values()) != last.stamp:
            return False
        if (heading or not self._name) and above.starts_another_set(opening):
            return True
        if (
            above.caption()
            or (last.stop - last.start < 2 and not above.paged)
            or not counts_on(self._recent[-1], line)
        ):
            return False
        # The numbers of the rows count on, past text that we do not know.
        delimiter = self.query.delimiter or text.delimiter_of(line)
        widths = [len(text.cells_of(other, delimiter)) for other in (line, *above.lines)]
        headed = heading is None and widths[0] in widths[1:]
        if (above.paged or self.title is None) and not (self._name and headed):
            return True
        between = " ".join(above.lines[0].split())[:60]
        message = f"the rows from line {number} are not read, since {between!r} ends the table."
        self.warnings = [Notice("rows-left-out", message)]
        return False

    def _flush(self) -> None:
        """Split the rows gathered so far. An error waits, since its step may not be read."""
        if not (lines := self._pending):
            return
        part = self.rows.parts[-1]
        try:
            if not lines[-1].endswith("\n"):
                self._check_ending(lines[-1], [*self._recent, *lines[-_ROWS_REMEMBERED:-1]])
            cells = self._splitter.split(lines, self._heading, self._labels)
            values, errors = self._splitter.numbers(cells)
        except ValueError as error:
            part.error = part.error or error
        else:
            owner, named = self._owner, cells.rows if self.query.label is None else ()
            labels = [f"{owner}, {label}" for label in cells.labels] if owner else cells.labels
            self.rows.add(values, labels, named, errors)
            part.width, part.keyed = cells.width, part.keyed and (cells.keyed or bool(owner))
        self._recent.extend(lines[-_ROWS_REMEMBERED:])
        lines.clear()

    def _check_ending(self, line: str, above: list[str]) -> None:
        delimiter = self._heading.delimiter if self._heading else self.query.delimiter
        delimiter = delimiter or text.delimiter_of([*above, line][0])
        alone = self.rows.parts[-1].last == 1
        if self._row and not self._heading and not _STARTS_WITH_NUMBER(line):
            above, alone = [], True  # a row that is found by its name need not be like the others
        if is_cut(line, above, delimiter, alone):
            raise cut_off(line)


def _title_test(after: str | None) -> Callable[[str], object] | None:
    """Whether the text, which may hold line ends, ends in this line."""
    if after is None:
        return None
    # SUBCASE 1 is not the start of SUBCASE 12.
    pattern = re.compile(re.escape(after) + r"(?!\d)" * bool(re.search(r"[\s=]\d+$", after)))
    if not (earlier := after.rstrip("\n").count("\n")):
        return lambda line: after in line and pattern.search(line)
    window: deque[str] = deque(maxlen=earlier + 1)

    def ends_here(line: str) -> object:
        window.append(line)
        return pattern.search("".join(window))

    return ends_here
