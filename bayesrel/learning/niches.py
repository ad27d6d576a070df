"""Where a failure mode could still hide: the valleys of the surrogate on a sphere."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from bayesrel.arrays import Floats
from bayesrel.learning.surrogate import LearnedMargin

# An evaluation vouches for the sphere within this many radii of it.
REACH = 0.35


class Sphere:
    """The points at distance `radius` from the origin, in the span of `frame`, (d, r)."""

    def __init__(self, radius: float, frame: Floats, rng: np.random.Generator) -> None:
        self.radius, self.frame, self.rng = radius, frame, rng

    def open_niches(self, surrogate: LearnedMargin) -> Floats:
        """The bottoms (m, d) of valleys that no evaluation has visited, the lowest first."""
        bottoms = self._descend(surrogate.smooth)
        # Where failure is predicted, only a failure that was seen bears the surrogate out.
        gaps = np.where(
            surrogate.smooth(bottoms) <= 0,
            self._gaps(bottoms, surrogate.points[surrogate.failed]),
            self._gaps(bottoms, surrogate.points),
        )
        fresh = self._gaps(bottoms, surrogate.points) > 0.2 * REACH * self.radius
        bottoms = bottoms[(gaps > REACH * self.radius) & fresh & (surrogate.runs(bottoms) > 0.5)]
        niches = bottoms[:0]
        for bottom in bottoms:
            if not self._shares_valley(bottom, niches, surrogate.smooth):
                niches = np.vstack([niches, bottom])
        return niches

    def least_known(self, surrogate: LearnedMargin, taken: Floats) -> Floats:
        """The spot (1, d) where the surrogate knows least; (0, d) if all have been visited."""
        spots = self._project(self.rng.standard_normal((400, len(self.frame))))
        gaps = self._gaps(spots, np.vstack([surrogate.points, taken]))
        sd = surrogate.predict(spots)[1]
        best = np.argmax(gaps * (sd / sd.max(axis=0)).mean(axis=1) * surrogate.runs(spots))
        return spots[[best]][gaps[[best]] > 1.4 * REACH * self.radius]

    def _project(self, points: Floats) -> Floats:
        inside = points @ self.frame
        lengths = np.maximum(np.linalg.norm(inside, axis=1, keepdims=True), 1e-12)
        return np.asarray((self.radius * inside / lengths) @ self.frame.T)

    def _gaps(self, spots: Floats, points: Floats) -> Floats:
        return np.asarray(
            cdist(spots @ self.frame, points @ self.frame).min(axis=1, initial=np.inf)
        )

    def _descend(self, height: Callable[[Floats], Floats]) -> Floats:
        """Local minima from many starts at once, by steps against the slope that adapt."""
        rank = self.frame.shape[1]
        points = self._project(self.rng.standard_normal((12 * rank, len(self.frame))))
        heights, steps = height(points), np.full((len(points), 1), 0.2 * self.radius)
        for _ in range(8 + 4 * rank):
            nudged = (points[:, None] + 0.02 * self.frame.T).reshape(-1, len(self.frame))
            slope = (height(nudged).reshape(-1, rank) - heights[:, None]) @ self.frame.T
            slope -= points * (slope * points).sum(axis=1, keepdims=True) / self.radius**2
            slope /= np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)
            trials = self._project(points - steps * slope)
            trial_heights = height(trials)
            lower = trial_heights < heights
            points[lower], heights[lower] = trials[lower], trial_heights[lower]
            steps = np.minimum(steps * np.where(lower, 1.3, 0.4)[:, None], 0.3 * self.radius)
        return points[np.argsort(heights)]

    def _shares_valley(
        self, point: Floats, niches: Floats, height: Callable[[Floats], Floats]
    ) -> bool:
        """The hill-valley test along the sphere: no ridge rises between the point and a niche."""
        if len(niches) == 0:
            return False
        if self._gaps(point[None], niches)[0] < REACH * self.radius:
            return True
        return bool((height(self._project(point + niches)) <= height(point[None])).any())
