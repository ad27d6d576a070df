"""95% intervals for a probability estimated by sampling."""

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


def binomial_interval(failures: float, samples: float) -> Interval:
    """Clopper and Pearson's interval for independent samples, which holds at any count."""
    safe = samples - failures
    low = special.betaincinv(failures, safe + 1, 0.025) if failures > 0 else 0.0
    high = special.betaincinv(failures + 1, safe, 0.975) if safe > 0 else 1.0
    return float(low), float(high)


def bound_if_none_failed(samples: float) -> float:
    """The top of the interval when none of so many independent samples failed: about 3.7/n."""
    return binomial_interval(0, samples)[1]
