"""One random input, and its map to and from a standard normal: x = F⁻¹(Φ(u))."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import shown
from bayesrel.inputs.closed_forms import CLOSED_FORMS, FARTHEST
from bayesrel.inputs.derived import Derived, KernelDensity
from bayesrel.inputs.scipy_laws import (
    checked_support,
    family_name,
    frozen,
    is_continuous,
    own_family,
    parameters,
    quantile,
    score,
)
from bayesrel.inputs.tables import LARGEST

# Scores at which a slow law is tabulated.
_KNOTS = np.linspace(-8.5, 8.5, 1089)
# Where a tail is tried. SciPy's quantile functions are taken on trust up to the second.
_PROBES = (4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0, 9, 10, 12, 15, 20, 25, 30, FARTHEST)


class Marginal:
    """A continuous distribution, frozen, new-style or derived, behind one interface."""

    def __init__(self, name: str, distribution: Any) -> None:
        self.distribution = distribution = _continuous(name, distribution)
        self._frozen = hasattr(distribution, "ppf")
        low, high = checked_support(name, distribution)
        # The family, shape, location and scale, if the map has a closed form.
        self.closed_form = _closed_form(distribution)
        if not low < high or (self.closed_form and not np.isfinite(self.closed_form[1:]).all()):
            raise ValueError(
                f"input {name!r} has parameters that its distribution does not allow, "
                "such as a scale that is not above 0"
            )
        # The open interval, so that g can divide by a positive input or take its logarithm.
        self.low, self.high = math.nextafter(low, high), math.nextafter(high, low)
        self.family = family_name(distribution)
        # Whether its quantiles take iteration, or are SciPy's and so may.
        self.slow = self.family == "gamma" or not self.closed_form

    @cached_property
    def moments(self) -> tuple[float, float]:
        """Mean and sd, which a heavy tail makes infinite or NaN."""
        law = self.distribution
        with np.errstate(all="ignore"):
            return float(law.mean()), float(law.std() if self._frozen else law.standard_deviation())

    def to_physical(self, u: Floats) -> Floats:
        """Values (n,) at u (n,): finite, rising with u, and inside the support."""
        with np.errstate(all="ignore"):
            if self.closed_form:
                family, shape, location, scale = self.closed_form
                u = np.clip(u, -FARTHEST, FARTHEST)
                x = location + scale * CLOSED_FORMS[family].to_physical(u, np.asarray(shape))
            elif isinstance(self.distribution, Derived):
                x = self.distribution._value(np.clip(u, -FARTHEST, FARTHEST))
            else:
                x = np.full(u.shape, np.nan)
                for side, chosen in ((-1, u <= 0), (1, u > 0)):
                    if chosen.any():
                        x[chosen] = self._along_tail(side, np.abs(u[chosen]))
        return np.clip(x, self.low, self.high)

    def interpolated(self, u: Floats) -> Floats:
        """The same from a table, to about six digits of the spread, and fast for any law."""
        x = np.asarray(self._table(u))
        beyond = np.abs(u) > _KNOTS[-1]
        if beyond.any():
            x[beyond] = self.to_physical(u[beyond])
        return x

    def log_density(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.distribution.logpdf(x))

    def to_standard(self, x: Floats) -> Floats:
        """u (n,) at values (n,). A value outside the support is read as its nearest end."""
        x = np.clip(x, self.low, self.high)
        law = self.distribution
        with np.errstate(all="ignore"):
            if self.closed_form:
                family, shape, location, scale = self.closed_form
                u = CLOSED_FORMS[family].to_standard((x - location) / scale, np.asarray(shape))
            elif isinstance(law, Derived):
                u = law._score(x)
            else:
                u = score(law, x)
                if not (np.abs(u) <= _PROBES[1]).all():
                    for side, (reach, last, slope) in self._tails.items():
                        if slope:
                            u = np.where(
                                side * (x - last) > 0, side * reach + (x - last) / slope, u
                            )
        return np.clip(u, -FARTHEST, FARTHEST)

    @cached_property
    def _table(self) -> Any:
        values = np.maximum.accumulate(self.to_physical(_KNOTS).clip(-LARGEST, LARGEST))
        with np.errstate(all="ignore"):
            return PchipInterpolator(_KNOTS, values, extrapolate=False)

    def _along_tail(self, side: int, distance: Floats) -> Floats:
        if distance.max() <= _PROBES[1]:
            return quantile(self.distribution, side, distance)
        reach, last, slope = self._tails[side]
        x = last + side * slope * (distance - reach)
        within = distance < reach
        if within.any():
            x[within] = quantile(self.distribution, side, distance[within])
        return x

    @cached_property
    def _tails(self) -> dict[int, tuple[float, float, float]]:
        return {side: self._reach(side) for side in (-1, 1)}

    def _reach(self, side: int) -> tuple[float, float, float]:
        """How far out SciPy's quantiles are sound, with the value and the slope dx/du there.

        Many families return infinity or nonsense once 1 - p rounds to 1, near u = 8.
        From the last sound point the map goes on as a straight line.
        """
        values = list(quantile(self.distribution, side, np.array(_PROBES[:2])))
        for distance in _PROBES[2:]:
            with warnings.catch_warnings(record=True) as complaints:
                warnings.simplefilter("always")
                try:
                    value = quantile(self.distribution, side, np.array([distance]))[0]
                except (ArithmeticError, RuntimeError, TypeError, ValueError):
                    break
            if complaints or not (
                self.low <= value <= self.high and side * (value - values[-1]) > 0
            ):
                break
            values.append(value)
        n = len(values)
        slope = abs(values[-1] - values[-2]) / (_PROBES[n - 1] - _PROBES[n - 2])
        return _PROBES[n - 1], float(values[-1]), float(slope)


def _continuous(name: str, distribution: Any) -> Any:
    """The distribution, if it is a continuous one with all its parameters."""
    distribution = frozen(name, distribution)
    if isinstance(distribution, stats.gaussian_kde):
        return KernelDensity(name, distribution)
    if is_continuous(distribution):
        return distribution
    way = ""
    if isinstance(distribution, list | tuple) or hasattr(distribution, "__array__"):
        way = "; for measured values, write bayesrel.fit(values)"
    elif callable(distribution) and not isinstance(distribution, type):
        way = "; for a law that depends on other inputs, write bayesrel.given(function)"
    raise TypeError(
        f"input {name!r} must be a discrete or continuous distribution, such as "
        f"bayesrel.normal(mean=10, sd=2) or one of scipy.stats, not {shown(distribution)}{way}"
    )


def _closed_form(distribution: Any) -> tuple[str, float, float, float] | None:
    if isinstance(distribution, stats.Normal):
        return "norm", 0.0, float(distribution.mu), float(distribution.sigma)
    family = own_family(distribution)
    if family not in CLOSED_FORMS:
        return None
    shapes, location, scale = parameters(distribution)
    return family, float((*shapes, 0)[0]), float(location), float(scale)
