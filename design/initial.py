"""Space-filling designs to start from."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from design import tuning
from surrogates.arrays import Floats


def maximin_latin_hypercube(
    count: int, dimension: int, rng: np.random.Generator, tries: int = 10_000
) -> Floats:
    """Of many random Latin hypercubes in [0, 1]^d, that whose closest points are farthest apart."""
    tries = max(1, min(tries, int(2e8 / (count**2 * dimension))))
    best, widest = np.empty((0, dimension)), -1.0
    strata = np.tile(np.arange(count)[:, None], dimension)
    for _ in range(tries if count > 1 else 1):
        design = (rng.permuted(strata, axis=0) + rng.random(strata.shape)) / count
        gap = float(pdist(design, "sqeuclidean").min(initial=np.inf))
        if gap > widest:
            best, widest = design, gap
    return best


def initial_design(dimension: int, budget: int, rng: np.random.Generator) -> Floats:
    """The medians, and a Latin hypercube whose points lie about √(d + 10) from them."""
    count = int(np.clip(dimension + 2, tuning.FEWEST_INITIAL, tuning.MOST_INITIAL))
    cube = maximin_latin_hypercube(min(count, max(budget // 2, 4)) - 1, dimension, rng, tries=300)
    return np.vstack([np.zeros(dimension), np.sqrt(3 + 30 / dimension) * (2 * cube - 1)])


def box_design(dimension: int, budget: int, rng: np.random.Generator) -> Floats:
    """5d points between the 1e-5 quantiles, as in Bayesian subset simulation."""
    cube = maximin_latin_hypercube(min(5 * dimension, max(budget // 2, 4)), dimension, rng)
    return np.asarray(ndtri(1e-5) * (1 - 2 * cube))
