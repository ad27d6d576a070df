"""Figures that follow from a result's failure modes, in the user's names."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import number, one_of, shown
from bayesrel.core.estimate import DesignPoint, Estimate
from bayesrel.methods.local.form import FORM, SORM
from bayesrel.methods.local.verdict import verdict
from bayesrel.problem.problem import Problem
from bayesrel.results.flux import alpha_at
from bayesrel.results.records import ByName, Location, Mode
from bayesrel.sampling.directions import unit

T = TypeVar("T")

# With more inputs, SORM on a surrogate would take seconds.
MOST_CURVED_INPUTS = 120
# An input with no more part in a mode than this is neither a load nor a resistance there.
LEAST_IMPORTANCE = 0.001


def or_else(nothing: T, work: Callable[[], T]) -> T:
    """A by-product, or `nothing` if it cannot be had: it must never cost a paid result."""
    try:
        with np.errstate(all="ignore"):
            return work()
    except Exception:
        return nothing


def named_mode(
    problem: Problem, probability: float, mode: DesignPoint, point: Floats, place: Location | None
) -> Mode:
    """`point` (d,) is its design point, which discrete inputs may have moved a little."""

    def named(values: Floats) -> ByName:
        return ByName(zip(problem.names, (values + 0.0).tolist(), strict=True))

    alpha = unit(alpha_at(problem._inputs, mode.direction, mode.beta))
    return Mode(
        probability=mode.share * probability,
        share=mode.share,
        design_point=named(problem.to_physical(point)),
        importance=named(alpha**2),
        location=place,
        alpha=named(alpha),
        beta=math.copysign(np.linalg.norm(point), mode.beta),
    )


def partial_factors(problem: Problem, mode: Mode, fractiles: Any) -> dict[str, float]:
    """Design over characteristic value for a load, and the inverse for a resistance.

    A load is an input that does harm by growing in size, whatever its sign.
    """
    if not isinstance(fractiles, Mapping):
        raise TypeError(
            "give the fractile of each characteristic value, such as "
            f"{{'load': 0.98, 'strength': 0.05}}, not {shown(fractiles)}"
        )
    factors = {}
    for name, fractile in fractiles.items():
        one_of("a random input", name, problem.names)
        fractile = number(f"the fractile of {name!r}", fractile, 0, 1)
        characteristic, design = problem._inputs.fractile(name, fractile), mode.design_point[name]
        if not characteristic * design > 0 or mode.importance[name] <= LEAST_IMPORTANCE:
            factors[name] = math.nan
        elif mode.alpha[name] * characteristic < 0:  # a load
            factors[name] = design / characteristic
        else:
            factors[name] = characteristic / design
    return factors


def approximations(estimate: Estimate, problem: Problem) -> dict[str, tuple[float, float]]:
    """The probability and beta of FORM and SORM beside an estimate, where they cost no runs."""
    found = {}
    if estimate.design_points:
        found = {"FORM": estimate.details["form"]} if "form" in estimate.details else {}
    elif estimate.surrogate is not None and not problem._inputs.states:
        method = SORM() if problem.dimension <= MOST_CURVED_INPUTS else FORM()
        analysis = method.analysed(estimate.surrogate, estimate.failures, problem._inputs)
        for name in ("FORM", "SORM") if method.second_order else ("FORM",):
            if (own := verdict(analysis, name == "SORM")).converged:
                found[name] = own.probability
    return {name: (p, float(-ndtri(p))) for name, p in found.items()}
