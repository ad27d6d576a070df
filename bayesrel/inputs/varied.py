"""An input's law with another mean or sd, for sensitivities and for sizing."""

from typing import Any

import numpy as np
from scipy import optimize

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import number, one_of
from bayesrel.inputs.derived import Derived, warnings_of
from bayesrel.inputs.discrete import Discrete, discrete
from bayesrel.inputs.families import FAMILIES, POSITIVE
from bayesrel.inputs.fitting import Fitted
from bayesrel.inputs.joint import Inputs
from bayesrel.inputs.marginal import Marginal


def moments(inputs: Inputs, name: str) -> tuple[float, float]:
    """The mean and sd that `varied_law` changes. Those of a fitted input are its data's."""
    column = inputs.names.index(one_of("a random input", name, inputs.names))
    if column in inputs.conditionals:
        raise ValueError(
            f"input {name!r} is given other inputs, and has no mean or sd of its own to vary; "
            "make the parameter a constant that its function takes"
        )
    marginal = inputs.marginals[column]
    if isinstance(law := marginal.distribution, Fitted):
        return float(law._data.mean()), float(law._data.std(ddof=1))
    if not np.isfinite(marginal.moments).all():
        raise ValueError(f"input {name!r} has no finite mean and sd to vary")
    return float(marginal.moments[0]), float(marginal.moments[1])


def varied_law(
    inputs: Inputs, name: str, mean: float | None = None, sd: float | None = None
) -> Any:
    """The law with this mean or sd. A new mean alone keeps the sd, or the cov if it was given one.

    The constructors' families stay what they are. Any other law is shifted and stretched.
    """
    old_mean, old_sd = moments(inputs, name)
    marginal = inputs.marginals[inputs.names.index(name)]
    law = marginal.distribution
    keeps_cov = getattr(law, "_keeps_cov", False)
    positive = marginal.family.removeprefix("fitted ") in POSITIVE and law.support()[0] == 0
    least = 0 if positive else -np.inf
    mean = old_mean if mean is None else number(f"the mean of {name!r}", mean, least)
    if sd is None:
        sd = old_sd * abs(mean / old_mean) if keeps_cov else old_sd
    sd = number(f"the sd of {name!r}", sd, 0)
    stretch = sd / old_sd
    shift = mean - stretch * old_mean
    if isinstance(marginal, Discrete):
        return discrete(shift + stretch * marginal.values, marginal.probabilities)
    if isinstance(law, Fitted):
        data = _powered(law._data, mean, sd) if positive else shift + stretch * law._data
        return Fitted(data, law.family)
    rebuilt = marginal.closed_form and marginal.family in FAMILIES
    if rebuilt and (positive or marginal.family not in POSITIVE):
        varied = FAMILIES[marginal.family](mean, sd)
    else:
        varied = Stretched(marginal, shift, stretch)
    varied._keeps_cov = keeps_cov
    return varied


class Stretched(Derived):
    """shift + stretch × another variable."""

    def __init__(self, base: Marginal, shift: float, stretch: float) -> None:
        self._base, self._shift, self._stretch, self._family = base, shift, stretch, base.family
        self._moments = shift + stretch * base.moments[0], stretch * base.moments[1]

    def support(self) -> tuple[float, float]:
        low, high = (self._shift + self._stretch * end for end in self._base.distribution.support())
        return low, high

    def _warnings(self) -> list[tuple[str, str]]:
        return warnings_of(self._base.distribution)

    def _value(self, z: Floats) -> Floats:
        base = self._base.to_physical(np.ravel(z)).reshape(np.shape(z))
        return self._shift + self._stretch * base

    def _score(self, x: Floats) -> Floats:
        return self._base.to_standard((x - self._shift) / self._stretch)

    def _log_density(self, x: Floats) -> Floats:
        y = (x - self._shift) / self._stretch
        return np.asarray(self._base.log_density(y) - np.log(self._stretch))


def _powered(data: Floats, mean: float, sd: float) -> Floats:
    """a xᵇ with this mean and sd, which stays positive."""

    def excess(log_power: float) -> float:
        x = (data / data.max()) ** np.exp(log_power)
        return float(x.std(ddof=1) / x.mean() - sd / mean)

    if not excess(-10) < 0 < excess(10):
        raise ValueError(f"{len(data)} positive values cannot have a cov of {sd / mean:.3g}")
    x = (data / data.max()) ** np.exp(optimize.brentq(excess, -10, 10, xtol=1e-14))
    return np.asarray(x * mean / x.mean())
