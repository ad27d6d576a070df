"""When a surrogate is good enough, and when more runs have ceased to improve it."""

import math

import numpy as np

from bayesrel.core.intervals import Interval
from bayesrel.learning import tuning

# Progress is measured over this last share of the runs, once there are so many and 3d more.
RECENT = 0.4
FEWEST_TO_STALL = 100


class StoppingRule:
    def __init__(self, tolerance: float, dimension: int) -> None:
        self.tolerance, self.confirmed = tolerance, 0
        self._fewest = FEWEST_TO_STALL + 3 * dimension
        # Errors of either sign cancel in the probability, the more so along a wider limit state.
        self._misclassified = tolerance * np.clip(dimension / 2, 1, tuning.MISCLASSIFIED)
        self._history: list[tuple[int, float]] = []

    def accurate(
        self, runs: int, probability: float, interval: Interval, misclassified: float
    ) -> bool:
        """Record where the study stands, and say whether that is within the tolerance."""
        low, high = interval
        self._history.append((runs, math.log(high / low) / 2 if low > 0 else math.inf))
        sharp = misclassified <= self._misclassified * probability
        if sharp and high - low <= 2 * self.tolerance * probability:
            return True
        self.confirmed = 0
        return False

    def outlook(self, remaining: int) -> float:
        """The log half-width to expect of so many more runs, at the recent rate of progress.

        It is zero while that is too soon to tell. The widths jump whenever a run surprises the
        model, so each period is judged by its better quarter.
        """
        runs, widths = np.array(self._history).T
        recent = runs > (1 - RECENT) * runs[-1]
        earlier = ~recent & (runs > (1 - RECENT) ** 2 * runs[-1])
        if runs[-1] < self._fewest or min(recent.sum(), earlier.sum()) < 5:
            return 0.0
        now, before = (np.quantile(widths[p].clip(max=50), 0.25) for p in (recent, earlier))
        periods = math.log1p(remaining / runs[-1]) / -math.log(1 - RECENT)
        return float(now * min(now / before, 1.0) ** periods) if before > 0 else 0.0
