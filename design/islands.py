"""Runs in the voids between islands of failure.

Where failure comes in islands, the runs gather on their shores. The model then learns that its
errors are small, and is sure of the open water, where another island may lie.
"""

import numpy as np
from scipy.spatial.distance import cdist

from design import tuning
from design.exploration import FILLED_INPUTS, Landscape
from surrogates.arrays import Floats

SPOTS = 2000
MOST_AT_ONCE = 12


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
        gaps, chosen = cdist(spots, land.points).min(axis=1), []
        for _ in range(min(int(owed), MOST_AT_ONCE)):
            chosen.append(int(np.argmax(gaps * safe)))
            gaps = np.minimum(gaps, np.linalg.norm(spots - spots[chosen[-1]], axis=1))
        self.made += len(chosen)
        return spots[np.unique(chosen)]


def _has_islands(land: Landscape) -> bool:
    """Whether many failed runs have safe ground beyond them, on their way out from the medians."""
    failed = land.points[land.failed & ~land.crashed]
    if len(failed) < tuning.ISLAND_RUNS:
        return False
    beyond = land.height(1.25 * failed) > 0
    return bool(beyond.sum() >= max(tuning.ISLAND_RUNS, len(failed) / 4))
