"""One random input, and its map to and from a standard normal: x = F⁻¹(Φ(u))."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import shown
from bayesrel.inputs.closed_forms import CLOSED_FORMS, FARTHEST
from bayesrel.inputs.scipy_laws import frozen

_ENGINEERS_NAMES = {
    "norm": "normal",
    "lognorm": "lognormal",
    "gumbel_r": "gumbel",
    "weibull_min": "weibull",
}
# Where a tail is tried. SciPy's quantile functions are taken on trust up to the second.
_PROBES = (4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0, 9, 10, 12, 15, 20, 25, 30, FARTHEST)


class Marginal:
    """A continuous SciPy distribution, frozen or new-style, behind one interface."""

    def __init__(self, name: str, distribution: Any) -> None:
        self.distribution = distribution = _continuous(name, distribution)
        self._frozen = hasattr(distribution, "ppf")
        with np.errstate(all="ignore"):
            low, high = distribution.support()
        if np.ndim(low) > 0:
            raise ValueError(
                f"input {name!r} has arrays for parameters; give each variable as its own input"
            )
        # The family, shape, location and scale, if the map has a closed form.
        self.closed_form = _closed_form(distribution)
        if not low < high or (self.closed_form and not np.isfinite(self.closed_form[1:]).all()):
            raise ValueError(
                f"input {name!r} has parameters that its distribution does not allow, "
                "such as a scale that is not above 0"
            )
        # The open interval, so that g can divide by a positive input or take its logarithm.
        self.low, self.high = math.nextafter(low, high), math.nextafter(high, low)

    @property
    def family(self) -> str:
        if self.closed_form:
            return _ENGINEERS_NAMES.get(self.closed_form[0], self.closed_form[0])
        if self._frozen:
            return str(self.distribution.dist.name)
        return type(self.distribution).__name__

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
            else:
                x = np.full(u.shape, np.nan)
                for side, chosen in ((-1, u <= 0), (1, u > 0)):
                    if chosen.any():
                        x[chosen] = self._along_tail(side, np.abs(u[chosen]))
        return np.clip(x, self.low, self.high)

    def to_standard(self, x: Floats) -> Floats:
        """u (n,) at values (n,). A value outside the support is read as its nearest end."""
        x = np.clip(x, self.low, self.high)
        law = self.distribution
        with np.errstate(all="ignore"):
            if self.closed_form:
                family, shape, location, scale = self.closed_form
                u = CLOSED_FORMS[family].to_standard((x - location) / scale, np.asarray(shape))
            else:
                below, above = law.cdf(x), law.sf(x) if self._frozen else law.ccdf(x)
                u = np.where(below < above, ndtri(below.clip(0)), -ndtri(above.clip(0)))
                if not (np.abs(u) <= _PROBES[1]).all():
                    for side, (reach, last, slope) in self._tails.items():
                        if slope:
                            u = np.where(
                                side * (x - last) > 0, side * reach + (x - last) / slope, u
                            )
        return np.clip(u, -FARTHEST, FARTHEST)

    def _quantile(self, side: int, distance: Floats) -> Floats:
        """The value at u = side × distance, from the nearer tail, whose probability is exact."""
        law = self.distribution
        lower, upper = (law.ppf, law.isf) if self._frozen else (law.icdf, law.iccdf)
        return np.asarray((upper if side > 0 else lower)(ndtr(-distance)), dtype=float)

    def _along_tail(self, side: int, distance: Floats) -> Floats:
        if distance.max() <= _PROBES[1]:
            return self._quantile(side, distance)
        reach, last, slope = self._tails[side]
        x = last + side * slope * (distance - reach)
        within = distance < reach
        if within.any():
            x[within] = self._quantile(side, distance[within])
        return x

    @cached_property
    def _tails(self) -> dict[int, tuple[float, float, float]]:
        return {side: self._reach(side) for side in (-1, 1)}

    def _reach(self, side: int) -> tuple[float, float, float]:
        """How far out SciPy's quantiles are sound, with the value and the slope dx/du there.

        Many families return infinity or nonsense once 1 - p rounds to 1, near u = 8.
        From the last sound point the map goes on as a straight line.
        """
        values = list(self._quantile(side, np.array(_PROBES[:2])))
        for distance in _PROBES[2:]:
            with warnings.catch_warnings(record=True) as complaints:
                warnings.simplefilter("always")
                try:
                    value = self._quantile(side, np.array([distance]))[0]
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
    family = getattr(distribution, "dist", distribution)
    ancestors = {ancestor.__name__ for ancestor in type(family).__mro__}
    new_style = hasattr(distribution, "iccdf") and not isinstance(distribution, type)
    if not (new_style or "rv_continuous" in ancestors):
        raise TypeError(
            f"input {name!r} must be a continuous distribution, such as "
            f"bayesrel.normal(mean=10, sd=2) or one of scipy.stats, not {shown(distribution)}"
        )
    return distribution


def _closed_form(distribution: Any) -> tuple[str, float, float, float] | None:
    if isinstance(distribution, stats.Normal):
        return "norm", 0.0, float(distribution.mu), float(distribution.sigma)
    family = getattr(distribution, "dist", None)
    if family is None or family.name not in CLOSED_FORMS:
        return None
    if type(family) is not type(getattr(stats, family.name)):  # a user's own, of the same name
        return None
    keys = [family.shapes] * family.numargs + ["loc", "scale"]
    given = dict(zip(keys, distribution.args, strict=False)) | distribution.kwds
    shape, location, scale = given.get(family.shapes, 0), given.get("loc", 0), given.get("scale", 1)
    return family.name, float(shape), float(location), float(scale)
