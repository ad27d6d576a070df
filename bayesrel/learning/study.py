"""A study by the default method: learn, conclude, check, and say what limits the answer."""

from dataclasses import replace

import numpy as np

from bayesrel.core.codes import Notice, code_of
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import Z95, Interval, cov_of
from bayesrel.core.protocol import Steps, Task
from bayesrel.learning.conclusion import conclude, unlearned
from bayesrel.learning.learner import Learner
from bayesrel.learning.limits import FEWEST_CHECKS, MOST_MODELLED, NEGLIGIBLE
from bayesrel.learning.runs import Runs
from bayesrel.learning.search import Search
from bayesrel.learning.threads import single_threaded
from bayesrel.learning.verification import Check, verify
from design.initial import initial_design
from surrogates.covariance import Covariance
from surrogates.selection import FEW_INPUTS

REASONS = {
    "converged": "the error is within the tolerance, and the search for failure modes has ended",
    "stalled": "more runs no longer improved the surrogate",
    "abandoned": "the search found no region in which failure is likely",
    "limit": f"the surrogate reached its limit of {MOST_MODELLED:,} runs",
    "budget": "the budget ran out",
}
# Forecast errors of so many sds are worth a word.
SURPRISING = 2.5


def learn(task: Task, tolerance: float, reserve: int, kernel: object) -> Steps[Estimate]:
    """`reserve` runs of the budget go to a check, whatever becomes of the learning."""
    return single_threaded(_learn(task, tolerance, reserve, kernel))


def _learn(task: Task, tolerance: float, reserve: int, kernel: object) -> Steps[Estimate]:
    runs = Runs(task, reserve)
    design = initial_design(task.dimension, len(runs) + runs.remaining, task.rng)
    if not (yield from runs.start(design)):
        return unlearned(runs)
    own = None if kernel is None else Covariance.of(kernel, task.dimension)
    search = Search(Learner(runs, own), tolerance)
    verdict = yield from search.run()
    reason = Notice(verdict, REASONS[verdict])
    estimate, found = conclude(
        task, search.surrogate, search.sample, verdict == "converged", reason, tolerance
    )
    task.report(estimate.probability, estimate.interval, "final estimate")

    unasked = verdict in ("stalled", "limit")
    count = task.remaining if unasked else min(reserve, task.remaining)
    if count >= FEWEST_CHECKS:
        density = found.sample.density
        check = yield from verify(
            task, search.surrogate, density, count, 0.0 if reserve else tolerance
        )
        estimate = _checked(estimate, check, pooled=not reserve, tolerance=tolerance)
        task.report(estimate.probability, estimate.interval, "final check")
    return replace(estimate, warnings=(*estimate.warnings, *_cautions(estimate, search)))


def _checked(estimate: Estimate, check: Check, pooled: bool, tolerance: float) -> Estimate:
    """The check's figures in place of the surrogate's, or `pooled` with them if the two agree."""
    probability, (low, high) = check.probability, check.interval
    if probability == 0:  # seeing no failure, the check can only bound it
        high = max(high, estimate.interval[1])
    agreed = low <= estimate.interval[1] and estimate.interval[0] <= high
    converged, reason, warnings = estimate.converged and agreed, estimate.stop_reason, []
    if pooled:
        if agreed and low > 0 and estimate.interval[0] > 0:
            probability, (low, high) = _pooled(estimate, check)
        converged = 0 < high - low <= 2 * tolerance * probability
        reason = Notice("budget", f"{reason}, and the budget ran out in the check that followed")
        if converged:
            reason = Notice("converged", "a check by sampling g itself is within the tolerance")
    elif not agreed or high - low >= 2 * probability > 0:
        converged = False
        reason = Notice("contradicted", "the final check contradicts the surrogate")
        text = (
            f"The final check ({probability:.2e}) does not bear out the surrogate "
            f'({estimate.probability:.2e}). Trust neither: raise the budget or use method="nis".'
        )
        warnings.append(Notice("budget_contradicted", text))
    crashed = np.isinf(check.failures.margins).any()
    return replace(
        estimate,
        probability=probability,
        interval=(low, high),
        cov=cov_of(probability, (low, high)),
        converged=converged,
        stop_reason=reason,
        failures=estimate.failures if agreed and not crashed else check.failures,
        warnings=(*estimate.warnings, *warnings),
        sampling_cov=None,
        surrogate_interval=None,
        allowance=None,
        details={
            **estimate.details,
            "surrogate_probability": estimate.probability,
            "surrogate_interval": list(estimate.interval),
            "check_runs": check.runs,
        },
    )


def _pooled(estimate: Estimate, check: Check) -> tuple[float, Interval]:
    """The mean of two independent estimates on a log scale, each weighted by its precision.

    The check's runs are new, so its error is independent of the surrogate's. The surrogate's
    variance is raised by their disagreement, so that a wrong one loses its say.
    """
    logs = np.log([estimate.probability, check.probability])
    variances = np.array(
        [(np.log(b / a) / (2 * Z95)) ** 2 for a, b in (estimate.interval, check.interval)]
    )
    variances[0] += (logs[0] - logs[1]) ** 2
    variance = 1 / np.sum(1 / np.maximum(variances, 1e-30))
    centre, reach = variance * np.sum(logs / np.maximum(variances, 1e-30)), Z95 * np.sqrt(variance)
    low, probability, high = np.exp(
        np.minimum([centre - reach, centre, centre + reach], 0)
    ).tolist()
    return probability, (low, high)


def _cautions(estimate: Estimate, search: Search) -> list[Notice]:
    """Warnings of whatever limits the estimate, and what to do about each."""
    cautions, error = [], search.learner.forecast_error
    if estimate.probability < NEGLIGIBLE:
        return []
    if search.learner.remeshed:
        text = (
            "The rows of a field change from run to run, as remeshing makes them, so only their "
            "least margin was learned. That takes more runs, and a place that governs in none of "
            "them can be missed. Keep one mesh and move its nodes, or return a margin for each "
            "fixed region."
        )
        cautions.append(Notice("remeshed", text))
    if estimate.converged and search.planner.explorer.incomplete:
        text = (
            "g looks like the least of several margins, and with so many inputs the search "
            "could not visit every direction: a further failure mode would raise the "
            "probability. Return a margin for each way of failing with system=, or search "
            "further with a smaller tolerance."
        )
        cautions.append(Notice("search_incomplete", text))
    if estimate.converged or code_of(estimate.stop_reason) == "contradicted":
        return cautions
    if error > SURPRISING:
        text = (
            f"The surrogate's latest errors were {error:.1f} times what it expected, and the "
            "interval is widened to match. Raise the budget; if g is the least of several "
            "margins, return them all with system=."
        )
        cautions.append(Notice("budget_surprised", text))
    modes = "" if search.planner.explored else ", and a failure mode may have been missed"
    text = (
        f"The estimate has not reached its tolerance{modes}. Raise the budget; with "
        "store= the study continues from the runs that it has."
    )
    cautions.append(Notice("budget", text))
    if search.task.dimension > FEW_INPUTS and estimate.cov > 0.15:
        text = (
            f"No few directions among the {search.task.dimension} inputs explained g "
            'within this budget. If thousands of runs are affordable, use method="nis".'
        )
        cautions.append(Notice("many_directions", text))
    return cautions
