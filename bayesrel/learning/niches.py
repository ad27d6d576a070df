"""Where a failure mode could still hide: the valleys of the surrogate on a sphere."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from bayesrel.core.arrays import Floats, Mask
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.training import standardise, telling_rows
from bayesrel.sampling.hill_valley import same_niche
from bayesrel.sampling.metropolis import free_of_charge, outcome
from surrogates.fit import fit
from surrogates.selection import plain_model

# An evaluation vouches for the sphere within this many radii of it.
REACH = 0.35
SPOT = 0.07  # and within so many it has been made at the very spot


def witnesses(surrogate: LearnedMargin, frame: Floats, radius: float) -> Mask:
    """Which evaluations speak for their direction out to `radius`.

    A safe run well inside it does not: a steep mode can begin just beyond that run.
    """
    far = np.linalg.norm(surrogate.points @ frame, axis=1) > radius - 0.2
    crashed = np.isnan(surrogate.margins).any(axis=1)
    return np.asarray(far | crashed | surrogate.failed)


class Sphere:
    """The points at distance `radius` from the origin, in the span of `frame`, (d, r)."""

    def __init__(self, radius: float, frame: Floats, rng: np.random.Generator) -> None:
        self.radius, self.frame, self.rng = radius, frame, rng

    def niches(self, surrogate: LearnedMargin) -> tuple[Floats, Floats]:
        """The bottoms (m, d) of unvisited valleys, the lowest first, and of those that fail."""
        bottoms = np.empty((0, len(self.frame)))
        for bottom in self._descend(surrogate.smooth):
            if not self._shares_valley(bottom, bottoms, surrogate.smooth):
                bottoms = np.vstack([bottoms, bottom])
        failing = surrogate.smooth(bottoms) <= 0
        far, failed = witnesses(surrogate, self.frame, self.radius), surrogate.failed
        to_failed, to_safe = (
            self._gaps(bottoms, surrogate.points[runs]) / (REACH * self.radius)
            for runs in (failed, far & ~failed)
        )
        # Only a run with the predicted outcome nearby bears the surrogate out.
        gaps = np.where(failing, to_failed, to_safe)
        unvisited = (gaps > 1) & (self._gaps(bottoms, surrogate.points[far]) > SPOT * self.radius)
        return bottoms[unvisited & (surrogate.runs(bottoms) > 0.5)], bottoms[failing]

    def runner_up(self, surrogate: LearnedMargin, modes: Floats) -> Floats:
        """The lowest spot (1, d) at right angles or more to all known modes (m, d), if unvisited.

        A known mode's slope can swamp a gentler one in the surrogate, so this spot comes from
        a plain model of only those evaluations that lie away from the modes.
        """
        axes = modes / self.radius
        away = ((surrogate.points @ axes.T) < 1).all(axis=1) & surrogate.modelled
        if away.sum() < 4:
            return modes[:0]
        margins = np.column_stack([standardise(column)[0] for column in surrogate.margins[away].T])
        points, values = surrogate.points[away] @ self.frame, surrogate.system.margin(margins)
        rows = telling_rows(values, 80)
        posterior = fit(plain_model(points.shape[1]), points[rows], values[rows], 8).given(
            points[rows], values[rows]
        )

        def folded(spots: Floats) -> Floats:
            for axis in axes:
                spots = spots - np.maximum(spots @ axis, 0)[:, None] * axis
            return self._project(spots)

        spots = folded(self._descend(lambda spots: posterior.mean(folded(spots) @ self.frame)))
        # Folding can leave nothing of a spot, or push it towards another mode.
        apart = (spots @ axes.T < 0.5 * self.radius).all(axis=1)
        spot = spots[apart & (np.linalg.norm(spots, axis=1) > 1) & (surrogate.runs(spots) > 0.5)][
            :1
        ]
        return spot[self._gaps(spot, surrogate.points) > REACH * self.radius]

    def blind_spot(self, surrogate: LearnedMargin, visited: Floats) -> Floats:
        """The spot (1, d) farthest from all `visited` points; (0, d) if none is far."""
        draws = self.rng.standard_normal((500, len(self.frame)))
        spots = self._project(draws)
        gaps = self._gaps(spots, visited) * surrogate.runs(spots)
        # Off the frame the inputs keep their usual scatter, which tests that they do not matter.
        spots += draws - draws @ self.frame @ self.frame.T
        best = [np.argmax(gaps)]
        return spots[best][gaps[best] > 1.25 * REACH * self.radius]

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
        points = self._project(self.rng.standard_normal((12 + 4 * rank, len(self.frame))))
        heights, steps = height(points), np.full((len(points), 1), 0.2 * self.radius)
        for _ in range(6 + 3 * rank):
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
        along = free_of_charge(lambda midpoints: height(self._project(midpoints)))
        return bool(
            outcome(same_niche(point, height(point[None]), niches, height(niches), along)).any()
        )
