"""Models that are made of margin expressions, alone or over outputs that no command gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrel.solvers.command import Command, Solved, named_outputs
from bayesrel.solvers.errors import NotRunError, SolverError
from bayesrel.studyfile.expression import Expression

Margin = Expression | dict[str, Expression]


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

    def __call__(self, x: Any = None, /, **columns: Any) -> Any:
        if x is not None:
            columns = {f"x{position}": column for position, column in enumerate(x.T, 1)}
        zeros = np.zeros(len(next(iter(columns.values()))))  # for a margin that names no input
        value = value_of(self.margin, columns)
        if isinstance(value, dict):
            return {name: part + zeros for name, part in value.items()}
        return value + zeros

    def __repr__(self) -> str:
        return self.text


class Computed(Command):
    """A margin over the dict of outputs that a Python function returns.

    As for any `Command`, the store keeps the outputs, so that a new margin needs no new runs.
    """

    def __init__(self, function: Callable[..., Any], margin: Margin, by_name: bool) -> None:
        super().__init__(["python"], read=function, margin=margin)
        self.function, self._by_name, self._needed = function, by_name, names_in(margin)

    def run(self, inputs: Mapping[str, float]) -> Solved:
        x = np.array(list(inputs.values()))
        outputs = named_outputs(self.function(**inputs) if self._by_name else self.function(x))
        if absent := sorted(self._needed - {*inputs, *outputs}):
            raise SolverError(f"{self!r} returned {list(outputs)}, without {absent[0]!r}")
        return Solved(self._margin_from({**inputs, **outputs}), outputs, None)

    def __repr__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))


class Elsewhere(Command):
    """The model of a study whose runs are all made elsewhere, through ask and tell."""

    def __init__(self, margin: Margin | None) -> None:
        super().__init__(["elsewhere"], read=_never, margin=margin)

    def run(self, inputs: Mapping[str, float]) -> Solved:
        return _never()

    def __repr__(self) -> str:
        return "runs made elsewhere"


def _never(*arguments: Any) -> Solved:
    raise NotRunError(
        "the study names no model to run. Add python, command or margin under [model], or make "
        "the runs elsewhere with 'bayesrel ask' and 'bayesrel tell'"
    )
