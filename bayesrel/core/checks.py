"""Checks of what users pass, each with a message that names the argument and the mend."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from bayesrel.core.codes import coded


def whole(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`, both included. 1e6 counts as one."""
    if not is_number(value):
        raise _refused(TypeError, name, f"a whole number, not {shown(value)}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise _refused(ValueError, name, f"a whole number, not {value}")
    if not low <= value <= high:
        allowed = f"at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise _refused(ValueError, name, f"{allowed}, not {int(value):,}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number strictly between `low` and `high`."""
    if not is_number(value):
        raise _refused(TypeError, name, f"a number, not {shown(value)}")
    if not math.isfinite(value):
        raise _refused(ValueError, name, f"a finite number, not {value}")
    if not low < value < high:
        bounds = [f"above {low:g}"] * (low > -math.inf) + [f"below {high:g}"] * (high < math.inf)
        raise _refused(ValueError, name, f"{' and '.join(bounds)}, not {float(value):g}")
    return float(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """One of the words in `choices`; the message suggests the nearest."""
    choices = list(choices)
    if not isinstance(value, str):
        raise _refused(TypeError, name, f"one of {listed(choices)}, not {shown(value)}")
    if value not in choices:
        raise _refused(
            ValueError, name, f"one of {listed(choices)}, not {value!r}{suggestion(value, choices)}"
        )
    return value


def flag(name: str, value: Any) -> bool:
    """True or False, and not something that merely has a truth value, such as "no"."""
    if type(value).__name__ != "bool":  # NumPy's as well as Python's
        raise _refused(TypeError, name, f"True or False, not {shown(value)}")
    return bool(value)


def _refused(kind: type[Exception], name: str, wanted: str) -> Exception:
    return coded("argument", kind(f"{name} must be {wanted}"), argument=name)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The clause "; did you mean 'x'?" if a choice is close to the word, or else nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""


def listed(words: Iterable[str], most: int = 12) -> str:
    """Quoted words for a message, cut short if they are many."""
    quoted = [repr(word) for word in words]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def shown(value: Any) -> str:
    """A value and its type for a message, cut short if it is long."""
    if value is None:
        return "None"
    text = " ".join(repr(value).split())
    kind = "string" if isinstance(value, str) else type(value).__name__
    return f"the {kind} {text if len(text) <= 60 else text[:57] + '...'}"
