"""Plain Monte Carlo."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import whole
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Curve, Estimate
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.sampling.curves import curve_levels
from bayesrel.sampling.monte_carlo import FEWEST_FAILURES, MonteCarloSample, none_found

MOST_SAMPLES = 10**10
FIRST_BATCH = 1000
# Memory is bounded whatever the number of samples: by the size of a batch, samples times inputs,
# and by keeping only so many of the lowest margins.
BATCH_NUMBERS = 2_000_000
KEPT_MARGINS = 200_000


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(Method):
    """Plain Monte Carlo: the share of independent samples that fail, with an exact interval.

    samples: how many to draw. By default it goes on until the CoV is 5%, which takes about
        400/P samples, or until the budget is spent.
    """

    name = "mc"
    samples: int | None = None

    def __post_init__(self) -> None:
        self._check_option("samples", whole, 1, MOST_SAMPLES)

    def default_budget(self, dimension: int) -> int:
        return self.samples or 1_000_000

    def run(self, task: Task) -> Steps[Estimate]:
        target = 0.025 if task.free else 0.05
        most = min(self.samples or MOST_SAMPLES, task.remaining)
        sample, lowest, precise = MonteCarloSample(), np.empty(0), False
        while sample.size < most and not precise:
            size = max(sample.size // (1 if self.samples else 4), FIRST_BATCH)
            size = min(size, max(BATCH_NUMBERS // task.dimension, 1), most - sample.size)
            lowest = np.concatenate([lowest, (yield from sample.grow(task, size)).margins])
            if len(lowest) > KEPT_MARGINS:
                lowest = np.partition(lowest, KEPT_MARGINS)[:KEPT_MARGINS]
            sample.report(task, "sampling")
            precise = self.samples is None and sample.meets(target)

        drawn, enough = sample.size, sample.failed >= FEWEST_FAILURES
        if precise:
            reason = Notice("converged", f"the CoV fell to {target:.1%} after {drawn:,} samples")
        elif drawn == self.samples:
            code = "converged" if enough else "few_failures"
            reason = Notice(code, f"{sample.failed:,} of the {drawn:,} samples failed")
        else:
            reason = Notice("budget", f"the budget ran out after {drawn:,} samples")
        warnings = () if enough else (_too_few(sample),)
        estimate = sample.estimate(reason if sample.failed else none_found(reason), *warnings)
        return replace(estimate, curve=_curve(np.sort(lowest), drawn))


def _too_few(sample: MonteCarloSample) -> Notice:
    seen = f"Only {sample.failed} of {sample.size:,} samples" if sample.failed else "No sample"
    return Notice(
        "few_failures",
        f"{seen} failed. With 95% confidence the probability is below {sample.interval[1]:.1e}. "
        "Monte Carlo needs about 100/P samples for a 10% error; for rare failures use 'nbss', "
        "'nis' or 'sus'.",
    )


def _curve(lowest: Floats, samples: int) -> Curve | None:
    if len(lowest) < samples:  # some ties of the highest margin kept may have been dropped
        lowest = lowest[lowest < lowest[-1]]
    if len(lowest) == 0:
        return None
    levels = curve_levels(lowest, np.arange(1, len(lowest) + 1) / samples)
    counts = np.searchsorted(lowest, levels, side="right")
    return (
        Curve(levels, counts / samples, np.sqrt(1 / counts - 1 / samples)) if len(levels) else None
    )
