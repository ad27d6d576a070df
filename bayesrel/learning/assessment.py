"""The probability that a surrogate gives, with its sampling error and its own uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Failures
from bayesrel.core.intervals import Z95
from bayesrel.learning.sample import Density, Sample, follow
from bayesrel.learning.surrogate import LearnedMargin
from design.batches import thin
from surrogates.arrays import cholesky

BLOCK = 20_000
# The posterior takes its hyperparameters as known, and so its interval is somewhat too short.
STRETCH = 1.25


@dataclass(frozen=True)
class Assessment:
    probability: float
    sampling_cov: float
    surrogate_interval: tuple[float, float]
    # The log of the factor by which noise raises the probability.
    noise_effect: float
    sample: Sample
    failures: Failures | None
    component_shares: Floats | None

    @property
    def interval(self) -> tuple[float, float]:
        return widened(self.probability, self.surrogate_interval, self.sampling_cov)


def widened(probability: float, interval: tuple[float, float], cov: float) -> tuple[float, float]:
    """A 95% interval with an independent error added in quadrature."""
    below, above = np.hypot(np.subtract(interval, probability), Z95 * cov * probability)
    return max(probability - float(below), 0.0), min(probability + float(above), 1.0)


def cov_of(probability: float, interval: tuple[float, float]) -> float:
    """The CoV of a normal estimate whose 95% interval is as wide."""
    return (interval[1] - interval[0]) / (2 * Z95 * probability) if probability > 0 else np.inf


def path_interval(
    surrogate: LearnedMargin,
    sample: Sample,
    rng: np.random.Generator,
    size: int,
    caution: float = 1.0,
) -> tuple[float, float]:
    """The 2.5% and 97.5% points of the probability over paths drawn from the posterior.

    Paths are drawn jointly at `size` points of the sample, thinned to where they may differ
    from the mean, and with sds `caution` times the posterior's.
    """
    probability = sample.probability
    mass = sample.weights * sample.doubt ** (0.6 / caution**2)
    if not mass.sum() > 1e-200:
        return probability, probability
    drawn, factors = thin(mass, size, rng)
    points, paths = sample.points[drawn], []
    for column, process in enumerate(surrogate.processes):
        covariance, variance = process.covariance(points, points), sample.sd[drawn, column] ** 2
        np.fill_diagonal(covariance, 1.001 * variance)
        try:
            root = cholesky(covariance)
        except np.linalg.LinAlgError:  # all that is left of the covariance is rounding error
            root = np.diag(np.sqrt(variance))
        swing = rng.standard_normal((size, len(points))) @ (caution * root.T)
        paths.append(sample.mean[drawn, column] + np.vstack([swing, -swing]))
    failing = surrogate.failure.chance(surrogate.below(np.stack(paths, axis=-1)))
    shifts = (failing - sample.failing[drawn]) @ (sample.weights[drawn] * factors)
    low, high = np.quantile(shifts, [0.025, 0.975])
    if probability == 0:
        return 0.0, min(max(float(high), 0.0), 1.0)
    factors = np.clip(1 + np.array([low, high]) / probability, [0, 1], [1, 1e100]) ** STRETCH
    return probability * float(factors[0]), min(probability * float(factors[1]), 1.0)


def interim(
    surrogate: LearnedMargin, sample: Sample, paths: tuple[float, float]
) -> tuple[float, float]:
    """The interval of a run in progress, from that of its posterior paths."""
    if sample.probability == 0:
        return 0.0, paths[1] or 1.0
    cov = np.hypot(1 / np.sqrt(max(sample.effective_size, 1.0)), _unchecked(surrogate) / Z95)
    low, high = widened(sample.probability, paths, float(cov))
    return 0.0 if _too_few_failures(surrogate) else low, high


def _too_few_failures(surrogate: LearnedMargin) -> bool:
    """A lower bound takes two failed runs: one shows a failure region, but no least size."""
    return bool(surrogate.failed.sum() < 2)


def _unchecked(surrogate: LearnedMargin) -> float:
    """The least relative half-width that a run may claim before it has converged."""
    return 0.05 + 2 / len(surrogate.points)


def assess(
    surrogate: LearnedMargin,
    earlier: Sample | None,
    rng: np.random.Generator,
    tolerance: float,
    converged: bool,
) -> Assessment:
    """Integrate the surrogate until sampling error is small beside `tolerance`."""
    # Until a run has converged the very form of its model is in doubt, and convergence bears
    # the model out to within the tolerance and no further.
    caution = 1.0 if converged else 1.25
    unchecked = min(tolerance / 2, 0.025) if converged else _unchecked(surrogate)
    sample = follow(surrogate, follow(surrogate, earlier, 4000, rng), 12_000, rng)
    low, high = path_interval(surrogate, sample, rng, 400, caution)
    # Where doubt is large, few of the paths' points fall inside the predicted failure region.
    inside = float(sample.weights @ (sample.doubt * sample.failing))
    low = min(low, max(sample.probability - 2 * inside, 0.0))
    density = replace(sample.density, wide_share=0.15)
    probability, cov, points, mass = _integrate(surrogate, density, tolerance / 7, rng)
    if probability == 0 or sample.probability == 0:
        return Assessment(probability, 0.0, (0.0, max(high, probability)), 0.0, sample, None, None)

    # Noise is taken to be normal and alike everywhere, so its effect is known only to a half.
    of_g = [process is not surrogate.crashes for process in surrogate.processes]
    sharp = np.where(of_g, sample.mean <= 0, surrogate.below(sample.mean))
    noiseless = float(sample.weights @ surrogate.failure.chance(sharp))
    effect = min(abs(float(np.log(sample.probability / max(noiseless, 1e-300)))), 20.0)
    least = np.hypot(effect / 2, unchecked * (1 - probability))
    spread = np.log(np.maximum([low, high], 1e-300) / sample.probability)
    low, high = probability * np.exp(np.hypot(spread, least) * [-1, 1])
    if not converged and _too_few_failures(surrogate):
        low = 0.0

    drawn, factors = thin(mass, 4000, rng)
    points, weights = points[drawn], mass[drawn] * factors
    chances = surrogate.below(surrogate.means(points))
    margins = np.minimum(surrogate.median(points), 0.0)
    if surrogate.crashes is not None and surrogate.crashes_fail:
        crashed = rng.random(len(points)) * surrogate.failure.chance(chances) < chances[:, -1]
        margins[crashed] = -np.inf
    shares = np.array([weights @ part.chance(chances) for part in surrogate.component_failures])
    failures = Failures(points, weights, margins)
    interval = float(low), min(float(high), 1.0)
    return Assessment(probability, cov, interval, effect, sample, failures, shares / weights.sum())


def _integrate(
    surrogate: LearnedMargin, density: Density, target: float, rng: np.random.Generator
) -> tuple[float, float, Floats, Floats]:
    """P, its CoV, and failing points (n, d) with their mass (n,), by importance sampling."""
    # The work, which grows with the number of observations, stays within a few seconds.
    work = BLOCK * sum(len(process.posterior.points) for process in surrogate.processes)
    terms, kept = [], []
    for block in range(int(np.clip(1e8 / work, 2, 50))):
        points = density.draw(BLOCK, rng)
        term = surrogate.failure.chance(surrogate.below(surrogate.means(points)))
        failing = np.flatnonzero(term > 1e-12)
        if block == 0:
            # Near certain failure it is the safe set that is rare, and worth estimating.
            complement = (density.weights(points[failing]) @ term[failing]) / BLOCK > 0.7
        rows = np.flatnonzero(term < 1) if complement else failing
        weighted = np.zeros(BLOCK)
        weighted[rows] = density.weights(points[rows]) * (1 - term if complement else term)[rows]
        terms.append(weighted)
        if block < 3:
            kept.append((points[failing], term[failing]))
        pooled = np.concatenate(terms)
        probability = float(1 - pooled.mean() if complement else pooled.mean())
        error = float(pooled.std() / np.sqrt(len(pooled)))
        if block > 0 and error <= target * probability:
            break
    points, term = (np.concatenate(part) for part in zip(*kept, strict=True))
    return probability, error / max(probability, 1e-300), points, density.weights(points) * term
