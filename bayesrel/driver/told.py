"""Checks of the points and values that a user hands to a study."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, listed, number, shown, suggestion
from bayesrel.problem.calls import BadReturnError
from bayesrel.problem.problem import Problem
from bayesrel.solvers.command import named_outputs
from bayesrel.solvers.outcomes import Outcome

# A point farther out than this in standard normal space has no bearing on any probability,
# and would spoil a surrogate's length scales.
FARTHEST = 20.0


def items(name: str, given: Any, count: int | None = None) -> list[Any]:
    """A list of `count` entries. One number, text or dict stands for a list of one."""
    single = given is None or isinstance(given, str | Mapping) or is_number(given)
    if not single and (not isinstance(given, Iterable) or isinstance(given, set | frozenset)):
        raise TypeError(f"{name} must be a list, not {shown(given)}")
    entries = [given] if single else _rows(given)
    if count is not None and len(entries) != count:
        raise ValueError(f"{name} must have {count} entries, one for each run, not {len(entries)}")
    return entries


def outcomes(
    problem: Problem, count: int, values: Any, outputs: Any, messages: Any
) -> list[Outcome]:
    """One outcome for each run. None and NaN mark a run that failed."""
    told: list[Outcome] = []
    for value, named, message in zip(
        items("values", values, count),
        [None] * count if outputs is None else items("outputs", outputs, count),
        [None] * count if messages is None else items("messages", messages, count),
        strict=True,
    ):
        try:
            outcome = Outcome(*problem._model.outputs(math.nan if value is None else value))
            problem._system_for(outcome.names)
            outcome.outputs = named_outputs(named or {})
        except BadReturnError as error:
            raise BadReturnError(f"entry {len(told)} of the values: {error}") from None
        outcome.status, outcome.message = "crash", str(message or "reported without a value")
        told.append(outcome)
    return told


def points_of(problem: Problem, points: Any) -> Floats:
    """(n, d) from an array, a data frame or a list of dicts."""
    x = np.empty((len(entries := items("points", points)), problem.dimension))
    for index, entry in enumerate(entries):
        cells = _by_name(problem, entry) if isinstance(entry, Mapping) else items("a point", entry)
        if len(cells) != problem.dimension:
            raise ValueError(
                f"each point needs a value for each of {listed(problem.names)}, but point "
                f"{index} has {len(cells)}"
            )
        for column, (name, cell) in enumerate(zip(problem.names, cells, strict=True)):
            x[index, column] = number(f"{name} in point {index}", cell)
    return x


def standard(problem: Problem, x: Floats) -> Floats:
    """u (n, d) at x. A bound of a distribution lies at infinity, so it is moved just inside."""
    x = x.copy()
    for name, column, marginal in zip(problem.names, x.T, problem._inputs.marginals, strict=True):
        low, high = marginal.distribution.support()
        for row in np.flatnonzero((column < low) | (column > high)):
            raise ValueError(
                f"{name} in point {row} is {column[row]:g}, but its distribution reaches only "
                f"from {low:g} to {high:g}"
            )
        column[column == low], column[column == high] = marginal.to_physical(np.array([-6.0, 6.0]))
    u = problem.to_standard(x)
    for row, j in np.argwhere(~(np.abs(u) <= FARTHEST)):
        raise ValueError(
            f"{problem.names[j]} in point {row} is {x[row, j]:g}, more than {FARTHEST:g} standard "
            "deviations out; is it in other units?"
        )
    return u


def _rows(given: Any) -> list[Any]:
    """A data frame would iterate over the names of its columns."""
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        rows = given.to_dicts() if hasattr(given, "to_dicts") else given.to_dict("records")
        return list(rows)
    return list(given)


def _by_name(problem: Problem, point: Mapping[str, Any]) -> list[Any]:
    for name, value in problem._model.constants.items():
        if name in point and not math.isclose(number(name, point[name]), value, rel_tol=1e-9):
            raise ValueError(f"a point has {name} = {point[name]}, but that constant is {value}")
    for name in problem.names:
        if name not in point:
            raise ValueError(f"a point lacks the input {name!r}{suggestion(name, map(str, point))}")
    return [point[name] for name in problem.names]
