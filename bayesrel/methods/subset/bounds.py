"""The interval of subset simulation, with room for the branches or bins that stopped short."""

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.intervals import Interval, binomial_interval, interval_from_cov
from bayesrel.methods.subset.estimator import tally
from bayesrel.methods.subset.levels import Level, Levels

# A level that stopped short is bounded as if so many of its samples had failed: 3.7 for
# independent samples, times 4 for the correlation along chains.
UNSEEN_FAILURES = 15


def at_zero(levels: Levels, margins: list[Floats] | None = None) -> tuple[float, float, Interval]:
    """The probability of failure, its CoV and its interval."""
    result = tally(levels, np.zeros(1), margins)
    probability, cov = float(result.probabilities[0]), float(result.covs[0])
    if is_monte_carlo(levels):
        size = levels[0].size
        failures = round(probability * size)
        return failures / size, cov, binomial_interval(failures, size)
    # A variance that rests on few lineages is itself uncertain.
    return probability, cov, interval_from_cov(probability, cov, 2 + float(result.lineages[0]))


def is_monte_carlo(levels: Levels) -> bool:
    """Whether no chain was grown, so that the study was plain Monte Carlo."""
    return not any(level.depth for level in levels)


def allow_for(
    levels: Levels, unfinished: list[Level], unsampled: float, probability: float, high: float
) -> tuple[float, float]:
    """What the unfinished parts may add, and the top of the interval with it."""
    root = levels[0]
    if is_monte_carlo(levels):
        short = max(UNSEEN_FAILURES / root.size - probability, 0.0) if unfinished else 0.0
        return min(short, high), high
    worst, top = probability, high
    # Chains that have settled in a minimum have searched their branch to its end.
    unfinished = [level for level in unfinished if level.ending != "minimum"]
    if unfinished:
        margins = [level.margins for level in levels]
        for level in unfinished:
            margins[level.id] = _at_worst(level)
        worst, _, (_, top) = at_zero(levels, margins)
    # However little is known of those parts, the first level has a bound of its own.
    failures = int(np.count_nonzero(root.margins <= 0))
    top = min(top + unsampled, binomial_interval(failures, root.size)[1])
    high = max(high, top) if probability > 0 else top
    return min(max(worst - probability, 0.0) + unsampled, high), high


def _at_worst(level: Level) -> Floats:
    """The level's margins with the lowest few taken to fail."""
    margins = level.margins.copy()
    rows = np.flatnonzero(level.children < 0)
    margins[rows[np.argsort(margins[rows])[:UNSEEN_FAILURES]]] = -np.inf
    return margins
