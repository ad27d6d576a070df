"""How far a design is from a target, as a smooth function that an optimiser can follow.

β ≥ β* holds when the margin's quantile at Φ(−β*) is above zero. Unlike β, that quantile has a
slope at any design, however safe or unsafe, and one fixed sample gives it for them all.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.decisions.objective import Objective
from bayesrel.decisions.space import Design
from bayesrel.decisions.station import Station
from bayesrel.decisions.view import only
from bayesrel.learning.surrogate import LearnedMargin
from design.criteria import Outlook
from design.refinement import Stakes, refine

# The quantile is a mean of the ordered margins, over about this much of β to each side.
BANDWIDTH = 0.12
# A design meets a target if its β is no further below than this.
SLACK = 0.003
# Within this much of the target, a station's own β corrects the smaller sample.
CALIBRATED = 1.5
CANDIDATES = 80
# SLSQP has one tolerance for all, and reserves need less precision than the cost by this factor.
COARSER = 30
# The search for the safest design ends once it has this much in reserve.
ENOUGH = 0.3

_Function = Callable[[Floats], Any]


class Reserve:
    """About β − β* at any design, from every so-many-th point of a station's sample.

    `beta` is the index at the station's own design, if that is known better than its sample does.
    """

    def __init__(
        self,
        spanning: LearnedMargin,
        station: Station,
        target: float,
        stride: int = 8,
        beta: float | None = None,
    ) -> None:
        self._surrogate, self._target = only(spanning, station.column), target
        self._points = station.sample.points[::stride]
        self._weights = stride * station.sample.weights[::stride]
        margins = self._margins(station.design, 0.0)[1]
        above, below = (self._band(margins, target + side) @ margins for side in (-0.5, 0.5))
        self._slope = max(float(above - below), 0.1 * float(margins.std()), 1e-300)
        beta = station.beta if beta is None else beta
        self._zero = self._band(margins, beta) @ margins if abs(beta - target) < CALIBRATED else 0.0

    def __call__(self, design: Design, optimism: float = 0.0) -> float:
        """`optimism` adds so many sds of the posterior to the margin."""
        margins = self._margins(design, optimism)[1]
        return float((self._band(margins, self._target) @ margins - self._zero) / self._slope)

    def test(self, design: Design, optimism: float, pending: Floats, count: int) -> Floats:
        """The runs in v that tell most of the quantile on which a design's hope rests."""
        surrogate, (values, margins) = self._surrogate, self._margins(design, optimism)
        band = self._band(margins, self._target)
        rows = np.argsort(-band)[: CANDIDATES + count]
        points = design.lift(self._points[rows])
        governs = np.abs(np.abs(values[rows]) - np.abs(margins[rows, None])) < 1e-12
        stakes = Stakes(surrogate.processes, points, band[rows, None] * governs / surrogate.units)
        returns = np.maximum(surrogate.returns(points), surrogate.crashes_fail)
        return refine(stakes, points, returns, pending, count, _explained_variance)

    def _margins(self, design: Design, optimism: float) -> tuple[Floats, Floats]:
        """Each process (n, m) and the margin (n,) at the points, on the models' scales."""
        surrogate, points = self._surrogate, design.lift(self._points)
        if optimism:
            mean, sd = surrogate.predict(points)
            values = (mean + optimism * sd * (surrogate.level_scales > 0)) / surrogate.units
        else:
            values = surrogate.means(points) / surrogate.units
        return values, surrogate.failure.margin(values)

    def _band(self, margins: Floats, beta: float) -> Floats:
        """Weights (n,) that sum to one, whose mean of the margins is their quantile at Φ(−β)."""
        order = np.argsort(margins)
        passed = ndtr((beta + ndtri(np.cumsum(self._weights[order]).clip(max=1))) / BANDWIDTH)
        passed[-1] = 1.0
        band = np.empty(len(margins))
        band[order] = np.diff(passed, prepend=0.0)
        return band


class Candidate(NamedTuple):
    design: Design
    cost: float
    reserve: float  # the least over the targets

    @property
    def feasible(self) -> bool:
        return self.reserve >= -SLACK

    @property
    def rank(self) -> tuple[float, float]:
        """The lower the better: the cheapest that meets the targets, or else the safest."""
        return (0.0 if self.feasible else -self.reserve), self.cost


class Programme:
    """The least cost at which every reserve is zero or more."""

    def __init__(
        self, objective: Objective, reserves: Sequence[Reserve], start: Design, optimism: float
    ) -> None:
        self._objective, self._reserves, self._optimism = objective, reserves, optimism
        self._space = start.space
        self._known: dict[bytes, Floats] = {}

    def candidate(self, position: Floats) -> Candidate:
        design = Design(self._space, position)
        return Candidate(design, self._objective.cost(position), float(self._at(position).min()))

    def solve(self, start: Floats) -> Candidate:
        """The best design that a local search finds from an admitted start."""
        found = [self.candidate(start), *self._cheapest(start)]
        if not found[-1].feasible:
            found += self._safest(min(found, key=lambda one: -one.reserve).design.position)
            if found[-1].feasible:
                found += self._cheapest(found[-1].design.position)
        return min(found, key=lambda one: one.rank)

    def likeliest(self, positions: Floats) -> Floats:
        """The one of these designs (n, m) whose least reserve is the greatest."""
        best, most = positions[0], -np.inf
        for position in positions:
            design, least = Design(self._space, position), np.inf
            for reserve in self._reserves:
                if (least := min(least, reserve(design, self._optimism))) <= most:
                    break
            else:
                best, most = position, least
        return np.asarray(best)

    def _at(self, position: Floats) -> Floats:
        if (key := position.tobytes()) not in self._known:
            design = Design(self._space, position)
            self._known[key] = np.array([one(design, self._optimism) for one in self._reserves])
        return self._known[key]

    def _cheapest(self, start: Floats) -> list[Candidate]:
        objective = self._objective
        scale = objective.scale(objective.cost(start))
        limits = [lambda x: self._at(x) / COARSER, objective.slacks]
        return self._ended(_slsqp(lambda x: objective.cost(x) / scale, limits, start, len(start)))

    def _safest(self, start: Floats) -> list[Candidate]:
        """The last variable is the least reserve, less what is enough."""
        limits = [
            lambda x: (self._at(x[:-1]) - ENOUGH) / COARSER - x[-1],
            lambda x: self._objective.slacks(x[:-1]),
        ]
        first = np.append(start, min((self._at(start).min() - ENOUGH) / COARSER, 0.0))
        return self._ended(_slsqp(lambda x: -x[-1], limits, first, len(start))[:-1])

    def _ended(self, position: Floats) -> list[Candidate]:
        position = np.clip(np.nan_to_num(position), 0, 1)
        position = np.where(np.abs(position - 0.5) > 0.5 - 1e-9, position.round(), position)
        return [self.candidate(position)] if self._objective.admits(position) else []


def _slsqp(function: _Function, limits: Sequence[_Function], start: Floats, size: int) -> Floats:
    """The first `size` variables lie in the unit cube, and any other is at most zero."""
    bounds = [(0.0, 1.0)] * size + [(-np.inf, 0.0)] * (len(start) - size)
    constraints = [{"type": "ineq", "fun": limit} for limit in limits]
    options = {"maxiter": 12 + 2 * size, "ftol": 2e-5, "eps": 1e-5}
    found = minimize(
        function, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options
    )
    return np.asarray(found.x)


def _explained_variance(outlook: Outlook) -> Floats:
    return np.asarray((outlook.weights @ outlook.covariance) ** 2 / outlook.open_variance)
