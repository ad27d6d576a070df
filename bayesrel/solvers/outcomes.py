"""One call of g and what came of it. This runs in workers, so its imports are light."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.problem.calls import BadReturnError, Model, Names
from bayesrel.solvers.command import Command
from bayesrel.solvers.errors import NotRunError, SolverError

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

    @classmethod
    def crashed(cls, message: str, status: str = "crash", folder: str | None = None) -> "Outcome":
        return cls(np.full((1, 1), np.nan), status=status, message=message, folder=folder)


def call(model: Model, x: Floats) -> Outcome:
    """Call g at x (n, d). A crash is an outcome; a mistake in g is raised."""
    start = time.perf_counter()
    try:
        outcome = (
            _solve(model, model.g, x[0]) if isinstance(model.g, Command) else Outcome(*model(x))
        )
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
        outcome.error = error
    outcome.duration = time.perf_counter() - start
    return outcome


def _solve(model: Model, command: Command, x: Floats) -> Outcome:
    unnamed = {f"x{position}": value for position, value in enumerate(x.tolist(), 1)}
    value, outputs, folder = command.run(model.arguments(x) if model.keywords else unnamed)
    return Outcome(*model.outputs(value), outputs=outputs, folder=folder)
