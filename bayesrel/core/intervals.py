"""95% intervals for an estimated probability, and the one way to combine them."""

import math

from scipy import special

Interval = tuple[float, float]
# A 95% interval of a normal estimate reaches so many standard errors to each side.
Z95 = 1.96


def interval_from_cov(probability: float, cov: float, freedom: float = math.inf) -> Interval:
    """The interval of an unbiased, lognormal estimate with this coefficient of variation.

    With s² = ln(1 + cov²) it is p · exp(s²/2 ± t·s): such an estimate is more often low than
    high. t is Student's, for a CoV that is itself estimated with `freedom` degrees of freedom.
    """
    if probability <= 0 or not math.isfinite(cov):
        return 0.0, 1.0
    spread = math.sqrt(math.log1p(min(cov, 1e100) ** 2))
    reach = float(special.stdtrit(min(max(freedom, 1.0), 1e9), 0.975)) * spread
    centre = math.log(probability) + spread**2 / 2
    low, high = (math.exp(min(end, 0.0)) for end in (centre - reach, centre + reach))
    return min(low, probability), max(high, min(probability, 1.0))


def combine(probability: float, *intervals: Interval) -> Interval:
    """One interval from those that independent errors of an estimate give, each by itself.

    The logarithms of the factors by which they reach below it add in quadrature, and so do
    those above: the method of variance estimates recovery (MOVER). So a skewed error
    stays skewed, and the result starts at zero only if one of the intervals does.
    """
    if probability <= 0:
        return 0.0, min(max(high for _, high in intervals), 1.0)
    centre = math.log(probability)
    below = math.hypot(
        *(max(centre - math.log(low), 0.0) if low > 0 else math.inf for low, _ in intervals)
    )
    above = math.hypot(*(math.log(max(high, probability)) - centre for _, high in intervals))
    high = max(math.exp(min(centre + above, 0.0)), min(probability, 1.0))
    return min(probability * math.exp(-below), 1.0), high


def scaled(interval: Interval, factor: float) -> Interval:
    """The same relative error about an estimate that is `factor` times as large."""
    return min(interval[0] * factor, 1.0), min(interval[1] * factor, 1.0)


def spanning(*intervals: Interval) -> Interval:
    """The interval that holds them all, for readings of which any one may be the true one."""
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def cov_of(probability: float, interval: Interval) -> float:
    """The CoV of a normal estimate whose interval is as wide."""
    return (interval[1] - interval[0]) / (2 * Z95 * probability) if probability > 0 else math.inf


def binomial_interval(failures: float, samples: float) -> Interval:
    """Clopper and Pearson's interval for independent samples, which holds at any count."""
    safe = samples - failures
    low = special.betaincinv(failures, safe + 1, 0.025) if failures > 0 else 0.0
    high = special.betaincinv(failures + 1, safe, 0.975) if safe > 0 else 1.0
    return float(low), float(high)


def bound_if_none_failed(samples: float) -> float:
    """The top of the interval when none of so many independent samples failed: about 3.7/n."""
    return binomial_interval(0, samples)[1]
