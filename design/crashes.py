"""Runs that tell a region of crashes from a few that struck by chance."""

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.arrays import Floats

BEARING_OUT = 2  # crashes in a row, inside the region


class CrashTest:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._tested, self._rng = np.empty((0, dimension)), rng

    def next(self, points: Floats, mass: Floats, returns: Floats, unanswered: Floats) -> Floats:
        """A point (1, d) deep inside the region, until it is borne out; then (0, d).

        The sample `points` (n, d) has this `mass` (n,) in the region, and `unanswered` are the runs
        that crashed or are in progress.
        """
        latest = self._tested[-BEARING_OUT:]
        if len(latest) == BEARING_OUT and (cdist(latest, unanswered).min(axis=1) == 0).all():
            return points[:0]
        chances = mass * (1 - returns) ** 4
        point = points[self._rng.choice(len(mass), 1, p=chances / chances.sum())]
        self._tested = np.vstack([self._tested, point])
        return np.asarray(point)
