"""Niching Bayesian subset simulation, the default method."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bayesrel.core import checks
from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.learning.assessment import Assessment, cov_of
from bayesrel.learning.conclusion import conclude, unlearned
from bayesrel.learning.evaluations import Evaluations
from bayesrel.learning.learner import (
    MOST_MODELLED,
    NEGLIGIBLE,
    Learner,
    check_learnable,
    own_kernel,
)
from bayesrel.learning.modelling import ComponentLearner
from bayesrel.learning.search import Search
from bayesrel.learning.threads import single_threaded
from bayesrel.learning.verification import Verification, verify
from design.initial import maximin_latin_hypercube
from surrogates.selection import FEW_INPUTS

FEWEST_CHECKS = 10


@dataclass(frozen=True, kw_only=True)
class NichingBSS(Method):
    """Learn the limit state where it matters, then search the surrogate for hidden modes.

    tolerance: the relative half-width of the 95% interval to aim for.
    verify: so many evaluations of the budget go to a final check by importance sampling,
        whose estimate and interval do not rest on the surrogate and replace its own.
    kernel: a GPyTorch kernel on standard normal space, instead of the ones chosen by evidence.
    """

    name: ClassVar[str] = "nbss"
    learns: ClassVar[bool] = True

    tolerance: float = 0.05
    verify: int = 0
    kernel: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", checks.number("tolerance", self.tolerance, 0.001, 1))
        object.__setattr__(self, "verify", checks.whole("verify", self.verify, 0, 20_000))
        if 0 < self.verify < FEWEST_CHECKS:
            raise ValueError(f"verify must be 0 or at least {FEWEST_CHECKS}, not {self.verify}")

    def default_budget(self, dimension: int) -> int:
        return max(min(100 + 25 * dimension, 1000), 4 * dimension) + self.verify

    def check(self, dimension: int, budget: int) -> None:
        check_learnable(dimension, self.kernel)
        if self.verify and budget < self.verify + 10:
            raise ValueError(
                f"a budget of {budget} leaves too little to learn from after verify="
                f"{self.verify}; raise it to {self.verify + 50} or so, or verify with fewer"
            )

    def run(self, task: Task) -> Steps[Estimate]:
        return single_threaded(self._run(task))

    def _run(self, task: Task) -> Steps[Estimate]:
        data = Evaluations(task, reserve=self.verify)
        if not (yield from data.start(_initial_design(data))):
            return unlearned(data)
        kernel = own_kernel(self.kernel, task.dimension)
        learner = Learner(data, partial(ComponentLearner, task.dimension, kernel), kernel is None)
        search = Search(learner, self.tolerance)
        yield from search.run()
        estimate, found = conclude(
            task, search.surrogate, search.sample, search.converged, _reason(search), self.tolerance
        )
        estimate = self._qualified(estimate, found, search)
        task.report(estimate.probability, estimate.interval, "final estimate")
        if (count := min(self.verify, task.remaining)) >= FEWEST_CHECKS:
            density = found.sample.density
            estimate = _verified(
                estimate, (yield from verify(task, search.surrogate, density, count))
            )
            task.report(estimate.probability, estimate.interval, "final check")
        return estimate

    def _qualified(self, estimate: Estimate, found: Assessment, search: Search) -> Estimate:
        """The estimate with warnings of whatever limits it, and what to do about each."""
        if estimate.probability < NEGLIGIBLE:
            return estimate
        warnings, error = list(estimate.warnings), search.learner.forecast_error
        if estimate.converged and found.noise_effect / 2 > self.tolerance:
            reason = "scatter that the surrogate cannot explain keeps the interval wide"
            estimate = replace(estimate, converged=False, stop_reason=reason)
        if found.noise_effect / 2 > self.tolerance:
            warnings.append(
                "Scatter that the surrogate cannot explain (noise, steps in g, or many small "
                "effects) carries much of the probability, which rests on that scatter being "
                'normal. Check the result with NichingBSS(verify=200), or use method="nis".'
            )
        if error > 2.5 and not estimate.converged:
            warnings.append(
                f"The surrogate's latest errors were {error:.1f} times what it expected, and the "
                "interval is widened to match. Raise the budget; if g is the least of several "
                "margins, return them all with system=."
            )
        if search.converged and search.patchy:
            warnings.append(
                "g looks like the least of several margins, and with so many inputs the search "
                "could not visit every direction: a further failure mode would raise the "
                "probability. Return a margin for each way of failing with system=, or search "
                "further with a smaller tolerance."
            )
        if not search.converged:
            modes = "" if search.explored else ", and a failure mode may have been missed"
            warnings.append(
                f"The estimate has not reached its tolerance{modes}. Raise the budget; with "
                "store= the run continues from the evaluations that it has."
            )
            if search.task.dimension > FEW_INPUTS and estimate.cov > 0.15:
                warnings.append(
                    f"No few directions among the {search.task.dimension} inputs explained g "
                    'within this budget. If thousands of runs are affordable, use method="nis".'
                )
        return replace(estimate, warnings=tuple(warnings))


def _initial_design(data: Evaluations) -> Floats:
    """The medians, and a Latin hypercube that reaches well into the tails."""
    dimension = data.task.dimension
    count = min(max(10, 2 * dimension + 2), 24, max((len(data) + data.remaining) // 2, 4))
    cube = maximin_latin_hypercube(count - 1, dimension, data.task.rng, tries=300)
    # The points lie about sqrt(d + 10) from the origin.
    return np.vstack([np.zeros(dimension), np.sqrt(3 + 30 / dimension) * (2 * cube - 1)])


def _reason(search: Search) -> str:
    if search.converged:
        return "the error is within the tolerance and no niche is left unexplored"
    if search.abandoned:
        return "the search found no region in which failure is likely"
    if search.learner.data.remaining:
        return f"the surrogate reached its limit of {MOST_MODELLED:,} evaluations"
    return "the budget ran out"


def _verified(estimate: Estimate, check: Verification) -> Estimate:
    """The check's figures in place of the surrogate's, which stay in the details."""
    low, high = check.interval
    if check.probability == 0:  # seeing no failure, the check can only bound it
        high = max(high, estimate.interval[1])
    warnings = estimate.warnings
    agreed = low <= estimate.interval[1] and estimate.interval[0] <= high
    agreed = agreed and (check.probability == 0 or high - low < 2 * check.probability)
    if not agreed:
        warnings += (
            f"The final check ({check.probability:.2e}) does not bear out the surrogate "
            f'({estimate.probability:.2e}). Trust neither: raise the budget or use method="nis".',
        )
    crashed = np.isinf(check.failures.margins).any()
    return replace(
        estimate,
        probability=check.probability,
        interval=(low, high),
        cov=cov_of(check.probability, (low, high)),
        converged=estimate.converged and agreed,
        stop_reason=estimate.stop_reason if agreed else "the final check contradicts the surrogate",
        failures=estimate.failures if agreed and not crashed else check.failures,
        warnings=warnings,
        sampling_cov=None,
        surrogate_interval=None,
        details={
            **estimate.details,
            "surrogate_probability": estimate.probability,
            "surrogate_interval": list(estimate.interval),
        },
    )
