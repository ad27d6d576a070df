"""Space-filling designs to start from."""

import numpy as np
from scipy.spatial.distance import pdist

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
