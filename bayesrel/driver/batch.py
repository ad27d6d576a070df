"""Points that a method asked for together, and the table of runs that a result keeps."""

import math
from typing import Any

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


class RunTable:
    """Entries by position, so that the order of arrival does not show. Inherited ones are < 0."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._most = min(MOST_LISTED, _MOST_CELLS // dimension)
        self._entries: dict[int, tuple[Any, ...]] = {}

    def add(
        self, batch: Batch, rows: Ints, outcome: Outcome, ids: Ints | None, reused: bool
    ) -> None:
        if batch.first >= self._most:
            return
        seconds = math.nan if outcome.duration is None else outcome.duration / len(rows)
        for i in np.flatnonzero(np.abs(batch.first + rows) < self._most).tolist():
            x, values = batch.inputs[rows[i]].copy(), batch.values[rows[i]].copy()
            status = outcome.status if np.isnan(values).any() else "ok"
            number = 0 if ids is None else ids[i]
            entry = (x, values, dict(outcome.outputs), status, seconds, reused, number)
            self._entries[batch.first + int(rows[i])] = entry

    def runs(self, components: int, added: int) -> Runs:
        entries = [self._entries[position] for position in sorted(self._entries)]
        x, values, outputs, statuses, seconds, reused, ids = (
            zip(*entries, strict=True) if entries else [()] * 7
        )
        return Runs(
            np.array(x).reshape(-1, self._dimension),
            np.array([np.broadcast_to(row, components) for row in values]).reshape(-1, components),
            outputs,
            statuses,
            np.array(seconds, dtype=float),
            np.array(reused, dtype=bool),
            np.array(ids, dtype=np.intp),
            added,
        )
