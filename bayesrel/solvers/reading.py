"""What all readers share: finding the file, picking from its values, and saying what was read."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice, code_of, coded
from bayesrel.core.fields import MOST_MARGINS
from bayesrel.problem.columns import Column
from bayesrel.problem.labelled import Labels, shared
from bayesrel.problem.returns import BadReturnError
from bayesrel.solvers.errors import ReadError

EXTREMES = ("min", "max", "absmax")
PICKS = ("first", "last", *EXTREMES, "all")
ONLY = "only"  # the pick of a reader that was given none, and must find one value
MOST_GIGABYTES = 2

# During a run: when each file that was put in its folder last changed. If it still has, it is
# no output.
_supplied: ContextVar[Mapping[Path, int] | None] = ContextVar("supplied", default=None)
_trail: ContextVar["list[Reading] | None"] = ContextVar("trail", default=None)


class Block(NamedTuple):
    """Rows of a file that stand together."""

    title: str
    first: int  # lines, counted from 1; 0 in a file that has none
    last: int
    rows: int


@dataclass
class Found:
    """The values (m,) that a reader chooses from, and where they stand."""

    values: Floats
    labels: Callable[[Any], Labels] | None = None  # of the values at an index or a slice
    blocks: list[Block] = field(default_factory=list)
    step: tuple[int | None, int] = (1, 1)  # which was read, or None for all, and of how many
    range_of_steps: tuple[float, float] | None = None  # of the values in all of them
    lines: list[int] | None = None  # of each value
    warnings: list[Notice] = field(default_factory=list)


class Reading(NamedTuple):
    """One call of a reader, for a person to look over."""

    reader: "Reader"
    found: Found
    row: int | None  # that governs

    @property
    def label(self) -> str | None:
        if self.row is None or self.found.labels is None:
            return None
        return str(self.found.labels([self.row])[0])

    @property
    def warnings(self) -> list[Notice]:
        file = self.reader.file
        return [Notice(text.code, f"In {file}, {text}") for text in self.found.warnings]


@dataclass(frozen=True)
class Reader:
    """`find(path, *options)` gives the values, of which `pick` takes one or all."""

    file: str
    find: Callable[..., Found] = field(compare=False)
    options: tuple[Any, ...]
    pick: str

    def __call__(self, folder: str | os.PathLike[str], inputs: Any = None) -> Any:
        path = _output_path(folder, self.file)
        try:
            found = self.find(path, *self.options)
        except ValueError as error:
            placed = ReadError(f"in {self.file}, {error}")
            raise coded(code_of(error) or "unreadable", placed) from None
        reading = Reading(self, found, self._row(found.values))
        if (trail := _trail.get()) is not None:
            trail.append(reading)
        else:
            for notice in reading.warnings:
                warnings.warn(notice, stacklevel=2)
        return self._output(found, reading.row)

    def _row(self, values: Floats) -> int | None:
        """The position of the value that is picked, or None if all are."""
        if self.pick == ONLY and len(values) > 1:
            message = (
                f"in {self.file}, {self.options[0]!r} has {len(values):,} values; give a row, "
                "or a pick such as 'max'"
            )
            raise coded("no-pick", ReadError(message))
        if self.pick in EXTREMES:
            sizes = np.abs(values) if self.pick == "absmax" else values
            return int(sizes.argmin() if self.pick == "min" else sizes.argmax())
        return {"first": 0, "all": None}.get(self.pick, len(values) - 1)

    def _output(self, found: Found, row: int | None) -> Any:
        """A number or an array. During a run, an extreme keeps the column behind it."""
        values, fits = found.values, len(found.values) <= MOST_MARGINS
        if row is None and not fits:
            message = (
                f"in {self.file}, {len(values):,} values are more than the limit of "
                f"{MOST_MARGINS:,}; read one set or step"
            )
            raise coded("too-many-margins", BadReturnError(message))
        if row is None or (self.pick in EXTREMES and fits and _supplied.get() is not None):
            labels = found.labels and shared(found.labels(slice(None)))
            return Column(values, labels, self.pick).output()
        return float(abs(values[row]) if self.pick == "absmax" else values[row])

    def __repr__(self) -> str:
        return f"<reader of {self.file}: {self.options}, {self.pick}>"


def _output_path(folder: str | os.PathLike[str], file: str) -> Path:
    path = Path(folder, file)
    if not path.is_file():
        raise coded("no-output", ReadError(f"the solver wrote no {file}"))
    if (_supplied.get() or {}).get(path) == path.stat().st_mtime_ns:
        message = f"{file} came with the support files, and this run did not write it"
        raise coded("stale-output", ReadError(message))
    if path.stat().st_size > MOST_GIGABYTES * 2**30:
        message = (
            f"{file} is larger than the limit of {MOST_GIGABYTES} GB; print fewer steps or sets"
        )
        raise coded("too-large", ReadError(message))
    return path


@contextmanager
def in_run(supplied: Mapping[Path, int]) -> Iterator[None]:
    """Readers then refuse the supplied files, and keep the column behind an extreme."""
    token = _supplied.set(supplied)
    try:
        yield
    finally:
        _supplied.reset(token)


@contextmanager
def recorded() -> Iterator[list[Reading]]:
    """A list that gathers what every reader reads meanwhile. They then issue no warnings."""
    trail: list[Reading] = []
    token = _trail.set(trail)
    try:
        yield trail
    finally:
        _trail.reset(token)
        if (outer := _trail.get()) is not None:
            outer += trail
