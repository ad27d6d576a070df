"""A method in motion: the batch that it waits for, and the values as they come in."""

from collections.abc import Iterable

import numpy as np

from bayesrel.core.arrays import Floats, Ints, Mask
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Task
from bayesrel.driver.progress import Progress
from bayesrel.driver.settings import Settings
from bayesrel.problem.calls import Names, in_order
from bayesrel.problem.problem import Problem
from bayesrel.results.build import build_result
from bayesrel.results.records import Crash
from bayesrel.results.result import Result
from bayesrel.solvers.errors import SolverError
from bayesrel.solvers.outcomes import Outcome
from bayesrel.solvers.rounding import written

# So many crashes with no success mean a broken solver. Fewer may be an unlucky design.
FIRST_RUNS = 10


class Run:
    """Call `record` for each row that is `waiting`, in any order, then `advance`, until `done`."""

    # The batch: standard normal points and physical inputs (n, d), and g's values (n, k).
    points: Floats
    inputs: Floats
    _values: Floats
    _waiting: Mask
    _crashes: dict[int, Crash]

    def __init__(self, problem: Problem, settings: Settings, progress: Progress | None = None):
        assert settings.seed is not None
        self.problem, self.settings, self.seed = problem, settings, settings.seed
        self.task = Task(
            problem.dimension,
            settings.budget,
            np.random.default_rng(settings.seed),
            on_error=settings.on_error,
            inputs=problem._inputs,
            batch_size=settings.batch_size or 1,
            on_step=progress.step if progress else lambda step: None,
        )
        self._progress = progress
        self.names: Names = None
        self.crashes: list[Crash] = []
        self.estimate: Estimate | None = None
        self.paid = 0  # by earlier runs of the same study
        self.succeeded = False
        self.asked = self._arrived = 0
        self._first_error: Exception | None = None

    def inherit(
        self, points: Floats, values: Floats, names: Names, crashes: list[Crash], paid: int
    ) -> None:
        """Before `start`: points (n, d) and values (n, k), of which `paid` count in the budget."""
        self._name(names)
        self.task.known = (points, self._margins(values))
        self.task.budget = max(self.task.budget - paid, 0)
        self.crashes, self.paid = crashes, paid
        self.succeeded = len(crashes) < len(points)

    def start(self) -> None:
        self._steps = self.settings.method.run(self.task)
        self._step(None)

    @property
    def done(self) -> bool:
        return self.estimate is not None

    @property
    def waiting(self) -> Ints:
        return np.flatnonzero(self._waiting)

    def record(self, rows: Ints, outcome: Outcome) -> None:
        """Take the outcome at these rows of the batch."""
        values = outcome.values
        if outcome.names is not None:
            self._name(outcome.names)
            if outcome.names != self.names:
                values = in_order(values, outcome.names, self.names or ())
        if values.shape[1] > self._values.shape[1]:
            self._values = np.full((len(self._values), values.shape[1]), np.nan)
        self._values[rows] = values
        self._waiting[rows] = False
        self._arrived += len(rows)
        if self._progress:
            self._progress.count(self.paid + self._arrived)
        if not np.isnan(values).any():
            self.succeeded = True
            return
        crashed = rows[np.isnan(values).any(axis=1)]
        self.succeeded |= len(crashed) < len(rows)
        for row, x in zip(crashed.tolist(), self.inputs[crashed].tolist(), strict=True):
            inputs = dict(zip(self.problem.names, x, strict=True))
            self._crashes[row] = Crash(inputs, outcome.status, outcome.message, outcome.folder)
        self._first_error = self._first_error or outcome.error
        if self.settings.on_error == "raise":
            raise _raised(self._crashes[int(crashed[0])], outcome.error)
        # By position, since crashes tend to come back sooner than the runs that succeed.
        first = FIRST_RUNS - len(self.crashes)
        if not self.succeeded and first <= len(self.inputs) and not self._waiting[:first].any():
            self._give_up()

    def advance(self) -> None:
        """Send the finished batch to the method, and take its next."""
        if not self.succeeded and self.settings.method.learns:
            self._give_up()
        self._collect_crashes()
        self._step(self._margins(self._values))
        if self.done and not self.succeeded:
            self._give_up()

    def result(self, notes: Iterable[str] = ()) -> Result:
        assert self.estimate is not None
        self.task.budget = self.settings.budget
        return build_result(
            self.problem,
            self.estimate,
            self.task,
            method=self.settings.method,
            seed=self.seed,
            evaluations=self.paid + self.asked,
            component_names=self.names,
            crashes=self.crashes,
            notes=notes,
        )

    def _step(self, margins: Floats | None) -> None:
        try:
            points = next(self._steps) if margins is None else self._steps.send(margins)
        except StopIteration as stop:
            self.estimate = stop.value
            points = np.empty((0, self.problem.dimension))
        self.asked += len(points)
        if self.asked > self.task.budget:
            raise RuntimeError(f"{self.settings.method.name} asked for more than its budget")
        self.points = points
        self.inputs = written(self.problem, self.problem.to_physical(points))
        self._values = np.full((len(points), len(self.names or "g")), np.nan)
        self._waiting = np.ones(len(points), dtype=bool)
        self._crashes = {}

    def _name(self, names: Names) -> None:
        if self.names is None and names is not None:
            self.names = names
            self.task.system = self.problem._system_for(names)

    def _margins(self, values: Floats) -> Floats:
        margins = self.problem._margins(values)
        if margins.shape[1] > 1:
            margins[np.isnan(margins).any(axis=1)] = np.nan
        return margins

    def _collect_crashes(self) -> None:
        self.crashes += [self._crashes.pop(row) for row in sorted(self._crashes)]

    def _give_up(self) -> None:
        self._collect_crashes()
        first, count = self.crashes[0], len(self.crashes)
        runs = "the first run" if count == 1 else f"each of the first {count:,} runs"
        raise SolverError(
            f"stopped, because {runs} gave no value. At {_at(first)}: {first.message}",
            first.status,
            first.folder,
        ) from _cause(self._first_error)


def _raised(crash: Crash, error: Exception | None) -> Exception:
    """g's own exception if there is one, with the inputs that led to it."""
    error = error or SolverError(crash.message, crash.status, crash.folder)
    error.add_note(f"The inputs were {_at(crash)}.")
    return error


def _cause(error: Exception | None) -> Exception | None:
    return None if isinstance(error, SolverError) else error


def _at(crash: Crash, most: int = 12) -> str:
    pairs = [f"{name}={value:.10g}" for name, value in crash.inputs.items()]
    return ", ".join(pairs[:most]) + (", ..." if len(pairs) > most else "")
