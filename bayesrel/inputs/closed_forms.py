"""Exact maps between a standard normal u and the common families, at location 0 and scale 1.

They go through log Φ, which keeps its precision where Φ(u) rounds to 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, log_ndtr, ndtr, ndtri
from scipy.special import ndtri_exp as inverse_log_ndtr

from bayesrel.core.arrays import Floats

# Φ(-u) underflows just beyond this.
FARTHEST = 37.5

Map = Callable[[Floats, Floats], Floats]


class ClosedForm(NamedTuple):
    """Both maps take values (n, m) of m inputs and their shape parameters (m,)."""

    to_physical: Map
    to_standard: Map


def _gamma_quantile(u: Floats, shape: Floats) -> Floats:
    shape, tail, upper = np.broadcast_to(shape, u.shape), ndtr(-np.abs(u)), u > 0
    y = np.empty(u.shape)
    y[upper] = gammainccinv(shape[upper], tail[upper])
    y[~upper] = gammaincinv(shape[~upper], tail[~upper])
    return y


def _gamma_score(y: Floats, shape: Floats) -> Floats:
    return np.where(y < shape, ndtri(gammainc(shape, y)), -ndtri(gammaincc(shape, y)))


# By SciPy's names.
CLOSED_FORMS = {
    "norm": ClosedForm(lambda u, _: u, lambda y, _: y),
    "lognorm": ClosedForm(lambda u, s: np.exp(s * u), lambda y, s: np.log(y) / s),
    "uniform": ClosedForm(lambda u, _: ndtr(u), lambda y, _: ndtri(np.minimum(y, 1 - 2**-53))),
    "gamma": ClosedForm(_gamma_quantile, _gamma_score),
    "gumbel_r": ClosedForm(
        lambda u, _: -np.log(-log_ndtr(u)), lambda y, _: inverse_log_ndtr(-np.exp(-y))
    ),
    "gumbel_l": ClosedForm(
        lambda u, _: np.log(-log_ndtr(-u)), lambda y, _: -inverse_log_ndtr(-np.exp(y))
    ),
    "expon": ClosedForm(lambda u, _: -log_ndtr(-u), lambda y, _: -inverse_log_ndtr(-y)),
    "weibull_min": ClosedForm(
        lambda u, k: (-log_ndtr(-u)) ** (1 / k), lambda y, k: -inverse_log_ndtr(-(y**k))
    ),
}
