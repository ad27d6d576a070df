"""Whether a result meets its target. Only a converged interval can show that it does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from scipy.special import ndtr, ndtri

from bayesrel.report.words import Banner, index
from bayesrel.results.result import Result
from bayesrel.text.formats import signed, typeset_probability

_SHORTEST_SCALE = 1.0  # in β


@dataclass(frozen=True)
class Scale:
    """A ruler of β. Places are per cent of its length."""

    ticks: list[tuple[float, str]]
    target: float
    low: float
    high: float
    estimate: float | None


def required(target: float | Mapping[str, float]) -> str:
    if isinstance(target, Mapping):
        return "; ".join(f"β ≥ {beta:g} for {name}" for name, beta in target.items())
    return f"β ≥ {target:g}, a probability of at most {typeset_probability(ndtr(-target))}"


def verdict(result: Result, target: float) -> Banner:
    goal, allowed = f"the target of {target:g}", float(ndtr(-target))
    if result._approximate:
        if not (result.converged and math.isfinite(result.beta)):
            return Banner("bad", "Target not shown", "The search did not converge.")
        side = "reaches" if result.beta >= target else "falls short of"
        text = (
            f"By {result.method.upper()}, β = {_near(result.probability, target)}, which {side} "
            f"{goal}. An approximation has no interval; confirm it with the default method."
        )
        return Banner("doubt" if result.beta >= target else "bad", "Indicative only", text)

    low, high = result.interval
    least, most = _near(high, target), _near(low, target)
    span = f"from {least} to {most}" if low > 0 else f"from {least} up"
    place = "above" if high <= allowed else "below" if low > allowed else "on both sides of"
    found = f"95% interval of β, {span}, lies {place} {goal}."
    if result._bound_only:
        text = "There is no estimate to set against it."
        if 0 < high < 0.5 and not result._has_failed_run:
            reach = "clears" if high <= allowed else "does not reach"
            text = f"No failure was found. The bound, β above {least}, {reach} {goal}."
        return Banner("bad", "Target not shown", text)
    if not result.converged:
        text = f"The study has not converged, so it settles nothing. So far the {found}"
        return Banner("bad", "Target not shown", text)
    if low > allowed:
        return Banner("bad", "Target not met", f"The whole {found}")
    if high > allowed:
        return Banner("doubt", "Too close to call", f"The {found}")
    if result.warnings:
        return Banner("doubt", "Target met, subject to the warnings", f"The whole {found}")
    return Banner("good", "Target met", f"The whole {found}")


def scale(result: Result, target: float) -> Scale | None:
    """None if the result has no finite β to mark."""
    ends = [result.probability] * 2 if result._approximate else result.interval
    most, least = (-float(ndtri(p)) for p in ends)
    estimate = None if result._bound_only or not math.isfinite(result.beta) else result.beta
    marks = [beta for beta in (least, most, estimate) if beta is not None and math.isfinite(beta)]
    if not marks:
        return None
    first, last = min(*marks, target), max(*marks, target)
    step = next((step for step in (0.25, 0.5, 1, 2, 5) if last - first <= 4 * step), 10)
    room = max((_SHORTEST_SCALE - (last - first)) / 2, step / 2)
    start, stop = math.floor((first - room) / step), math.ceil((last + room) / step)

    def place(beta: float) -> float:
        return round(min(max(100 * (beta / step - start) / (stop - start), 0), 100), 2)

    ticks = [(place(i * step), signed(i * step, 2 * (step < 1))) for i in range(start + 1, stop)]
    marked = None if estimate is None else place(estimate)
    return Scale(ticks, place(target), place(least), place(most), marked)


def _near(p: float, target: float) -> str:
    """The index, with digits enough to tell on which side of the target it lies."""
    gap = abs(float(ndtri(p)) + target)
    return index(p, next((digits for digits in (2, 3) if gap > 10.0**-digits), 4))
