"""A method in motion: the batch that it waits for, and the values as they come in."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate, Step
from bayesrel.core.fields import Field, Fields
from bayesrel.core.protocol import Task
from bayesrel.driver import crashes
from bayesrel.driver.batch import Batch, RunTable
from bayesrel.driver.progress import Progress
from bayesrel.driver.settings import Settings
from bayesrel.methods.strata import over_states
from bayesrel.problem.problem import Problem
from bayesrel.problem.returns import Names, order_of
from bayesrel.results.build import build_result
from bayesrel.results.records import Crash
from bayesrel.results.result import Result
from bayesrel.solvers.outcomes import Outcome
from bayesrel.solvers.rounding import written


class Known(NamedTuple):
    """Runs that a surrogate method starts from."""

    points: Floats  # (n, d)
    inputs: Floats  # (n, d)
    outcomes: Sequence[Outcome]
    ids: Ints  # (n,), in the store
    reused: Sequence[bool]  # whether another study paid for it


class Stepper:
    """Call `record` for each row that is waiting, in any order, then `advance`, until `done`.

    While the task is `overlapping` it may advance sooner, and the batch then stays `open`.
    """

    batch: Batch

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
            asynchronous=settings.asynchronous,
        )
        self._progress, self._learns = progress, settings.method.learns
        self._table = RunTable(problem.dimension)
        self.open: list[Batch] = []
        self.names: Names = None
        self.crashes: list[Crash] = []
        self.estimate: Estimate | None = None
        self.succeeded = False  # whether any run has given a value
        self.paid = 0  # runs that the study had paid for before this start
        self.earlier: tuple[Step, ...] = ()  # its history until then
        self.asked = self.reused = 0
        self._arrived = self._refunded = self._crashed = 0
        self._first_error: Exception | None = None
        self._misreadings: tuple[Notice, ...] = ()  # the readers' warnings

    def inherit(self, known: Known) -> None:
        """Before `start`."""
        batch = Batch(-len(known.points), known.points, known.inputs)
        for i, outcome in enumerate(known.outcomes):
            self._list_crashes(batch, self._take(batch, np.array([i]), outcome), outcome)
            self._table.add(batch, np.array([i]), outcome, known.ids[i : i + 1], known.reused[i])
        self.reused += sum(known.reused)
        self.task.known = (known.points, self._deliver(batch, batch.arrived))

    def start(self) -> None:
        self._steps = over_states(self.settings.method, self.task)
        self._step(None)

    @property
    def done(self) -> bool:
        return self.estimate is not None

    @property
    def evaluations(self) -> int:
        return self.paid + self._arrived

    @property
    def history(self) -> tuple[Step, ...]:
        before = self.paid if self._learns else 0
        steps = (replace(s, evaluations=s.evaluations + before) for s in self.task.history)
        return (*self.earlier, *steps)

    def record(
        self,
        batch: Batch,
        rows: Ints,
        outcome: Outcome,
        ids: Ints | None = None,
        reused: bool = False,
    ) -> None:
        """Take the outcome of runs at these rows of a batch."""
        if outcome.warnings and not self._misreadings:  # every run repeats them
            self._misreadings = outcome.warnings
            for notice in outcome.warnings:  # now, before days are spent
                warnings.warn(notice, stacklevel=2)
        crashed = self._take(batch, rows, outcome)
        self._list_crashes(batch, crashed, outcome)
        self._table.add(batch, rows, outcome, ids, reused)
        self._arrived += len(rows)
        self.reused += len(rows) if reused else 0
        if self._progress:
            self._progress.count(self.evaluations, self._crashed)
        if len(crashed) == 0:
            return
        self._first_error = self._first_error or outcome.error
        if self.settings.on_error == "raise":
            raise crashes.raised(batch.crashes[int(crashed[0])], outcome.error)
        # By position, since crashes tend to come back sooner than the runs that succeed.
        first = crashes.FIRST_RUNS - len(self.crashes)
        if not self.succeeded and first <= len(batch.inputs) and not batch.waits[:first].any():
            self._give_up()

    def repeat(self, batch: Batch, row: int, outcome: Outcome) -> None:
        """Take an outcome that comes of a run which is already counted."""
        self._take(batch, np.array([row]), outcome)
        # A sampler's budget is its sample size. The cap ends a method that asks for nothing else.
        if self._learns and self._refunded < self.settings.budget:
            self._refunded += 1
            self.task.spent -= 1

    def advance(self, idle: int = 1) -> None:
        """Send the method what it waits for, and take its next batch."""
        task, lost = self.task, sum(len(batch.crashes) for batch in self.open)
        hopeful = task.overlapping and len(self.batch.points) and lost < crashes.FIRST_RUNS
        if self._learns and lost and not (self.succeeded or hopeful):
            self._give_up()
        if task.overlapping:  # crashes are held back until a run has shown how many margins g has
            parts = [(b, b.arrived if self.succeeded else b.arrived[:0]) for b in self.open]
        else:
            parts = [(self.batch, self.batch.arrived)]
        margins = [self._deliver(batch, rows) for batch, rows in parts]
        if task.overlapping:
            task.arrived = np.vstack([batch.points[rows] for batch, rows in parts])
            task.pending = np.vstack([batch.points[batch.unsent] for batch, _ in parts])
            task.batch_size = max(idle, 1)
        self.open = [batch for batch in self.open if batch.unsent.any()]
        self._step(np.vstack(margins))
        if self.done and not self.succeeded and self.crashes:
            self._give_up()

    def result(self, notes: Iterable[str] = ()) -> Result:
        assert self.estimate is not None
        self._collect_crashes()
        whole = {"budget": self.settings.budget, "batch_size": self.settings.batch_size or 1}
        result = build_result(
            self.problem,
            self.estimate,
            replace(self.task, history=list(self.history), **whole),  # type: ignore[arg-type]
            method=self.settings.method,
            seed=self.seed,
            evaluations=self.evaluations,
            component_names=self.names,
            crashes=self.crashes,
            notes=[*notes, *self._misreadings],
        )
        added = self.evaluations - (0 if self._learns else self.reused)
        return replace(
            result,
            reused=self.reused,
            _runs=self._table.runs(len(self.names or "g"), added),
            _reproducible=not (self.task.known or self.paid or self.task.asynchronous),
        )

    def _step(self, margins: Floats | None) -> None:
        try:
            points = next(self._steps) if margins is None else self._steps.send(margins)
        except StopIteration as stop:
            self.estimate = stop.value
            points = np.empty((0, self.problem.dimension))
        points = points.reshape(-1, self.problem.dimension)
        if self.asked + len(points) - self._refunded > self.task.budget:
            raise RuntimeError(f"{self.settings.method.name} asked for more than its budget")
        inputs = written(self.problem, self.problem.to_physical(points)) if len(points) else points
        self.batch = Batch(self.asked, points, inputs)
        self.open.append(self.batch)
        self.asked += len(points)

    def _take(self, batch: Batch, rows: Ints, outcome: Outcome) -> Ints:
        """Fill in these rows, and return those that crashed."""
        values = outcome.values
        if outcome.names is not None:
            if self.names is None:
                self.names = self.task.names = outcome.names
                self.task.system = self.problem._system_for(self.names)
            if outcome.names != self.names:
                values = values[:, order_of(outcome.names, self.names)]
            batch.widen(values.shape[1])
        batch.values[rows], batch.waits[rows] = values, False
        if outcome.places is not None:
            self._locate(batch.points[rows], values, outcome)
        crashed = rows[np.isnan(values).any(axis=1)]
        self.succeeded |= len(crashed) < len(rows)
        return crashed

    def _list_crashes(self, batch: Batch, rows: Ints, outcome: Outcome) -> None:
        self._crashed += len(rows)
        for row in rows.tolist():
            inputs = dict(zip(self.problem.names, batch.inputs[row].tolist(), strict=True))
            batch.crashes[row] = Crash(inputs, outcome.status, outcome.message, outcome.folder)

    def _locate(self, points: Floats, values: Floats, outcome: Outcome) -> None:
        """Give a surrogate method the fields, and a sampler the place of each failure."""
        assert outcome.places is not None
        order = order_of(outcome.names or "g", self.names or "g")
        if self._learns:
            for point, row, fields in zip(points, values, outcome.fields, strict=False):
                if any(fields) and not np.isnan(row).any():
                    self.task.fields[point.tobytes()] = self._as_margins(fields, order)
            return
        for i in np.flatnonzero((self.problem._margins(values) <= 0).any(axis=1)).tolist():
            self.task.failed_places[points[i].tobytes()] = tuple(outcome.places[i, order].tolist())
            if outcome.fields:  # of a modest array, whose entries are reported one by one
                self.task.fields[points[i].tobytes()] = self._as_margins(outcome.fields[i], order)

    def _as_margins(self, fields: Fields, order: list[int]) -> Fields:
        parts = (fields[column] for column in order)
        return tuple(f and Field(self.problem._margins(f.values), f.labels) for f in parts)

    def _deliver(self, batch: Batch, rows: Ints) -> Floats:
        """The margins (m, k) at these rows, which the method is about to see."""
        batch.widen(len(self.names or "g"))
        batch.unsent[rows] = False
        self.crashes += [batch.crashes.pop(i) for i in sorted(batch.crashes) if not batch.unsent[i]]
        margins = self.problem._margins(batch.values[rows])
        if margins.shape[1] > 1:
            margins[np.isnan(margins).any(axis=1)] = np.nan
        return margins

    def _collect_crashes(self) -> None:
        for batch in self.open:
            self.crashes += [batch.crashes.pop(row) for row in sorted(batch.crashes)]

    def _give_up(self) -> None:
        self._collect_crashes()
        crashes.give_up(self.crashes, self._first_error)
