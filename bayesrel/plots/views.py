"""Lines and planes through the space of the inputs, to draw on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import one_of, shown, whole
from bayesrel.results.inputs import ranked_inputs
from bayesrel.results.result import Result

GRID = 110
# If the two leading inputs have less importance than this, a slice along them misses the point.
_LEAST_IMPORTANCE = 0.5


class View(ABC):
    """One or two axes, each with a title, a grid, and whether that rises by factors."""

    titles: list[str]
    grids: list[Floats]
    logarithmic: list[bool]

    @abstractmethod
    def places(self, x: Floats) -> Floats:
        """Where inputs x (n, d) are drawn, (n, axes)."""

    @abstractmethod
    def inputs(self, places: Floats) -> Floats:
        """The inputs (n, d) on the slice at these places."""

    def nodes(self) -> Floats:
        """The inputs at every node of the grid, row by row."""
        return self.inputs(np.column_stack([axis.ravel() for axis in np.meshgrid(*self.grids)]))


class AlongInputs(View):
    """The inputs in `columns`, in their own units; the others stay as in `anchor` (d,)."""

    def __init__(self, result: Result, columns: list[int], anchor: Floats) -> None:
        self._columns, self._anchor = columns, anchor
        self.titles, self.grids, self.logarithmic = [], [], []
        problem = result._problem
        for column in columns:
            marginal = problem._inputs.marginals[column]
            designs, runs = (marginal.to_standard(x[:, column]) for x in _landmarks(result))
            low, high = marginal.to_physical(np.array(_span(designs, runs)))
            logarithmic = bool(0 < 30 * low < high and marginal.high > 1e300)
            if column in problem._inputs.states:  # the span may lie within one state
                first, second = problem._inputs.states[column][0][[0, 1]]
                low, high, logarithmic = min(low, first), max(high, second), False
                low, high = low - (high - low) / 10, high + (high - low) / 10
            spaced = np.geomspace if logarithmic else np.linspace
            self.titles.append(problem._labelled(problem.names[column]))
            self.grids.append(spaced(low, high, GRID if len(columns) == 2 else 4 * GRID))
            self.logarithmic.append(logarithmic)

    def places(self, x: Floats) -> Floats:
        return x[:, self._columns]

    def inputs(self, places: Floats) -> Floats:
        x = np.tile(self._anchor, (len(places), 1))
        x[:, self._columns] = places
        return x


class TowardsFailure(View):
    """The plane of standard normal space through the medians and a mode's design point.

    It also holds the next mode's design point, or else the axis of the leading input.
    """

    def __init__(self, result: Result, mode: int) -> None:
        self._problem = problem = result._problem
        designs, runs = (problem.to_standard(x) for x in _landmarks(result))
        first = designs[mode - 1] / np.linalg.norm(designs[mode - 1])
        # Two axes, since with strong correlation the first may be the way to failure itself.
        leading = [np.eye(1, problem.dimension, j) for j in np.argsort(-np.abs(first))[:2]]
        across = np.vstack([designs, *leading])
        across -= np.outer(across @ first, first)
        second = next(row for row in across if np.linalg.norm(row) > 0.1)
        self._basis = np.array([first, second / np.linalg.norm(second)])
        self.titles = [f"towards mode {mode}, in standard deviations", "across"]
        self.grids = [np.linspace(*_span(designs @ a, runs @ a), GRID) for a in self._basis]
        self.logarithmic = [False, False]

    def places(self, x: Floats) -> Floats:
        return self._problem.to_standard(x) @ self._basis.T

    def inputs(self, places: Floats) -> Floats:
        return self._problem.to_physical(places @ self._basis)


def view_of(result: Result, inputs: Sequence[str] | None = None, mode: int | None = None) -> View:
    problem, modes, overall = result._problem, result.modes, mode is None
    mode = whole("mode", 1 if overall else mode, 1, max(len(modes), 1))
    medians = problem.to_physical(np.zeros(problem.dimension))
    anchor = np.array(modes[mode - 1].design_point) if modes else medians
    if inputs is not None:
        names = [inputs] if isinstance(inputs, str) else list(inputs)
        columns = [problem.names.index(one_of("inputs", name, problem.names)) for name in names]
        if not 1 <= len(columns) == len(set(columns)) <= 2:
            raise ValueError(f"inputs must be one input or two different ones, not {shown(inputs)}")
        return AlongInputs(result, columns, anchor)
    weights = np.array(modes[mode - 1].importance) if modes else np.ones(problem.dimension)
    leading = np.argsort(-weights, kind="stable")[:2]
    diffuse = problem.dimension > 2 and weights[leading].sum() < _LEAST_IMPORTANCE
    if diffuse and np.linalg.norm(problem.to_standard(anchor)) > 0.1:
        return TowardsFailure(result, mode)
    if overall:
        leading = np.array([problem.names.index(name) for name in ranked_inputs(result)[:2]])
    return AlongInputs(result, sorted(leading.tolist()), anchor)


def _landmarks(result: Result) -> tuple[Floats, Floats]:
    """The design points and the surrogate's runs, (n, d) each."""
    d = result._problem.dimension
    designs = np.array([mode.design_point for mode in result.modes]).reshape(-1, d)
    return designs, np.empty((0, d)) if result.surrogate is None else result.surrogate.points


def _span(designs: Floats, runs: Floats) -> tuple[float, float]:
    """In standard normal space: the usual values, the runs, and room beyond each design point."""
    ends = np.concatenate([[-3.2, 3.2], designs - 1.2, designs + 1.2, runs.clip(-9, 9)])
    return float(ends.min() - 0.3), float(ends.max() + 0.3)
