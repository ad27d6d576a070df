"""A Gaussian process that is seen only through its sign, by expectation propagation."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates import tuning
from surrogates.arrays import Floats, Mask, kriging_precision, squared_distances
from surrogates.calibration import Calibrated
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.posterior import Posterior
from surrogates.propagation import propagate

MOST_POINTS = 150
# The normal approximation has tails that signs rule out; doubt ends this many sds from zero.
CERTAIN = 2.5
# Correlation lengths, in units of √d, of a flat boundary, and of curved ones with their penalties.
FLAT, CURVED = 12.0, ((2.0, 0.5), (0.7, 1.5))


@dataclass(frozen=True, eq=False)
class Classifier(Calibrated):
    """Below zero where the event holds. `cost` is minus its leave-one-out log-score."""

    cost: float = 0.0

    def _scale(self, points: Floats) -> Floats:
        if self.noise_sd > 0:  # then the sign is never certain
            return np.ones(len(points))
        mean, sd = self.posterior.predict(points)
        return np.sqrt(np.maximum(1 - (mean / (CERTAIN * sd)) ** 2, 1e-4))


def classify(features: Features, points: Floats, event: Mask) -> Classifier:
    """The best of a flat boundary, ever more curved ones, and one blurred by chance.

    The event must hold at some of the points (n, d) and not at all of them.
    """
    if len(points) > MOST_POINTS:
        kept = _nearest_the_boundary(points, event)
        points, event = points[kept], event[kept]
    # A flat boundary may be flat in the inputs or in their logarithms.
    flat = [(mix, FLAT, 0.0, 0.0) for mix in ((0.0, 1.0) if features.curved else (0.5,))]
    forms = [*flat, *((0.5, length, 0.0, penalty) for length, penalty in CURVED)]
    # Events that strike anywhere, such as a lost licence: no slope, and noise.
    forms.append((0.5, 4.0, np.e, tuning.NOISE_PENALTY))
    signs = np.where(event, -1.0, 1.0)
    rivals = []
    for mix, length, noise, penalty in forms:
        variances = (-30.0 if noise else np.log(features.dimension + 10), -30.0, -30.0)
        kernel = Covariance.structural(features, mix=mix, length=length, variances=variances)
        rival = _given_signs(replace(kernel, noise=noise), points, signs)
        rivals.append((rival.cost + penalty, rival))
    return min(rivals, key=lambda pair: pair[0])[1]


def _given_signs(kernel: Covariance, points: Floats, signs: Floats) -> Classifier:
    values, scatter, cost = propagate(kernel.gram(points), 0.0, signs, kriging_precision)
    return Classifier(Posterior(kernel, points, values, 1.0, scatter), cost=cost)


def _nearest_the_boundary(points: Floats, event: Mask) -> Floats:
    """Indices of the points closest to the other class, and of some spread through the rest."""
    distances = squared_distances(points[event], points[~event])
    inside = np.flatnonzero(event)[np.argsort(distances.min(axis=1))]
    outside = np.flatnonzero(~event)[np.argsort(distances.min(axis=0))]
    third = MOST_POINTS // 3
    spread = np.linspace(0, len(points) - 1, third).astype(int)
    return np.unique(np.concatenate([inside[:third], outside[:third], spread]))
