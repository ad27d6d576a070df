"""Changes of the output's scale that keep its sign, so that failure stays at or below zero.

Each takes outputs y, scaled so that the median of |y| is one, and a log-scale t.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from surrogates.arrays import Floats


@dataclass(frozen=True)
class Warped:
    values: Floats  # w(y)
    log_jacobian: float  # sum of log |dw/dy|, which makes likelihoods of warps comparable
    values_slope: Floats | float = 0.0  # their derivatives in t
    jacobian_slope: float = 0.0


class Warp(ABC):
    name: str
    # The range of t; None for a warp without a parameter.
    limits: tuple[float, float] | None = None

    def suits(self, y: Floats) -> bool:
        """Whether the likelihood can judge this warp: too few or tied values can fool it."""
        return len(np.unique(y)) >= max(6, 0.7 * len(y))

    @abstractmethod
    def __call__(self, y: Floats, t: float) -> Warped: ...

    @abstractmethod
    def undo(self, w: Floats, y: Floats, t: float) -> Floats:
        """The outputs whose warped values are w, for a warp that was fitted to y."""


class Identity(Warp):
    name = "as it is"

    def suits(self, y: Floats) -> bool:
        return True

    def __call__(self, y: Floats, t: float) -> Warped:
        return Warped(y, 0.0)

    def undo(self, w: Floats, y: Floats, t: float) -> Floats:
        return w


class Arcsinh(Warp):
    """asinh(y / e^t): linear near the limit state, logarithmic far from it on both sides."""

    name = "compressed far from zero"
    limits = (-12.0, 3.0)

    def __call__(self, y: Floats, t: float) -> Warped:
        scale = np.exp(t)
        radius = np.hypot(y, scale)
        slope = -float(((scale / radius) ** 2).sum())
        return Warped(np.arcsinh(y / scale), -float(np.log(radius).sum()), -y / radius, slope)

    def undo(self, w: Floats, y: Floats, t: float) -> Floats:
        return np.asarray(np.exp(t) * np.sinh(np.clip(w, -200, 200)))


class Logarithm(Warp):
    """The logarithm of the distance to a bound that lies e^t beyond the data.

    With side = 1 and g = capacity - demand, this is log(capacity / demand); side = -1
    suits g = safety factor - 1.
    """

    limits = (-28.0, 4.0)

    def __init__(self, side: int) -> None:
        self.side = side
        self.name = f"as a log-distance to its {'upper' if side > 0 else 'lower'} bound"

    def __call__(self, y: Floats, t: float) -> Warped:
        extreme, gap = max(float((self.side * y).max()), 0.0), np.exp(t)
        bound, distance = extreme + gap, (extreme - self.side * y) + gap
        return Warped(
            self.side * np.log(bound / distance),
            -float(np.log(distance).sum()),
            self.side * (gap / bound - gap / distance),
            -float((gap / distance).sum()),
        )

    def undo(self, w: Floats, y: Floats, t: float) -> Floats:
        bound = max(float((self.side * y).max()), 0.0) + np.exp(t)
        return np.asarray(-self.side * bound * np.expm1(np.minimum(-self.side * w, 200)))


class Reciprocal(Warp):
    """1 / y: smooth where g changes sign through a pole."""

    name = "as its reciprocal"

    def __call__(self, y: Floats, t: float) -> Warped:
        y = np.where(np.abs(y) < 1e-12, np.where(y > 0, 1e-12, -1e-12), y)
        return Warped(1 / y, -2 * float(np.log(np.abs(y)).sum()))

    def undo(self, w: Floats, y: Floats, t: float) -> Floats:
        return self(w, t).values


IDENTITY = Identity()
WARPS = (IDENTITY, Arcsinh(), Logarithm(1), Logarithm(-1), Reciprocal())
