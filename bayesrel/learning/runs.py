"""The runs that a learning method has, and the budget that is left for more."""

from collections.abc import Callable

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.protocol import Steps, Task
from surrogates.training import training_rows

# A sampler can leave far more runs in a store than a Gaussian process can take.
MOST_KNOWN = 1000
FEWEST = 3


class Runs:
    """Points (n, d) and margins (n, k), NaN for a crash: those known before, then the new.

    `reserve` runs of the budget are left for later.
    """

    def __init__(self, task: Task, reserve: int = 0) -> None:
        self.task, self._reserve = task, reserve
        self.points, self.margins = np.empty((0, task.dimension)), np.empty((0, 1))
        if task.known is not None and len(task.known[0]):
            points, margins = task.known
            rows = np.sort(np.unique(points, axis=0, return_index=True)[1])
            rows = rows[np.isfinite(points[rows]).all(axis=1)]
            rows = rows[training_rows(np.nan_to_num(task.system.margin(margins[rows])), MOST_KNOWN)]
            self.points, self.margins = points[rows], margins[rows]
        self.inherited = len(self.points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def crashed(self) -> Mask:
        return np.asarray(np.isnan(self.margins).any(axis=1))

    @property
    def remaining(self) -> int:
        return max(self.task.remaining - self._reserve, 0)

    @property
    def pending(self) -> Floats:
        """The runs (q, d) that are still in progress."""
        return self.task.pending.reshape(-1, self.task.dimension)

    @property
    def unanswered(self) -> Floats:
        """The runs (m, d) that crashed or are still in progress."""
        return np.vstack([self.points[self.crashed], self.pending])

    def passes(self) -> range:
        """A bound for a loop in which each pass ends some runs, or is one of a few between them."""
        return range(5 * (self.remaining + len(self.pending)) + 5)

    def start(self, design: Floats, anywhere: Callable[[int], Floats] | None = None) -> Steps[bool]:
        """Make up the initial design, and say whether enough runs gave values for a model.

        `anywhere` draws so many points to make up for crashes, by default from the inputs' law.
        """
        draw = anywhere or (lambda n: self.task.rng.standard_normal((n, self.task.dimension)))
        yield from self.add(design[len(self) :])
        for _ in range(self.remaining + len(design)):
            missing = FEWEST - int((~self.crashed).sum())
            if len(self.pending) and (missing > 0 or len(self) < len(design) / 2):
                missing = self.task.batch_size  # idle workers are better off with any point
            if missing <= 0 or not (self.remaining or len(self.pending)):
                break
            yield from self.add(draw(missing))
        return bool((~self.crashed).sum() >= FEWEST)

    def add(self, points: Floats) -> Steps[None]:
        """Start as many of the runs as the budget allows, and take in those that have ended."""
        points = points[: self.remaining]
        if len(points) or len(self.pending):
            points, margins = yield from self.task.submit(points)
            if len(points):
                self.points = np.vstack([self.points, points])
                self.margins = np.vstack([self.margins.reshape(-1, margins.shape[1]), margins])

    def add_in_batches(self, points: Floats) -> Steps[None]:
        """The same for more points than there may be workers."""
        size = len(points) if self.task.asynchronous else self.task.batch_size
        for start in range(0, len(points), size):
            yield from self.add(points[start : start + size])

    def finish(self) -> Steps[None]:
        """Wait for the runs in progress."""
        for _ in range(len(self.pending)):
            yield from self.add(self.points[:0])
