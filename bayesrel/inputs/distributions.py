"""SciPy distributions from what an engineer has: a mean or a fractile, and a scatter.

Inside `given`, any parameter may be a column (n,).
"""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from scipy import special, stats

from bayesrel.core.checks import listed, number, shown
from bayesrel.inputs.closed_forms import CLOSED_FORMS
from bayesrel.inputs.families import FAMILIES, POSITIVE, between, parameter, sharing_families
from bayesrel.inputs.scipy_laws import parameters

Fractile = tuple[float, float] | None
P = ParamSpec("P")


def _beside(scipy_name: str) -> Callable[[Callable[P, Any]], Callable[P, Any]]:
    """Point those who bring a family's own parameters, such as loc and scale, to SciPy."""

    def decorate(constructor: Callable[P, Any]) -> Callable[P, Any]:
        keys = inspect.signature(constructor).parameters

        @wraps(constructor)
        def checked(*args: P.args, **kwargs: P.kwargs) -> Any:
            if unknown := [key for key in kwargs if key not in keys]:
                shapes = getattr(stats, scipy_name).shapes
                raise TypeError(
                    f"{constructor.__name__} takes {listed(keys)}, not {listed(unknown)}; for the "
                    f"family's own parameters, write scipy.stats.{scipy_name}"
                    f"({f'{shapes}=..., ' * bool(shapes)}loc=..., scale=...)"
                )
            return constructor(*args, **kwargs)

        return checked

    return decorate


@_beside("norm")
def normal(
    mean: float | None = None,
    sd: float | None = None,
    *,
    cov: float | None = None,
    fractile: Fractile = None,
) -> Any:
    """A normal variable with this mean, and this sd or coefficient of variation.

    Here and in the other constructors, `fractile=(0.05, 355)` may stand in place of the mean:
    the variable is then below 355 with a probability of 5%.
    """
    return _made("normal", mean, sd, cov, fractile)


@_beside("lognorm")
def lognormal(
    mean: float | None = None,
    sd: float | None = None,
    *,
    cov: float | None = None,
    fractile: Fractile = None,
) -> Any:
    """A lognormal variable. The mean and sd are the variable's own, not its logarithm's."""
    return _made("lognormal", mean, sd, cov, fractile)


@_beside("gumbel_r")
def gumbel(
    mean: float | None = None,
    sd: float | None = None,
    *,
    cov: float | None = None,
    fractile: Fractile = None,
) -> Any:
    """The Gumbel distribution of maxima, with its long tail upwards, as for a yearly load."""
    return _made("gumbel", mean, sd, cov, fractile)


@_beside("weibull_min")
def weibull(
    mean: float | None = None,
    sd: float | None = None,
    *,
    cov: float | None = None,
    fractile: Fractile = None,
) -> Any:
    """The two-parameter Weibull distribution of minima, as for a brittle strength.

    Its shape k solves 1 + cov² = Γ(1 + 2/k) / Γ(1 + 1/k)².
    """
    return _made("weibull", mean, sd, cov, fractile)


@_beside("gamma")
def gamma(
    mean: float | None = None,
    sd: float | None = None,
    *,
    cov: float | None = None,
    fractile: Fractile = None,
) -> Any:
    """A gamma variable with this mean, and this sd or coefficient of variation."""
    return _made("gamma", mean, sd, cov, fractile)


@_beside("uniform")
def uniform(
    low: float | None = None,
    high: float | None = None,
    *,
    mean: float | None = None,
    sd: float | None = None,
    cov: float | None = None,
    fractile: Fractile = None,
) -> Any:
    """A uniform variable from `low` to `high`, or with this mean and sd or cov."""
    if (mean is not None or fractile is not None) and low is None and high is None:
        return _made("uniform", mean, sd, cov, fractile)
    if low is None or high is None or any(given is not None for given in (mean, sd, cov, fractile)):
        raise ValueError("a uniform takes either low and high, or mean with sd or cov")
    return between(parameter("low", low), parameter("high", high))


def _made(family: str, mean: Any, sd: Any, cov: Any, fractile: Any) -> Any:
    if mean is None and fractile is None:
        raise TypeError(f"a {family} needs a mean, or a fractile such as (0.05, 355) in its place")
    if mean is not None and fractile is not None:
        raise ValueError(f"a {family} takes a mean or a fractile, not both")
    if fractile is None:
        mean = parameter(f"the mean of a {family}", mean, 0 if family in POSITIVE else -math.inf)
    if (sd is None) == (cov is None):
        raise ValueError(f"a {family} takes exactly one of sd and cov (which is sd / mean)")
    if sd is not None and np.ndim(sd) == 0 and sd == 0:
        raise ValueError("sd must be above 0; give a constant input as a plain number")
    sd, cov = (None if v is None else parameter(key, v, 0) for key, v in (("sd", sd), ("cov", cov)))
    if fractile is not None:
        mean = _mean_for(family, fractile, sd, cov)
    if sd is None and np.any(mean == 0):
        raise ValueError("cov is sd / mean and has no meaning at a mean of 0; give sd")
    law = FAMILIES[family](mean, cov * abs(mean) if sd is None else sd)
    law._keeps_cov = sd is None  # when a study varies its mean
    return law


def _mean_for(family: str, fractile: Any, sd: Any, cov: Any) -> Any:
    if not isinstance(fractile, tuple | list) or len(fractile) != 2:
        raise TypeError(
            f"fractile must be a probability and value, such as (0.05, 355), not {shown(fractile)}"
        )
    p = number("a fractile's probability, which comes first,", fractile[0], 0, 1)
    value = parameter(
        f"a fractile of a {family}", fractile[1], 0 if family in POSITIVE else -math.inf
    )

    def quantile(mean: Any, sd: Any) -> Any:
        with sharing_families():
            law = FAMILIES[family](mean, sd)
        shapes, location, scale = parameters(law)
        z, shape = np.broadcast_arrays(special.ndtri([p]), (*shapes, 0.0)[0])
        x = location + scale * CLOSED_FORMS[law.dist.name].to_physical(z, shape)
        return x if np.ndim(mean + sd) else float(x[0])

    none = f"no {family} with this {'cov' if sd is None else 'sd'} has such a {p:g} fractile"
    if sd is None:
        sign = np.sign(value) + (value == 0)
        per_mean = quantile(sign, cov) * sign
        if np.any(per_mean <= 0):
            raise ValueError(f"{none}: the fractile and the mean would differ in sign; give sd")
        return value / per_mean
    if family not in POSITIVE:
        return value - quantile(0.0, sd)
    # The largest mean that will do: a tiny mean with a vast cov may share a high fractile.
    high = value + sd / math.sqrt(p)  # by Cantelli's inequality, the fractile is too great there
    low = high
    for _ in range(200):
        over = quantile(low, sd) > value
        if not np.any(over):
            break
        high, low = np.where(over, low, high)[()], np.where(over, low / 1.1, low)[()]
        if np.any(low < sd / 500):
            raise ValueError(f"{none}; check the sd")
    for _ in range(52):
        over = quantile(middle := (low + high) / 2, sd) > value
        low, high = np.where(over, low, middle)[()], np.where(over, middle, high)[()]
    return high
