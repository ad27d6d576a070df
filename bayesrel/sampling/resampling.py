"""Residual resampling: an unweighted sample from a weighted one, with little added noise."""

import numpy as np

from bayesrel.core.arrays import Floats, Ints


def residual_counts(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """How many of `size` copies each particle gets, (n,), from weights (n,) of any scale.

    A particle due size·w copies gets the whole part for certain; the rest are drawn in
    proportion to the fractions left over.
    """
    total = weights.sum()
    if not 0 < total < np.inf or weights.min() < 0:
        raise ValueError("resampling needs finite weights, none negative and not all zero")
    due = size * (weights / total)
    # Rounding must not turn a whole share, such as 49 · (1/49), into a fraction.
    counts = np.floor(due * (1 + 1e-12)).astype(np.intp)
    if left := size - int(counts.sum()):
        fractions = np.maximum(due - counts, 0)
        counts += rng.multinomial(left, fractions / fractions.sum())
    return counts


def residual_resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """The indices (size,) of the particles that survive, in rising order."""
    return np.repeat(np.arange(len(weights)), residual_counts(weights, size, rng))
