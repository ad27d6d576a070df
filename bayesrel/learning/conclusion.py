"""What a run of a learning method may claim, and what it must warn of."""

from dataclasses import replace

import numpy as np

from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Task
from bayesrel.learning.assessment import Assessment, assess, cov_of
from bayesrel.learning.evaluations import Evaluations
from bayesrel.learning.learner import NEGLIGIBLE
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
    if not surrogate.failed.any():
        converged, low = False, 0.0
        runs = len(surrogate.points)
        if probability < NEGLIGIBLE:
            high = max(high, 1 - 0.05 ** (1 / runs))
            stop_reason = f"no failure was found in {runs} evaluations"
            warnings.append(
                f"No failure was found, and the surrogate predicts none. The bound of {high:.2g} "
                f"is what {runs} safe runs support without it. Check the sign of g and the "
                "threshold; a failure region that leaves no trace in g can be missed."
            )
        else:
            warnings.append(
                "No failure was found among the runs: the estimate is the surrogate's "
                "extrapolation. Raise the budget."
            )
    elif probability == 0:
        converged, high = False, max(high, 1 / len(surrogate.points))
        warnings.append(
            "Some runs failed, but the surrogate cannot reproduce them, so the estimate of zero "
            'is too low. Raise the budget, or use method="nis".'
        )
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
        component_shares=found.component_shares,
        details={"model": "; ".join(models)},
    )
    return estimate, found


def unlearned(data: Evaluations) -> Estimate:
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
        f"the budget ran out with {usable} usable evaluations, too few for a surrogate",
        warnings=("Nothing can be concluded from so few values. Allow 20 evaluations or more.",),
    )


def _before_crashes(failing: Assessment, safe: Assessment) -> float:
    """The low end which, once the result takes off the crashes' share, is the safe reading's."""
    if failing.failures is None:
        return 0.0
    weights, margins = failing.failures.weights, failing.failures.margins
    intact = float(weights[np.isfinite(margins)].sum() / weights.sum())
    return safe.interval[0] / intact if intact > 0 else 0.0
