"""The final check: an estimate from true evaluations that does not rest on the surrogate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import t as student

from bayesrel.core.estimate import Failures
from bayesrel.core.protocol import Steps, Task
from bayesrel.learning.sample import Density, Sample
from bayesrel.learning.surrogate import LearnedMargin

POOL = 100_000


@dataclass(frozen=True)
class Verification:
    probability: float
    interval: tuple[float, float]
    failures: Failures


def verify(
    task: Task, surrogate: LearnedMargin, density: Density, count: int
) -> Steps[Verification]:
    """Two-phase importance sampling with `count` >= 10 evaluations.

    A large pool is drawn from the density. Of its points, 60% of the evaluations are chosen
    by predicted failure mass, 20% near the limit state, and a defensive 20% evenly. With
    pi_i the overall chances, sum(w_i 1[g_i <= 0] / pi_i) / count is unbiased whatever the
    surrogate says.
    """
    size = min(POOL, 5_000_000 // task.dimension)
    pool = Sample.draw(surrogate, replace(density, wide_share=0.5), size, task.rng)
    distance = np.abs(surrogate.failure.margin(pool.mean / surrogate.units))
    near = distance <= np.quantile(distance, 0.15)
    masses = [pool.weights * pool.coverage, pool.weights * near, np.ones(size)]
    strata = [m / m.sum() if m.sum() > 1e-200 else np.full(size, 1 / size) for m in masses]
    counts = np.array([count - 2 * (count // 5), count // 5, count // 5])
    chances = counts @ np.array(strata) / count
    drawn = np.concatenate(
        [task.rng.choice(size, n, p=stratum) for n, stratum in zip(counts, strata, strict=True)]
    )
    distinct, repeats = np.unique(drawn, return_inverse=True)
    margins = (yield from task.evaluate(pool.points[distinct]))[repeats]
    failed = margins <= 0
    terms = failed * pool.weights[drawn] / chances[drawn]
    probability = float(terms.mean())

    variance = sum(len(part) * part.var(ddof=1) for part in np.split(terms, np.cumsum(counts)[:-1]))
    predicted = pool.weights * pool.coverage
    error = np.sqrt(variance / count**2 + size * predicted.var())
    # Agreement in all of n runs still leaves room for 3 / n of disagreement.
    unseen = 3 / counts[0] * max(probability, float(predicted.sum()))
    half = float(np.hypot(student.ppf(0.975, count - 3) * error, unseen))
    failures = Failures(pool.points[drawn[failed]], terms[failed], margins[failed])
    return Verification(
        probability, (max(probability - half, 0.0), min(probability + half, 1.0)), failures
    )
