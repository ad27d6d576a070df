"""Points that a method asked for together, and the table of runs that a result keeps."""

import math
from typing import NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.results.records import Crash, Runs
from bayesrel.solvers.outcomes import Outcome

# Of new runs, and of inherited ones. A sampler's millions are of no use in a table.
MOST_LISTED = 2000
_MOST_CELLS = 1_000_000


class Batch:
    """Standard normal `points` and physical `inputs` (n, d), and g's `values` (n, k)."""

    def __init__(self, first: int, points: Floats, inputs: Floats) -> None:
        self.first = first  # its position among all the points of the study
        self.points, self.inputs = points, inputs
        self.values = np.full((len(points), 1), np.nan)
        self.waits = np.ones(len(points), dtype=bool)
        self.unsent = np.ones(len(points), dtype=bool)
        self.crashes: dict[int, Crash] = {}

    @property
    def waiting(self) -> Ints:
        return np.flatnonzero(self.waits)

    @property
    def arrived(self) -> Ints:
        """The rows that have a value which the method has not been sent."""
        return np.flatnonzero(self.unsent & ~self.waits)

    def widen(self, components: int) -> None:
        """Until a run succeeds, it is not known how many margins a system has."""
        if components > self.values.shape[1]:
            self.values = np.full((len(self.values), components), np.nan)


class _Block(NamedTuple):
    """The runs of one call of g."""

    positions: Ints
    inputs: Floats
    values: Floats
    ids: Ints
    outputs: dict[str, float]
    crash: str  # the status of those that have no value
    seconds: float
    reused: bool


class RunTable:
    """Runs by position, so that the order of arrival does not show. Inherited ones are < 0."""

    def __init__(self, dimension: int) -> None:
        self._most = min(MOST_LISTED, _MOST_CELLS // dimension)
        none = np.empty(0, dtype=np.intp)
        self._blocks = [
            _Block(none, np.empty((0, dimension)), np.empty((0, 1)), none, {}, "", 0.0, False)
        ]

    def add(
        self, batch: Batch, rows: Ints, outcome: Outcome, ids: Ints | None, reused: bool
    ) -> None:
        if batch.first >= self._most:
            return
        seconds = math.nan if outcome.duration is None else outcome.duration / len(rows)
        listed = np.abs(batch.first + rows) < self._most
        ids, rows = (np.zeros_like(rows) if ids is None else ids)[listed], rows[listed]
        if len(rows):
            arrays = batch.first + rows, batch.inputs[rows], batch.values[rows], ids
            block = _Block(*arrays, dict(outcome.outputs), outcome.status, seconds, reused)
            self._blocks.append(block)

    def runs(self, components: int, added: int) -> Runs:
        positions, inputs, values, ids, *_ = zip(*self._blocks, strict=True)
        order = np.argsort(np.concatenate(positions))
        owners = np.repeat(np.arange(len(positions)), [len(part) for part in positions])[order]
        blocks = [self._blocks[owner] for owner in owners.tolist()]
        # Crashes that came before the first value have one column, whatever g returns.
        table = np.vstack(
            [v if v.shape[1] == components else v.repeat(components, axis=1) for v in values]
        )[order]
        crashed = np.isnan(table).any(axis=1).tolist()
        return Runs(
            np.vstack(inputs)[order],
            table,
            tuple(block.outputs for block in blocks),
            tuple(b.crash if bad else "ok" for b, bad in zip(blocks, crashed, strict=True)),
            np.array([block.seconds for block in blocks], dtype=float),
            np.array([block.reused for block in blocks], dtype=bool),
            np.concatenate(ids)[order],
            added,
        )
