"""One call of g and what came of it. This runs in workers, so its imports are light."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.model.calls import BadReturnError, Model, Names

NAN_MESSAGE = "g returned NaN"


class SolverError(RuntimeError):
    """The solver gave no value. `status` is "crash", "timeout" or "nan"."""

    def __init__(self, message: str, status: str = "crash", folder: str | None = None) -> None:
        super().__init__(message, status, folder)  # all in args, so that it can be pickled
        self.message, self.status, self.folder = message, status, folder

    def __str__(self) -> str:
        return self.message + (f"\nIts files are in {self.folder}" if self.folder else "")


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
    def crashed(
        cls, message: str, status: str = "crash", folder: str | None = None, n: int = 1
    ) -> "Outcome":
        return cls(np.full((n, 1), np.nan), status=status, message=message, folder=folder)


def call(model: Model, x: Floats) -> Outcome:
    """Call g at x (n, d). A crash is an outcome; a mistake in g is raised."""
    start = time.perf_counter()
    try:
        outcome = Outcome(*model(x))
    except BadReturnError:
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
