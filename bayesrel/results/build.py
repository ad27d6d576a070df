"""From a method's estimate to the user's result, with crashed runs accounted for."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.intervals import Z95, combine, scaled
from bayesrel.core.protocol import Method, Task
from bayesrel.problem.problem import Problem
from bayesrel.results.locations import component_shares, entries_of, places_of
from bayesrel.results.records import Crash
from bayesrel.results.result import Result
from bayesrel.sampling.weights import effective_size
from bayesrel.text.formats import percent

_READINGS = {
    "bound": "They count as failures, but carry no weight in the estimate.",
    "safe": "They count as safe, as on_error asks.",
    "failure": "They count as failures, as on_error asks.",
}
_STEPS_AROUND = (
    "steps around crashes and gives them no probability, so its figure holds only if they are "
    "safe. The default method allows for them."
)
_SEES_LEAST = (
    "sees only the least margin, and only the places that its searches came to. Failure at any "
    "other is left out; use more starts, or surrogate=True."
)


def build_result(
    problem: Problem,
    estimate: Estimate,
    task: Task,
    *,
    method: Method,
    seed: int,
    evaluations: int,
    component_names: Sequence[str] | None = None,
    crashes: Sequence[Crash] = (),
    notes: Iterable[str] = (),
) -> Result:
    """`notes` are the driver's own warnings."""
    probability = min(float(estimate.probability), 1.0)
    low, high = (min(max(float(end), 0.0), 1.0) for end in estimate.interval)
    warnings = [*estimate.warnings, *notes, *problem._inputs.warnings]
    # A surrogate's runs, and their crashes, include those that it took from a store.
    learned_from = 0 if estimate.surrogate is None else len(estimate.surrogate.points)
    total = max(evaluations, learned_from, len(crashes))
    count = f"{len(crashes):,} of {total:,} runs gave no value"
    at_stake = _crashed_share(estimate.failures) if task.on_error == "bound" else 0.0
    searched_g = estimate.design_points is not None and estimate.surrogate is None
    if at_stake > 0 and estimate.failures is not None:
        low = _low_end_if_safe(probability, low, at_stake, estimate.failures)
        lead = count if crashes else "The solver crashes for some inputs"
        warnings.append(_crashes_matter(lead, probability, at_stake))
    elif crashes and searched_g:
        warnings.append(Notice("crashes", f"{count}. {method.name.upper()} {_STEPS_AROUND}"))
    elif crashes:
        reading = _READINGS.get(task.on_error, _READINGS["failure"])
        text = f"{count} (the solver crashed, timed out or returned NaN). {reading}"
        warnings.append(Notice("crashes", text))
    if searched_g and estimate.design_points and any(map(any, task.failed_places.values())):
        warnings.append(Notice("field", f"Of a field, {method.name.upper()} {_SEES_LEAST}"))

    names = None if component_names is None else tuple(component_names)
    return Result(
        probability=probability,
        interval=(low, high),
        cov=float(estimate.cov),
        evaluations=int(evaluations),
        converged=bool(estimate.converged),
        stop_reason=estimate.stop_reason,
        warnings=tuple(dict.fromkeys(warnings)),
        method=method.name,
        seed=int(seed),
        history=tuple(task.history),
        component_shares=component_shares(estimate, task, names),
        crashes=tuple(crashes),
        _problem=problem,
        _method=method,
        _estimate=estimate,
        _budget=task.budget,
        _on_error=task.on_error,
        _batch_size=task.batch_size,
        _component_names=names,
        _places=places_of(estimate, task, names),
        _entries=entries_of(estimate, task),
    )


def _crashes_matter(lead: str, probability: float, share: float) -> Notice:
    text = (
        f"{lead}, and {percent(share)} of the probability ({probability * share:.2e}) lies where "
        f"the solver crashes. It is {probability:.2e} if a crash means failure, as the estimate "
        f"assumes, and {probability * (1 - share):.2e} if crashes are safe; the interval spans "
        "both. Mend the solver there, or say which holds with on_error."
    )
    return Notice("crashes_matter", text)


def _crashed_share(failures: Failures | None) -> float:
    if failures is None or not failures.weights.sum() > 0:
        return 0.0
    return min(
        float(failures.weights[failures.margins == -np.inf].sum() / failures.weights.sum()), 1.0
    )


def _low_end_if_safe(probability: float, low: float, share: float, failures: Failures) -> float:
    """The lower 95% bound on P (1 - share), in which the share is itself an estimate.

    The error of 1 - share is binomial, over the effective number of distinct points, since
    Markov chains repeat theirs.
    """
    if low <= 0 or share >= 1:
        return 0.0
    _, point = np.unique(failures.points, axis=0, return_inverse=True)
    weights = np.bincount(point.ravel(), failures.weights)
    share_error = Z95 * math.sqrt(share / (1 - share) / effective_size(weights.astype(float)))
    intact = probability * (1 - share)
    of_share = (intact * math.exp(-share_error), intact)
    return combine(intact, scaled((low, probability), 1 - share), of_share)[0]
