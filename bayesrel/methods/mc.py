"""Plain Monte Carlo."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import whole
from bayesrel.core.estimate import Curve, Estimate, Failures
from bayesrel.core.intervals import binomial_interval
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.methods.subset.estimator import curve_levels

MOST_SAMPLES = 10**10
FIRST_BATCH = 1000
# Memory is bounded whatever the number of samples: by the size of a batch, samples times inputs,
# and by keeping only so many failure points and so many of the lowest margins.
BATCH_NUMBERS = 2_000_000
KEPT_FAILURES = 20_000
KEPT_MARGINS = 200_000
# With fewer failures than this the estimate gives little more than the order of magnitude.
FEWEST_FAILURES = 10


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(Method):
    """Plain Monte Carlo: the share of independent samples that fail, with an exact interval.

    samples: how many to draw. By default it goes on until the CoV is 5%, which takes about
        400/P samples, or until the budget is spent.
    """

    name = "mc"
    samples: int | None = None

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", whole("samples", self.samples, 1, MOST_SAMPLES))

    def default_budget(self, dimension: int) -> int:
        return self.samples or 1_000_000

    def run(self, task: Task) -> Steps[Estimate]:
        target = 0.025 if task.free else 0.05
        most = min(self.samples or MOST_SAMPLES, task.remaining)
        drawn = failures = 0
        lowest, points, margins = np.empty(0), [], []
        precise = False
        while drawn < most and not precise:
            size = max(drawn // (1 if self.samples else 4), FIRST_BATCH)
            size = min(size, max(BATCH_NUMBERS // task.dimension, 1), most - drawn)
            batch = task.rng.standard_normal((size, task.dimension))
            values = yield from task.evaluate(batch)
            failed = np.flatnonzero(values <= 0)
            kept = failed[: max(KEPT_FAILURES - failures, 0)]
            points.append(batch[kept])
            margins.append(values[kept])
            lowest = np.concatenate([lowest, values])
            if len(lowest) > KEPT_MARGINS:
                lowest = np.partition(lowest, KEPT_MARGINS)[:KEPT_MARGINS]
            drawn, failures = drawn + size, failures + len(failed)
            task.report(failures / drawn, binomial_interval(failures, drawn), "sampling")
            enough = failures >= FEWEST_FAILURES
            precise = self.samples is None and enough and _cov(failures, drawn) <= target

        probability, interval = failures / drawn, binomial_interval(failures, drawn)
        complete = precise or drawn == self.samples
        if precise:
            reason = f"the CoV fell to {target:.1%} after {drawn:,} samples"
        elif complete:
            reason = f"{failures:,} of the {drawn:,} samples failed"
        else:
            reason = f"the budget ran out after {drawn:,} samples"
        sample = None
        if failures:
            found = np.concatenate(margins)
            weights = np.full(len(found), probability / len(found))
            sample = Failures(np.vstack(points), weights, found)
        return Estimate(
            probability,
            interval,
            _cov(failures, drawn),
            complete and enough,
            reason if failures else f"no failure was found: {reason}",
            sample,
            () if enough else (_too_few(failures, drawn, interval[1]),),
            _curve(np.sort(lowest), drawn),
        )


def _cov(failures: int, samples: int) -> float:
    return math.sqrt(1 / failures - 1 / samples) if failures else math.inf


def _too_few(failures: int, samples: int, high: float) -> str:
    seen = f"Only {failures} of {samples:,} samples failed" if failures else "No sample failed"
    return (
        f"{seen}. With 95% confidence the probability is below {high:.1e}. Monte Carlo needs "
        "about 100/P samples for a 10% error; for rare failures use 'nbss', 'nis' or 'sus'."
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
