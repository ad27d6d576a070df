"""The probability that a surrogate gives in the end, with each part of its error."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Failures
from bayesrel.core.intervals import Interval, combine, interval_from_cov, scaled
from bayesrel.learning import tuning
from bayesrel.learning.density import Density
from bayesrel.learning.sample import Sample, follow, renewed
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.uncertainty import Belief, belief
from bayesrel.sampling.weights import thin

BLOCK = 20_000
# Predictions times runs that the last integral may take: about a second's worth.
MOST_WORK = 6e7
# Its CoV is to be this share of the tolerance.
SAMPLING_SHARE = 0.14


@dataclass(frozen=True)
class Assessment:
    probability: float
    sampling_cov: float
    surrogate_interval: Interval  # the posterior's alone
    allowance: Interval  # for the form of the model
    sample: Sample
    failures: Failures | None = None
    component_shares: Floats | None = None

    @property
    def interval(self) -> Interval:
        sampling = interval_from_cov(self.probability, self.sampling_cov)
        errors = (self.surrogate_interval, self.allowance, *[sampling] * (self.probability > 0))
        return combine(self.probability, *errors)


def least_allowance(surrogate: LearnedMargin, sample: Sample, tolerance: float) -> float:
    """The relative half-width that even a converged study allows for the form of its model."""
    least = min(tuning.LEAST_ALLOWANCE, tolerance / 2)
    if sample.probability == 0:
        return least
    # The least of moving peaks has kinks that a smooth model rounds off all to one side, so its
    # errors do not cancel as the posterior expects.
    if any(part.rows is not None and part.rows.ndim > 1 for part in surrogate.components):
        misclassified = sample.misclassified / sample.probability
        least = float(np.hypot(least, tuning.ONE_SIDED * min(misclassified, 1.0)))
    if not surrogate.noise_sds.any():
        return least
    # Noise is taken to be normal and alike everywhere, so its effect is known only to a half.
    of_g = [process is not surrogate.crashes for process in surrogate.processes]
    sharp = np.where(of_g, sample.mean <= 0, surrogate.below(sample.mean))
    noiseless = float(sample.weights @ surrogate.failure.chance(sharp))
    effect = min(abs(float(np.log(sample.probability / max(noiseless, 1e-300)))), 20.0)
    return float(np.hypot(least, effect / 2))


def assess(
    surrogate: LearnedMargin,
    earlier: Sample | None,
    rng: np.random.Generator,
    tolerance: float,
    converged: bool,
) -> Assessment:
    """Integrate the surrogate until sampling error is small beside `tolerance`."""
    sample = renewed(surrogate, follow(surrogate, earlier, rng), rng)
    believed = belief(surrogate, sample, rng)
    density = replace(sample.density, defensive_share=0.15)
    plain, cov, points, mass = _integrate(surrogate, density, SAMPLING_SHARE * tolerance, rng)
    if plain == 0 or sample.probability == 0:
        ends = 0.0, max(believed.interval[1], plain)
        return Assessment(plain, 0.0, ends, ends, sample)

    # The sample gives the posterior's shifts from the plain integral, which is now known better.
    if abs(np.log(believed.probability / sample.probability)) < 1:
        factor = plain / sample.probability
        believed = Belief(
            min(factor * believed.probability, 1.0), scaled(believed.interval, factor)
        )
    allowance = believed.allowance(
        surrogate, least_allowance(surrogate, sample, tolerance), converged
    )
    drawn, factors = thin(mass, 4000, rng)
    points, weights = points[drawn], mass[drawn] * factors
    chances = surrogate.below(surrogate.means(points))
    margins = np.minimum(surrogate.median(points), 0.0)
    if surrogate.crashes is not None and surrogate.crashes_fail:
        crashed = rng.random(len(points)) * surrogate.failure.chance(chances) < chances[:, -1]
        margins[crashed] = -np.inf
    return Assessment(
        believed.probability,
        cov,
        believed.interval,
        allowance,
        sample,
        Failures(points, weights, margins),
        surrogate.failure_shares(points, weights / weights.sum()),
    )


def _integrate(
    surrogate: LearnedMargin, density: Density, target: float, rng: np.random.Generator
) -> tuple[float, float, Floats, Floats]:
    """P, its CoV, and failing points (n, d) with their mass (n,), by importance sampling."""
    work = BLOCK * sum(len(process.posterior.points) for process in surrogate.processes)
    terms, kept = [], []
    for block in range(int(np.clip(MOST_WORK / work, 2, 50))):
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
        if error <= target * probability:
            break
    points, term = (np.concatenate(part) for part in zip(*kept, strict=True))
    return probability, error / max(probability, 1e-300), points, density.weights(points) * term
