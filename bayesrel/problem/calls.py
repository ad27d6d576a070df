"""Calling the user's g, and checking what it takes.

Workers import this module, so it needs nothing heavier than NumPy.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed, suggestion
from bayesrel.problem.limit_state import LimitState, limit_state_of, numbered
from bayesrel.problem.returns import BadReturnError, Convention, Names, Returned, stacked

__all__ = ["BadReturnError", "Model", "Names", "check_signature"]

# A vectorised g may return a field, so it gets few points until the field's size is known, and
# then as many as give this many entries.
_FIRST_POINTS = 16
_ENTRIES_AT_ONCE = 2**23


@dataclass(frozen=True)
class Model:
    """g with its calling convention: x (n, d) to values (n, k) and the components' names.

    The names of a short sequence are g1, g2 and so on. Exceptions raised by g pass through.
    """

    g: Callable[..., Any]
    keywords: Names  # None if g takes one array
    constants: Mapping[str, float]
    vectorized: bool
    system: bool
    series: bool = False
    fails: str = "below"
    keeps_fields: bool = True  # False for a sampler, which needs only each field's worst entry

    @property
    def limit_state(self) -> LimitState | None:
        return limit_state_of(self.g)

    def __call__(self, x: Floats) -> tuple[Floats, Names]:
        return self.evaluate(x)[:2]

    def evaluate(self, x: Floats) -> Returned:
        # g gets copies, since it may well scale its arguments in place.
        if self.vectorized:
            return stacked(list(self._in_pieces(x)))
        if self.keywords is None:
            returns = (self.g(row) for row in x.copy())
        else:
            returns = (self.g(**self.arguments(row)) for row in x)
        return stacked([self.read(returned) for returned in returns])

    def arguments(self, row: Floats) -> dict[str, float]:
        """The inputs and constants by name, at one point (d,)."""
        if self.keywords is None:
            return numbered(row.tolist())
        return dict(zip(self.keywords, row.tolist(), strict=True), **self.constants)

    def read(self, returned: Any, n: int | None = None) -> Returned:
        """Check what g returned for one point, or for a batch of n if it is vectorised."""
        if type(returned) in (float, np.float64) and n is None and not self.system:
            return Returned(np.array([[returned]]))
        return self._convention.read(returned, n)

    @cached_property
    def _convention(self) -> Convention:
        return Convention(self.system, self.series, self.fails == "above", self.keeps_fields)

    @cached_property
    def _entries(self) -> set[int]:
        """The numbers of margins that runs have returned so far, which size the next piece."""
        return set()

    def _in_pieces(self, x: Floats) -> Iterator[Returned]:
        start = 0
        while start < max(len(x), 1):
            size = _ENTRIES_AT_ONCE // max(self._entries) if self._entries else _FIRST_POINTS
            piece = x[start : start + max(size, 1)] if self.series else x
            if self.keywords is None:
                returned = self.g(piece.copy())
            else:
                constants = {k: np.full(len(piece), value) for k, value in self.constants.items()}
                returned = self.g(
                    **dict(zip(self.keywords, piece.T.copy(), strict=True)), **constants
                )
            yield (read := self.read(returned, len(piece)))
            self._entries.update([read.entries] if read.entries else [])
            start += max(len(piece), 1)


def check_signature(g: Callable[..., Any], keywords: Sequence[str] | None, d: int) -> None:
    """Refuse a g whose parameters do not match the inputs."""
    if (state := limit_state_of(g)) and keywords is not None:
        state.check_inputs(keywords)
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
