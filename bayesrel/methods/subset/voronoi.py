"""The partitioner of `bsus`: Voronoi cells about the level's local minima of the margin."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.cells import Cells
from bayesrel.methods.subset.levels import Level

# Neighbourhoods are a share of the level, so a random part of it has the same minima, and
# the cost does not grow with the square of its size.
MOST_POINTS = 500


@dataclass(frozen=True)
class NeighbourMinima:
    """A sample is a local minimum if it is below the nearest `share` of all the samples."""

    task: Task
    share: float

    def evaluate(self, points: Floats) -> Steps[Floats]:
        return self.task.evaluate(points)

    def split(self, level: Level, most: int, branches: int) -> Steps[Cells | None]:
        yield from ()  # it costs no run
        rows = self.task.rng.permutation(level.size)[:MOST_POINTS]
        rows = rows[np.unique(level.points[rows, 0], return_index=True)[1]]  # chains repeat points
        rows = self.task.rng.permutation(rows)  # so that ties are broken at random
        points = level.points[rows[np.argsort(level.margins[rows], kind="stable")]]
        distances = cdist(points, points, "sqeuclidean")
        lower = np.tri(len(points), k=-1, dtype=bool)
        to_lower = np.where(lower, distances, np.inf).min(axis=1)
        nearer = (distances < to_lower[:, None]).sum(axis=1)
        # Where there are too many, the minima that rule the widest neighbourhoods are kept.
        widest = np.argsort(-nearer, kind="stable")[:most]
        centres = points[widest[nearer[widest] > self.share * len(points)]]
        return Cells(centres, -(centres**2).sum(axis=1) / 2) if len(centres) > 1 else None
