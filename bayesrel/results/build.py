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

    runs = f"{len(crashes):,} of {max(evaluations, len(crashes)):,} runs gave no value"
    at_stake = _crashed_share(estimate.failures) if task.on_error == "bound" else 0.0
    if at_stake > 0 and estimate.failures is not None:
        low = _low_end_if_safe(probability, low, at_stake, estimate.failures)
        text = (
            f"{runs if crashes else 'The solver crashes for some inputs'}, and "
            f"{percent(at_stake)} of the probability ({probability * at_stake:.2e}) lies where "
            f"the solver crashes. It is {probability:.2e} if a crash means failure, as the "
            f"estimate assumes, and {probability * (1 - at_stake):.2e} if crashes are safe; the "
            "interval spans both. Mend the solver there, or say which holds with on_error."
        )
        warnings.append(Notice("crashes_matter", text))
    elif crashes and estimate.design_points is not None and estimate.surrogate is None:
        text = (
            f"{runs}. {method.name.upper()} steps around crashes and gives them no probability, "
            "so its figure holds only if they are safe. The default method allows for them."
        )
        warnings.append(Notice("crashes", text))
    elif crashes:
        reading = {
            "bound": "They count as failures, but carry no weight in the estimate.",
            "safe": "They count as safe, as on_error asks.",
        }.get(task.on_error, "They count as failures, as on_error asks.")
        text = f"{runs} (the solver crashed, timed out or returned NaN). {reading}"
        warnings.append(Notice("crashes", text))

    names = None if component_names is None else tuple(component_names)
    places = places_of(estimate, task, names)
    if estimate.design_points and estimate.surrogate is None and task.failed_places:
        text = (
            f"Of a field, {method.name.upper()} sees only the least margin, and only the places "
            "that its searches came to. Failure at any other is left out; use more starts, or "
            "surrogate=True."
        )
        warnings += [Notice("field", text)] * any(map(any, task.failed_places.values()))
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
        _places=places,
        _entries=entries_of(estimate, task),
    )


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
