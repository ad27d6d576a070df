"""Conditions that the outputs of a run must meet. A run that breaches one is a crash."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrel.core.checks import shown
from bayesrel.text.expression import Expression, parse_expression, words_in

_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "≤": operator.le,
    "≥": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_SIGN = re.compile(f"({'|'.join(_SIGNS)})")


@dataclass(frozen=True)
class Condition:
    """A comparison such as "factor >= 1", or a function of the values that returns a truth."""

    test: str | Callable[[dict[str, Any]], Any]

    def uses(self, names: Iterable[str]) -> tuple[str, ...]:
        """Those of the names that it may use. Raise ValueError if it needs another."""
        if not isinstance(self.test, str):
            return tuple(names)
        return tuple(name for side in _sides(self.test, tuple(names)) for name in side.names)

    def breach(self, values: Mapping[str, Any]) -> str | None:
        """What is wrong, or None if the condition holds at every entry."""
        if not isinstance(self.test, str):
            name = getattr(self.test, "__name__", repr(self.test))
            return None if np.all(self.test(dict(values))) else f"the condition {name} is not met"
        sides = [side(values) for side in _sides(self.test, tuple(values))]
        signs = _SIGN.findall(self.test)
        if all(np.all(_SIGNS[s](a, b)) for s, a, b in zip(signs, sides, sides[1:], strict=False)):
            return None
        found = (f"{name} = {_extent(values[name])}" for name in dict.fromkeys(self.uses(values)))
        return f"the condition {self.test!r} is not met: {', '.join(found)}"


def conditions(given: Any) -> tuple[Condition, ...]:
    """From one test or a list of them."""
    tests = given if isinstance(given, list | tuple) else [given]
    for test in tests:
        if isinstance(test, str):
            _sides(test, tuple(words_in(test)))
        elif not callable(test):
            raise TypeError(
                f"require must hold conditions such as 'factor >= 1', not {shown(test)}"
            )
    return tuple(map(Condition, tests))


@lru_cache(maxsize=64)
def _sides(text: str, names: tuple[str, ...]) -> list[Expression]:
    sides = _SIGN.split(text)[::2]
    if len(sides) < 2 or re.search(r"\s(and|or)\s", text):
        raise ValueError(
            f"require holds comparisons such as 'factor >= 1', one to a string, not {text!r}"
        )
    return [parse_expression(side, names) for side in sides]


def _extent(value: Any) -> str:
    return f"{np.min(value):g} to {np.max(value):g}" if np.ndim(value) else f"{value:g}"
