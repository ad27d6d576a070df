"""Importance sampling from the mixture."""

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.intervals import Interval, interval_from_cov
from bayesrel.core.protocol import Task
from bayesrel.sampling.mixture.density import Mixture, Polar, effective_niches
from bayesrel.sampling.monte_carlo import Batch, MonteCarloSample
from bayesrel.sampling.weights import effective_size


class ImportanceSample(MonteCarloSample):
    """Draws from a density q, with P the mean of W = 1[margin ≤ 0] φ/q.

    The mixture may change between batches: each batch is unbiased by itself.
    """

    def __init__(self, mixture: Mixture) -> None:
        super().__init__()
        self.mixture = mixture
        self.weights: Floats = np.empty(0)  # of the failed points alone
        self.niches = 1.0  # the effective number in the latest batch

    @property
    def probability(self) -> float:
        return min(float(self.weights.sum()) / self.size, 1.0)

    @property
    def weight_cov(self) -> float:
        """sd(W) / P, which is infinite until a point has failed."""
        if not self.failed:
            return np.inf
        return float(np.sqrt(max(self.size / effective_size(self.weights) - 1, 0.0)))

    @property
    def cov(self) -> float:
        return float(self.weight_cov / max(self.size, 1) ** 0.5)

    @property
    def interval(self) -> Interval:
        if not self.failed:
            return 0.0, 1.0
        # Where a few weights make up the variance, it is itself poorly known.
        freedom = effective_size((self.weights / self.weights.max()) ** 2)
        return interval_from_cov(self.probability, self.cov, freedom)

    def _draw(self, task: Task, count: int) -> tuple[Floats, Floats]:
        density = self.mixture.defensive()
        points = density.draw(count, task.rng)
        log_ratios, responsibilities = density.log_density(Polar.of(points))
        self.niches = effective_niches(responsibilities.reshape(2, -1, count).sum(axis=0))
        return points, -log_ratios

    def _keep(self, batch: Batch, failed: Ints) -> None:
        self.weights = np.append(self.weights, np.exp(batch.log_weights[failed].clip(-700, 50)))
        self._kept.append((batch.points[failed], batch.margins[failed]))

    def _masses(self, kept: int) -> Floats:
        return self.weights / self.size
