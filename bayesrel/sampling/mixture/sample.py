"""An importance sample that grows batch by batch, and the estimate that it gives."""

from dataclasses import dataclass, field

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.intervals import Interval, binomial_interval, interval_from_cov
from bayesrel.core.protocol import Steps, Task
from bayesrel.sampling.mixture.density import Mixture, Polar, effective_niches

FEWEST_FAILURES = 10


@dataclass(frozen=True)
class Batch:
    points: Floats  # (n, d)
    margins: Floats  # (n,)
    log_weights: Floats  # ln phi/q, (n,)


@dataclass
class ImportanceSample:
    """Independent draws from a density q, with P = mean of W and W = 1[margin <= 0] phi/q.

    With no mixture, q is phi itself and this is plain Monte Carlo. The mixture may change
    between batches: each batch is unbiased by itself.
    """

    mixture: Mixture | None = None
    size: int = 0
    # Of the failed points alone.
    weights: Floats = field(default_factory=lambda: np.empty(0))
    niches: float = 1.0
    _failed: list[tuple[Floats, Floats]] = field(default_factory=list)

    def grow(self, task: Task, count: int) -> Steps[Batch]:
        """Draw and evaluate `count` more points, or as many as the budget allows (one or more)."""
        count = min(count, task.remaining)
        if self.mixture is None:
            points = task.rng.standard_normal((count, task.dimension))
            log_ratios, memberships = np.zeros(count), np.ones((1, count))
        else:
            density = self.mixture.with_broad_twins()
            points = density.draw(count, task.rng)
            log_ratios, memberships = density.explain(Polar.of(points))
            memberships = memberships.reshape(2, -1, count).sum(axis=0)
        margins = yield from task.evaluate(points)
        failed = margins <= 0
        self.size += count
        self.weights = np.append(self.weights, np.exp(np.clip(-log_ratios[failed], -700, 50)))
        self.niches = effective_niches(memberships)
        self._failed.append((points[failed], margins[failed]))
        return Batch(points, margins, -log_ratios)

    @property
    def probability(self) -> float:
        return min(float(self.weights.sum()) / self.size, 1.0)

    @property
    def weight_cov(self) -> float:
        """sd(W) / P, which is infinite until a point has failed."""
        if len(self.weights) == 0:
            return np.inf
        parts = self.weights / self.weights.sum()
        return float(np.sqrt(max(round(self.size * (parts @ parts) - 1, 12), 0.0)))

    @property
    def cov(self) -> float:
        return self.weight_cov / max(self.size, 1) ** 0.5

    @property
    def interval(self) -> Interval:
        if self.mixture is None:
            return binomial_interval(len(self.weights), self.size)
        if len(self.weights) == 0:
            return 0.0, 1.0
        # Where a few weights make up the variance, it is itself poorly known.
        squares = (self.weights / self.weights.max()) ** 2
        return interval_from_cov(
            self.probability, self.cov, squares.sum() ** 2 / (squares @ squares)
        )

    def report(self, task: Task, stage: str) -> None:
        task.report(self.probability, self.interval, stage)

    @property
    def failures(self) -> Failures | None:
        if len(self.weights) == 0:
            return None
        points, margins = (np.concatenate(parts) for parts in zip(*self._failed, strict=True))
        self._failed = [(points, margins)]  # held once, not twice
        return Failures(points, self.weights / self.size, margins)

    def finish(self, task: Task, batch: int, target_cov: float) -> Steps[Estimate]:
        """Sample on from the same density, until the CoV or the budget is reached."""
        while task.remaining and (self.cov > target_cov or self.size < batch):
            yield from self.grow(task, min(max(batch, self.size // 3), largest_batch(task)))
            self.report(task, "sampling")
        return self.conclude(target_cov)

    def conclude(self, target_cov: float, reason: str = "the budget ran out") -> Estimate:
        """The estimate, converged if it has the target's CoV, and else stopped for `reason`."""
        if self.cov <= target_cov and len(self.weights) >= FEWEST_FAILURES:
            return self.estimate(True, f"the CoV fell below {100 * target_cov:g}%")
        if len(self.weights):
            return self.estimate(False, reason)
        warning = (
            f"None of {self.size:,} independent samples failed, so with 95% confidence the "
            f"probability is below {self.interval[1]:.1e}. If it should not be zero, check the "
            "sign and threshold of g, or raise the budget."
        )
        return self.estimate(False, f"no failure was found: {reason}", warning)

    def estimate(self, converged: bool, reason: str, *warnings: str) -> Estimate:
        return Estimate(
            self.probability, self.interval, self.cov, converged, reason, self.failures, warnings
        )


def largest_batch(task: Task) -> int:
    """As many points as 40 MB hold."""
    return max(5_000_000 // task.dimension, 10)
