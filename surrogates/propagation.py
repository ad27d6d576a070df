"""Observations that are known only to lie on one side of a bound (Minka, 2001)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from surrogates.arrays import Floats

SWEEPS = 40
SETTLED = 1e-3  # the relative change in the precisions that ends them


class StandIns(NamedTuple):
    """Normal observations (n,) that have the same effect as the bounds."""

    values: Floats
    scatter: Floats  # their variances
    cost: float  # minus the leave-one-out log-score of the bounds


def propagate(
    gram: Floats, bounds: Floats | float, signs: Floats, invert: Callable[..., Floats]
) -> StandIns:
    """Expectation propagation for sign · (f − bound) > 0, where f has the covariance `gram` (n, n).

    `invert` takes the covariance of observations to their precision.
    """
    precision, shift = np.ones(len(signs)), bounds + signs
    for _ in range(SWEEPS):
        values, scatter = shift / precision, 1 / precision
        joint = invert(gram + np.diag(scatter))
        # The process at each point given all the other bounds.
        mean = values - joint @ values / joint.diagonal()
        variance = np.maximum(1 / joint.diagonal() - scatter, 0.0) + 1e-7
        z = np.clip(signs * (mean - bounds) / np.sqrt(variance), -6.0, 8.0)
        hazard = np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))
        shrink = hazard * (z + hazard)
        wanted = np.maximum(shrink / (1 - shrink) / variance, 1e-4)
        target = mean + signs * np.sqrt(variance) / (z + hazard)
        precision += 0.5 * (wanted - precision)
        shift += 0.5 * (wanted * target - shift)
        if np.all(np.abs(wanted - precision) < SETTLED * np.maximum(precision, 1)):
            break
    return StandIns(shift / precision, 1 / precision, -float(log_ndtr(z).sum()))
