"""An importance sample that follows the surrogate's failure region from run to run."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bayesrel.core.arrays import Floats
from bayesrel.learning import tuning
from bayesrel.learning.density import Density, density_of
from bayesrel.learning.limits import NEGLIGIBLE
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.sampling.weights import effective_size
from surrogates.logic import birnbaum_importance

# The sample on which a verdict rests is so many times as large.
FINAL_FACTOR = 3


@dataclass(frozen=True)
class Sample:
    """What the m processes say at n points; sums over `weights` are probabilities."""

    density: Density
    points: Floats  # (n, d)
    weights: Floats  # (n,)
    mean: Floats  # (n, m)
    sd: Floats  # (n, m)
    coverage: Floats  # (n,)
    failing: Floats  # (n,), the probability of failure if the posterior mean is right
    importance: Floats  # (n, m), Birnbaum's, of each process
    # (n, m), each process's part in the misclassification probability that runs could mend.
    errors: Floats
    drawn: int = 0  # the number of runs when the points were drawn

    @classmethod
    def at(
        cls, surrogate: LearnedMargin, density: Density, points: Floats, weights: Floats
    ) -> "Sample":
        mean, sd = surrogate.predict(points)
        spread, failure = np.hypot(sd, surrogate.noise_sds), surrogate.failure
        chances = ndtr(-mean / spread)
        importance = birnbaum_importance(failure, chances)
        errors = importance * np.minimum(chances, 1 - chances) * sd / spread
        coverage, failing = failure.chance(chances), failure.chance(surrogate.below(mean))
        return cls(density, points, weights, mean, sd, coverage, failing, importance, errors)

    @classmethod
    def draw(
        cls, surrogate: LearnedMargin, density: Density, count: int, rng: np.random.Generator
    ) -> "Sample":
        points = density.draw(count, rng)
        sample = cls.at(surrogate, density, points, density.weights(points) / count)
        return replace(sample, drawn=len(surrogate.points))

    @cached_property
    def probability(self) -> float:
        return float(self.weights @ self.failing)

    @cached_property
    def misclassification(self) -> Floats:
        return np.asarray(self.errors.sum(axis=1))

    @cached_property
    def misclassified(self) -> float:
        """The probability mass that is expected to lie on the wrong side of the limit state."""
        return float(self.weights @ self.misclassification)

    @cached_property
    def effective_size(self) -> float:
        return effective_size(self.weights * self.coverage)

    @property
    def large(self) -> bool:
        """Whether it is of the size on which a verdict may rest."""
        return len(self.points) >= FINAL_FACTOR * tuning.SAMPLE

    @property
    def barren(self) -> bool:
        """Whether the surrogate sees no failure at all."""
        return bool(self.weights @ self.coverage < NEGLIGIBLE)


def follow(surrogate: LearnedMargin, earlier: Sample | None, rng: np.random.Generator) -> Sample:
    """The earlier sample under the present surrogate while it serves, or else a new one."""
    if earlier is None:
        return redraw(surrogate, None, tuning.SAMPLE, rng)
    sample = Sample.at(surrogate, earlier.density, earlier.points, earlier.weights)
    runs = earlier.drawn
    # One point must not stand for much of the probability where a run has since failed.
    since = surrogate.points[runs:][surrogate.failed[runs:]]
    stake = sample.density.weights(since).max(initial=0) / len(sample.points)
    worn = sample.effective_size <= tuning.POOR * len(sample.points)
    if (
        worn
        or len(surrogate.points) > tuning.SAMPLE_GROWTH * runs
        or stake > 0.05 * sample.probability
    ):
        return redraw(surrogate, sample, tuning.SAMPLE, rng)
    return replace(sample, drawn=earlier.drawn)


def renewed(surrogate: LearnedMargin, sample: Sample, rng: np.random.Generator) -> Sample:
    """A large sample that has guided no run: this one of the surrogate's, or else a new one."""
    if sample.large and sample.drawn == len(surrogate.points):
        return sample
    return redraw(surrogate, sample, FINAL_FACTOR * tuning.SAMPLE, rng)


def redraw(
    surrogate: LearnedMargin, sample: Sample | None, count: int, rng: np.random.Generator
) -> Sample:
    """A new sample, which keeps in view the failed runs and what an earlier one has seen."""
    failed = surrogate.points[surrogate.failed]
    for _ in range(2):
        sets = [(failed, np.exp(-np.linalg.norm(failed, axis=1)))]
        if sample is not None:
            sets += [(sample.points, sample.weights * x) for x in (sample.coverage, sample.failing)]
        known = [(points, weights) for points, weights in sets if weights.sum() > 1e-100]
        sample = Sample.draw(surrogate, density_of(surrogate, known, rng), count, rng)
        if sample.barren or sample.effective_size > tuning.POOR * count:
            break
    assert sample is not None
    return sample
