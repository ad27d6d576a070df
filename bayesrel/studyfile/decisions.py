"""The [report], [sweep] and [optimise] of a study file."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from bayesrel.core.checks import number, shown
from bayesrel.decisions import curve, optimum
from bayesrel.decisions.objective import Objective
from bayesrel.decisions.space import DesignSpace
from bayesrel.problem.problem import Problem
from bayesrel.report.brief import Brief
from bayesrel.studyfile.functions import REFERENCE, load_callable
from bayesrel.studyfile.section import Section, unquoted
from bayesrel.text.expression import Expression, parse_expression
from bayesrel.text.names import known_name, name_among

_SIGN = re.compile("(<=|>=|≤|≥|<|>)")


def read_report(section: Section, problem: Problem) -> dict[str, Any]:
    """The keywords of a report."""
    section.allow(["title", "criterion", "period", "target_beta", "fractiles"])
    brief = {key: section.get(key) for key in ("title", "criterion", "period")}
    brief["target_beta"] = section.scalar("target_beta")
    with section.blame():
        Brief(**brief)
    table, fractiles = section.table("fractiles"), {}
    for word, value in table.values.items():
        with table.blame(word):
            fractile = number("a fractile", unquoted(value), 0, 1)
            fractiles[known_name(word, problem.names, "a random input")] = fractile
    return brief | {"fractiles": fractiles or None}


def read_sweep(
    section: Section, problem: Problem, name: str | None = None, bounds: Any = None
) -> curve.SweepMethod:
    """`name` and `bounds` stand in for the file's."""
    section.allow(["name", "range", "beta", "tolerance", "budget"])
    with section.blame("name"):
        own = _parameter(section.text("name"), problem) if "name" in section or not name else None
        name = _parameter(name, problem) if name else own
    if bounds is None and ("range" not in section or own not in (None, name)):
        raise section.error(f"give the range of {name}, such as [8, 14]", "range")
    with section.blame("range"):
        space = curve.swept(problem, name, bounds or _range(section.get("range")))
    with section.blame():
        if "beta" in section:
            number("beta", section.scalar("beta"), -6, curve.HIGHEST_BETA)
        method = curve.SweepMethod(space, section.scalar("tolerance", curve.TOLERANCE))
        _check_budget(section, method)
    return method


def read_optimise(section: Section, problem: Problem, beta: Any) -> optimum.OptimiseMethod:
    """`beta` is the target of a file that has none here."""
    section.allow(["bounds", "cost", "beta", "constraints", "tolerance", "budget"])
    table, bounds = section.table("bounds"), {}
    if not table.values:
        raise section.error("name what may vary, as in bounds = { b = [5, 15] }", "bounds")
    for word, ends in table.values.items():
        with table.blame(word):
            if (name := _parameter(word, problem)) in bounds:
                raise ValueError(f"{name!r} is given twice")
            bounds[name] = _range(ends)
    with section.blame("bounds"):
        space = DesignSpace(problem, bounds)
    if isinstance(section.get("beta"), dict):
        margins = getattr(problem._model.limit_state, "margin", None) or ()
        names = list(margins) if isinstance(margins, dict) else []
        beta = {name_among(k, names) or k: unquoted(v) for k, v in section.get("beta").items()}
    elif (beta := section.scalar("beta", beta)) is None:
        raise section.error("this key is missing", "beta")
    with section.blame("cost"):
        cost = _cost(section, space)
        Objective(space, cost, ())
    with section.blame("constraints"):
        objective = Objective(space, cost, _constraints(section, space))
    with section.blame():
        tolerance = section.scalar("tolerance", optimum.TOLERANCE)
        method = optimum.OptimiseMethod(space, tolerance, objective, beta)
        _check_budget(section, method)
    return method


def _cost(section: Section, space: DesignSpace) -> Callable[..., Any]:
    if REFERENCE.fullmatch(text := section.text("cost")):
        return load_callable(section, "cost")
    constants = space.problem._inputs.constants
    formula = parse_expression(text, {*space.names, *constants})
    return lambda **values: formula(constants | values)


def _constraints(section: Section, space: DesignSpace) -> list[Callable[..., Any]]:
    """A function for each sign in comparisons such as "1 <= h / b <= 2"."""
    texts, constants = section.get("constraints", []), space.problem._inputs.constants

    def slack(less: Expression, more: Expression, /, **values: float) -> Any:
        return more(constants | values) - less(constants | values)

    functions: list[Callable[..., Any]] = []
    for text in texts if isinstance(texts, list) else [texts]:
        if not isinstance(text, str) or len(parts := _SIGN.split(text)) < 3:
            raise ValueError(f"must hold inequalities such as 'h <= 2 * b', not {shown(text)}")
        sides = [parse_expression(side, {*space.names, *constants}) for side in parts[::2]]
        for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False):
            functions.append(partial(slack, *((left, right) if sign[0] in "<≤" else (right, left))))
    return functions


def _check_budget(section: Section, method: Any) -> None:
    if "budget" in section:
        method.settings(budget=section.scalar("budget"))


def _range(ends: Any) -> tuple[Any, ...]:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError(f"must be two numbers, such as [8, 14], not {shown(ends)}")
    return tuple(map(unquoted, ends))


def _parameter(word: str, problem: Problem) -> str:
    return known_name(word, [*problem._inputs.constants, *problem.names], "a constant or an input")
