"""A study by the default method: learn, conclude, and check."""

from dataclasses import replace

import numpy as np

from bayesrel.core.codes import Notice, code_of
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import Z95, Interval, combine, cov_of
from bayesrel.core.protocol import Steps, Task
from bayesrel.learning import tuning
from bayesrel.learning.cautions import REASONS, cautions
from bayesrel.learning.conclusion import conclude, unlearned
from bayesrel.learning.learner import Learner
from bayesrel.learning.limits import FEWEST_CHECKS
from bayesrel.learning.runs import Runs
from bayesrel.learning.search import Search
from bayesrel.learning.threads import single_threaded
from bayesrel.learning.verification import Check, verify
from design.initial import initial_design
from surrogates.covariance import Covariance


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
    final = _with_hidden_modes(estimate, search)
    task.report(final.probability, final.interval, "final estimate")

    unasked = verdict in ("stalled", "limit")
    count = task.remaining if unasked else min(reserve, task.remaining)
    if count >= FEWEST_CHECKS:
        density = found.sample.density
        check = yield from verify(
            task, search.surrogate, density, count, 0.0 if reserve else tolerance
        )
        checked = _checked(estimate, check, pooled=not reserve, tolerance=tolerance)
        final = _with_hidden_modes(checked, search)
        task.report(final.probability, final.interval, "final check")
    return replace(final, warnings=(*final.warnings, *cautions(final, search)))


def _with_hidden_modes(estimate: Estimate, search: Search) -> Estimate:
    """The interval raised for a mode that the search, and so a check too, may have missed."""
    if not search.planner.explorer.incomplete:
        return estimate
    p = estimate.probability
    hidden = p, min(tuning.HIDDEN_FACTOR * p, 1.0)
    interval = combine(p, estimate.interval, hidden)
    allowance = estimate.allowance and combine(p, estimate.allowance, hidden)
    return replace(estimate, interval=interval, cov=cov_of(p, interval), allowance=allowance)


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
    # A failure in the check ends all doubt that there is any.
    outdated = ("no_failure", "budget_extrapolated") * (check.probability > 0)
    kept = [warning for warning in estimate.warnings if code_of(warning) not in outdated]
    crashed = np.isinf(check.failures.margins).any()
    return replace(
        estimate,
        probability=probability,
        interval=(low, high),
        cov=cov_of(probability, (low, high)),
        converged=converged,
        stop_reason=reason,
        failures=estimate.failures if agreed and not crashed else check.failures,
        warnings=(*kept, *warnings),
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
