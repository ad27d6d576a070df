"""Sequential importance sampling (Papaioannou, Papadimitriou and Straub, 2016)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import number
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.intervals import interval_from_cov
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.importance import smoothing
from bayesrel.methods.importance.smoothing import log_smoothed
from bayesrel.sampling.genealogy import Genealogy, Particles
from bayesrel.sampling.monte_carlo import Batch, MonteCarloSample
from bayesrel.sampling.moves import ConditionalSampling
from bayesrel.sampling.smc import smc_step
from bayesrel.sampling.weights import from_logs, log_mean

_ROUGH = Notice(
    "few_lineages",
    "The estimate descends from very few samples of the first level, so it is rough "
    "and a failure mode may have been lost. Raise samples, or try 'ice' or 'nis'.",
)


@dataclass(frozen=True, kw_only=True)
class SIS(smoothing.SmoothedMethod):
    """Reweight, resample and move particles through the targets phi(u) Phi(-g/sigma).

    P is the product of the mean weights of all the steps. Like subset simulation it follows
    the steepest slope of g, and can miss a mode that hides behind a gentle one.

    samples: runs for each level; 2,000, or fewer to suit a small budget.
    p0: the number of chains, as a share of `samples`.
    """

    name = "sis"
    p0: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_option("p0", number, 1e-4, 1)

    def _sharpen(self, task: Task, plain: MonteCarloSample, first: Batch) -> Steps[Estimate]:
        size, width = plain.size, math.inf
        count = max(round(self.p0 * size), 2)
        steps = size // count + (np.arange(count) < size % count)
        genealogy, move, log_mass = Genealogy(), ConditionalSampling(), 0.0
        particles = genealogy.start(first.points, first.margins)
        reason = smoothing.out_of_levels(smoothing.MOST_LEVELS)
        for level in range(1, smoothing.MOST_LEVELS):
            earlier = log_smoothed(particles.values, width)
            width = smoothing.next_width(particles.values, -earlier, width)
            log_weights = log_smoothed(particles.values, width) - earlier
            log_mass += log_mean(log_weights)
            particles = yield from smc_step(
                particles,
                from_logs(log_weights),
                genealogy,
                steps=steps,
                move=move,
                evaluate=task.evaluate,
                log_potential=partial(log_smoothed, width=width),
                rng=task.rng,
            )
            last = math.exp(log_mass) * smoothing.last_weights(particles.values, width)
            task.report(last.mean(), (0.0, min(2 * math.exp(log_mass), 1.0)), f"level {level}")
            if smoothing.is_sharp(particles.values, width):
                reason = smoothing.reached(level)
                break
            if dead_end := smoothing.dead_end(task, size, particles.values, log_mass, level):
                reason = dead_end
                break
        if not last.any():
            return plain.conclude(0.0, reason)
        return _conclude(particles, last, genealogy, reason, plain.interval[1])


def _conclude(
    particles: Particles, last: Floats, genealogy: Genealogy, reason: Notice, ceiling: float
) -> Estimate:
    """The estimate from the last level's weights (n,), whose mean is P.

    `ceiling` is the bound on P that the independent samples of the first level give.
    """
    probability, failed = min(float(last.mean()), 1.0), particles[last > 0]
    cov, lineages = genealogy.cov(particles, last)
    low, high = interval_from_cov(probability, cov, lineages / 2)
    if lineages < 2:  # one chain overtook all others, and nothing shows how late it was
        high = ceiling
        if reason.code == "converged":
            text = "the failure region was reached by the descendants of one sample alone"
            reason = Notice("few_lineages", text)
    return Estimate(
        probability,
        (low, max(min(high, ceiling), probability)),
        cov,
        reason.code == "converged",
        reason,
        Failures(failed.points, last[last > 0] / len(last), failed.values),
        (_ROUGH,) if lineages < 3 else (),
    )
