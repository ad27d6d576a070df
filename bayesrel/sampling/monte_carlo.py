"""An independent sample that grows batch by batch, and the estimate that it gives."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.intervals import Interval, binomial_interval
from bayesrel.core.protocol import Steps, Task
from bayesrel.sampling.sizes import largest_batch

# With fewer failures than this the estimate gives little more than the order of magnitude.
FEWEST_FAILURES = 10
# Only so many failure points are kept, which bounds the memory.
KEPT_FAILURES = 20_000
BUDGET_SPENT = Notice("budget", "the budget ran out")


@dataclass(frozen=True)
class Batch:
    points: Floats  # (n, d)
    margins: Floats  # (n,)
    log_weights: Floats  # ln φ/q, (n,)


class MonteCarloSample:
    """Draws from the inputs' own density φ, of which the share that fails is P."""

    def __init__(self) -> None:
        self.size = self.failed = 0
        self._kept: list[tuple[Floats, Floats]] = []

    def grow(self, task: Task, count: int) -> Steps[Batch]:
        """Draw and run `count` more points, or as many as the budget allows (one or more)."""
        points, log_weights = self._draw(task, min(count, task.remaining))
        batch = Batch(points, (yield from task.evaluate(points)), log_weights)
        failed = np.flatnonzero(batch.margins <= 0)
        self._keep(batch, failed)
        self.size, self.failed = self.size + len(points), self.failed + len(failed)
        return batch

    @property
    def probability(self) -> float:
        return self.failed / self.size

    @property
    def cov(self) -> float:
        return math.sqrt(1 / self.failed - 1 / self.size) if self.failed else math.inf

    @property
    def interval(self) -> Interval:
        return binomial_interval(self.failed, self.size)

    @property
    def failures(self) -> Failures | None:
        if not self.failed:
            return None
        points, margins = (np.concatenate(parts) for parts in zip(*self._kept, strict=True))
        self._kept = [(points, margins)]  # held once, not twice
        return Failures(points, self._masses(len(points)), margins)

    def meets(self, target_cov: float) -> bool:
        return self.cov <= target_cov and self.failed >= FEWEST_FAILURES

    def report(self, task: Task, stage: str) -> None:
        task.report(self.probability, self.interval, stage)

    def finish(self, task: Task, batch: int, target_cov: float) -> Steps[Estimate]:
        """Sample on from the same density, until the CoV or the budget is reached."""
        while task.remaining and (self.cov > target_cov or self.size < batch):
            yield from self.grow(task, min(max(batch, self.size // 3), largest_batch(task)))
            self.report(task, "sampling")
        return self.conclude(target_cov)

    def conclude(self, target_cov: float, reason: Notice = BUDGET_SPENT) -> Estimate:
        """The estimate, converged if it has the target's CoV, and else stopped for `reason`."""
        if self.meets(target_cov):
            return self.estimate(Notice("converged", f"the CoV fell below {100 * target_cov:g}%"))
        if self.failed:
            return self.estimate(reason)
        warning = Notice(
            "budget_no_failure",
            f"None of {self.size:,} independent samples failed, so with 95% confidence the "
            f"probability is below {self.interval[1]:.1e}. If it should not be zero, check the "
            "sign and threshold of g, or raise the budget.",
        )
        return self.estimate(none_found(reason), warning)

    def estimate(self, reason: Notice, *warnings: Notice) -> Estimate:
        converged = reason.code == "converged"
        return Estimate(
            self.probability, self.interval, self.cov, converged, reason, self.failures, warnings
        )

    def _draw(self, task: Task, count: int) -> tuple[Floats, Floats]:
        return task.rng.standard_normal((count, task.dimension)), np.zeros(count)

    def _keep(self, batch: Batch, failed: Ints) -> None:
        kept = failed[: max(KEPT_FAILURES - self.failed, 0)]
        self._kept.append((batch.points[kept], batch.margins[kept]))

    def _masses(self, kept: int) -> Floats:
        return np.full(kept, self.probability / kept)


def none_found(reason: Notice) -> Notice:
    """The reason for stopping, with its code, of a study in which nothing failed."""
    return Notice(reason.code, f"no failure was found: {reason}")
