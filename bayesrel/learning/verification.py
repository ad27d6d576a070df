"""The check: an estimate from runs of g that is unbiased whatever the surrogate says."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Failures
from bayesrel.core.intervals import Z95, Interval
from bayesrel.core.protocol import Steps, Task
from bayesrel.learning.density import Density
from bayesrel.learning.limits import FEWEST_CHECKS
from bayesrel.learning.sample import Sample
from bayesrel.learning.surrogate import LearnedMargin

POOL = 100_000
# The shares of the runs that go by the surrogate's doubt, by its failure mass, by nearness to its
# limit state, and evenly. The last three hold if its doubt is misplaced.
SHARES = np.array([0.45, 0.2, 0.2, 0.15])
NEAR = 0.15  # the share of the pool that counts as near


@dataclass(frozen=True)
class Check:
    probability: float
    interval: Interval
    failures: Failures
    runs: int


def expected_half_width(sample: Sample, count: int) -> float:
    """The relative half-width of a check with so many runs, if the surrogate's doubt is right."""
    if count < FEWEST_CHECKS or sample.probability == 0:
        return np.inf
    spread = sample.weights @ np.sqrt(_doubt(sample)) / sample.probability
    return float(np.hypot(Z95 * spread / np.sqrt(count * (1 - SHARES[-1])), _unseen(count)))


def verify(
    task: Task, surrogate: LearnedMargin, density: Density, most: int, tolerance: float = 0.0
) -> Steps[Check]:
    """Two-phase importance sampling with the surrogate as a control variate.

    A large pool is drawn from the density, with weights w_i and predicted failures f_i. Of its
    points n are run, point i with probability π_i, and

        P = Σ w_i f_i + (1/n) Σ_runs w_i (1[g_i ≤ 0] − f_i) / π_i.

    It makes `most` runs, or rounds of fewer until its interval is within the tolerance.
    """
    size = min(POOL, 5_000_000 // task.dimension)
    pool = Sample.draw(surrogate, replace(density, defensive_share=0.4), size, task.rng)
    distance = np.abs(surrogate.failure.margin(pool.mean / surrogate.units))
    near = distance <= np.quantile(distance, NEAR)
    masses = [pool.weights * x for x in (np.sqrt(_doubt(pool)), pool.coverage, near)]
    strata = [m / m.sum() if m.sum() > 1e-200 else np.full(size, 1 / size) for m in masses]
    chances = SHARES @ np.array([*strata, np.full(size, 1 / size)])
    pool_variance = size * np.var(pool.weights * pool.failing)

    drawn, margins, limit = np.empty(0, dtype=np.intp), np.full(size, np.nan), task.spent + most
    for _ in range(most):
        # Rounds grow, so that the choice of when to stop has little chance to bias the estimate.
        count = max(len(drawn) // 2, 5 * FEWEST_CHECKS) if tolerance else most
        more = task.rng.choice(size, min(count, limit - task.spent), p=chances)
        new = np.unique(more[np.isnan(margins[more])])
        margins[new] = yield from task.evaluate(pool.points[new])
        drawn = np.concatenate([drawn, more])
        stakes, failed = pool.weights[drawn] / chances[drawn], margins[drawn] <= 0
        corrections = stakes * (failed - pool.failing[drawn])
        probability = float(np.clip(pool.probability + corrections.mean(), 0, 1))
        error = np.sqrt(corrections.var(ddof=1) / len(drawn) + pool_variance)
        unseen = _unseen(len(drawn)) * max(probability, pool.probability)
        half = float(np.hypot(stdtrit(len(drawn) - 1, 0.975) * error, unseen))
        if not tolerance or half <= tolerance * probability or task.spent >= limit:
            break
    failures = Failures(pool.points[drawn[failed]], stakes[failed], margins[drawn[failed]])
    interval = max(probability - half, 0.0), min(probability + half, 1.0)
    return Check(probability, interval, failures, task.spent + most - limit)


def _doubt(sample: Sample) -> Floats:
    """The expected squared difference between failure and its prediction, (n,)."""
    chance, predicted = sample.coverage, sample.failing
    return np.maximum(chance * (1 - 2 * predicted) + predicted**2, 0.0)


def _unseen(count: int) -> float:
    """Agreement in all of n runs still leaves room for 3/n of disagreement."""
    return float(3 / (count * (1 - SHARES[0])))
