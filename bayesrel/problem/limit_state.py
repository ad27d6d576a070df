"""A g in two steps: a run gives outputs, and a margin is worked out from them.

A store that keeps the outputs can serve a changed margin without new runs.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesrel.core.checks import is_number, shown
from bayesrel.core.codes import coded
from bayesrel.problem.columns import Column, Extreme
from bayesrel.problem.conditions import Condition
from bayesrel.problem.returns import BadReturnError, field_of

Margin = Callable[[dict[str, Any]], Any]


@dataclass(frozen=True)
class Deck:
    """All that decides the outputs of a run, but for its inputs."""

    arguments: tuple[str, ...] = ()  # of all the programs, as they were typed
    filled: tuple[str, ...] = ()  # those of them that hold placeholders
    templates: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, Path] = field(default_factory=dict)
    read: Any = None  # the code that makes the outputs; None if that is done elsewhere
    conditions: tuple[Any, ...] = ()  # what else tells a value from a crash


class Evaluated(NamedTuple):
    value: Any  # what g returns
    outputs: dict[str, float]
    columns: dict[str, Column]  # of the outputs that are arrays, or extremes of arrays
    folder: str | None = None


class LimitState(Protocol):
    """A `Command`, or a study file's model. Only `evaluate` has to be written."""

    deck: Deck
    margin: Margin | dict[str, Any] | None  # None if a run gives the value of g itself
    conditions: tuple[Condition, ...] = ()
    runs_here: bool = True

    def evaluate(self, inputs: Mapping[str, float]) -> Evaluated:
        """One run. An exception is a crash."""

    def check_inputs(self, names: Collection[str]) -> None:
        """Raise ValueError if a run cannot be made from inputs and constants of these names."""
        return

    def solver_inputs(self, names: Iterable[str]) -> tuple[str, ...]:
        """Those of the names that can reach the outputs. The others serve the margin alone."""
        return tuple(names)

    def as_written(self, inputs: Mapping[str, float]) -> dict[str, float]:
        """The inputs as the solver gets them."""
        return dict(inputs)

    def margin_from(
        self, known: Mapping[str, float], columns: Mapping[str, Column] | None = None
    ) -> Any:
        """The value of g, from the inputs, constants and outputs that are `known`."""
        if isinstance(self.margin, dict):
            return {
                name: _applied(part, known, columns or {}) for name, part in self.margin.items()
            }
        assert self.margin is not None
        return _applied(self.margin, known, columns or {})

    def breach(self, inputs: Mapping[str, float], read: Any) -> str | None:
        """The first condition that the outputs do not meet, in words."""
        values = {**inputs, **read} if isinstance(read, Mapping) else dict(inputs)
        return next(filter(None, (condition.breach(values) for condition in self.conditions)), None)

    def evaluated(self, inputs: Mapping[str, float], read: Any) -> Evaluated:
        """A run, from what was read of it."""
        if self.margin is None:
            return Evaluated(read, {}, {})
        outputs, columns = outputs_and_columns(read)
        # Tested here, since min() and max() in a margin would hide a NaN.
        if has_nan(outputs) or any(has_nan(column.values) for column in columns.values()):
            return Evaluated(math.nan, {}, {})
        return Evaluated(self.margin_from({**inputs, **outputs}, columns), outputs, columns)

    def __call__(self, /, *array: Iterable[float], **inputs: float) -> Any:
        return self.evaluate(numbered(chain(*array)) | inputs).value

    def __limit_state__(self) -> "LimitState":
        return self


def limit_state_of(g: Any) -> LimitState | None:
    """None for a plain function."""
    return g.__limit_state__() if hasattr(type(g), "__limit_state__") else None


def numbered(values: Iterable[float]) -> dict[str, float]:
    """Inputs without names are x1, x2 and so on."""
    return {f"x{position}": value for position, value in enumerate(values, 1)}


def outputs_and_columns(read: Any) -> tuple[dict[str, float], dict[str, Column]]:
    """Named outputs as plain numbers, and the arrays among them or behind them."""
    if not isinstance(read, Mapping):
        raise _bad_outputs(read)
    outputs, columns = {}, {}
    for name, value in read.items():
        if is_number(value):
            outputs[str(name)] = float(value)
            if isinstance(value, Extreme) and (column := value.column()):
                columns[str(name)] = column
        elif array := field_of(value):
            columns[str(name)] = Column(array.values, array.labels, "all")
        else:
            raise _bad_outputs(read)
    return outputs, columns


def _bad_outputs(read: Any) -> BadReturnError:
    message = f"the outputs must be a dict of name to number or array, not {shown(read)}"
    return coded("bad-outputs", BadReturnError(message))


def has_nan(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return bool(np.isnan(value).any())
    if isinstance(value, Mapping | list | tuple):
        return any(map(has_nan, value.values() if isinstance(value, Mapping) else value))
    return is_number(value) and math.isnan(value)


def _applied(margin: Margin, known: Mapping[str, float], columns: Mapping[str, Column]) -> Any:
    values = {**known, **{name: column.output() for name, column in columns.items()}}
    try:
        return margin(dict(values))
    except (ArithmeticError, LookupError, ValueError):
        raise
    except Exception:
        extremes = {name: float(v) for name, v in values.items() if isinstance(v, Extreme)}
        if not extremes:
            raise
        return margin(values | extremes)  # it may insist on the very type float
