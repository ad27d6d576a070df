"""The greatest of several independent values, as over a reference period."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtri_exp

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import shown
from bayesrel.inputs.closed_forms import FARTHEST
from bayesrel.inputs.derived import Derived, warnings_of
from bayesrel.inputs.discrete import Discrete, discrete
from bayesrel.inputs.families import frozen_law, parameter
from bayesrel.inputs.rows import Rows
from bayesrel.inputs.scipy_laws import frozen, is_continuous, is_discrete, own_family, parameters


def maximum(distribution: Any, periods: float) -> Any:
    """The greatest value in so many independent periods, with the distribution function F(x)ⁿ.

    `maximum(yearly, 50)` is the greatest in fifty years. `periods` need not be whole.
    """
    periods, law = parameter("periods", periods, 0), frozen("distribution", distribution)
    if is_discrete(law):
        states = Discrete("distribution", law)
        log_up_to = periods * np.r_[-np.inf, log_ndtr(states.steps), 0.0]
        return discrete(states.values, -np.exp(log_up_to[1:]) * np.expm1(-np.diff(log_up_to)))
    if not is_continuous(law):
        raise TypeError(
            f"maximum takes a distribution, not {shown(law)}; for a conditional input, write "
            "given(lambda ...: maximum(...))"
        )
    if own_family(law) == "gumbel_r":
        _, location, scale = parameters(law)
        return frozen_law(stats.gumbel_r, location + scale * np.log(periods), scale)
    return Maximum(Rows("distribution", law), periods)


class Maximum(Derived):
    def __init__(self, single: Rows, periods: Any) -> None:
        self._single, self._periods = single, periods
        self._family = f"maximum of {single.family}"
        self._note = "" if np.ndim(periods) else f"over {periods:g} periods"

    def support(self) -> tuple[Any, Any]:
        low, high = self._single.support
        return low + 0 * self._periods, high + 0 * self._periods  # one for each row

    def _warnings(self) -> list[tuple[str, str]]:
        return warnings_of(self._single.law)

    def _value(self, z: Floats) -> Floats:
        return self._single.to_physical(_raised(z, 1 / self._periods))

    def _score(self, x: Floats) -> Floats:
        return _raised(self._single.to_standard(x), self._periods)

    def _log_density(self, x: Floats) -> Floats:
        others = (self._periods - 1) * log_ndtr(self._single.to_standard(x))
        return np.asarray(np.log(self._periods) + others + self._single.log_density(x))


def _raised(z: Floats, power: Any) -> Floats:
    """The score of Φ(z) to a power."""
    return np.asarray(ndtri_exp(power * log_ndtr(z)).clip(-FARTHEST, FARTHEST))
