"""Calling the user's g, and checking what it takes and what it returns.

Workers import this module, so it needs nothing heavier than NumPy.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed, shown, suggestion

Names = tuple[str, ...] | None


class BadReturnError(TypeError, ValueError):
    """g returned something that is not a margin: a mistake in g, not a crash of the solver."""


@dataclass(frozen=True)
class Model:
    """g with its calling convention: x (n, d) to outputs (n, k) and the components' names.

    The names are None for a single margin, and for a system that gave nothing but a bare NaN.
    Those of a sequence are g1, g2 and so on. Exceptions raised by g pass through.
    """

    g: Callable[..., Any]
    keywords: Names  # None if g takes one array
    constants: Mapping[str, float]
    vectorized: bool
    system: bool

    def __call__(self, x: Floats) -> tuple[Floats, Names]:
        # g gets copies, since it may well scale its arguments in place.
        if self.vectorized:
            if self.keywords is None:
                return self.outputs(self.g(x.copy()), len(x))
            constants = {name: np.full(len(x), value) for name, value in self.constants.items()}
            columns = dict(zip(self.keywords, x.T.copy(), strict=True))
            return self.outputs(self.g(**columns, **constants), len(x))
        if self.keywords is None:
            returns = (self.g(row) for row in x.copy())
        else:
            returns = (self.g(**self.arguments(row)) for row in x)
        if not self.system:
            values = [v if isinstance(v, float) else self.outputs(v)[0].item() for v in returns]
            return np.array(values, dtype=float).reshape(-1, 1), None
        return _stack([self.outputs(returned) for returned in returns])

    def arguments(self, row: Floats) -> dict[str, float]:
        """The keyword arguments of g at one point (d,)."""
        return dict(zip(self.keywords or (), row.tolist(), strict=True), **self.constants)

    def outputs(self, returned: Any, n: int | None = None) -> tuple[Floats, Names]:
        """Check what g returned for one point, or for a batch of n if it is vectorised."""
        if not self.system:
            return _column(returned, n, "g", _SYSTEM_HINT)[:, None], None
        if isinstance(returned, float) and math.isnan(returned):
            return np.full((n or 1, 1), np.nan), None
        parts = _components(returned, n)
        columns = [_column(part, n, f"g, for {name!r},") for name, part in parts.items()]
        return np.column_stack(columns), tuple(parts)


_SYSTEM_HINT = "; for several margins, say how they combine with system='series' or 'parallel'"


def check_signature(g: Callable[..., Any], keywords: Sequence[str] | None, d: int) -> None:
    """Refuse a g whose parameters do not match the inputs."""
    if hasattr(g, "_check_inputs"):  # a Command, whose parameters are its placeholders
        g._check_inputs(keywords)
    try:
        signature = inspect.signature(g, follow_wrapped=not _has_own_parameters(g))
    except (TypeError, ValueError):  # compiled functions may not tell
        return
    try:
        signature.bind(None) if keywords is None else signature.bind(**dict.fromkeys(keywords))
    except TypeError as error:
        parameters = list(signature.parameters)
        takes = f"g takes ({', '.join(parameters)})"
        if keywords is None:
            raise TypeError(
                f"{takes}, but with inputs that have no names it gets one array of {d} values; "
                "give inputs as a dict of name to distribution to have them passed by name"
            ) from None
        spare = [name for name in parameters if name not in keywords]
        hints = [(name, suggestion(name, spare)) for name in keywords if name not in parameters]
        hint = next((f". For the input {name!r}{text[1:]}" for name, text in hints if text), "")
        raise TypeError(
            f"{takes}, but is called with the inputs {listed(keywords)} as keywords: {error}{hint}"
        ) from None


def _has_own_parameters(wrapper: Callable[..., Any]) -> bool:
    """False for a decorator that passes all its arguments on to the function that it wraps."""
    try:
        parameters = inspect.signature(wrapper, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return False
    return {parameter.kind.name for parameter in parameters} != {"VAR_POSITIONAL", "VAR_KEYWORD"}


def _column(value: Any, n: int | None, source: str, hint: str = "") -> Floats:
    """One margin at each of n points, (n,)."""
    expected = "one number" if n is None else f"an array of shape ({n},), one number per point,"
    array = _numbers(value)
    if array is None:
        mend = "; does g lack a return statement?" if value is None else ""
        mend = hint if isinstance(value, Mapping) else mend
        raise BadReturnError(f"{source} returned {shown(value)}, but {expected} was expected{mend}")
    if array.size != (n or 1) or array.squeeze().ndim > 1:
        came = f"values of shape {array.shape}" if array.ndim else "a single number"
        mend = hint if array.size > (n or 1) else ""
        raise BadReturnError(f"{source} returned {came}, but {expected} was expected{mend}")
    return array.reshape(-1)


def _numbers(value: Any) -> Floats | None:
    """The value as real numbers, or None. NumPy alone would read None as NaN and "1" as 1."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub" or (
            array.dtype == object and all(isinstance(item, Number) for item in array.flat)
        ):
            array = array.astype(float)
            return np.where(value.mask, np.nan, array) if hasattr(value, "recordmask") else array
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _components(returned: Any, n: int | None) -> dict[str, Any]:
    """What a system's g returned, by component."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if hasattr(returned, "keys"):
        parts = {str(name): part for name, part in returned.items()}
    else:
        sequence = returned if isinstance(returned, list | tuple) else ()
        array = None if sequence else _numbers(returned)
        if array is not None and array.ndim == (1 if n is None else 2):
            if n is not None and len(array) != n:
                raise BadReturnError(
                    f"g returned values of shape {array.shape}, but shape ({n}, k) was expected: "
                    "a row per point and a column per margin. A list of k arrays serves as well"
                )
            sequence = list(array.T)
        parts = {f"g{position}": part for position, part in enumerate(sequence, 1)}
    if not parts:
        raise BadReturnError(
            f"g returned {shown(returned)}, but with system= a sequence or a dict of margins "
            "was expected"
        )
    return parts


def _stack(rows: Sequence[tuple[Floats, Names]]) -> tuple[Floats, Names]:
    """Rows of a system's margins, with their columns in the order of the first."""
    first = next((names for _, names in rows if names), None)
    outputs = np.full((len(rows), len(first) if first else 1), np.nan)
    for row, (values, names) in zip(outputs, rows, strict=True):
        if first and names:
            row[:] = in_order(values, names, first)[0]
    return outputs, first


def in_order(outputs: Floats, names: Sequence[str], order: Sequence[str]) -> Floats:
    """Outputs (n, k) with these component names, rearranged to an order seen earlier."""
    if set(names) != set(order):
        raise BadReturnError(
            f"g returned the margins {listed(names)}, but {listed(order)} were expected, as "
            "before: it must return the same ones at every point"
        )
    return outputs[:, [names.index(name) for name in order]]
