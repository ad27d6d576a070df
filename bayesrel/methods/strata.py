"""Samplers on inputs with rare states: P = Σ P(stratum) P(failure | stratum).

No slope leads towards a rare event, so a sampler that follows g would never meet it, and would
converge on the probability without it. Each combination of rare states gets its own sampler.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice, code_of
from bayesrel.core.estimate import UNFINISHED_SHARE, Curve, Estimate, Failures, Step
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.inputs.discrete import cliffs
from bayesrel.methods.registry import DEFAULT
from bayesrel.sampling.monte_carlo import none_found
from bayesrel.sampling.sizes import PLANNED_PROBABILITY
from design.states import Cell, cells

MOST_STRATA, FEWEST_RUNS = 256, 2000
# The last strata are left out once they can add no more than this share to the estimate.
NEGLIGIBLE_SHARE = 0.002
# The default method looks at rare states itself, and the interval of Monte Carlo allows for them.
# FORM and SORM refuse them.
_NEED_NO_HELP = (DEFAULT, "mc", "form", "sorm")


@dataclass(frozen=True)
class Stratum:
    """One cell of each input that has rare states."""

    probability: float
    cells: tuple[Cell, ...] = ()

    def confined(self, points: Floats) -> Floats:
        points = points.copy()
        for cell in self.cells:
            points[:, cell.column] = cell.confined(points[:, cell.column])
        return points


def over_states(method: Method, task: Task) -> Steps[Estimate]:
    """`method.run(task)`, with care for rare states where the method takes none itself."""
    states = {} if task.inputs is None else task.inputs.states
    parted = [cells(column, p, cuts) for column, (_, p) in states.items() if (cuts := cliffs(p))]
    # A sampler on a surrogate comes back here once the surrogate is learned.
    if not parted or method.name in _NEED_NO_HELP or hasattr(method, "sampler"):
        return method.run(task)
    if method.learns:
        return _with_unseen_states(method, task, [cell for own in parted for cell in own])
    return _stratified(method, task, *_strata(parted))


def _strata(parted: list[list[Cell]]) -> tuple[list[Stratum], float]:
    """The likeliest combinations of cells, in falling order, and the probability of the rest."""
    strata, rest = [Stratum(1.0)], 0.0
    for own in parted:
        strata = [Stratum(s.probability * c.within, (*s.cells, c)) for s in strata for c in own]
        strata.sort(key=lambda stratum: -stratum.probability)
        rest += sum(stratum.probability for stratum in strata[MOST_STRATA:])
        del strata[MOST_STRATA:]
    return strata, rest


def _stratified(method: Method, task: Task, strata: list[Stratum], rest: float) -> Steps[Estimate]:
    """Run the method in each stratum in turn. `rest` is the probability that is in none."""
    parts: list[tuple[float, Estimate]] = []
    found = 0.0
    # What each stratum and all after it could add at most.
    tails = rest + np.cumsum([stratum.probability for stratum in strata][::-1])[::-1]
    for i, stratum in enumerate(strata):
        # Until something fails, runs are kept for all strata down to the planned probability.
        negligible = NEGLIGIBLE_SHARE * found
        wanted = int((tails[i:] > (negligible or PLANNED_PROBABILITY)).sum())
        budget = _share(method, task, max(wanted, 1))
        if parts and (tails[i] <= negligible or budget < _fewest(task)):
            rest = tails[i]
            break
        report = partial(_report, task, i + 1, stratum.probability, found, tails[i])
        part = yield from _within(method, task, stratum, budget, report)
        parts.append((stratum.probability, part))
        found += stratum.probability * part.probability
    estimate = _total(parts, float(rest))
    task.report(estimate.probability, estimate.interval, "all strata")
    return estimate


def _fewest(task: Task) -> int:
    return min(FEWEST_RUNS, math.ceil(task.budget / 4))


def _share(method: Method, task: Task, strata: int) -> int:
    """An even share of the runs that are left, or more if the method's options need it."""
    budget = max(task.remaining // strata, _fewest(task))
    while budget < task.remaining:
        try:
            method.check(task.dimension - task.latent, budget // 4)  # room for a few levels
        except ValueError:
            budget *= 2
        else:
            return budget
    try:
        method.check(task.dimension - task.latent, task.remaining)
    except ValueError:
        return 0
    return task.remaining


def _report(task: Task, number: int, chance: float, found: float, tail: float, step: Step) -> None:
    """A stratum's step as one of the whole study. `tail` is its chance and that of all after it."""
    p, low, high = (found + chance * x for x in (step.probability, *step.interval))
    task.report(p, (low, min(high + tail - chance, 1.0)), f"stratum {number}, {step.stage}")


def _within(
    method: Method, task: Task, stratum: Stratum, budget: int, report: Callable[[Step], None]
) -> Steps[Estimate]:
    """The estimate given the stratum, with its failures in the problem's own space."""
    inner = replace(
        task, budget=budget, spent=0, history=[], failed_components={}, on_step=report, inputs=None
    )
    steps = method.run(inner)
    try:
        points = next(steps)
        while True:  # within the inner budget
            margins = yield from task.components(stratum.confined(points))
            inner.system = task.system  # known only once g has answered
            points = steps.send(margins)
    except StopIteration as stop:
        estimate: Estimate = stop.value
    if inner.failed_components:
        keys = np.frombuffer(b"".join(inner.failed_components)).reshape(-1, task.dimension)
        moved = (point.tobytes() for point in stratum.confined(keys))
        task.failed_components.update(zip(moved, inner.failed_components.values(), strict=True))
    if estimate.probability == 0:  # a search that got so far down bounds the stratum there
        high = min([estimate.interval[1], *(step.interval[1] or 1.0 for step in inner.history)])
        estimate = replace(estimate, interval=(0.0, high))
    if failures := estimate.failures:
        estimate = replace(
            estimate, failures=replace(failures, points=stratum.confined(failures.points))
        )
    return estimate


def _total(parts: list[tuple[float, Estimate]], rest: float) -> Estimate:
    """The sum over strata, whose errors are independent. `rest` was not sampled."""
    p, low, high = np.array([[w * x for x in (e.probability, *e.interval)] for w, e in parts]).T
    done, total = np.array([e.converged for _, e in parts]), float(p.sum())
    unfinished = rest + float((high - p)[~done].sum())
    interval = (
        max(total - float(np.linalg.norm(p - low)), 0.0),
        min(total + float(np.linalg.norm((high - p)[done])) + unfinished, 1.0),
    )
    errors = [share / total * e.cov for share, (_, e) in zip(p, parts, strict=True) if share > 0]
    converged = total > 0 and unfinished <= UNFINISHED_SHARE * total
    warnings = [
        Notice(code_of(text) or "stratum", f"Given a set of states of probability {w:.6g}: {text}")
        for top, (w, e) in zip(high, parts, strict=True)
        for text in (e.warnings if top > UNFINISHED_SHARE * total else ())
    ][:3]
    reason = Notice(
        "converged", f"it converged in each set of states that matters, of {len(parts)} sampled"
    )
    if not converged:
        reason = Notice("budget", "some sets of states of the discrete inputs are unfinished")
        reason = reason if total > 0 else none_found(reason)
        text = (
            f"Rare states of the discrete inputs are sampled one set at a time, and the unfinished "
            f"sets may add up to {unfinished:.1e}, which the interval includes. Raise the budget."
        )
        warnings.append(Notice("budget_strata", text))
    return Estimate(
        total,
        interval,
        math.hypot(*errors) if errors else math.inf,
        converged,
        reason,
        pooled_failures([(w * e.probability, e.failures) for w, e in parts]),
        tuple(warnings),
        _curve(parts) if converged else None,
        details={
            "strata": [
                {"probability": w, "failing": e.probability, "converged": e.converged}
                for w, e in parts
            ]
        },
    )


def pooled_failures(parts: list[tuple[float, Failures | None]]) -> Failures | None:
    """One sample from several, each of which stands for so much probability."""
    found = [(p, part) for p, part in parts if p > 0 and part and part.weights.any()]
    if not found:
        return None
    return Failures(
        np.vstack([part.points for _, part in found]),
        np.concatenate([p * part.weights / part.weights.sum() for p, part in found]),
        np.concatenate([part.margins for _, part in found]),
    )


def _curve(parts: list[tuple[float, Estimate]]) -> Curve | None:
    """From failure upwards: farther down, strata that were left out might lead."""
    curves = [(w, e.curve) for w, e in parts if e.curve is not None]
    if len(curves) < len(parts):
        return None
    levels = np.unique(np.concatenate([[0.0], *(c.levels[c.levels > 0] for _, c in curves)]))
    levels = levels[:: 1 + len(levels) // 1000]
    shares, errors = np.zeros((2, len(curves), len(levels)))
    for i, ((w, curve), (_, estimate)) in enumerate(zip(curves, parts, strict=True)):
        logs = np.log(np.maximum(curve.probabilities, 1e-300))
        shares[i] = np.exp(np.interp(levels, curve.levels, logs, left=-np.inf))
        shares[i] = w * np.maximum(shares[i], estimate.probability)
        errors[i] = shares[i] * np.interp(levels, curve.levels, np.minimum(curve.covs, 1e3))
    total = shares.sum(axis=0)
    return Curve(levels, total, np.linalg.norm(errors, axis=0) / total)


def _with_unseen_states(method: Method, task: Task, parts: list[Cell]) -> Steps[Estimate]:
    """A surrogate knows nothing of a state in which g was never run."""
    estimate = yield from method.run(task)
    if estimate.surrogate is None:
        return estimate
    points = estimate.surrogate.points
    unseen = sum(cell.within for cell in parts if not cell.state().holds(points).any())
    if unseen <= UNFINISHED_SHARE * estimate.probability:
        return estimate
    text = (
        f"{method.name} made no run in rare states of the discrete inputs, which may add up to "
        f"{unseen:.1e}; the interval includes that. The default method looks at them."
    )
    return replace(
        estimate,
        interval=(estimate.interval[0], min(estimate.interval[1] + unseen, 1.0)),
        converged=False,
        stop_reason=Notice("unseen_states", "rare states of the discrete inputs were never run"),
        warnings=(*estimate.warnings, Notice("unseen_states", text)),
    )
