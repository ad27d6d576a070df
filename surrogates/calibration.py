"""The posterior's sd, checked against the errors that the model really makes."""

from dataclasses import dataclass

import numpy as np

from surrogates import tuning
from surrogates.arrays import Floats, squared_distances
from surrogates.posterior import Posterior, blocks


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A posterior whose sd is multiplied by the size of its standardised errors.

    At a kink or a jump the errors are large and elsewhere small, which no stationary
    kernel can say. Then `squared_errors` (n,) holds the leave-one-out errors, and each
    point takes its scale from the observations around it.
    """

    posterior: Posterior
    inflation: float = 1.0
    squared_errors: Floats | None = None

    @classmethod
    def of(cls, posterior: Posterior) -> "Calibrated":
        uneven = local_gain(posterior) > 0
        return cls(posterior, 1.0, _squared_errors(posterior) if uneven else None)

    @property
    def noise_sd(self) -> float:
        return self.posterior.noise_sd

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.posterior.predict(points)
        return mean, sd * self._scale(points)

    def covariance(self, a: Floats, b: Floats) -> Floats:
        scale = self._scale(a)
        scales = np.outer(scale, scale if b is a else self._scale(b))
        return scales * self.posterior.covariance(a, b)

    def _scale(self, points: Floats) -> Floats:
        scale = np.full(len(points), self.inflation)
        if self.squared_errors is not None:
            scaled = self.posterior.kernel.scaled
            wanted, observed = scaled(points), scaled(self.posterior.points)
            for block in blocks(len(points), len(observed)):
                distances = squared_distances(wanted[block], observed)
                scale[block] *= np.sqrt(_nearby(distances, self.squared_errors))
        return scale


def local_gain(posterior: Posterior) -> float:
    """How much better neighbours foretell the size of an error than one global scale does."""
    if len(posterior.points) < 20:
        return 0.0
    errors = _squared_errors(posterior)
    scaled = posterior.kernel.scaled(posterior.points)
    distances = squared_distances(scaled, scaled)
    np.fill_diagonal(distances, 1e30)
    local = _nearby(distances, errors)
    # Student's t with four degrees of freedom, since a few neighbours fix a scale loosely.
    score = np.sum(np.log(0.375) - 0.5 * np.log(local) - 2.5 * np.log1p(errors / (4 * local)))
    overall = -0.5 * len(errors) * (np.log(2 * np.pi * errors.mean()) + 1)
    return max(float(score - overall) - tuning.LOCAL_PENALTY, 0.0)


def _squared_errors(posterior: Posterior) -> Floats:
    mean, sd = posterior.leave_one_out()
    return ((posterior.observed - mean) / sd) ** 2 + 1e-4


def _nearby(distances: Floats, errors: Floats) -> Floats:
    """Means (m,) of errors (n,) over the nearest few, from squared distances (m, n)."""
    near = np.minimum(distances, 1e18).astype(np.float32)  # weights need no more, and it is quicker
    reach = np.partition(near, 3, axis=1)[:, 3:4] + 1e-18
    weights = np.exp(np.maximum(near * (-1.5 / reach), -50))
    return np.asarray(weights @ errors / weights.sum(axis=1))
