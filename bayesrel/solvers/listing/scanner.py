"""One pass over a listing, which sorts its lines into text and the rows of the wanted table."""

import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from bayesrel.core.codes import Notice
from bayesrel.solvers.listing import lines as text
from bayesrel.solvers.listing.cells import Splitter
from bayesrel.solvers.listing.endings import cut_off, is_cut
from bayesrel.solvers.listing.headings import Heading, find_heading
from bayesrel.solvers.listing.rows import Rows
from bayesrel.text.numbers import stands_for_number

_LINES_AT_ONCE = 20_000
_TEXTS_KEPT = 24
_STARTS_WITH_NUMBER = re.compile(r"\s*[-+]?\.?\d").match
_ONLY_NUMBERS = re.compile(r"(?![01]$)[ \t]*[-+]?\d[-+\d \t.,;eEdD]*$", re.ASCII).match
_HAS_WORD = re.compile(r"[^\W\d]{3}").search
# A title that was still waiting for its rows has none, if one of these comes first.
_CALCULIX_TITLE, _ALL_ZERO = " and time ", "ALL VALUES IN THIS TABLE ARE ZERO"


@dataclass(frozen=True)
class Query:
    column: int | str
    row: int | str | None
    after: str | None
    delimiter: str | None
    label: int | str | None
    totals: bool  # whether a row of totals is one of the rows


