"""Where a failure mode could still hide: valleys of the surrogate, and gaps between the runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from design import tuning
from design.states import State
from surrogates.arrays import Floats, Mask

Height = Callable[[Floats], Floats]
# The hill-valley test: whether points (m, d) of these heights (m,) share the first's niche.
SameNiche = Callable[[Floats, Floats, Height], Mask]

# With more directions than this, the runs leave room for a whole mode between them.
COVERED_DIRECTIONS = 2
# In so few inputs, runs can be set close enough to leave little room between them.
FILLED_INPUTS = 3
# With no failure in sight, the distances at which to look for it, in turn.
FAR = (6.0, 4.0, 8.0)


@dataclass(frozen=True)
class Landscape:
    """What exploration knows of a study."""

    points: Floats  # (n, d), the runs, and those in progress
    failed: Mask
    crashed: Mask
    pending: Mask
    height: Height  # the predicted margin, on a smooth scale
    returns: Height  # the probability that the solver returns a value
    basis: Floats  # (d, r), orthonormal: the directions that matter, the chief first
    rough: bool  # whether g has shown a kink or a jump that another mode could have made
    margins: int  # how many ways of failing are modelled apart
    shocks: int = 0  # runs that fell so far below their forecast as to hint at another mode

    def witnesses(self, radius: float) -> Mask:
        """Which runs speak for their direction out to `radius`.

        A safe run well inside it does not: a steep mode can begin just beyond that run.
        """
        far = np.linalg.norm(self.points @ self.basis, axis=1) > radius - tuning.WITNESS_SLACK
        return np.asarray(far | self.crashed | self.failed)


class Explorer:
    """Chooses the runs that look for failure modes. `effort` multiplies their number.

    Of the first `inherited` runs, those that lie far out and away from the modes count as its own.
    """

    def __init__(
        self, same_niche: SameNiche, effort: float, inherited: int, rng: np.random.Generator
    ) -> None:
        self._same_niche, self._effort, self._rng = same_niche, effort, rng
        self._wanted = 0.0
        self._gaps: float = 0
        self._far = self._tails = 0
        self._tails_radius = 0.0
        self._inherited = inherited
        self._searched = self._hinted = False
        self.incomplete = False  # g hints at a hidden mode, and not every direction can be visited

    @property
    def suspect(self) -> bool:
        """Whether no search has been made, or g has ever hinted at more modes than margins."""
        return self._hinted or not self._searched

    def explore(self, landscape: Landscape, radius: float, count: int) -> Floats:
        """Up to `count` unvisited valleys, then tails of the inputs, then the widest gaps."""
        sphere = Sphere(radius, landscape, self._rng)
        points, modes = sphere.valleys(self._same_niche)
        points, rank = points[:count], landscape.basis.shape[1]
        if self._inherited:
            far = landscape.witnesses(radius)[: self._inherited]
            away = sphere.gaps(landscape.points[: self._inherited][far], modes)
            self._gaps, self._inherited = int(np.sum(away > 2 * tuning.REACH * radius)), 0
        hidden = len(modes) > landscape.margins
        self._wanted = max(self._wanted, _gaps_wanted(landscape, hidden or landscape.shocks > 0))
        points = self._with_tails(points, landscape, radius, count)
        points = self._with_gaps(points, landscape, radius, count)
        # One shock may be a young model's mistake. It widens the search, which must then find more.
        hinted = landscape.rough or hidden or landscape.shocks > 1
        self._searched, self._hinted = True, self._hinted or hinted
        self.incomplete = hinted and rank > COVERED_DIRECTIONS
        return points

    def _with_tails(self, points: Floats, land: Landscape, radius: float, count: int) -> Floats:
        """Runs far out in each tail of each input that no run has reached.

        An input that does nothing near its median can govern there, as a toughness does, and the
        surrogate gives no hint of it. Several share a run, the most harmful ones together.
        """
        dimension, rank = land.basis.shape
        if rank == dimension <= COVERED_DIRECTIONS:
            return points
        if radius > self._tails_radius + tuning.TAIL_SLACK:
            self._tails, self._tails_radius = 0, radius
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        order = np.argsort(land.height(radius * axes), kind="stable")
        while len(points) < count and (left := tuning.TAIL_RUNS * self._effort - self._tails) > 0:
            reached = (np.vstack([land.points, points]) @ axes.T).max(axis=0)
            tails = order[reached[order] < radius - tuning.TAIL_SLACK]
            if len(tails) == 0:
                break
            first = np.sort(np.unique(tails % dimension, return_index=True)[1])
            group = tails[first][: max(int(np.ceil(len(tails) / left)), 2)]
            points = np.vstack([points, radius * axes[group].sum(axis=0)])
            self._tails, self._gaps = self._tails + 1, self._gaps + 0.5
        return points

    def _with_gaps(self, points: Floats, land: Landscape, radius: float, count: int) -> Floats:
        """Runs in the widest gaps: first in the plane along which g varies most, then anywhere."""
        plane = replace(land, basis=land.basis[:, :COVERED_DIRECTIONS])
        visited = land.points[land.witnesses(radius)]
        for where, least in ((plane, tuning.PLANE_GAP), (land, tuning.GAP)):
            sphere = Sphere(radius + tuning.BEYOND, where, self._rng)
            while len(points) < count and self._gaps < self._wanted * self._effort:
                if len(gap := sphere.widest_gap(np.vstack([visited, points]), least)) == 0:
                    break
                self._gaps += 1
                points = np.vstack([points, gap])
        return points

    def search_far(self, landscape: Landscape, count: int) -> Floats:
        """With no failure in sight, valleys and gaps near and far; none once it has given up."""
        points = landscape.points[:0]
        while len(points) < count and self._far < 12 + 4 * landscape.basis.shape[1]:
            sphere = Sphere(FAR[self._far % len(FAR)], landscape, self._rng)
            valley = self._far % 2 == 0 and len(points) == 0
            found = sphere.valleys(self._same_niche)[0][:1] if valley else points[:0]
            if len(found) == 0:
                found = sphere.widest_gap(np.vstack([landscape.points, points]), tuning.GAP)
            points = np.vstack([points, found])
            self._far += 1
        return points


def _gaps_wanted(land: Landscape, hidden: bool) -> float:
    """How many gaps to fill. `hidden` says that g has shown more modes than it has margins."""
    dimension, rank = land.basis.shape
    # A lone margin may be the least of several, with no sign of that near the runs. Among many
    # inputs no search could rule that out, and the tails of the inputs are the better guess.
    most = tuning.MOST_COVERING / (1 if rank == dimension else 2)
    covering = min(tuning.COVERING * rank**2, most) * (land.margins == 1)
    fewest = tuning.FEWEST_GAPS + tuning.CLOSING_GAPS * (dimension <= FILLED_INPUTS)
    return max(fewest, covering, tuning.MULTIMODAL * rank * hidden)


def unvisited_states(states: list[State], visited: Floats, starts: Floats) -> Floats:
    """A point in each state that has no run yet, otherwise placed like the `starts` in turn."""
    points = visited[:0]
    for turn, state in enumerate(states):
        if not state.holds(np.vstack([visited, points])).any():
            points = np.vstack([points, state.imposed(starts[[turn % len(starts)]])])
    return points


class Sphere:
    """The points at distance `radius` from the origin, in the directions that matter."""

    def __init__(self, radius: float, landscape: Landscape, rng: np.random.Generator) -> None:
        self.radius, self.landscape, self.basis, self.rng = radius, landscape, landscape.basis, rng

    def valleys(self, same_niche: SameNiche) -> tuple[Floats, Floats]:
        """The bottoms (m, d) of unvisited valleys, the lowest first, and of all that fail."""
        land, reach = self.landscape, tuning.REACH * self.radius
        (points, heights), bottoms = self._descend(), land.points[:0]
        for _ in range(len(points)):
            bottoms = np.vstack([bottoms, points[:1]])
            apart = ~same_niche(points, heights, self._height)
            apart &= self.gaps(points, points[:1]) > reach
            if not apart.any():
                break
            points, heights = points[apart], heights[apart]
        failing, far = land.height(bottoms) <= 0, land.witnesses(self.radius)
        # Only a run with the predicted outcome nearby bears the surrogate out.
        gaps = np.where(
            failing,
            self.gaps(bottoms, land.points[land.failed | land.crashed | (far & land.pending)]),
            self.gaps(bottoms, land.points[far & ~land.failed]),
        )
        unvisited = (gaps > reach) & (
            self.gaps(bottoms, land.points[far]) > tuning.SPOT * self.radius
        )
        return bottoms[unvisited & (land.returns(bottoms) > 0.5)], bottoms[failing]

    def widest_gap(self, visited: Floats, least: float) -> Floats:
        """The spot (1, d) farthest from all `visited` points, if that is `least` radii or more."""
        draws = self.rng.standard_normal((500, len(self.basis)))
        spots = self._project(draws)
        gaps = self.gaps(spots, visited) * self.landscape.returns(spots)
        # The other directions keep their usual scatter, which tests that they do not matter.
        spots += draws - draws @ self.basis @ self.basis.T
        best = [np.argmax(gaps)]
        return np.asarray(spots[best][gaps[best] > least * self.radius])

    def _height(self, points: Floats) -> Floats:
        return self.landscape.height(self._project(points))

    def _project(self, points: Floats) -> Floats:
        inside = points @ self.basis
        lengths = np.maximum(np.linalg.norm(inside, axis=1, keepdims=True), 1e-12)
        return np.asarray((self.radius * inside / lengths) @ self.basis.T)

    def gaps(self, spots: Floats, points: Floats) -> Floats:
        """The distance (m,) from each spot to the nearest of the points."""
        distances = cdist(spots @ self.basis, points @ self.basis)
        return np.asarray(distances.min(axis=1, initial=np.inf))

    def _descend(self) -> tuple[Floats, Floats]:
        """Local minima and their heights, lowest first, by steps against the slope that adapt."""
        dimension, rank = self.basis.shape
        nudges = np.vstack([np.zeros(dimension), 0.02 * self.basis.T])
        points = trials = self._project(self.rng.standard_normal((12 + 4 * rank, dimension)))
        heights = np.full((len(points), 1 + rank), np.inf)
        steps = np.full((len(points), 1), 0.15 * self.radius)
        for _ in range(6 + 2 * rank):
            found = self._height((trials[:, None] + nudges).reshape(-1, dimension))
            lower = found[:: 1 + rank] < heights[:, 0]
            points[lower], heights[lower] = trials[lower], found.reshape(heights.shape)[lower]
            steps = np.minimum(steps * np.where(lower, 1.3, 0.4)[:, None], 0.3 * self.radius)
            slope = (heights[:, 1:] - heights[:, :1]) @ self.basis.T
            slope /= np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)
            trials = self._project(points - steps * slope)
        order = np.argsort(heights[:, 0])
        return points[order], heights[order, 0]
