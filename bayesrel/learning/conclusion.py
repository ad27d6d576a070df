"""What a study by a learning method may claim, and what it must warn of."""

from dataclasses import replace

import numpy as np

from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import bound_if_none_failed, cov_of
from bayesrel.core.protocol import Task
from bayesrel.learning.assessment import Assessment, assess
from bayesrel.learning.limits import NEGLIGIBLE
from bayesrel.learning.runs import Runs
from bayesrel.learning.sample import Sample
from bayesrel.learning.surrogate import LearnedMargin


def conclude(
    task: Task,
    surrogate: LearnedMargin,
    sample: Sample | None,
    converged: bool,
    stop_reason: str,
    tolerance: float,
) -> tuple[Estimate, Assessment]:
    """The surrogate's estimate, with an interval that allows for what has not been checked."""
    surrogate = replace(surrogate, crashes_fail=task.on_error != "safe")
    found = assess(surrogate, sample, task.rng, tolerance, converged)
    probability, (low, high) = found.probability, found.interval
    warnings = []
    if surrogate.crashes is not None and task.on_error == "bound":
        safe = replace(surrogate, crashes_fail=False)
        low = min(low, _before_crashes(found, assess(safe, sample, task.rng, 0.2, converged)))
    runs = len(surrogate.points)
    if not surrogate.failed.any():
        converged, low = False, 0.0
        if probability < NEGLIGIBLE:
            # The runs were not drawn at random, so this is a yardstick and no confidence bound.
            probability, high = 0.0, max(high, bound_if_none_failed(runs))
            found = replace(found, failures=None, component_shares=None)
            stop_reason = Notice("no_failure", f"no failure was found in {runs} runs")
            text = (
                f"No failure was found, and the surrogate predicts none. The bound of {high:.2g} "
                f"is what {runs} safe runs would support had they been drawn at random; these "
                "were placed to look for failure. Check the sign of g and the threshold; a "
                "failure region that leaves no trace in g can be missed."
            )
            warnings.append(Notice("no_failure", text))
        else:
            text = (
                "No failure was found among the runs: the estimate is the surrogate's "
                "extrapolation. Raise the budget."
            )
            warnings.append(Notice("budget_extrapolated", text))
    elif probability == 0:
        converged, high = False, max(high, 1 / runs)
        text = (
            "Some runs failed, but the surrogate cannot reproduce them, so the estimate of zero "
            'is too low. Raise the budget, or use method="nis".'
        )
        warnings.append(Notice("budget_unexplained", text))
    models = list(dict.fromkeys(part.description for part in surrogate.components))
    estimate = Estimate(
        probability,
        (low, high),
        cov_of(probability, (low, high)),
        converged,
        stop_reason,
        found.failures,
        tuple(warnings),
        surrogate=surrogate,
        sampling_cov=found.sampling_cov,
        surrogate_interval=found.surrogate_interval,
        allowance=found.allowance,
        component_shares=found.component_shares,
        details={"model": "; ".join(models)},
    )
    return estimate, found


def unlearned(data: Runs) -> Estimate:
    """The estimate when there are too few values to fit a model to."""
    task = data.task
    margins = task.system.margin(data.margins)
    failed = np.where(np.isnan(margins), task.on_error != "safe", margins <= 0)
    usable = int((~data.crashed).sum())
    return Estimate(
        float(failed.mean()) if len(data) else 0.0,
        (0.0, 1.0),
        np.inf,
        False,
        Notice("budget", f"the budget ran out with {usable} usable runs, too few for a surrogate"),
        warnings=(
            Notice(
                "budget_too_few",
                "Nothing can be concluded from so few values. Allow 20 runs or more.",
            ),
        ),
    )


def _before_crashes(failing: Assessment, safe: Assessment) -> float:
    """The low end which, once the result takes off the crashes' share, is the safe reading's."""
    if failing.failures is None:
        return 0.0
    weights, margins = failing.failures.weights, failing.failures.margins
    intact = float(weights[np.isfinite(margins)].sum() / weights.sum())
    return safe.interval[0] / intact if intact > 0 else 0.0
