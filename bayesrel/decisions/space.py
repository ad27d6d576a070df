"""The designs within some bounds, and the one problem whose inputs span them all.

A design is a position t in the unit cube. Its problem has standard normal space u, and the
spanning problem has v, in which a constant is one more input and a varied input has a wider law.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import stats

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.checks import number, one_of, shown, whole
from bayesrel.inputs.dependence import Dependence
from bayesrel.inputs.joint import marginal_of
from bayesrel.inputs.varied import moments, varied_law
from bayesrel.problem.problem import Problem

MOST_VARIED = 30
# The bounds of a constant lie so many sds from the centre of its spanning law.
EDGE = 2.0
# A run speaks for the designs whose constants are within this share of their ranges.
NEAR = 0.1
# Normal scores: an input that is positive down to the first is spanned on a log scale, and a run
# beyond the second has no bearing on a design.
POSITIVE_AT, FARTHEST = -7.0, 8.0


class DesignSpace:
    """`bounds` maps constants, and inputs whose mean varies, to (low, high)."""

    def __init__(self, problem: Problem, bounds: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a bayesrel.Problem(g, inputs), not {shown(problem)}")
        self.problem, inputs = problem, problem._inputs
        self.bounds = _checked(bounds, [*inputs.constants, *inputs.names])
        self.names = tuple(self.bounds)
        self.means = [name for name in self.names if name in inputs.names]
        self._low, self._high = np.array(list(self.bounds.values())).T
        # Sizes act through their ratios, so a positive range is divided evenly in its logarithm.
        self._logarithmic = self._low > 0
        self.law = lru_cache(maxsize=1024)(self._law)
        self._ends = self._scaled(self._low), self._scaled(self._high)
        laws = {name: self._spanning_law(name) for name in self.names}
        # With means, each design applies its own dependence, which may change with them.
        self.spanning = _independent(problem, laws) if self.means else problem._with(laws)
        self.constants = [i for i, name in enumerate(self.names) if name not in self.means]
        self.columns = [self.spanning.names.index(self.names[i]) for i in self.constants]

    def __len__(self) -> int:
        return len(self.names)

    def values(self, positions: Floats) -> Floats:
        """The parameters (..., m) at positions (..., m)."""
        start, end = self._ends
        scaled = start + positions * (end - start)
        values = np.where(self._logarithmic, np.exp(scaled * self._logarithmic), scaled)
        values = np.where(positions > 1 - 1e-12, self._high, values)
        return np.where(positions < 1e-12, self._low, values)

    def positions(self, values: Floats) -> Floats:
        start, end = self._ends
        return (self._scaled(values) - start) / (end - start)

    def named(self, position: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(position).tolist(), strict=True))

    def label(self, name: str) -> str:
        labelled = self.problem._labelled(name)
        return f"mean of {labelled}" if name in self.means else labelled

    def _law(self, name: str, mean: float) -> Any:
        return marginal_of(name, varied_law(self.problem._inputs, name, mean))

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self._logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def _spanning_law(self, name: str) -> Any:
        ends, inputs = np.array(self.bounds[name]), self.problem._inputs
        # By end of the range: far below the median, an sd below it, the median, an sd above.
        quantiles = np.tile(ends[:, None], 4)
        if name in self.means:
            if inputs.names.index(name) in inputs.states:
                raise ValueError(
                    f"input {name!r} is discrete, so its mean cannot vary; add a constant to it "
                    "in g, and vary that"
                )
            if getattr(inputs.laws[name], "_keeps_cov", False) and ends.prod() <= 0:
                raise ValueError(
                    f"input {name!r} keeps its cov, so its mean cannot reach zero; narrow the "
                    "bounds, or give it an sd"
                )
            scores = np.array([POSITIVE_AT, -1, 0, 1])
            quantiles = np.array([self.law(name, end).to_physical(scores) for end in ends.tolist()])
        positive = quantiles.min() > 0 and ends[0] > 0
        _, below, medians, above = (np.log(quantiles) if positive else quantiles).T
        centre, sd = medians.mean(), np.hypot(np.ptp(medians) / EDGE, np.mean(above - below)) / 2
        return stats.lognorm(sd, scale=np.exp(centre)) if positive else stats.norm(centre, sd)


class Design:
    """One design, and the maps between its u and the spanning problem's v."""

    def __init__(self, space: DesignSpace, position: Floats) -> None:
        self.space, self.position = space, np.clip(position, 0.0, 1.0)
        self.values, inputs = space.named(self.position), space.problem._inputs
        self._laws = {name: space.law(name, self.values[name]) for name in space.means}
        wide = space.spanning._inputs.marginals
        columns = map(inputs.names.index, space.means)
        self._varied = [(j, self._laws[inputs.names[j]], wide[j]) for j in columns]

    @cached_property
    def problem(self) -> Problem:
        return self.space.problem._with(self.values | self._laws)

    def lift(self, points: Floats) -> Floats:
        """v (n, D) at u (n, d)."""
        space = self.space
        lifted = np.empty((len(points), space.spanning.dimension))
        # Rounding must not carry a run beyond a bound.
        lifted[:, space.columns] = EDGE * (1 - 1e-12) * (2 * self.position[space.constants] - 1)
        lifted[:, : points.shape[1]] = self._dependence.linked(points) if self._varied else points
        for column, own, wide in self._varied:
            lifted[:, column] = wide.to_standard(own.to_physical(lifted[:, column]))
        return lifted

    def place(self, lifted: Floats) -> tuple[Floats, Mask]:
        """u (n, d) of runs at v (n, D), and which of them speak for this design."""
        space = self.space
        points = lifted[:, : space.problem.dimension].copy()
        for column, own, wide in self._varied:
            points[:, column] = own.to_standard(wide.to_physical(points[:, column]))
        positions = (lifted[:, space.columns] / EDGE + 1) / 2
        near = (np.abs(positions - self.position[space.constants]) <= NEAR).all(axis=1)
        if self._varied and len(points):
            reach = np.abs(points[:, [column for column, *_ in self._varied]]).max(axis=1)
            # The end of a bounded law is at a score of 8.2 or more.
            near &= reach < FARTHEST + 0.2
            points = self._dependence.unlinked(points)
        return points, np.asarray(near)

    @property
    def _dependence(self) -> Dependence:
        """A Pearson coefficient calls for another normal correlation as a law changes."""
        dependence = self.space.problem._inputs.dependence
        return self.problem._inputs.dependence if dependence.pairs else dependence


