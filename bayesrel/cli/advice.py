"""Warnings in a study file's own keys. The library words its advice for those who write Python."""

from copy import copy
from typing import Any, TypeVar

from bayesrel.core.codes import Notice, code_of

T = TypeVar("T")

_SYSTEM = ("with system=", 'under [model.margin], with system = "series"')
_NIS = ('method="nis"', 'method = "nis" under [run]')
# By the warning's code, a phrase of its advice and the same for a study file.
_PHRASES = {
    "budget": ("with store= the study", "unless store = false under [run], the study"),
    "budget_surprised": _SYSTEM,
    "search_incomplete": _SYSTEM,
    "budget_contradicted": _NIS,
    "budget_unexplained": _NIS,
    "many_directions": _NIS,
    "field": ("surrogate=True", "surrogate = true under [run]"),
    "crashes_matter": ("with on_error", "with on_error under [run]"),
}


def advised(found: T) -> T:
    """A copy of a result, a sweep or an optimum, with its warnings reworded."""
    other: Any = copy(found)
    vars(other)["warnings"] = tuple(map(_reworded, other.warnings))
    if "result" in vars(other):
        other.result = advised(other.result)
    return other


def _reworded(warning: str) -> str:
    code = code_of(warning)
    return Notice(code, warning.replace(*_PHRASES[code])) if code in _PHRASES else warning
