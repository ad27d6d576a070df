"""A continuous law whose parameters may be columns (n,), one entry for each point."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from bayesrel.core.arrays import Floats
from bayesrel.inputs.closed_forms import CLOSED_FORMS, FARTHEST
from bayesrel.inputs.derived import Derived, KernelDensity
from bayesrel.inputs.marginal import Marginal
from bayesrel.inputs.scipy_laws import family_name, own_family, parameters, quantile, score

# How far out SciPy's quantiles are used, where no family's own limit has been found.
_TRUSTED = 8.0


class Rows:
    """x = location + scale × y, where only the law of y may be slow to invert."""

    def __init__(self, name: str, law: Any) -> None:
        self.law = law = KernelDensity(name, law) if isinstance(law, stats.gaussian_kde) else law
        self.family, self._own = family_name(law), own_family(law)
        form: tuple[Any, Any, Any] = parameters(law) if self._own else ((), 0, 1)
        self._shapes, self._location, self._scale = form
        with np.errstate(all="ignore"):
            self.support = low, high = law.support()  # NaN where parameters are not allowed
            self._inside = np.nextafter(low, high), np.nextafter(high, low)
        self._fixed: Marginal | None = None
        if self._own in CLOSED_FORMS or isinstance(law, Derived) or np.isnan(low).any():
            return
        if self._own and not any(map(np.ndim, self._shapes)):
            self._fixed = _standard_form(self._own, tuple(map(float, self._shapes)))
        elif np.ndim(low) == 0:
            self._fixed = Marginal(name, law)

    def to_physical(self, z: Floats, exact: bool = True) -> Floats:
        z = np.clip(z, -FARTHEST, FARTHEST)
        with np.errstate(all="ignore"):
            if self._own in CLOSED_FORMS:
                z, shape = np.broadcast_arrays(z, (*self._shapes, 0.0)[0])
                x = self._location + self._scale * CLOSED_FORMS[self._own].to_physical(z, shape)
            elif self._fixed:
                y = (self._fixed.to_physical if exact else self._fixed.interpolated)(np.ravel(z))
                x = self._location + self._scale * y.reshape(np.shape(z))
            elif isinstance(self.law, Derived):
                x = self.law._value(z)
            else:
                # SciPy passes over a NaN, so each point is inverted once.
                distance = np.abs(z).clip(max=_TRUSTED)
                lower = quantile(self.law, -1, np.where(z <= 0, distance, np.nan))
                upper = quantile(self.law, 1, np.where(z > 0, distance, np.nan))
                x = np.where(z > 0, upper, lower)
            return np.asarray(np.clip(x, *self._inside))

    def to_standard(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            x = np.clip(x, *self._inside)
            y = (x - self._location) / self._scale
            if self._own in CLOSED_FORMS:
                z = CLOSED_FORMS[self._own].to_standard(y, np.asarray((*self._shapes, 0.0)[0]))
            elif self._fixed:
                z = self._fixed.to_standard(y)
            else:
                z = self.law._score(x) if isinstance(self.law, Derived) else score(self.law, x)
        return np.asarray(np.clip(z, -FARTHEST, FARTHEST))

    def log_density(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.law.logpdf(x))


@lru_cache(maxsize=64)
def _standard_form(family: str, shapes: tuple[float, ...]) -> Marginal:
    return Marginal(family, getattr(stats, family)(*shapes))