def nominal(problem: Problem, name: str) -> float:
    """The value that a problem gives a constant, or the mean that it gives an input."""
    inputs = problem._inputs
    return moments(inputs, name)[0] if name in inputs.names else float(inputs.constants[name])


def _checked(bounds: Any, names: list[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(bounds, Mapping):
        raise TypeError(f"bounds must be a dict such as {{'b': (5, 15)}}, not {shown(bounds)}")
    whole("the number of design variables", len(bounds), 1, MOST_VARIED)
    checked = {}
    for name, ends in bounds.items():
        one_of("the name to vary", name, names)
        if not isinstance(ends, list | tuple | np.ndarray) or np.shape(ends) != (2,):
            raise TypeError(f"the range of {name!r} must be (low, high), not {shown(ends)}")
        low, high = (number(f"a bound of {name!r}", end) for end in ends)
        if not high - low > 1e-9 * max(abs(low), abs(high)):
            raise ValueError(
                f"the range of {name!r} must rise from low to high, not from {low:g} to {high:g}"
            )
        checked[name] = low, high
    return checked


def _independent(problem: Problem, laws: Mapping[str, Any]) -> Problem:
    """The problem with these laws, and with no correlation or copula."""
    return Problem(
        problem.g,
        problem._inputs.arguments(laws)["inputs"],
        threshold=problem.threshold,
        fails=problem.fails,
        vectorized=problem.vectorized,
        system=problem.system,
        units=problem.units,
    )
