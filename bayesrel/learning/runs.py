"""The runs that a learning method has, and the budget that is left for more."""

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

    def start(self, design: Floats) -> Steps[bool]:
        """Make up the initial design, and say whether enough runs gave values for a model."""
        yield from self.add(design[len(self) :])
        for _ in range(self.remaining + len(design)):
            missing = FEWEST - int((~self.crashed).sum())
            if len(self.pending) and (missing > 0 or len(self) < len(design) / 2):
                missing = self.task.batch_size  # idle workers are better off with any point
            if missing <= 0 or not (self.remaining or len(self.pending)):
                break
            yield from self.add(self.task.rng.standard_normal((missing, self.task.dimension)))
        return bool((~self.crashed).sum() >= FEWEST)

    def add(self, points: Floats) -> Steps[None]:
        """Start as many of the runs as the budget allows, and take in those that have ended."""
        points = points[: self.remaining]
        if len(points) or len(self.pending):
            points, margins = yield from self.task.submit(points)
            if len(points):
                self.points = np.vstack([self.points, points])
                self.margins = np.vstack([self.margins.reshape(-1, margins.shape[1]), margins])

    def finish(self) -> Steps[None]:
        """Wait for the runs in progress."""
        for _ in range(len(self.pending)):
            yield from self.add(self.points[:0])
