"""The von Mises-Fisher distribution of directions, in any dimension from one up."""

import numpy as np
from scipy.special import expit, gammaln, ive

from bayesrel.core.arrays import Floats


def log_normaliser(concentrations: Floats, dimension: int) -> Floats:
    """ln E[exp(kappa mu.a)] over uniform directions a, for each kappa (k,).

    That is ln of Gamma(d/2) (2/kappa)^v I_v(kappa), with v = d/2 - 1.
    """
    order = dimension / 2 - 1
    kappa = np.maximum(concentrations, 0.01)
    if order < 50:
        log_bessel = np.log(ive(order, kappa)) + kappa
    else:  # even the scaled Bessel function underflows, but Debye's expansion is good to 1e-8
        root = np.hypot(order, kappa)
        t2 = (order / root) ** 2
        series = (3 - 5 * t2) / (24 * root) + (81 - 462 * t2 + 385 * t2**2) / (1152 * root**2)
        log_bessel = root + order * np.log(kappa / (order + root))
        log_bessel += np.log1p(series) - 0.5 * np.log(2 * np.pi * root)
    exact = gammaln(order + 1) + order * np.log(2 / kappa) + log_bessel
    return np.where(concentrations < 0.01, concentrations**2 / (2 * dimension), exact)


def draw_directions(axes: Floats, concentrations: Floats, rng: np.random.Generator) -> Floats:
    """One direction about each axis (n, d), at its concentration (n,).

    SciPy's sampler turns its draws with a d by d matrix; this one is linear in d.
    """
    if axes.shape[1] == 1:
        along = rng.random(len(axes)) < expit(2 * concentrations)
        return np.where(along[:, None], axes, -axes)
    cosines = _draw_cosines(concentrations, axes.shape[1], rng)
    across = rng.standard_normal(axes.shape)
    across -= np.einsum("ij,ij->i", across, axes)[:, None] * axes
    across *= np.sqrt((1 - cosines**2) / np.einsum("ij,ij->i", across, across))[:, None]
    across += cosines[:, None] * axes
    return across


def _draw_cosines(concentrations: Floats, dimension: int, rng: np.random.Generator) -> Floats:
    """mu.a by Wood's rejection method, which keeps over half of its proposals."""
    free = dimension - 1
    cosines, waiting = np.zeros(len(concentrations)), np.arange(len(concentrations))
    for _ in range(200):
        kappa = concentrations[waiting]
        b = free / (2 * kappa + np.hypot(2 * kappa, free))
        peak = (1 - b) / (1 + b)
        z = rng.beta(free / 2, free / 2, len(waiting))
        cosines[waiting] = trial = (1 - (1 + b) * z) / (1 - (1 - b) * z)
        log_odds = kappa * (trial - peak) + free * np.log((1 - peak * trial) / (1 - peak**2))
        waiting = waiting[log_odds < -rng.standard_exponential(len(waiting))]
        if len(waiting) == 0:
            break
    return np.clip(cosines, -1, 1)
