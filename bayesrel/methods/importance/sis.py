"""Sequential importance sampling (Papaioannou, Papadimitriou and Straub)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.checks import number
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.intervals import interval_from_cov
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.importance import smoothing
from bayesrel.methods.importance.smoothing import log_smoothed
from bayesrel.methods.subset.estimator import log_variance
from bayesrel.sampling.metropolis import Chains, metropolis
from bayesrel.sampling.mixture.sample import ImportanceSample
from bayesrel.sampling.moves import ConditionalSampling
from bayesrel.sampling.weights import residual_resample


@dataclass(frozen=True, kw_only=True)
class SIS(smoothing.SmoothedMethod):
    """Reweight, resample and move particles through the targets phi(u) Phi(-g/sigma).

    P is the product of the mean weights of all the steps. Like subset simulation it follows
    the steepest slope of g, and can miss a mode that hides behind a gentle one.

    samples: evaluations for each level; 2,000, or fewer to suit a small budget.
    p0: the number of chains, as a share of `samples`.
    """

    name = "sis"
    p0: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "p0", number("p0", self.p0, 1e-4, 1))

    def run(self, task: Task) -> Steps[Estimate]:
        size = self._level_size(task, 10**7 // max(task.dimension, 50) if task.free else 2000)
        plain = ImportanceSample()
        first = yield from plain.grow(task, size)
        plain.report(task, "level 0")
        points, margins, width = first.points, first.margins, math.inf
        if smoothing.is_sharp(margins, width) or task.remaining < size:
            return (yield from plain.finish(task, size, 0.1))
        if smoothing.is_flat(margins):
            return (yield from smoothing.without_slope(task, plain, size))

        count = max(round(self.p0 * size), 2)
        steps = size // count + (np.arange(count) < size % count)
        lineage, move, log_mass = _Lineage(size), ConditionalSampling(), 0.0
        ending = f"the limit of {smoothing.MOST_LEVELS} levels was reached"
        for level in range(1, smoothing.MOST_LEVELS):
            earlier = log_smoothed(margins, width)
            width = smoothing.next_width(margins, -earlier, width)
            log_weights = log_smoothed(margins, width) - earlier
            log_mass += smoothing.log_mean(log_weights)
            weights = np.exp(log_weights - log_weights.max())
            seeds = task.rng.permutation(residual_resample(weights, count, task.rng))
            chains = yield from metropolis(
                points[seeds],
                margins[seeds],
                steps=steps,
                move=move,
                evaluate=task.evaluate,
                log_potential=partial(log_smoothed, width=width),
                rng=task.rng,
            )
            lineage.weigh(weights)
            lineage.breed(seeds, chains.seeds)
            points, margins = chains.points, chains.values
            last = math.exp(log_mass) * smoothing.last_weights(margins, width)
            task.report(last.mean(), (0.0, min(2 * math.exp(log_mass), 1.0)), f"level {level}")
            if smoothing.is_sharp(margins, width):
                return _conclude(chains, last, lineage, None, plain.interval[1])
            if reason := smoothing.dead_end(task, size, margins, log_mass, level):
                ending = reason
                break
        if not last.any():
            return plain.conclude(0.0, reason=ending)
        return _conclude(chains, last, lineage, ending, plain.interval[1])


class _Lineage:
    """Each chain's part in the error of ln P, and the chain from which it descends."""

    def __init__(self, size: int) -> None:
        self.chains = np.arange(size)  # of each current particle, within its level
        self.forebears = [np.full(size, -1)]
        self.errors: list[Floats] = []

    def weigh(self, weights: Floats) -> None:
        excess = weights / weights.sum() - 1 / len(weights)
        self.errors.append(np.bincount(self.chains, excess).astype(float))

    def breed(self, seeds: Ints, chains: Ints) -> None:
        before = sum(len(level) for level in self.forebears[:-1])
        self.forebears.append(before + self.chains[seeds])
        self.chains = chains

    def cov(self) -> tuple[float, float]:
        """The estimate's CoV, and the effective number of first samples that it rests on."""
        errors, forebears = np.concatenate(self.errors), np.concatenate(self.forebears)
        variance, lineages = log_variance(errors[:, None], forebears)
        return math.sqrt(math.expm1(min(variance[0], 200))), float(lineages[0])


def _conclude(
    chains: Chains, last: Floats, lineage: _Lineage, ending: str | None, ceiling: float
) -> Estimate:
    """The estimate from the last level's weights (n,), whose mean is P.

    `ending` is why the run stopped short, if it did, and `ceiling` is the bound on P that
    the independent samples of the first level give.
    """
    lineage.weigh(last)
    probability, failed = min(float(last.mean()), 1.0), last > 0
    cov, lineages = lineage.cov()
    low, high = interval_from_cov(probability, cov, lineages / 2)
    warnings: tuple[str, ...] = ()
    if lineages < 3:
        warnings = (
            "The estimate descends from very few samples of the first level, so it is rough "
            "and a failure mode may have been lost. Raise samples, or try 'ice' or 'nis'.",
        )
    if lineages < 2:  # one chain overtook all others, and nothing shows how late it was
        ending = ending or "the failure region was reached by the heirs of one sample alone"
        high = ceiling
    return Estimate(
        probability,
        (low, max(min(high, ceiling), probability)),
        cov,
        ending is None,
        ending or f"the failure region was reached at level {len(lineage.errors) - 1}",
        Failures(chains.points[failed], last[failed] / len(last), chains.values[failed]),
        warnings,
    )
