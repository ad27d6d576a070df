"""Checks of the points and values that a user hands to a study."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, listed, number, shown, suggestion
from bayesrel.problem.calls import BadReturnError
from bayesrel.problem.limit_state import outputs_and_columns
from bayesrel.problem.problem import Problem
from bayesrel.solvers.outcomes import Outcome, returned
from bayesrel.store.ledger import same_values

# A point farther out than this in standard normal space has no bearing on any probability,
# and would spoil a surrogate's length scales.
FARTHEST = 20.0
Called = Callable[[int], str]  # how an error speaks of the entry at this position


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
    problem: Problem, count: int, values: Any, outputs: Any, messages: Any, called: Called
) -> list[Outcome]:
    """One outcome for each run. None and NaN mark a crash."""
    told: list[Outcome] = []
    for value, named, message in zip(
        items("values", values, count),
        [None] * count if outputs is None else items("outputs", outputs, count),
        [None] * count if messages is None else items("messages", messages, count),
        strict=True,
    ):
        try:
            outcome = returned(problem._model, math.nan if value is None else value)
            problem._system_for(outcome.names)
            outcome.outputs, outcome.columns = outputs_and_columns(named or {})
        except BadReturnError as error:
            raise BadReturnError(f"{called(len(told))} of the values: {error}") from None
        outcome.status, outcome.message = "crash", str(message or "reported without a value")
        told.append(outcome)
    return told


def points_of(problem: Problem, points: Any, called: Called) -> Floats:
    """(n, d) from an array, a data frame or a list of dicts."""
    x = np.empty((len(entries := items("points", points)), problem.dimension))
    for index, entry in enumerate(entries):
        cells = _by_name(problem, entry) if isinstance(entry, Mapping) else items("a point", entry)
        if len(cells) != problem.dimension:
            raise ValueError(
                f"each point needs a value for each of {listed(problem.names)}, but "
                f"{called(index)} has {len(cells)}"
            )
        for column, (name, cell) in enumerate(zip(problem.names, cells, strict=True)):
            x[index, column] = number(f"{name} in {called(index)}", cell)
    return x


def standard(problem: Problem, x: Floats, called: Called) -> Floats:
    """u (n, d) at x. A bound of a distribution lies at infinity, so it is moved just inside."""
    u = problem.to_standard(problem._inputs.admitted(x, called))
    for row, j in np.argwhere(~(np.abs(u) <= FARTHEST)):
        raise ValueError(
            f"{problem.names[j]} in {called(row)} is {x[row, j]:g}, more than {FARTHEST:g} "
            "standard deviations out; is it in other units?"
        )
    return u


def check_unchanged(which: str, old: Outcome, new: Outcome) -> None:
    if not same_values(old.values[0], old.names, new, tolerance=0):
        was, now = (", ".join(map(repr, each.values[0].tolist())) for each in (old, new))
        raise ValueError(f"{which} already has the value {was}, not {now}; nothing was changed")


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
