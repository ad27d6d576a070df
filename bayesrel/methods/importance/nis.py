"""Niching importance sampling (Kinnear and DiazDelaO)."""

from dataclasses import dataclass, replace

from bayesrel.core.checks import number, whole
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.methods.importance.nis_chains import FailureChains
from bayesrel.methods.importance.nis_search import DESCENTS_PER_NICHE, NicheSearch
from bayesrel.sampling.mixture.sample import ImportanceSample
from bayesrel.sampling.monte_carlo import MonteCarloSample
from bayesrel.sampling.sizes import check_level, largest_batch

PILOT = 20
MOST_FITS = 8
STEPS_PER_INPUT = 30
WEIGHT_COV = 5.0  # above this the mixture is a poor fit, and more chain steps are worth their cost


@dataclass(frozen=True)
class Effort:
    """The sizes that are larger where samples are free."""

    batch: int
    target_cov: float
    most_niches: int
    attempts: int  # at a start, for each width
    chains: int  # that advance side by side, and so the size of the batches that g gets
    steps_factor: int


PAID = Effort(batch=250, target_cov=0.1, most_niches=10, attempts=1, chains=10, steps_factor=1)
FREE = Effort(batch=5000, target_cov=0.01, most_niches=30, attempts=3, chains=50, steps_factor=4)


@dataclass(frozen=True, kw_only=True)
class NIS(Method):
    """Find every niche of the failure region, fit a mixture to it, and sample from that.

    P = mean of 1[g <= 0] phi/q over draws from a von Mises-Fisher-Nakagami mixture q.

    samples: importance samples a batch; 250, or 5,000 on a surrogate.
    p0: the level probability of the search, whose chains have 1/p0 states.
    target_cov: stop at this coefficient of variation; 0.1, or 0.01 on a surrogate.
    max_niches: end the search at this many niches; 10, or 30 on a surrogate.
    """

    name = "nis"
    samples: int | None = None
    p0: float = 0.1
    target_cov: float | None = None
    max_niches: int | None = None

    def __post_init__(self) -> None:
        self._check_option("samples", whole, 10, 1_000_000)
        self._check_option("p0", number, 1e-4, 1)
        self._check_option("target_cov", number, 0, 1)
        self._check_option("max_niches", whole, 1, 200)

    def default_budget(self, dimension: int) -> int:
        return max(100_000, 300 * dimension)

    def check(self, dimension: int, budget: int) -> None:
        check_level(self.samples, dimension, budget)

    def run(self, task: Task) -> Steps[Estimate]:
        effort = FREE if task.free else PAID
        batch, target = self.samples or effort.batch, self.target_cov or effort.target_cov

        # Where failure is common, no density does much better than the inputs' own.
        plain = MonteCarloSample()
        yield from plain.grow(task, PILOT)
        plain.report(task, "pilot")
        if plain.failed >= PILOT / 4 or task.remaining < 2 * PILOT:
            return (yield from plain.finish(task, batch, target))

        most_niches = self.max_niches or effort.most_niches
        search = NicheSearch(task, max(round(1 / self.p0), 2), most_niches, effort.attempts)
        yield from search.run()
        starts, margins = search.failures
        if len(starts) == 0:  # plain samples are all that can bound the probability
            yield from plain.grow(task, 4 * batch)
            plain.report(task, "bounding")
            if plain.failed:
                return (yield from plain.finish(task, batch, target))
            if search.out_of_budget:
                return plain.conclude(target)
            stalled = Notice("minimum", "every search ended in a minimum or plateau above zero")
            return plain.conclude(target, stalled)

        chains = FailureChains(task, starts, margins, effort.chains)
        sample, fits = yield from _fit(task, chains, batch, target, effort.steps_factor)
        yield from _sample_and_refine(task, sample, chains, batch, target)
        estimate = sample.conclude(target)
        if estimate.failures is None:
            reason = "failures were found, but the budget ran out before they could be weighed"
            estimate = plain.estimate(Notice("budget", reason))
        details = {"niches": len(starts), "effective_niches": sample.niches, "fits": fits}
        return _qualify(replace(estimate, details=details), search, plain)


def _fit(
    task: Task, chains: FailureChains, batch: int, target: float, steps_factor: int
) -> Steps[tuple[ImportanceSample, int]]:
    """Extend the chains and refit until a first batch has even weights; and the fits made.

    To discard a sample whenever a large weight turns up would bias the estimate low, so
    each fit is judged by its first batch alone.
    """
    niches = 1.0
    for fits in range(1, MOST_FITS + 1):
        steps = steps_factor * int(STEPS_PER_INPUT * niches * max(task.dimension, 15))
        yield from chains.advance(min(steps, task.remaining // 2))
        sample = ImportanceSample(chains.fit())
        yield from sample.grow(task, max(batch, steps // 8))
        sample.report(task, f"fit {fits}")
        niches = sample.niches
        shortfall = (sample.weight_cov / target) ** 2 - sample.size
        uneven = sample.weight_cov > WEIGHT_COV and shortfall > 1.5 * chains.spent
        # The first steps were set for one niche; spread over several, they fit none well.
        spread_thin = chains.spent < 0.6 * STEPS_PER_INPUT * niches * task.dimension
        if not (uneven or spread_thin) or task.remaining < 2 * steps:
            break
    return sample, fits


def _sample_and_refine(
    task: Task, sample: ImportanceSample, chains: FailureChains, batch: int, target: float
) -> Steps[None]:
    """Grow the sample to the target CoV, and let each batch improve the next one's mixture."""
    # A small sample misses the rare large weights, which come with many inputs, and so
    # flatters itself. It is cheap insurance to spend a third of what went into the density.
    least = max(batch, chains.spent // 3, min(120 * task.dimension, 3000))
    while task.remaining and (sample.cov > target or sample.size < least):
        if failures := sample.failures:
            sample.mixture = chains.refine(sample.mixture, failures)
        # Few, long strides: a stop at the first lull in the weights would be biased low.
        stride = min(sample.size, least - sample.size) if sample.size < least else sample.size // 3
        yield from sample.grow(task, max(batch, min(stride, largest_batch(task))))
        sample.report(task, "sampling")


def _qualify(estimate: Estimate, search: NicheSearch, plain: MonteCarloSample) -> Estimate:
    """Say if the search for niches was cut short. Then only the plain samples bound the rest."""
    if search.out_of_budget:
        warning = Notice(
            "budget_search",
            "The budget cut short the search for failure modes, so the probability may be far too "
            "low, and its interval reaches up to what plain samples allow; raise the budget.",
        )
        reason = Notice("budget", "the budget ran out during the search for failure modes")
        return replace(
            estimate,
            interval=(estimate.interval[0], max(estimate.interval[1], plain.interval[1])),
            converged=False,
            stop_reason=reason if estimate.converged else estimate.stop_reason,
            warnings=(warning,),
        )
    found = len(search.failures[1])
    if found == search.most_niches and search.at_limit:
        warning = Notice(
            "most_modes",
            f"The search stopped at its limit (max_niches={found}), so a failure "
            "mode may be missing; raise max_niches. A rough or stepped g also causes this.",
        )
    elif search.at_limit:
        warning = Notice(
            "most_descents",
            f"The search for failure modes gave up after {len(search.margins)} descents, most of "
            "which ended in a minimum or plateau of g above zero, so a mode may be missing. "
            f"Raise max_niches: the search makes up to {DESCENTS_PER_NICHE} times as many.",
        )
    else:
        return estimate
    return replace(estimate, warnings=(warning,))
