"""Models that are made of margin expressions, alone or over outputs that no command gives."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayesrel.core.codes import coded
from bayesrel.problem.conditions import Condition
from bayesrel.problem.limit_state import Deck, Evaluated, LimitState, numbered
from bayesrel.solvers.errors import NotRunError, SolverError
from bayesrel.text.expression import Expression, words_in

Margin = Expression | dict[str, Expression]
NOTHING_TO_RUN = (
    "there is nothing to run. Give python, command or a margin of the inputs alone, or make the "
    "runs elsewhere with 'bayesrel ask' and 'bayesrel tell'"
)


def value_of(margin: Margin, values: Mapping[str, Any]) -> Any:
    if isinstance(margin, dict):
        return {name: part(values) for name, part in margin.items()}
    return margin(values)


def names_in(margin: Margin | None) -> set[str]:
    parts = margin.values() if isinstance(margin, dict) else [margin] if margin else []
    return {name for part in parts for name in part.names}


@dataclass(frozen=True)
class Formula:
    """A vectorised g that is arithmetic on the inputs alone."""

    margin: Margin
    text: str = field(compare=False)
    is_formula: ClassVar[bool] = True  # so cheap that a store works it out again

    def __call__(self, x: Any = None, /, **columns: Any) -> Any:
        if x is not None:
            columns = numbered(x.T)
        zeros = np.zeros(len(next(iter(columns.values()))))  # for a margin that names no input
        value = value_of(self.margin, columns)
        if isinstance(value, dict):
            return {name: part + zeros for name, part in value.items()}
        return value + zeros

    def __repr__(self) -> str:
        return self.text


class Computed(LimitState):
    """A margin over the dict of outputs that a Python function returns."""

    def __init__(
        self,
        function: Callable[..., Any],
        margin: Margin,
        by_name: bool,
        conditions: tuple[Condition, ...] = (),
    ) -> None:
        self.function, self.margin, self.conditions = function, margin, conditions
        self.deck = Deck(arguments=("python",), read=function, conditions=conditions)
        self._by_name, self._needed = by_name, names_in(margin)
        self._margins_own: set[str] = set()  # names that the function need not take
        with suppress(TypeError, ValueError):  # compiled functions may not tell
            parameters = inspect.signature(function).parameters
            if by_name and all(p.kind != p.VAR_KEYWORD for p in parameters.values()):
                self._margins_own = self._needed - parameters.keys()

    def solver_inputs(self, names: Iterable[str]) -> tuple[str, ...]:
        names = tuple(names)
        tested = {name for c in self.conditions for name in words_in(str(c.test))}
        return tuple(name for name in names if name not in self._margins_own - tested)

    def arguments(self, names: Iterable[str]) -> list[str]:
        """Those of the names that the function is given."""
        return [name for name in names if name not in self._margins_own]

    def evaluate(self, inputs: Mapping[str, float]) -> Evaluated:
        if self._by_name:
            outputs = self.function(**{name: inputs[name] for name in self.arguments(inputs)})
        else:
            outputs = self.function(np.array(list(inputs.values())))
        if isinstance(outputs, Mapping):
            if absent := sorted(self._needed - {*inputs, *outputs}):
                message = f"{self!r} returned {list(outputs)}, without {absent[0]!r}"
                raise coded("no-output", SolverError(message))
            if breach := self.breach(inputs, outputs):
                raise coded("condition", SolverError(breach))
        return self.evaluated(inputs, outputs)

    def __repr__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))


class Elsewhere(LimitState):
    """The model of a study whose runs are all made elsewhere, through ask and tell."""

    runs_here = False

    def __init__(self, margin: Margin | None) -> None:
        self.margin, self.deck = margin, Deck(arguments=("elsewhere",))

    def evaluate(self, inputs: Mapping[str, float]) -> Evaluated:
        raise coded("no-model", NotRunError(NOTHING_TO_RUN))

    def __repr__(self) -> str:
        return "runs made elsewhere"
