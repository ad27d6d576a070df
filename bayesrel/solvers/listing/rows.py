"""The rows of a table in all its blocks and steps, held compactly, and the choice among them."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel.core.arrays import Ints
from bayesrel.core.checks import listed
from bayesrel.core.codes import Notice, coded
from bayesrel.problem.labelled import Labels
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.reading import Block, Found

MOST_ROWS = 20_000_000
_MOST_ERRORS = 1000


@dataclass(slots=True)
class Part:
    """Rows `start` to `stop` of the table, which stand on lines `first` to `last`."""

    title: str
    first: int
    start: int
    last: int = 0
    stop: int = 0
    stamp: tuple[str, ...] = ()  # the time, step or load case that was last named above it
    paged: bool = False
    width: int = 0
    keyed: bool = True
    error: ValueError | None = None  # which matters only if the part is read


class Rows:
    """`row` is a label or a position within the chosen step."""

    def __init__(self, row: int | str | None) -> None:
        self.row = row
        self.parts: list[Part] = []
        self.values, self.keys = array("d"), array("q")
        self._labels = bytearray(b"\n")
        self._errors: dict[int, str] = {}
        self._named = array("q"), array("q")  # rows of that name, and rows with it in another cell
        self._name = _plain(str(row))

    def begin(self, title: str, line: int, **facts: Any) -> Part:
        title = " ".join(title.split())
        if self.parts and self.parts[-1].title == title:
            title = self.parts[-1].title
        count = len(self.values)
        self.parts.append(Part(title, line, count, line, count, **facts))
        return self.parts[-1]

    def add(
        self,
        values: Iterable[float],
        labels: Sequence[str],
        cells: Sequence[Sequence[str]] = (),
        errors: dict[int, str] | None = None,
    ) -> None:
        """To the last part. A row is known by its label, its first cell or else its second."""
        start = len(self.values)
        if start + len(labels) > MOST_ROWS:
            message = f"the table has more than {MOST_ROWS:,} rows; print fewer steps or sets"
            raise coded("too-large", ReadError(message))
        self.values.extend(values)
        self.keys.extend(map(hash, labels))
        self._labels += "\n".join([*labels, ""]).encode()
        self.parts[-1].stop = len(self.values)
        if errors and len(self._errors) < _MOST_ERRORS:
            self._errors |= {start + row: text for row, text in list(errors.items())[:_MOST_ERRORS]}
        for row, label in enumerate(labels if isinstance(self.row, str) else ()):
            parts = label.split(", ")
            first, *second = cells[row][:2] if cells else parts[:1]
            if self._name in (_plain(label), _plain(first)):
                self._named[0].append(start + row)
            elif self._name in map(_plain, [*parts, *second]):
                self._named[1].append(start + row)

    def found(self, steps: list[list[Part]], step: int | str, what: str) -> Found:
        """The rows that were asked for. Steps count from 1, or from -1 backwards."""
        number = {"first": 1, "last": -1}.get(step, 0) if isinstance(step, str) else step
        if not steps or abs(number) > len(steps):
            count = f"step {step} of {what}, only {len(steps)}" if steps else what
            raise coded("no-column", ReadError(f"there is no {count}"))
        index = number - 1 if number > 0 else len(steps) + number
        parts = [part for own in (steps[index : index + 1] if number else steps) for part in own]
        for part in parts:
            if part.error:
                raise part.error
        table = np.frombuffer(self.values)
        rows = self._chosen(among := _rows_of(parts), what)
        if len(gaps := rows[np.isnan(table[rows])]):
            problem = self._errors.get(gaps[0], "the cell is not a number")
            raise coded("not-a-number", ReadError(f"in the row {self.label(gaps[0])!r}, {problem}"))
        starts = [own[0].start for own in steps] if not number and len(steps) > 1 else []
        found = Found(table[rows], lambda index: self._texts(rows[index], starts))
        used = np.searchsorted(rows, [(part.start, part.stop) for part in parts])
        found.blocks = [
            Block(part.title, part.first, part.last, part.stop - part.start)
            for part, (before, after) in zip(parts, used.tolist(), strict=True)
            if after > before
        ]
        found.step = (index + 1 if number else None, len(steps))
        if number and len(steps) > 1 and self.row is None:
            others = table[_rows_of([part for own in steps for part in own])]
            found.range_of_steps = float(np.nanmin(others)), float(np.nanmax(others))
        if isinstance(self.row, int) and self.row > 0:
            found.warnings += self._position_for_name(among)
        return found

    def label(self, row: int) -> str:
        return str(self._texts(np.array([row]), [])[0])

    def _chosen(self, rows: Ints, what: str) -> Ints:
        chosen = rows
        if isinstance(self.row, str):
            first, second = (rows[np.isin(rows, named)] for named in self._named)
            chosen = first if len(first) else second
        elif self.row is not None:
            chosen = rows[[self.row]] if -len(rows) <= self.row < len(rows) else rows[:0]
        if len(chosen):
            return chosen
        if not len(rows):
            raise coded("no-row", ReadError(f"there are no rows in {what}"))
        some = listed(self._texts(rows[:4], []).tolist())
        message = f"there is no row {self.row!r} in {what}, whose {len(rows):,} rows begin {some}"
        raise coded("no-row", ReadError(message))

    def _position_for_name(self, rows: Ints) -> list[Notice]:
        assert isinstance(self.row, int)
        named = np.frombuffer(self.keys, dtype=np.int64)[rows] == hash(str(self.row))
        if not named.any() or named[self.row]:
            return []
        text = (
            f"row = {self.row} is a position from 0, and reads the row labelled "
            f"{self.label(rows[self.row])}. For the one labelled {self.row}, write "
            f'row = "{self.row}".'
        )
        return [Notice("row-is-position", text)]

    def _texts(self, rows: Ints, step_starts: list[int]) -> Labels:
        ends = np.flatnonzero(np.frombuffer(self._labels, dtype=np.uint8) == ord("\n"))
        spans = zip(ends[rows].tolist(), ends[rows + 1].tolist(), strict=True)
        texts = [self._labels[start + 1 : end].decode() for start, end in spans]
        if step_starts:
            steps = np.searchsorted(step_starts, rows, side="right").tolist()
            texts = [f"{text}, step {step}" for text, step in zip(texts, steps, strict=True)]
        return np.array(texts)


def _rows_of(parts: list[Part]) -> Ints:
    """The ranges of all the parts, end to end, without an array for each."""
    starts, stops = np.array([(part.start, part.stop) for part in parts]).T
    rows = np.repeat(stops - np.cumsum(stops - starts), stops - starts)
    rows += np.arange(len(rows))
    return rows


def _plain(label: str) -> str:
    """So that 102.0 is 102, and "12 3" is "12, 3"."""
    try:
        return repr(float(label))
    except ValueError:
        return " ".join(label.replace(",", " ").casefold().split())