class Scanner:
    def __init__(self, query: Query) -> None:
        self.query, self.rows = query, Rows(query.row)
        self.title: str | None = None  # the last line that held `after`
        self.unanswered = False  # no rows have followed that line
        self.warnings: list[Notice] = []
        self._name = query.column if isinstance(query.column, str) else None
        self._splitter = Splitter(
            query.column, query.label, query.delimiter, isinstance(query.row, str)
        )
        # The text since the last row, the part of it below the title, and what it all named.
        self._texts: deque[str] = deque(maxlen=_TEXTS_KEPT)
        self._below_title = _TEXTS_KEPT
        self._stamps: dict[str, str] = {}
        self._owner = ""
        self._awaited = False  # a title has been seen, and its table not yet
        self._widths: set[int] = set()  # of rows that fit the last heading
        self._numbered = False  # the last row began with a number
        # The table being read: its headings, the text above it, and rows not yet split.
        self._reading = self._in_rows = False
        self._heading: Heading | None = None
        self._labels: Heading | None = None
        self._preamble: list[str] = []
        self._own_preamble: list[str] = []
        self._pending: list[str] = []
        self._recent: deque[str] = deque(maxlen=50)

    def scan(self, lines: Iterable[str]) -> None:
        after, pending, parts = self.query.after, self._pending, self.rows.parts
        title = None if after is None else _title_pattern(after)
        spans, tail = after is not None and "\n" in after.rstrip("\n"), ""
        quick = not (self._name and stands_for_number(self._name))
        for number, line in enumerate(lines, 1):
            if spans and after:
                tail = tail[-len(after) :] + line
            if title and after in (tail or line) and title.search(tail or line):
                tail = ""
                self._take_title(line)
            elif not (
                (quick and (_ONLY_NUMBERS(line) or _is_wordless(line))) or self._is_row(line)
            ):
                self._take_text(line)
            else:
                if not self._in_rows:
                    self._begin(line, number)
                if self._reading:
                    pending.append(line)
                    parts[-1].last = number
                    if len(pending) > _LINES_AT_ONCE:
                        self._flush()
        self._flush()

    def _is_row(self, line: str) -> bool:
        if text.RULE.fullmatch(line) or line.lstrip().startswith("#") or self._heads(line):
            return False
        delimiter = self.query.delimiter or text.delimiter_of(line)
        control = self._splitter.carriage or text.CARRIAGE.search(line)
        cells = text.cells_of(
            line[1:] if control and line[:2] in ("0 ", "0\n", "1 ", "1\n") else line, delimiter
        )
        if not cells:
            return False
        if isinstance(row := self.query.row, str) and cells[0].casefold() == row.strip().casefold():
            return True
        fits = len(cells) in self._widths
        if self._numbered and text.SUMMARY.match(line):
            whole = (
                self._in_rows
                and self._pending
                and len(cells) == len(text.cells_of(self._pending[-1], delimiter))
            )
            return bool(self.query.totals and whole and text.TOTAL.match(line))
        if fits and self._heading and self._in_rows and delimiter == self._heading.delimiter != " ":
            return True
        if text.PAGE.search(line) or text.MESSAGE.match(line):
            return False
        if text.is_data(cells):
            return True
        stamp = len(cells) == 2 and (text.stamps_in(line) or text.set_in(line))
        if (
            fits
            and not stamp
            and any(stands_for_number(cell) and "*" not in cell for cell in cells)
        ):
            return True
        # A last line may be cut before its first number.
        return self._in_rows and not self._numbered and not line.endswith("\n") and len(cells) == 1

    def _heads(self, line: str) -> bool:
        """Whether the line holds the column's heading. If so, rows are expected to fit it."""
        if (
            self._name is None
            or self._name.split()[0].strip("().").casefold() not in line.casefold()
        ):
            return False
        if (heading := find_heading((line,), self._name, self.query.delimiter)) is None:
            return False
        self._widths, self._numbered = {len(names) for names, _ in heading.names}, False
        return True

    def _take_title(self, line: str) -> None:
        self._end_rows()
        self._heads(line)
        self._take_text(line, title=True)
        self.title, self._below_title, self._numbered = line, 1, False
        self._awaited = self.unanswered = True

    def _take_text(self, line: str, title: bool = False) -> None:
        if not title and (text.RULE.fullmatch(line) or line.strip() in "01"):
            return
        if self._in_rows and line.lstrip().startswith("#") and not self._heads(line):
            return
        if not self._heads(line) and self._in_rows and not _is_furniture(line):
            self._widths = set()
        self._end_rows()
        self._texts.append(line)
        self._below_title += 1
        self._stamps |= text.stamps_in(line)
        self._splitter.carriage |= bool(text.CARRIAGE.search(line))
        if owner := text.OWNER.match(line):
            self._owner = owner[1]
        if self._awaited and self.title and not title:
            sibling = text.without_numbers(line) == text.without_numbers(self.title)
            if sibling or (_CALCULIX_TITLE in line and _CALCULIX_TITLE in self.title):
                self._awaited = False
            elif _ALL_ZERO in line:
                self._awaited = self.unanswered = False

    def _end_rows(self) -> None:
        self._flush()
        self._in_rows = False

    def _begin(self, line: str, number: int) -> None:
        """Decide whether the rows that start here belong to the table."""
        query, texts = self.query, list(self._texts)
        own = texts[-self._below_title :] if self._awaited else texts
        heading = find_heading(tuple(own), self._name, query.delimiter) if self._name else None
        opens = (self._awaited or query.after is None) and (heading or not self._name)
        continues = not opens and self._reading and self._continues(texts, heading)
        if self._reading and not (opens or continues):
            self._note_neighbour(line, number)
        self._reading, self._in_rows = bool(opens or continues), True
        self._numbered = bool(_STARTS_WITH_NUMBER(line))
        self.unanswered &= not (self._reading or (self._name and self._awaited))
        if opens:
            self._awaited, self._preamble, self._own_preamble = False, texts, own
            self._owner = self._owner if any(map(text.OWNER.match, texts)) else ""
        if self._reading:
            self._use(heading, own)
            title = (self.title if query.after else None) or _caption(texts, heading)
            if continues or not query.after:
                title = next(
                    (
                        t
                        for t in texts[::-1]
                        if text.set_in(t) and len(t.split()) > 1 and not self._heads(t)
                    ),
                    title,
                )
            paged = any(map(text.PAGE.search, texts))
            self.rows.begin(title, number, stamp=tuple(self._stamps.values()), paged=paged)
            self._numbered = bool(_STARTS_WITH_NUMBER(line))
        self._texts.clear()
        self._below_title = _TEXTS_KEPT

    def _use(self, heading: Heading | None, texts: list[str]) -> None:
        label = self.query.label
        if heading and self._heading and heading.line != self._heading.line:
            self._recent.clear()
        self._heading = heading or self._heading
        if isinstance(label, str):
            self._labels = find_heading(tuple(texts), label, self.query.delimiter) or self._labels

    def _continues(self, texts: list[str], heading: Heading | None) -> bool:
        """Whether nothing but a page break, or the start of another set, lies between the rows."""
        paged = any(map(text.PAGE.search, texts))
        above = self._preamble if paged else self._own_preamble
        known = {line.strip() for line in above}
        headers = {text.without_numbers(line) for line in above if text.PAGE.search(line)}

        def is_known(line: str) -> bool:
            if text.PAGE.search(line) and len(line.split()) > 4:  # it may carry a title too
                return not headers or text.without_numbers(line) in headers
            return line.strip() in known or _is_furniture(line)

        if all(map(is_known, texts)):
            return True
        sets = {text.kind_of(line) for line in self._own_preamble[1:] if text.set_in(line)}
        same_step = tuple(self._stamps.values()) == self.rows.parts[-1].stamp
        headed = heading is not None or not self._name
        # A line of headings may hold the word "set" too, and says nothing if it comes again.
        titles = (line for line in texts if line.strip() not in known or "  " not in line.strip())
        return same_step and headed and any(text.kind_of(line) in sets for line in titles)

    def _note_neighbour(self, line: str, number: int) -> None:
        """Rows that look as if they went on with the table are worth a look."""
        first, last = (
            text.cells_of(row, text.delimiter_of(row))
            for row in (line, self._recent[-1] if self._recent else line)
        )
        follows = first[0].isdigit() and last[0].isdigit() and int(first[0]) == int(last[0]) + 1
        if (
            follows
            and len(first) == len(last)
            and len(self.rows.values) - self.rows.parts[-1].start > 4
            and not self.warnings
        ):
            between = " ".join(self._texts[0].split())[:60]
            message = f"The rows from line {number} are not read, since {between!r} ends the table."
            self.warnings.append(Notice("rows-left-out", message))

    def _flush(self) -> None:
        if not (lines := self._pending):
            return
        part, heading = self.rows.parts[-1], self._heading
        try:
            if not lines[-1].endswith("\n"):
                above = [*self._recent, *lines[-50:-1]]
                delimiter = heading.delimiter if heading else self.query.delimiter
                delimiter = delimiter or text.delimiter_of((above or lines)[0])
                if isinstance(self.query.row, str) and heading is None:  # rows may differ in kind
                    above = [
                        row
                        for row in above
                        if _STARTS_WITH_NUMBER(row) and _STARTS_WITH_NUMBER(lines[-1])
                    ]
                alone = part.last == 1 or (isinstance(self.query.row, str) and not above)
                if is_cut(lines[-1], above, delimiter, alone):
                    raise cut_off(lines[-1])
            cells = self._splitter.split(lines, heading, self._labels)
            values, errors = self._splitter.numbers(cells)
        except ValueError as error:
            part.error = part.error or error
        else:
            labels = (
                [f"{self._owner}, {label}" for label in cells.labels]
                if self._owner
                else cells.labels
            )
            self.rows.add(values, labels, cells.rows if self.query.label is None else (), errors)
            part.width, part.keyed = cells.width, part.keyed and (cells.keyed or bool(self._owner))
        self._recent.extend(lines[-50:])
        lines.clear()


def _title_pattern(after: str) -> re.Pattern[str]:
    """SUBCASE 1 is not the start of SUBCASE 12."""
    return re.compile(re.escape(after) + r"(?!\d)" * bool(re.search(r"[\s=]\d+$", after)))


def _is_wordless(line: str) -> bool:
    return bool(len(line) > 2 and _STARTS_WITH_NUMBER(line) and not _HAS_WORD(line))


@lru_cache(maxsize=256)
def _is_furniture(line: str) -> bool:
    return bool(text.PAGE.search(line) or text.MESSAGE.match(line) or text.OWNER.match(line))


def _caption(texts: list[str], heading: Heading | None) -> str:
    """The line that best names a table that was asked for by no title."""
    spaced = (line for line in texts[::-1] if re.search(r"(?:[A-Z] ){6}", line))
    return next(spaced, heading.line if heading else texts[-1] if texts else "")
