"""SciPy distributions from what an engineer has: a mean and a scatter, or two bounds."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bayesrel.core.checks import number


def normal(mean: float, sd: float | None = None, *, cov: float | None = None) -> Any:
    """A normal variable with this mean, and this sd or coefficient of variation."""
    return stats.norm(*_moments("normal", mean, sd, cov))


def lognormal(mean: float, sd: float | None = None, *, cov: float | None = None) -> Any:
    """A lognormal variable. The mean and sd are the variable's own, not its logarithm's."""
    mean, sd = _moments("lognormal", mean, sd, cov, positive=True)
    log_variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def gumbel(mean: float, sd: float | None = None, *, cov: float | None = None) -> Any:
    """The Gumbel distribution of maxima, with its long tail upwards, as for a yearly load."""
    mean, sd = _moments("gumbel", mean, sd, cov)
    scale = sd * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def weibull(mean: float, sd: float | None = None, *, cov: float | None = None) -> Any:
    """The two-parameter Weibull distribution of minima, as for a brittle strength.

    Its shape k solves 1 + cov² = Γ(1 + 2/k) / Γ(1 + 1/k)².
    """
    mean, sd = _moments("weibull", mean, sd, cov, positive=True)
    cov = number("the cov (sd / mean) of a weibull", sd / mean, 1e-6, 1e3)

    def mismatch(log_shape: float) -> float:
        step = math.exp(-log_shape)
        return special.gammaln(1 + 2 * step) - 2 * special.gammaln(1 + step) - math.log1p(cov**2)

    shape = math.exp(optimize.brentq(mismatch, -4, 16, xtol=1e-14))
    return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))


def gamma(mean: float, sd: float | None = None, *, cov: float | None = None) -> Any:
    """A gamma variable with this mean, and this sd or coefficient of variation."""
    mean, sd = _moments("gamma", mean, sd, cov, positive=True)
    return stats.gamma((mean / sd) ** 2, scale=sd * (sd / mean))


def uniform(
    low: float | None = None,
    high: float | None = None,
    *,
    mean: float | None = None,
    sd: float | None = None,
    cov: float | None = None,
) -> Any:
    """A uniform variable from `low` to `high`, or with this mean and sd or cov."""
    if mean is not None and low is None and high is None:
        mean, sd = _moments("uniform", mean, sd, cov)
        low, high = mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd
    elif low is None or high is None or any(given is not None for given in (mean, sd, cov)):
        raise ValueError("a uniform takes either low and high, or mean with sd or cov")
    low, high = number("low", low), number("high", high)
    if low >= high:
        raise ValueError(f"low ({low:g}) must be below high ({high:g})")
    width = high - low
    # Rounding must not carry the upper end past `high`.
    return stats.uniform(low, width if low + width <= high else math.nextafter(width, 0))


def _moments(
    family: str, mean: float, sd: float | None, cov: float | None, positive: bool = False
) -> tuple[float, float]:
    mean = number(f"the mean of a {family}", mean, 0 if positive else -math.inf)
    if (sd is None) == (cov is None):
        raise ValueError(f"a {family} takes exactly one of sd and cov (which is sd / mean)")
    if sd is not None:
        if sd == 0:
            raise ValueError("sd must be above 0; give a constant input as a plain number")
        return mean, number("sd", sd, 0)
    if mean == 0:
        raise ValueError("cov is sd / mean and has no meaning at a mean of 0; give sd")
    return mean, number("cov", cov, 0) * abs(mean)
