"""An importance sample that follows the surrogate's failure region and sees every direction."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.learning.logic import criticality
from bayesrel.learning.surrogate import LearnedMargin
from design.batches import thin
from surrogates.arrays import principal_directions

CENTRES = 48
# In more directions than this, widened normals meet a failure region too seldom.
WIDE_DIRECTIONS = 6


@dataclass(frozen=True)
class Density:
    """Unit normals about `centres`, and normals about the origin widened along `frame`."""

    centres: Floats  # (c, d)
    shares: Floats  # (c,), summing to one
    frame: Floats  # (d, r)
    widths: Floats
    wide_share: float = 1 / 3

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        points = rng.standard_normal((count, self.centres.shape[1]))
        wide = rng.random(count) < self.wide_share
        stretch = rng.choice(self.widths, (np.count_nonzero(wide), 1)) - 1
        points[wide] += (stretch * (points[wide] @ self.frame)) @ self.frame.T
        points[~wide] += rng.choice(self.centres, np.count_nonzero(~wide), p=self.shares)
        return points

    def weights(self, points: Floats) -> Floats:
        """phi(u) / q(u), (n,)."""
        shifted = points @ self.centres.T - 0.5 * (self.centres**2).sum(axis=1)
        radius2 = ((points @ self.frame) ** 2).sum(axis=1, keepdims=True)
        widened = 0.5 * radius2 * (1 - self.widths**-2) - self.frame.shape[1] * np.log(self.widths)
        ratio = (1 - self.wide_share) * (np.exp(np.minimum(shifted, 600)) @ self.shares)
        return np.asarray(
            1 / (ratio + self.wide_share * np.exp(np.minimum(widened, 600)).mean(axis=1))
        )


@dataclass(frozen=True)
class Sample:
    """What the m processes say at n points; sums over `weights` are probabilities."""

    density: Density
    points: Floats  # (n, d)
    weights: Floats  # (n,)
    mean: Floats  # (n, m)
    sd: Floats  # (n, m)
    coverage: Floats  # (n,)
    failing: Floats  # (n,), the chance of failure if the posterior mean is right
    criticality: Floats  # (n, m)
    doubts: Floats  # (n, m), the chance of a misclassification that evaluations could mend

    @classmethod
    def draw(
        cls, surrogate: LearnedMargin, density: Density, count: int, rng: np.random.Generator
    ) -> "Sample":
        points, failure = density.draw(count, rng), surrogate.failure
        mean, sd = surrogate.predict(points)
        spread = np.hypot(sd, surrogate.noise_sds)
        chances = ndtr(-mean / spread)
        critical = criticality(failure, chances)
        doubts = critical * np.minimum(chances, 1 - chances) * sd / spread
        failing = failure.chance(surrogate.below(mean))
        weights = density.weights(points) / count
        coverage = failure.chance(chances)
        return cls(density, points, weights, mean, sd, coverage, failing, critical, doubts)

    @property
    def probability(self) -> float:
        return float(self.weights @ self.failing)

    @property
    def doubt(self) -> Floats:
        return np.asarray(self.doubts.sum(axis=1))

    @property
    def effective_size(self) -> float:
        mass = self.weights * self.coverage
        if mass.max() < 1e-100:
            return 0.0
        return float(mass.sum() ** 2 / (mass @ mass))


def reliability_index(probability: float) -> float:
    """beta, held to the range in which it is worth looking for failure."""
    return float(-ndtri(np.clip(probability, ndtr(-10.0), ndtr(-2.0))))


def follow(
    surrogate: LearnedMargin, earlier: Sample | None, count: int, rng: np.random.Generator
) -> Sample:
    """A new sample, centred again and again until it holds the failure region well."""
    dimension = surrogate.points.shape[1]
    if earlier is None:
        density = _density(surrogate, np.zeros((1, dimension)), np.ones(1), 5.0, rng)
    else:
        density = _recentre(surrogate, earlier, rng)
    sample = Sample.draw(surrogate, density, count, rng)
    for _ in range(5):
        if sample.effective_size > count / 60:
            break
        sample = Sample.draw(surrogate, _recentre(surrogate, sample, rng), count, rng)
    return sample


def _recentre(surrogate: LearnedMargin, sample: Sample, rng: np.random.Generator) -> Density:
    if sample.effective_size == 0:  # no failure in sight: move towards the lowest margins
        mass = np.zeros(len(sample.points))
        near = np.linalg.norm(sample.points @ sample.density.frame, axis=1) < 12
        mass[np.argsort(np.where(near, surrogate.smooth(sample.points), np.inf))[:CENTRES]] = 1
    else:
        # The root gives minor modes more centres than their due, and so keeps them in view.
        mass = sum(
            (part / part.max()) ** 0.7 / ((part / part.max()) ** 0.7).sum()
            for part in (sample.weights * sample.coverage, sample.weights * sample.failing)
            if part.max() > 1e-100
        )
    drawn, factors = thin(mass, CENTRES, rng)
    beta = reliability_index(sample.probability)
    return _density(surrogate, sample.points[drawn], mass[drawn] * factors, beta, rng)


def _density(
    surrogate: LearnedMargin, centres: Floats, shares: Floats, beta: float, rng: np.random.Generator
) -> Density:
    dimension = centres.shape[1]
    frame = np.eye(dimension)
    if dimension > 2:
        # Scatter of the centres in directions that g ignores would only add variance.
        gradients = _gradients(surrogate, centres)
        active = principal_directions(gradients, 0.01 / len(surrogate.processes), 8)
        if dimension > WIDE_DIRECTIONS:
            elsewhere = _gradients(surrogate, 2 * rng.standard_normal((24, dimension)))
            frame = principal_directions(np.vstack([gradients, elsewhere]), 0.01, WIDE_DIRECTIONS)
        centres = centres @ active @ active.T
    widest = max(1.2, 1.1 * beta / np.sqrt(frame.shape[1]))
    return Density(centres, shares / shares.sum(), frame, np.array([(1 + widest) / 2, widest]))


def _gradients(surrogate: LearnedMargin, points: Floats) -> Floats:
    return np.vstack([process.posterior.gradient(points) for process in surrogate.processes])
