"""Finding a column's heading, which may span words and lines, and the cell that stands under it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations

from bayesrel.core.codes import coded
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.lines import Word, cells_of, delimiter_of
from bayesrel.text.names import without_unit
from bayesrel.text.numbers import stands_for_number

MOST_LINES = 4
# A cell may stand so many columns beside its heading, as 0.0 does in a field for 1.234567E+00.
_SLACK = 4
_WORD = re.compile(r"\S+(?: \[[^\]]*\]| \([^)]*\))?")  # with its unit
_USUAL = re.compile(r"(?:von )?\S+(?: (?:id|no|foot-)\.?(?!\S))?", re.I)  # single-spaced pairs
_PHRASE = re.compile(r"\S+(?: \S+)*")
_BRACKETED = re.compile(r"\(([^()]*,[^()]*)\) ?for")  # as in CalculiX's titles


class MisalignedError(Exception):
    """A row's cells do not stand under the headings."""


@dataclass(eq=False)
class Heading:
    """`names` are those of all columns, in each way that the line can be read, with ours at a
    position. A printed heading also has a `span`, and the others that compete for a cell."""

    line: str
    delimiter: str
    names: list[tuple[list[str], int]]
    span: Word | None = None
    others: list[Word] = field(default_factory=list)
    words: list[Word] = field(default_factory=list)  # of all its lines
    phrases: list[Word] = field(default_factory=list)  # of its own line
    bracketed: bool = False
    stacked: bool = False  # over several lines
    period: int = 0  # the width of each half, if two tables stand side by side
    tier: int | None = None  # the line of each record that is ours, if each line has its headings

    def position(self, width: int) -> int | None:
        """By counting, in rows of this many cells."""
        for names, position in self.names:
            if width == len(names) or (self.bracketed and width == len(names) + 1):
                return position + width - len(names)
        return None

    def under(self, cells: Sequence[Word]) -> int | None:
        """The position of the cell under the heading, or None if the row is blank there."""
        if (span := self.span) is None:
            raise MisalignedError
        numeric = [i for i, cell in enumerate(cells) if stands_for_number(cell.text)]
        for cell in (cells[i] for i in numeric if not cells[i].text.isdigit()):
            if max(cell.overlap(word) for word in self.words) < -_SLACK:
                raise MisalignedError
        nearest = [
            i
            for i in numeric
            if all(cells[i].overlap(span) > cells[i].overlap(other) for other in self.others)
        ]
        touching = [i for i, cell in enumerate(cells) if cell.overlap(span) > 0]
        found = [i for i in nearest if i in touching] or nearest or touching
        if len(found) > 1 or (found and not nearest and self._is_claimed(cells[found[0]])):
            raise MisalignedError
        if found and sum(cells[found[0]].overlap(phrase) > 0 for phrase in self.phrases) > 1:
            raise MisalignedError
        return found[0] if found else None

    def is_filled(self, cells: Sequence[Word]) -> bool:
        """Whether a cell stands under each heading of the line."""
        return all(any(cell.overlap(phrase) > 0 for cell in cells) for phrase in self.phrases)

    def begins_record(self, cells: Sequence[Word]) -> bool:
        """False for a line that leaves the first column blank, and so continues the one above."""
        first = min(self.words, key=lambda word: word.start)
        slack = _SLACK if cells[0].text.isalnum() else -1
        return cells[0].start <= first.end + slack and not any(
            cells[0].overlap(word) > 0 and word.start > first.end + 1 for word in self.words
        )

    def _is_claimed(self, cell: Word) -> bool:
        """By a heading other than ours, and than the next word of ours, as in VON MISES."""
        assert self.span is not None
        return any(cell.overlap(w) > 0 and w.overlap(self.span) < -1 for w in self.others)


@lru_cache(maxsize=256)
def find_heading(lines: tuple[str, ...], name: str, delimiter: str | None) -> Heading | None:
    """The last heading of this name in the lines of text above some rows."""
    lines = tuple(
        re.sub(r"^(?:[#%! ]+|0(?=  ))", lambda m: " " * len(m[0]), line) for line in lines
    )
    for index in reversed(range(len(lines))):
        line, own = lines[index], delimiter or delimiter_of(lines[index])
        bracketed = _BRACKETED.search(line)
        if bracketed or own != " ":
            names = cells_of(bracketed[1], ",") if bracketed else cells_of(line.lstrip(" "), own)
            if found := _matching(names, name):
                position = _only(found, name)
                return Heading(
                    line, " " if bracketed else own, [(names, position)], bracketed=bool(bracketed)
                )
        plain = own == " " or (own == "," and not delimiter and "  " in line.strip())
        if plain and len(lines) - index <= 2 * MOST_LINES and (spans := _spans(line, name)):
            return _printed(lines, index, spans, name)
    return _over_two_lines(lines[-MOST_LINES:], name)


