"""Runs in the voids between islands of failure.

Where failure comes in islands, the runs gather on their shores. The model then learns that its
errors are small, and is sure of the open water, where another island may lie.
"""

import numpy as np

from design import tuning
from design.exploration import FILLED_INPUTS, Landscape
from design.refinement import spread_out
from surrogates.arrays import Floats

SPOTS = 2000
MOST_AT_ONCE = 12
# Failure comes in islands if this share of the failed runs would be safe so many times as far out.
ISLAND_SHARE, OUTWARDS = 0.25, 1.25


class VoidFiller:
    """Once g has shown islands, gives a share of all runs to the widest voids inside the sphere."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.made = 0

    def next(self, land: Landscape, radius: float) -> Floats:
        """The runs (m, d) that are owed, which is none for a g without islands."""
        dimension, owed = land.points.shape[1], tuning.VOID_SHARE * len(land.points) - self.made
        if dimension > FILLED_INPUTS or owed < 1 or not _has_islands(land):
            return land.points[:0]
        nearest = np.linalg.norm(land.points[land.failed], axis=1).min()
        spots = self._rng.standard_normal((SPOTS, dimension))
        lengths = self._rng.uniform(min(nearest, radius) / 2, radius, (SPOTS, 1))
        spots *= lengths / np.linalg.norm(spots, axis=1, keepdims=True)
        safe = (land.height(spots) > 0) * land.returns(spots)
        count = min(int(owed), MOST_AT_ONCE)
        self.made += count
        return np.unique(spread_out(spots, safe**2, land.points, np.eye(dimension), count), axis=0)


def _has_islands(land: Landscape) -> bool:
    """Whether many failed runs have safe ground beyond them, on their way out from the medians."""
    failed = land.points[land.failed & ~land.crashed]
    if len(failed) < tuning.ISLAND_RUNS:
        return False
    beyond = land.height(OUTWARDS * failed) > 0
    return bool(beyond.sum() >= max(tuning.ISLAND_RUNS, ISLAND_SHARE * len(failed)))
