"""The cost and the deterministic constraints of an optimisation, over the unit cube."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, listed, shown
from bayesrel.core.codes import coded
from bayesrel.decisions.space import DesignSpace

POOL = 256
# The optimiser keeps this far inside each constraint, in units of its spread, to end within it.
INSET = 2e-5


class Objective:
    """Each function takes the design variables by name. A constraint holds at or above zero.

    `pool` (n, m) is an even spread of the designs that meet the constraints.
    """

    def __init__(self, space: DesignSpace, cost: Any, constraints: Any) -> None:
        constraints = [constraints] if callable(constraints) else constraints or []
        if not isinstance(constraints, list | tuple):
            raise TypeError(f"constraints must be a list of functions, not {shown(constraints)}")
        self._space, self.cost_function = space, cost
        self.constraints = {f"constraint {i}": one for i, one in enumerate(constraints, 1)}
        for what, function in {"cost": cost, **self.constraints}.items():
            if not callable(function):
                raise TypeError(
                    f"{what} must be a function of {listed(space.names)}, not {shown(function)}"
                )
        # The same at every call, so that these values can stand for the functions in a store.
        pool = qmc.Halton(len(space), seed=0).random(POOL)
        pool[:3] = np.array([[0.5], [0.0], [1.0]])
        slacks = np.array([self._slacks(position) for position in pool]).reshape(POOL, -1)
        self._units = np.where(np.ptp(slacks, axis=0) > 0, slacks.std(axis=0), 1.0)
        self.pool = pool[(slacks >= 0).all(axis=1)]
        if len(self.pool) == 0:
            self.pool = self._found(pool[np.argsort(-(slacks / self._units).min(axis=1))[:8]])
        self.costs = np.array([self.cost(position) for position in self.pool])
        self.signature = [f"{value:.8e}" for value in (*self.costs, *slacks.ravel())]

    def cost(self, position: Floats) -> float:
        return self._value("cost", self.cost_function, position)

    def slacks(self, position: Floats) -> Floats:
        """How far (c,) each constraint is from its limit, on a common scale."""
        return self._slacks(position) / self._units - INSET

    def admits(self, position: Floats) -> bool:
        return bool((self._slacks(position) >= 0).all())

    def admitted(self, positions: Floats) -> Floats:
        """The same designs (n, m), or for each that breaks a constraint the nearest in the pool."""
        nearest = self.pool[cdist(positions, self.pool).argmin(axis=1)]
        return np.where([[self.admits(position)] for position in positions], positions, nearest)

    def scale(self, cost: float) -> float:
        """What a saving is measured against: the cost itself, unless that is near zero."""
        return max(abs(cost), 0.1 * float(self.costs.std())) or 1.0

    def _slacks(self, position: Floats) -> Floats:
        return np.array([self._value(*named, position) for named in self.constraints.items()])

    def _value(self, what: str, function: Callable[..., Any], position: Floats) -> float:
        values = self._space.named(position)
        try:
            value = function(**values)
        except (TypeError, ArithmeticError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            message = f"{what} is called with the keywords {values}, and fails: {error}"
            raise coded("bad-objective", kind(message)) from None
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if not is_number(value):
            way = "; for h <= b, return b - h" if isinstance(value, bool | np.bool_) else ""
            raise TypeError(f"{what} must return a number, not {shown(value)}{way}")
        if not np.isfinite(value):
            message = f"{what} is {value} at {values}; narrow the bounds"
            raise coded("bad-objective", ValueError(message))
        return float(value)

    def _found(self, starts: Floats) -> Floats:
        """Designs in a region that is too small for the pool to have met."""
        ends = [
            minimize(
                lambda position, start=start: np.sum((position - start) ** 2),
                start,
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints={"type": "ineq", "fun": self.slacks},
            ).x
            for start in starts
        ]
        if not (ends := [end for end in ends if self.admits(end)]):
            raise ValueError(
                "no design within the bounds meets the constraints; each must be zero or more "
                "for a design that is allowed"
            )
        return np.array(ends)