def _over_two_lines(lines: tuple[str, ...], name: str) -> Heading | None:
    parts = name.split()
    for upper, lower in combinations(range(len(lines)), 2):
        for cut in range(1, len(parts)):
            above = _spans(lines[upper], " ".join(parts[:cut]))
            below = _spans(lines[lower], " ".join(parts[cut:]))
            if spans := [span for span in below if any(span.overlap(a) > 0 for a in above)]:
                return _printed(lines, lower, spans, name)
    return None


def _printed(lines: tuple[str, ...], index: int, spans: list[Word], name: str) -> Heading:
    line, period = lines[index], 0
    words = _found(_WORD, line)
    half = len(words) // 2
    if half > 1 and [word.text for word in words[:half]] == [word.text for word in words[half:]]:
        period = words[half].start - words[0].start
        spans = [span for span in spans if span.start < words[half].start]
        line, words = line[: words[half].start], words[:half]
    span = spans[_only(list(range(len(spans))), name)]
    others = [word for word in words if word.overlap(span) <= 0]
    phrases = _found(_PHRASE, line)
    readings = [sorted([span, *others], key=lambda word: word.start), _found(_USUAL, line)]
    names = []
    for reading in [phrases] * (len(phrases) > 1 or not others) + readings:
        position = next(i for i, word in enumerate(reading) if word.overlap(span) > 0)
        names.append(([word.text for word in reading], position))
    heading = Heading(line, " ", names, period=period, phrases=phrases)
    if len(phrases) == 1 and others:  # single spaces say nothing of where the columns stand
        return heading
    reach = words[0].start + period if period else float("inf")
    near = range(max(index - 1, 0), min(index + MOST_LINES, len(lines)))
    for row, word in ((i, w) for i in near for w in _found(_WORD, lines[i]) if w.start < reach):
        heading.words.append(word)
        # A line above may name a whole group of columns, and must not take their cells.
        if row != index and all(
            word.overlap(own) <= 0 for own in ([span] if row > index else phrases)
        ):
            others.append(word)
        if abs(row - index) == 1 and word[1:] == span[1:] and _are_siblings(word.text, span.text):
            heading.tier = int(row < index)
    heading.span, heading.others, heading.stacked = span, others, len(lines) - index > 1
    return heading


def _spans(line: str, name: str) -> list[Word]:
    """Where the name stands as a whole phrase or, failing that, as words."""
    count, words, phrases = (
        len(name.split()),
        _found(re.compile(r"\S+"), line),
        _found(_PHRASE, line),
    )
    runs = [
        Word(" ".join(word.text for word in words[i : i + count]), words[i].start, last.end)
        for i, last in enumerate(words[count - 1 :])
    ]
    return [phrases[i] for i in _matching([phrase.text for phrase in phrases], name)] or [
        runs[i] for i in _matching([run.text for run in runs], name)
    ]


def _matching(names: list[str], name: str) -> list[int]:
    """The positions of the closest spelling that is there."""
    for spellings in zip(*map(_spellings, [name, *names]), strict=True):
        if found := [
            i for i, spelling in enumerate(spellings[1:]) if spelling == spellings[0] != ""
        ]:
            return found
    return [
        i
        for i, text in enumerate(names)
        if _spellings(without_unit(text))[1] == _spellings(name)[1]
    ]


def _spellings(text: str) -> tuple[str, str, str]:
    text = " ".join(text.split())
    return text, text.casefold(), text.casefold().strip('"().:')


def _only(positions: list[int], name: str) -> int:
    if len(positions) > 1:
        message = f"two columns are called {name!r}; give more of the heading, or a position"
        raise coded("two-columns", ReadError(message))
    return positions[0]


def _found(pattern: re.Pattern[str], line: str) -> list[Word]:
    return [Word(match[0], *match.span()) for match in pattern.finditer(line)]


def _are_siblings(one: str, other: str) -> bool:
    """As SA-MAX and SB-MAX, for the two ends of a bar."""
    return len(one) > 2 and sum(a != b for a, b in zip(one, other, strict=False)) == 1


def halves(lines: list[str], period: int) -> Iterator[str]:
    """The rows of two tables that stand side by side, as rows of the first."""
    for line in lines:
        cut = period + 2
        while line[cut : cut + 1].strip():
            cut += 1
        yield line[:cut]
        if line[cut:].strip():
            yield " " * (cut - period) + line[cut:]
