"""Runs that tell a region of crashes from a few that struck by chance."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.arrays import Floats

BEARING_OUT = 2  # crashes in a row, inside the region


class CrashTest:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._tested: list[Floats] = []

    def next(
        self,
        points: Floats,
        mass: Floats,
        returns: Floats,
        unanswered: Floats,
        lift: Callable[[Floats], Floats],
    ) -> Floats:
        """A point (1, d) deep inside the region, until it is borne out; then (0, d).

        The sample `points` (n, d) has this `mass` (n,) in the region. `unanswered` are the runs
        that crashed or are in progress, in the lasting coordinates that `lift` leads to.
        """
        gaps = [cdist(test, unanswered).min(initial=1) for test in self._tested[-BEARING_OUT:]]
        if len(gaps) == BEARING_OUT and max(gaps) < 1e-9:
            return points[:0]
        chances = mass * (1 - returns) ** 4
        point = points[self._rng.choice(len(mass), 1, p=chances / chances.sum())]
        self._tested.append(lift(point))
        return np.asarray(point)
