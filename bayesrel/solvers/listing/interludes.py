"""The text between two blocks of rows, and whether a table goes on after it."""

import re
from collections import deque
from collections.abc import Iterable
from functools import lru_cache

from bayesrel.solvers.listing import lines as text

_LINES_KEPT = 24
_SPACED_OUT = re.compile(r"(?:[A-Z] ){6}")


class Interlude:
    """Its last `lines`, and those of them that are its `own`: from a title on, if it has one."""

    def __init__(self) -> None:
        self.lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self.own: deque[str] = deque(maxlen=_LINES_KEPT)
        self.paged = False

    def add(self, line: str, is_title: bool) -> None:
        if is_title:
            self.own.clear()
        self.lines.append(line)
        self.own.append(line)
        self.paged |= bool(text.PAGE.search(line))

    def caption(self) -> str | None:
        """The line that names a set or, failing that, one that is spaced out as a title."""
        return _last(filter(_names_set, self.lines)) or _last(
            filter(_SPACED_OUT.search, self.lines)
        )

    def is_page_break(self, opening: "Interlude") -> bool:
        """Whether it holds nothing but page headers, messages, and what the table opened with."""
        above = opening.lines if self.paged else opening.own
        known = {line.strip() for line in above}
        headers = {text.without_numbers(line) for line in above if text.PAGE.search(line)}

        def is_known(line: str) -> bool:
            if text.PAGE.search(line) and len(line.split()) > 4:  # it may carry a title too
                return not headers or text.without_numbers(line) in headers
            return line.strip() in known or is_furniture(line)

        return all(map(is_known, self.lines))

    def starts_another_set(self, opening: "Interlude") -> bool:
        """Whether it names a set as a line below the table's title did."""
        below = list(opening.own)[1:]
        kinds = {text.kind_of(line) for line in below if text.set_in(line)}
        # A line of headings may hold the word "set" too, and says nothing if it comes again.
        titles = (line for line in self.lines if line not in below or "  " not in line.strip())
        return any(text.kind_of(line) in kinds for line in titles)


@lru_cache(maxsize=256)
def is_furniture(line: str) -> bool:
    return bool(text.PAGE.search(line) or text.MESSAGE.match(line) or text.OWNER.match(line))


def counts_on(last: str, following: str) -> bool:
    """Whether one row is like the other, and has the next number."""
    before, after = (text.cells_of(row, text.delimiter_of(row)) for row in (last, following))
    numbered = len(before) == len(after) > 1 and before[0].isdigit() and after[0].isdigit()
    return numbered and int(after[0]) == int(before[0]) + 1


def _names_set(line: str) -> bool:
    return bool(text.set_in(line)) and len(line.split()) > 2


def _last(lines: Iterable[str]) -> str | None:
    return next(iter(deque(lines, maxlen=1)), None)
