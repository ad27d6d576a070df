"""The improved cross-entropy method (Papaioannou, Geyer and Straub, 2019)."""

import math
from dataclasses import dataclass

from bayesrel.core.checks import whole
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.importance import smoothing
from bayesrel.sampling.mixture.fit import choose_mixture
from bayesrel.sampling.mixture.sample import ImportanceSample
from bayesrel.sampling.monte_carlo import Batch, MonteCarloSample
from bayesrel.sampling.weights import from_logs, log_mean

MOST_LEVELS = 30
# Past this, a few weights make up the estimate, and the mixture does not fit the failure region.
USABLE_COV = 0.2
# From here on a level's sample may not support a component for a mode that is still faint.
MANY_INPUTS = 10


@dataclass(frozen=True, kw_only=True)
class ICE(smoothing.SmoothedMethod):
    """Fit a von Mises-Fisher-Nakagami mixture to each target phi(u) Phi(-g/sigma) in turn.

    P is the importance-sampling estimate from the last mixture. It can miss a mode that
    hides behind a gentle slope.

    samples: runs for each level; 2,000, more beyond 100 inputs, fewer on a small budget.
    components: of the mixture; by default as many as each level's sample supports, up to 8.
    """

    name = "ice"
    components: int | None = None

    # Independent draws are precise, so on a surrogate a level grows less than one of chains does.
    _free_factor = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_option("components", whole, 1, 100)

    def default_budget(self, dimension: int) -> int:
        return (MOST_LEVELS + 1) * (self.samples or self._usual_size(dimension))

    def _usual_size(self, dimension: int) -> int:
        return min(max(2000, 20 * dimension), 10**7 // dimension + 1000)

    def _sharpen(self, task: Task, plain: MonteCarloSample, first: Batch) -> Steps[Estimate]:
        batch, size, width = first, plain.size, math.inf
        ending = smoothing.out_of_levels(MOST_LEVELS)
        for level in range(1, MOST_LEVELS + 1):
            width = smoothing.next_width(batch.margins, batch.log_weights, width)
            logs = batch.log_weights + smoothing.log_smoothed(batch.margins, width)
            mixture = choose_mixture(batch.points, from_logs(logs), self.components, task.rng)
            sample = ImportanceSample(mixture)
            batch = yield from sample.grow(task, size)
            sample.report(task, f"level {level}")
            if smoothing.is_sharp(batch.margins, width):
                if sample.cov <= USABLE_COV:
                    caution = _caution(task.dimension - task.latent)
                    return sample.estimate(smoothing.reached(level), *caution)
                text = f"the weights at level {level} are too uneven to trust"
                ending = Notice("uneven_weights", text)
                break
            if reason := smoothing.dead_end(task, size, batch.margins, log_mean(logs), level):
                ending = reason
                break
        if not sample.failed:
            return plain.conclude(0.0, reason=ending)
        warning = Notice(
            "budget_poor_fit",
            "The mixture does not yet fit the failure region, so the estimate may be far too "
            "low, whatever its interval says. Raise samples and the budget, or try 'nis'.",
        )
        return sample.estimate(ending, warning)


def _caution(inputs: int) -> tuple[Notice, ...]:
    if inputs < MANY_INPUTS:
        return ()
    text = (
        f"With {inputs} inputs 'ice' tends to follow one failure mode and lose any other without "
        "a sign. Unless you know there is only one, confirm the result with 'nis'."
    )
    return (Notice("many_inputs", text),)
