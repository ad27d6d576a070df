"""A learned surrogate as the user sees it: physical inputs in, g's own units out."""

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Surrogate
from bayesrel.problem.problem import Problem


class SurrogateView:
    """What a method learned of g. Points are (n, d), with columns as in `Problem.names`."""

    def __init__(
        self, problem: Problem, surrogate: Surrogate, entries: Floats | None = None
    ) -> None:
        self._problem, self._surrogate, self._entries = problem, surrogate, entries

    @property
    def points(self) -> Floats:
        """Where g was evaluated, (n, d)."""
        return self._problem.to_physical(self._surrogate.points)

    @property
    def values(self) -> Floats:
        """What g gave there: (n,), or (n, k) for a system. NaN marks a crash."""
        margins = self._surrogate.margins if self._entries is None else self._entries
        values = outputs_of(self._problem, margins)
        return values[:, 0] if self._problem.system is None else values

    def predict(self, points: ArrayLike) -> Floats:
        """The predicted g (n,); for a system, that of the component that decides the outcome."""
        return outputs_of(self._problem, self._surrogate.median(self._standard(points)))

    def coverage(self, points: ArrayLike) -> Floats:
        """The probability (n,) that each point fails, given what is still unknown of g."""
        return self._surrogate.coverage(self._standard(points))

    def _standard(self, points: ArrayLike) -> Floats:
        return np.atleast_2d(self._problem.to_standard(points))

    def __repr__(self) -> str:
        return f"<surrogate of g from {len(self._surrogate.points)} runs>"


def outputs_of(problem: Problem, margins: Floats) -> Floats:
    """Margins in g's own units: the inverse of `Problem._margins`."""
    return problem.threshold + (margins if problem.fails == "below" else -margins)
