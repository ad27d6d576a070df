"""Importance weights, and resampling: an unweighted sample from a weighted one.

Weights (n,) may have any scale. The schemes are compared by Douc and Cappé (2005).
"""

import math

import numpy as np
from scipy.special import logsumexp

from bayesrel.core.arrays import Floats, Ints


def from_logs(log_weights: Floats) -> Floats:
    """The weights, scaled so that the largest is one and none overflows."""
    return np.asarray(np.exp(log_weights - log_weights.max()))


def log_mean(log_weights: Floats) -> float:
    """The logarithm of the mean weight."""
    return float(logsumexp(log_weights)) - math.log(len(log_weights))


def effective_size(weights: Floats) -> float:
    """(Σw)² / Σw², the number of equal weights with the same variance."""
    largest = weights.max(initial=0.0)
    if largest == 0:
        return 0.0
    scaled = weights / largest
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def residual_counts(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """How many of `size` copies each particle gets, (n,).

    A particle due size·w copies gets the whole part for certain; the rest are drawn in
    proportion to the fractions left over.
    """
    due = size * _normalised(weights)
    # Rounding must not turn a whole share, such as 49 · (1/49), into a fraction.
    counts = np.floor(due * (1 + 1e-12)).astype(np.intp)
    if left := size - int(counts.sum()):
        fractions = np.maximum(due - counts, 0)
        counts += rng.multinomial(left, fractions / fractions.sum())
    return counts


def residual_resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """The indices (size,) of the particles that survive, in rising order."""
    return np.repeat(np.arange(len(weights)), residual_counts(weights, size, rng))


def systematic_resample(weights: Floats, size: int, offset: float = 0.5) -> Ints:
    """The indices (size,), rising, at the quantiles (offset + 0, 1, ...) / size of the weights.

    Each particle gets its due, rounded up or down. A uniform offset makes that unbiased, and
    the default leaves an equally weighted sample of this size as it is.
    """
    ticks = (np.arange(size) + offset) / size
    hits = np.searchsorted(np.cumsum(_normalised(weights)), ticks, side="right")
    return np.minimum(hits, np.flatnonzero(weights)[-1])


def thin(mass: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """At most `count` distinct rows, drawn in proportion to `mass` (n,), in random order.

    With the factors that are returned, Σ f[rows] · factors is an unbiased estimate of Σ f,
    for any f that is zero wherever the mass is.
    """
    rows, copies = np.unique(systematic_resample(mass, count, rng.random()), return_counts=True)
    factors = copies / (count * np.maximum(mass[rows] / mass.sum(), 1e-300))
    order = rng.permutation(len(rows))
    return rows[order], factors[order]


def _normalised(weights: Floats) -> Floats:
    total = weights.sum()
    if not 0 < total < np.inf or weights.min() < 0:
        raise ValueError("resampling needs finite weights, none negative and not all zero")
    return np.asarray(weights / total)
