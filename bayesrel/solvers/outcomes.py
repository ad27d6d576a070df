"""One call of g and what came of it. This runs in workers, so its imports are light."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice, code_of
from bayesrel.core.fields import Fields
from bayesrel.problem.calls import BadReturnError, Model, Names
from bayesrel.problem.columns import Column
from bayesrel.problem.labelled import Labels
from bayesrel.problem.returns import Returned
from bayesrel.solvers.errors import NotRunError, SolverError
from bayesrel.solvers.reading import recorded

NAN_MESSAGE = "g returned NaN"


@dataclass(slots=True)
class Outcome:
    """What g gave at n points: one, unless it is vectorised.

    The status and message speak of the rows that hold a NaN.
    """

    values: Floats  # (n, k)
    names: Names = None
    duration: float | None = None  # seconds for all n
    status: str = "nan"
    message: str = NAN_MESSAGE
    folder: str | None = None
    outputs: Mapping[str, float] = field(default_factory=dict)  # a solver's named outputs
    error: Exception | None = None
    fields: Sequence[Fields] = ()  # for each row, in the units of g; empty if none is kept
    places: Labels | None = None  # (n, k): the label of each field's worst entry, or ""
    columns: Mapping[str, Column] = field(default_factory=dict)  # in or behind the outputs
    warnings: tuple[Notice, ...] = ()  # of the readers, which may have read the wrong rows

    @classmethod
    def of(cls, read: Returned, **details: Any) -> "Outcome":
        return cls(read.values, read.names, fields=read.fields, places=read.places, **details)

    @classmethod
    def crashed(cls, message: str, status: str = "crash", folder: str | None = None) -> "Outcome":
        return cls(np.full((1, 1), np.nan), status=status, message=message, folder=folder)


def call(model: Model, x: Floats) -> Outcome:
    """Call g at x (n, d). A crash is an outcome; a mistake in g is raised."""
    start = time.perf_counter()
    with recorded() as readings:
        outcome = _attempt(model, x)
    outcome.duration = time.perf_counter() - start
    outcome.warnings = tuple(dict.fromkeys(text for read in readings for text in read.warnings))
    return outcome


def _attempt(model: Model, x: Floats) -> Outcome:
    try:
        if (state := model.limit_state) is None:
            return Outcome.of(model.evaluate(x))
        value, outputs, columns, folder = state.evaluate(model.arguments(x[0]))
        return Outcome.of(model.read(value), outputs=outputs, columns=columns, folder=folder)
    except (BadReturnError, NotRunError):
        raise
    except Exception as error:
        if len(x) > 1:
            # Finding the point to blame would take calls of g beyond the budget.
            error.add_note(
                f"g raised this for a batch of {len(x):,} points, so no one point can be counted "
                "as a crash. A vectorized g should return NaN where it has no value."
            )
            raise
        if isinstance(error, SolverError):
            outcome = Outcome.crashed(error.message, error.status, error.folder)
        else:
            outcome = Outcome.crashed(f"{type(error).__name__}: {error}")
        if code_of(error) == "no-margin":
            outcome.outputs, outcome.columns = vars(error)["outputs"], vars(error)["columns"]
        outcome.error = error
        return outcome


def returned(model: Model, value: Any) -> Outcome:
    """The outcome of one run for which g returned this value."""
    return Outcome.of(model.read(value))


def reworked(
    model: Model,
    x: Floats,
    outputs: Mapping[str, float],
    columns: Mapping[str, Column] | None = None,
) -> Outcome:
    """The outcome at x (d,) under the present margin, from the outputs of an earlier run."""
    state = model.limit_state
    assert state is not None
    inputs = state.as_written(model.arguments(x))
    arrays = {name: c.values for name, c in (columns or {}).items() if c.pick == "all"}
    if breach := state.breach(inputs, {**outputs, **arrays}):
        return Outcome.crashed(breach)
    value = state.margin_from({**inputs, **outputs}, columns)
    return Outcome.of(model.read(value), outputs=outputs, columns=columns or {})
