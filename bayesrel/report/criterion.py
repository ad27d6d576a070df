"""What counts as failure, told from the problem: its rule, and the formulas of its margins."""

import ast
import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bayesrel.problem.limit_state import limit_state_of
from bayesrel.problem.problem import Problem
from bayesrel.problem.returns import WHOLE
from bayesrel.text.expression import Expression
from bayesrel.text.formats import quantity

_LONGEST_FORMULA, _MOST_FORMULAS, _MOST_LINES = 400, 20, 150
_RANKS = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
_NEGATION, _ATOM = 2, 4


@dataclass(frozen=True)
class Criterion:
    words: str  # may be empty
    rule: str
    formulas: list[str]


def criterion_of(problem: Problem, words: str | None = None) -> Criterion:
    function = _function(problem)
    if words is None and function is not None:
        words = " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())
    formulas = [f"{name} = {_cut(text)}" for name, text in _formulas(problem).items()]
    if len(formulas) > _MOST_FORMULAS:
        formulas[_MOST_FORMULAS:] = [f"and {len(formulas) - _MOST_FORMULAS:,} more"]
    return Criterion(words or "", _rule(problem), formulas)


def source_of(problem: Problem) -> dict[str, str]:
    """The text of a Python g, by its title, unless it is long or out of reach."""
    function = _function(problem)
    if function is not None and function.__name__ != "<lambda>":
        with suppress(OSError, TypeError):
            lines, _ = inspect.getsourcelines(function)
            if len(lines) <= _MOST_LINES:
                return {f"The function {function.__name__}": "".join(lines)}
    return {}


def formula_of(function: Any) -> str | None:
    """What a user's Python function returns, if that is one expression within reach."""
    function = _plain(function)
    if function is None or str(function.__module__).startswith("bayesrel."):  # it is a study file's
        return None
    node = _returned(function)
    return None if node is None else _cut(ast.unparse(node))


def _rule(problem: Problem) -> str:
    sign = "≤" if problem.fails == "below" else "≥"
    limit = f"{sign} {quantity(problem.threshold, 12)} {problem.units.get('g', '')}".rstrip()
    if problem.system is None:
        return f"The structure fails if g {limit}."
    if isinstance(problem.system, str):
        which = "any one margin is" if problem.system == "series" else "every margin is"
        return f"The structure fails if {which} {limit}: a {problem.system} system."
    cuts = (
        " and ".join(part if isinstance(part, str) else f"position {part}" for part in cut)
        for cut in problem.system
    )
    return f"The structure fails if all the margins of one cut set are {limit}: {'; '.join(cuts)}."


def _formulas(problem: Problem) -> dict[str, str]:
    margin = getattr(limit_state_of(problem.g) or problem.g, "margin", None) or problem.g
    parts = margin if isinstance(margin, Mapping) else {WHOLE: margin}
    formulas = {}
    for name, part in parts.items():
        if isinstance(part, Expression):
            formulas[name] = _written(part)
        elif isinstance(node := _returned(_plain(part)), ast.Dict):
            if not all(isinstance(key, ast.Constant) for key in node.keys):
                return {name: ast.unparse(node)}
            for key, value in zip(node.keys, node.values, strict=True):
                formulas[str(ast.literal_eval(key or ""))] = ast.unparse(value)
        elif node is not None:
            formulas[name] = ast.unparse(node)
    return formulas


def _written(expression: Expression) -> str:
    """The steps as one would write them, with only the brackets that they need."""
    stack: list[tuple[str, int]] = []
    for step in expression.steps:
        if not isinstance(step, tuple):
            stack.append((step if isinstance(step, str) else quantity(step, 12), _ATOM))
            continue
        operation, count = step
        operands, rank = stack[-count:], _RANKS.get(operation, _ATOM)
        if rank == _ATOM:
            text = f"{operation}({', '.join(text for text, _ in operands)})"
        elif operation == "*" and operands[0] == ("-1", _ATOM):
            text, rank = f"-{_bracketed(operands[1], _NEGATION)}", 0
        else:
            left = _bracketed(operands[0], rank + (operation == "^"))
            text = f"{left} {operation} {_bracketed(operands[1], rank + 1)}"
        stack[-count:] = [(text, rank)]
    return stack[0][0]


def _bracketed(operand: tuple[str, int], least: int) -> str:
    text, rank = operand
    return text if rank >= least else f"({text})"


def _function(problem: Problem) -> Any:
    state = limit_state_of(problem.g)
    return _plain(problem.g if state is None else state.margin)


def _plain(g: Any) -> Any:
    """The Python function behind a partial or a study file's reference, if there is one."""
    g = getattr(g, "func", None) or getattr(g, "function", None) or g
    return inspect.unwrap(g) if inspect.isfunction(g) else None


def _returned(function: Any) -> ast.expr | None:
    """The expression that the function returns, if its source has just one."""
    if function is None:
        return None
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError, TypeError, ValueError):
        return None
    found = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Lambda | ast.FunctionDef)
        and getattr(node, "name", "<lambda>") == function.__code__.co_name
        and [*getattr(node, "decorator_list", ()), node][0].lineno
        == function.__code__.co_firstlineno
    ]
    if len(found) != 1:
        return None
    if isinstance(found[0], ast.Lambda):
        return found[0].body
    returns = [node.value for node in ast.walk(found[0]) if isinstance(node, ast.Return)]
    return returns[0] if len(returns) == 1 else None


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_FORMULA else f"{text[:_LONGEST_FORMULA]} …"
