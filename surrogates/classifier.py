"""A Gaussian process that is seen only through its sign, by expectation propagation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from surrogates.arrays import Floats, Mask, kriging_precision, squared_distances
from surrogates.calibration import Calibrated
from surrogates.kernels import Kernel, Matern, Nugget, Sum, Trend
from surrogates.posterior import Posterior

MOST_POINTS = 150
# The normal approximation has tails that signs rule out; doubt ends this many sds from zero.
CERTAIN = 2.5


@dataclass(frozen=True, eq=False)
class Classifier(Calibrated):
    """Below zero where the event holds. `cost` is minus its leave-one-out log-score."""

    cost: float = 0.0

    def _scale(self, points: Floats) -> Floats:
        if self.noise_sd > 0:  # then the sign is never certain
            return np.ones(len(points))
        mean, sd = self.posterior.predict(points)
        return np.sqrt(np.maximum(1 - (mean / (CERTAIN * sd)) ** 2, 1e-4))


def classify(points: Floats, event: Mask) -> Classifier:
    """The best of a flat boundary, ever more curved ones, and one blurred by chance.

    The event must hold at some of the points (n, d) and not at all of them.
    """
    if len(points) > MOST_POINTS:
        kept = _nearest_the_boundary(points, event)
        points, event = points[kept], event[kept]
    dimension, trend = points.shape[1], Trend(np.zeros(1), False, None)
    kernels = [
        Sum.of(Matern.start(dimension, length * np.sqrt(dimension)), trend)
        for length in (12.0, 2.0, 0.7)
    ]
    # Events that strike anywhere, such as a lost licence: no slope, and noise.
    kernels.append(Sum.of(Matern.start(dimension, 4.0 * np.sqrt(dimension)), Nugget(np.ones(1))))
    signs = np.where(event, -1.0, 1.0)
    rivals = [_propagate(kernel, points, signs) for kernel in kernels]
    tolls = np.array([0.0, 0.5, 1.5, 3.0])
    return rivals[int(np.argmin(tolls + [rival.cost for rival in rivals]))]


def _propagate(kernel: Kernel, points: Floats, signs: Floats) -> Classifier:
    """Replace each sign by the normal observation that has the same effect (Minka, 2001)."""
    gram = kernel.gram(points)[0]
    precision, shift = np.ones(len(points)), signs.copy()
    for _ in range(40):
        values, scatter = shift / precision, 1 / precision
        joint = kriging_precision(gram + np.diag(scatter))[0]
        # The process at each point given all the other signs.
        mean = values - joint @ values / joint.diagonal()
        variance = np.maximum(1 / joint.diagonal() - scatter, 0.0) + 1e-7
        z = np.clip(signs * mean / np.sqrt(variance), -6.0, 8.0)
        hazard = np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))
        shrink = hazard * (z + hazard)
        wanted = np.maximum(shrink / (1 - shrink) / variance, 1e-4)
        target = mean + signs * np.sqrt(variance) / (z + hazard)
        precision += 0.5 * (wanted - precision)
        shift += 0.5 * (wanted * target - shift)
    posterior = Posterior(kernel, points, shift / precision, 1.0, 1 / precision)
    return Classifier(posterior, cost=-float(log_ndtr(z).sum()))


def _nearest_the_boundary(points: Floats, event: Mask) -> Floats:
    """Indices of the points closest to the other class, and of some spread through the rest."""
    distances = squared_distances(points[event], points[~event])
    inside = np.flatnonzero(event)[np.argsort(distances.min(axis=1))]
    outside = np.flatnonzero(~event)[np.argsort(distances.min(axis=0))]
    third = MOST_POINTS // 3
    spread = np.linspace(0, len(points) - 1, third).astype(int)
    return np.unique(np.concatenate([inside[:third], outside[:third], spread]))
