"""Random problems with exact answers, so that every seed meets a new one.

Each family is a function of the dimension and a seed, which sets a random rotation, the
distances, the curvatures and the scales.
"""

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr

from bayesrel.problems import KnownProblem

GRID = np.linspace(-8, 8, 160_001)
MASS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])


def _axes(dimension, seed):
    rng = np.random.default_rng([dimension, seed])
    return stats.ortho_group.rvs(dimension, random_state=rng), rng


def _paraboloid(u, axes, betas, curvatures):
    along = u @ axes.T
    return betas - along + curvatures / 2 * ((u**2).sum(axis=1, keepdims=True) - along**2)


def _paraboloid_probability(dimension, beta, curvature):
    def integrand(radius2):
        return stats.chi2.pdf(radius2, dimension - 1) * ndtr(-beta - curvature * radius2 / 2)

    return integrate.quad(integrand, 0, 200, epsabs=0)[0]


def curved_modes(dimension, seed):
    """The least of two to four paraboloids, whose scales differ up to sevenfold.

    Their axes are at right angles or opposed, so their overlap is below 0.1% of the sum.
    """
    axes, rng = _axes(dimension, seed)
    count = rng.integers(2, 5)
    axes = rng.permutation(np.vstack([axes, -axes]))[:count]
    betas = rng.uniform(3.8, 5.5) + rng.uniform(0, 0.5, count)
    curvatures, scales = rng.uniform(-0.04, 0.3, count), np.exp(rng.uniform(-1, 1, count))
    modes = zip(betas, curvatures, strict=True)
    return KnownProblem(
        lambda u: (scales * _paraboloid(u, axes, betas, curvatures)).min(axis=1),
        dimension,
        sum(_paraboloid_probability(dimension, *mode) for mode in modes),
    )


def oblique_modes(dimension, seed):
    """The same with axes at any angle. They overlap, so the reference is sampled, to 0.4%."""
    rng = np.random.default_rng([dimension, seed, 1])
    count = rng.integers(2, 5)
    axes = rng.standard_normal((count, dimension))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    betas = rng.uniform(3.8, 5.5) + rng.uniform(0, 0.5, count)
    curvatures, scales = rng.uniform(-0.04, 0.3, count), np.exp(rng.uniform(-1, 1, count))

    def g(u):
        return (scales * _paraboloid(u, axes, betas, curvatures)).min(axis=1)

    centres = betas[:, None] * axes
    u = rng.standard_normal((1_000_000, dimension)) + rng.choice(centres, 1_000_000)
    weights = 1 / np.exp(u @ centres.T - betas**2 / 2).mean(axis=1)
    return KnownProblem(g, dimension, np.mean(weights * (g(u) <= 0)))


def noisy_mode(dimension, seed):
    """A paraboloid with a ripple of 0.05, far too fine to resolve."""
    axes, rng = _axes(dimension, seed)
    beta, curvature = rng.uniform(3.5, 5), rng.uniform(0, 0.2)
    offsets = 0.05 * np.sin(np.arange(8) * np.pi / 4)
    return KnownProblem(
        lambda u: (
            _paraboloid(u, axes[:1], beta, curvature)[:, 0] + 0.05 * np.sin(1e4 * u @ axes[1])
        ),
        dimension,
        np.mean([_paraboloid_probability(dimension, beta + at, curvature) for at in offsets]),
    )


def curved_jump(dimension, seed):
    """Two curved pieces with a jump between them that crosses the limit state."""
    axes, rng = _axes(dimension, seed)
    edge = rng.uniform(0, 1.5)

    def distance(across):
        return np.where(across < edge, 4.6 + 0.08 * across**2, 3.7 + 0.3 * np.sin(across))

    return KnownProblem(
        lambda u: np.expm1(0.15 * (distance(u @ axes[1]) - u @ axes[0])),
        dimension,
        MASS @ ndtr(-distance(GRID)),
    )


def curved_corner(dimension, seed):
    """The greater of two curved margins in different units, with a kink at the design point."""
    axes, rng = _axes(dimension, seed)
    edge, unit = rng.uniform(2, 3), 10 ** rng.uniform(0, 3)

    def distance(across):
        return 3 + 0.1 * (across - 2) ** 2

    def g(u):
        across = u @ axes[1]
        return np.maximum(distance(across) - u @ axes[0], unit * np.expm1(0.2 * (edge - across)))

    return KnownProblem(g, dimension, MASS @ (ndtr(-distance(GRID)) * (edge < GRID)))


def island(dimension, seed):
    """Failure inside a ball away from the origin, under a margin that levels off far from it."""
    axes, rng = _axes(dimension, seed)
    distance, radius = rng.uniform(4.5, 6), rng.uniform(1, 2)
    return KnownProblem(
        lambda u: np.arctan(np.linalg.norm(u - distance * axes[0], axis=1) - radius),
        dimension,
        stats.ncx2.cdf(radius**2, dimension, distance**2),
    )
