"""When a surrogate is good enough, and when more runs have ceased to improve it."""

import math

import numpy as np

from bayesrel.core.intervals import Interval
from bayesrel.learning import tuning

# Learning has stalled if this last share of the runs has narrowed the interval by less than that.
RECENT, PROGRESS = 0.35, 0.15
FEWEST_TO_STALL = 60


class StoppingRule:
    def __init__(self, tolerance: float, dimension: int) -> None:
        self.tolerance, self.confirmed = tolerance, 0
        self._fewest = FEWEST_TO_STALL + 3 * dimension
        self._history: list[tuple[int, float]] = []

    def accurate(
        self, runs: int, probability: float, interval: Interval, misclassified: float
    ) -> bool:
        """Record where the study stands, and say whether that is within the tolerance."""
        low, high = interval
        self._history.append((runs, math.log(high / low) / 2 if low > 0 else math.inf))
        sharp = misclassified <= tuning.MISCLASSIFIED * self.tolerance * probability
        if sharp and high - low <= 2 * self.tolerance * probability:
            return True
        self.confirmed = 0
        return False

    @property
    def borne_out(self) -> bool:
        return self.confirmed >= tuning.CONFIRMATIONS

    @property
    def half_width(self) -> float:
        """Of the interval of late, on a log scale."""
        return float(np.median([width for _, width in self._history[-7:]]))

    @property
    def stalled(self) -> bool:
        runs = self._history[-1][0]
        before = [width for count, width in self._history if count <= (1 - RECENT) * runs][-7:]
        if runs < self._fewest or not before:
            return False
        return bool(self.half_width >= (1 - PROGRESS) * np.median(before))
