"""The search for a design point: the point nearest the origin at which all of some margins fail.

It is sequential quadratic programming with a line search. Its first step is that of Hasofer and
Lind (1974), and later ones allow for the curvature that the steps so far have shown (BFGS).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.protocol import HUGE, BudgetSpentError, Steps
from bayesrel.sampling.differences import Margins, gradients, scatter
from bayesrel.sampling.directions import unit
from bayesrel.sampling.free import ask, drive
from bayesrel.sampling.planes import Planes

Margin = Callable[[Floats], Floats]
Outcome = Literal["found", "budget", "crash", "flat", "rough", "far", "stuck"]

# All lengths are in standard deviations. Steps of differences: on g, on a surrogate, and at most.
STEP, FREE_STEP, WIDEST_STEP = 0.05, 0.002, 0.8
# The search ends this near the limit state, and within this angle of its normal. One more step
# is then taken on trust, so that the error of beta is of the order of their squares.
GAP, ANGLE = 0.01, 0.015
# The angle by which noise may turn the gradient: wished for, and beyond which it is of no use.
NOISY_ANGLE, USELESS_ANGLE = 0.025, 0.15
# The first step reaches a probability of 1e-9. Beyond the farthest point none can be written.
LONGEST_MOVE, FARTHEST = 6.0, 37.0
MOST_ITERATIONS, MOST_TRIALS, MOST_CUTS = 40, 7, 10
# How far from its first guess the limit state of a known mode is looked for.
REACH = 1.5


@dataclass(frozen=True)
class Found:
    """Where a search ended, and the failure region as it last looked from there."""

    outcome: Outcome
    planes: Planes | None
    columns: Ints  # (m,), the margin that each plane stands for
    noise: float  # of the margin, as a distance
    step: float


class Search:
    """One search on `margins`, with differences that start from `step` and widen if they must."""

    def __init__(self, margins: Margins, step: float, longest: float = LONGEST_MOVE) -> None:
        self._margins, self._step, self._longest = margins, step, longest
        self._central, self._noise = False, 0.0
        self._planes: Planes | None = None
        self._columns: Ints = np.empty(0, dtype=np.intp)
        # For BFGS: each move, and the change that it made to the gradient of the Lagrangian.
        self._pairs: list[tuple[Floats, Floats]] = []

    def run(self, start: Floats) -> Steps[Found]:
        try:
            outcome = yield from self._iterate(start)
        except BudgetSpentError:
            outcome = "budget"
        return Found(outcome, self._planes, self._columns, self._noise, self._step)

    def _iterate(self, point: Floats) -> Steps[Outcome]:
        values = (yield from self._margins(point[None]))[0]
        if np.isnan(values).any():
            return "crash"
        earlier = None
        for _ in range(MOST_ITERATIONS):
            slopes = yield from gradients(self._margins, point, values, self._step, self._central)
            if np.isnan(slopes).any():
                return "crash"
            sizes = np.linalg.norm(slopes, axis=1)
            if not sizes.any() or (values[sizes == 0] > 0).any():
                if not self._widened(4 * self._step):
                    return "flat"
                continue
            self._columns = rows = np.flatnonzero(sizes)
            self._planes = planes = Planes.tangent(point, values[rows], slopes[rows])
            if earlier is not None:
                self._remember(point - earlier[0], earlier[1] @ (slopes - earlier[2]))
            target, pulls = planes.nearest()
            settled = self._settled(point, target)
            move, multipliers = planes.step(point, self._inverse)
            weights = np.zeros(len(values))
            weights[rows] = multipliers / sizes[rows]
            if not settled:
                moved = yield from self._along(point, values, move, weights)
                if moved is not None:
                    earlier, (point, values) = (point, weights, slopes), moved
                    if np.linalg.norm(point) > FARTHEST:
                        return "far"
                    continue
            earlier, leading = None, rows[pulls.argmax()]
            margin = partial(self._column, leading)
            self._noise, crosses = yield from scatter(margin, point, slopes[leading], self._step)
            excess = self._turn(len(point)) / NOISY_ANGLE
            if excess > 1 and self._widened(self._step * min(excess, 4)):
                continue
            if self._turn(len(point)) > USELESS_ANGLE:
                return "rough"
            if settled and crosses:
                return "found"
            if self._central:
                return (yield from self._corner(target))
            self._central, self._pairs = True, []  # a one-sided difference may have misled it
        return (yield from self._corner(point))

    def _settled(self, point: Floats, target: Floats) -> bool:
        assert self._planes is not None
        gap = (self._planes.offsets - self._planes.normals @ point).max()
        angle = max(ANGLE, 2 * self._turn(len(point)))
        near = np.linalg.norm(target - point) <= angle * max(float(np.linalg.norm(point)), 1)
        return bool(near and abs(gap) <= GAP + 3 * self._noise)

    def _along(
        self, point: Floats, values: Floats, move: Floats, weights: Floats
    ) -> Steps[tuple[Floats, Floats] | None]:
        """The next point and its values: as much of the move as lowers ½|u|² + Σ c max(g, 0)."""

        def merit(u: Floats, g: Floats) -> float:
            return float(u @ u / 2 + 2 * weights @ np.maximum(g, 0))

        length, before = float(np.linalg.norm(move)), merit(point, values)
        share = min(self._longest / max(length, 1e-300), 1.0)
        for attempt in range(MOST_TRIALS):
            trial = point + share * move
            found = (yield from self._margins(trial[None]))[0]
            if merit(trial, found) < before and not self._overshot(values, found, weights):
                return trial, found
            share /= 2
            if attempt and share * length < self._step / 2:
                break
        return None

    @staticmethod
    def _overshot(values: Floats, found: Floats, weights: Floats) -> bool:
        """Whether a margin that steepens has been carried far past zero."""
        return bool(weights @ np.minimum(found, 0) < -2 * (weights @ np.abs(values)) - 1)

    def _column(self, column: int, points: Floats) -> Steps[Floats]:
        return (yield from self._margins(points))[:, [column]]

    def _turn(self, dimension: int) -> float:
        """The angle by which the noise turns a gradient."""
        return self._noise * np.sqrt(dimension * (0.5 if self._central else 2)) / self._step

    def _widened(self, step: float) -> bool:
        if self._step >= WIDEST_STEP and self._central:
            return False
        self._step = min(max(step, 2 * self._step), max(WIDEST_STEP, self._step))
        self._central, self._pairs = True, []
        return True

    def _remember(self, move: Floats, turn: Floats) -> None:
        change = move + turn
        if move @ change > 0.1 * (move @ move):
            self._pairs.append((move, change))
        else:  # the limit state bends towards the origin, which the plain step copes with
            self._pairs = []

    def _inverse(self, rows: Floats) -> Floats:
        """Rows (m, d) times the inverse Hessian of the Lagrangian, by the two-loop recursion."""
        parts = []
        for move, change in reversed(self._pairs):
            parts.append(rows @ move / (move @ change))
            rows = rows - np.outer(parts[-1], change)
        for (move, change), part in zip(self._pairs, reversed(parts), strict=True):
            rows = rows + np.outer(part - rows @ change / (move @ change), move)
        return rows

    def _corner(self, point: Floats) -> Steps[Outcome]:
        """The design point may lie on a kink. Then each face is linearised a little way off it."""
        assert self._planes is not None
        planes, probes = self._planes, point[None]
        if len(self._columns) > 1:
            return "stuck"
        for _ in range(MOST_CUTS):
            if np.abs(probes - point).max() > REACH or np.linalg.norm(point) > FARTHEST:
                break
            values = (yield from self._margins(probes))[:, self._columns[0]]
            slopes = np.empty(probes.shape)
            for row, probe in enumerate(probes):
                here = (yield from self._margins(probe[None]))[0]
                slope = yield from gradients(self._margins, probe, here, self._step, False)
                slopes[row] = slope[self._columns[0]]
            if not (np.linalg.norm(slopes, axis=1) > 0).all():
                break
            cuts = Planes.tangent(probes, values, slopes)
            planes = cuts if len(probes) > 1 else planes + cuts
            before, (point, pulls) = point, planes.nearest()
            planes = planes[pulls > 0]
            if not pulls.any():
                break
            if len(probes) > 1 and np.linalg.norm(point - before) < 2 * GAP:
                ends = yield from self._margins(point + np.outer([-3, 3], GAP * unit(point)))
                if ends[1].max() <= 0 < ends[0].max():
                    self._planes, self._columns = planes, self._columns.repeat(len(planes.offsets))
                    return "found"
                probes = point[None]
            elif (count := len(planes.offsets)) > 1:
                sides = np.linalg.pinv(planes.normals) @ (1 - 2 * np.eye(count))
                probes = point + 2 * self._step * sides.T
            else:
                probes = point[None]
        return "stuck"


def onto_limit_state(margin: Margin, direction: Floats, beta: float) -> tuple[Floats, float] | None:
    """The direction (d,) and distance of the design point near a guess, if failure begins there.

    The margin must cost nothing. Where the search gets no nearer, as at a jump, the guess stands.
    """
    distance = _crossing(margin, direction, beta)
    if not np.isfinite(distance):
        return None
    steps = Search(ask, FREE_STEP, longest=REACH / 2).run(distance * direction)
    planes = drive(steps, lambda points: _finite(margin, points)[:, None]).planes
    if planes is not None:
        turned = unit(planes.nearest()[0])
        if (nearer := _crossing(margin, turned, distance)) < distance:
            return turned, nearer
    return direction, distance


def _finite(margin: Margin, points: Floats) -> Floats:
    return np.clip(margin(points), -HUGE, HUGE)


def _crossing(margin: Margin, direction: Floats, near: float) -> float:
    """Where a ray first enters failure, near a distance; inf if it does not."""
    low, width = max(near - REACH, 0.0), 2 * REACH
    for _ in range(3):
        radii = low + np.linspace(0, width, 11)
        values = _finite(margin, np.outer(radii, direction))
        if (entry := int(np.argmax(values <= 0))) == 0:
            return np.inf
        low, width = radii[entry - 1], width / 10
    return float(low + width * values[entry - 1] / (values[entry - 1] - values[entry]))
