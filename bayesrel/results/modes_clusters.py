"""Which failure points belong to the same mode, judged by their directions from the origin.

Distances between points say nothing in 300 dimensions, but the projection of a point on
its mode's direction is still about beta, and on any other about zero. So the sample is
cut into too many cones, cones that differ only by sampling noise are pooled, and the rest
are joined wherever the density of directions has no valley between them.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx, ndtri

from bayesrel.core.arrays import Floats, Ints
from bayesrel.sampling.directions import cluster_sums, spherical_kmeans, unit

MOST_CONES = 24
SEARCH_POINTS = 800
# The width of the density's kernel at the limit state, where a flat mode has width one.
KERNEL_WIDTH = 0.5
# Cones farther apart than this can belong to one mode only through others between them.
FARTHEST_NEIGHBOUR = 5.0


def label_modes(points: Floats, weights: Floats, probability: float) -> Ints:
    """The mode (n,) of each point (n, d), given positive weights (n,) and P(failure)."""
    one_mode = np.zeros(len(points), dtype=np.intp)
    if probability > 0.3:  # failure is all about the origin, and has no direction
        return one_mode
    beta = -ndtri(probability)
    depth = np.sqrt(2 / np.pi) / erfcx(beta / np.sqrt(2))  # of a half-space's centre of mass
    few, masses = _thin(points, weights)
    # Roots keep a lightly weighted mode in view, and a few heavy points from ruling a mean.
    pulls = np.sqrt(masses)
    sums, totals = _pool_alike(*cluster_sums(few, pulls, _cut_into_cones(few, pulls)), depth)
    if len(sums) == 1:
        return one_mode
    sums, totals = _pool_alike(
        *cluster_sums(few, pulls, spherical_kmeans(few, pulls, unit(sums), 2)), depth
    )
    modes = _join_over_saddles(few, masses, sums / totals[:, None])
    return np.asarray(modes[np.argmax(points @ unit(sums).T, axis=1)])


def _thin(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Distinct points and their masses: a bounded number, half by weight and half evenly."""
    keys = points @ np.cos(np.arange(points.shape[1]))
    _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
    masses = np.bincount(copies, weights) / weights.sum()
    expected = SEARCH_POINTS * (masses + 1 / len(masses)) / 2
    if len(masses) <= SEARCH_POINTS:
        return points[first], masses
    kept = np.diff(np.floor(np.cumsum(expected) + 0.5), prepend=0) > 0
    return points[first[kept]], (masses / np.minimum(expected, 1))[kept]


def _cut_into_cones(points: Floats, pulls: Floats) -> Ints:
    """Open a new cone at the point that the others cover worst, until all are narrow."""
    directions = unit(points)
    axes = unit(pulls @ points)[None]
    for _ in range(MOST_CONES - 1):
        cosines = (axes @ directions.T).max(axis=0)
        if cosines.min() > 0.96:
            break
        axes = np.vstack([axes, directions[np.argmin(cosines)]])
        axes = unit(cluster_sums(points, pulls, np.argmax(points @ axes.T, axis=1))[0])
    return spherical_kmeans(points, pulls, axes, 3)


def _pool_alike(sums: Floats, totals: Floats, depth: float) -> tuple[Floats, Floats]:
    """Pool cones, the nearest first, while their means could be those of one mode.

    No set's centre of mass is deeper than that of a half-space of the same probability.
    Two means in one mode are that centre plus noise across it, so their inner product is
    near depth squared, give or take what their excess lengths allow.
    """
    alignment = min(1.0, 3.5 / np.sqrt(sums.shape[1]))  # the most that two noises share
    while len(sums) > 1:
        means = sums / totals[:, None]
        products = means @ means.T
        squares = np.diag(products)
        noise = np.sqrt(np.maximum(squares - depth**2, 0))
        gaps = np.minimum(np.minimum.outer(squares, squares), depth**2) - products
        alike = gaps <= 1 + 0.5 / alignment + alignment * np.outer(noise, noise)
        np.fill_diagonal(alike, False)
        if not alike.any():
            break
        # By angle, or the deep wings of two modes would meet first and tie them together.
        cosines = np.where(alike, unit(means) @ unit(means).T, -np.inf)
        kept, gone = divmod(int(np.argmax(cosines)), len(cosines))
        others = np.arange(len(sums)) != gone
        into = (np.arange(len(sums)) == kept)[others]
        sums = sums[others] + into[:, None] * sums[gone]
        totals = totals[others] + into * totals[gone]
    return sums, totals


def _join_over_saddles(points: Floats, masses: Floats, means: Floats) -> Ints:
    """The mode (k,) of each cone: peaks stay apart only if a clear valley lies between."""
    axes, modes = unit(means), np.arange(len(means))
    near = (cdist(means, means) < FARTHEST_NEIGHBOUR) & (axes @ axes.T > -0.5)
    first, second = np.nonzero(np.triu(near, 1))
    if len(first) == 0:
        return modes
    cones = np.argmax(points @ axes.T, axis=1)
    basis = np.linalg.qr(axes.T)[0]
    directions, axes = unit(points @ basis), axes @ basis
    sharpness = (np.einsum("ij,ij->i", means, means) / KERNEL_WIDTH**2)[cones]

    def density(at: Floats) -> Floats:
        return np.asarray(np.exp(np.maximum((at @ directions.T - 1) * sharpness, -50)) @ masses)

    along = np.linspace(0, 1, 7)[:, None, None]
    saddles = density(unit((1 - along) * axes[first] + along * axes[second])).min(axis=0)
    peaks = density(axes)
    for pair in np.argsort(-saddles, kind="stable"):
        low, high = sorted((modes[first[pair]], modes[second[pair]]), key=lambda mode: peaks[mode])
        if low == high:
            continue
        own = masses[modes[cones] == low]
        # The fewer points stand on the lower peak, the deeper a valley chance can dig.
        noise = np.sqrt(own @ own) / own.sum() if len(own) else np.inf
        if saddles[pair] >= 0.6 * np.exp(-3 * noise) * peaks[low]:
            modes[modes == low] = high
    return modes
