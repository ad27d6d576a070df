"""One start of a method, fed with stored runs wherever it asks for a point that they serve."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.driver.batch import Batch
from bayesrel.driver.lineage import Lineage
from bayesrel.driver.progress import Progress
from bayesrel.driver.settings import Settings
from bayesrel.driver.stepper import Known, Stepper
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store.database import StoreError
from bayesrel.store.ledger import Ledger
from bayesrel.store.rows import Row, pack
from bayesrel.store.store import StudyRecord


class Replay:
    """`before` are the runs that the store had when this start was first made."""

    def __init__(
        self,
        ledger: Ledger,
        lineage: Lineage,
        settings: Settings,
        record: StudyRecord,
        progress: Progress | None = None,
    ) -> None:
        self._ledger, self._lineage, self._ours = ledger, lineage, lineage.ids
        recorded = {name: record.settings[name] for name in ("seed", "batch_size")}
        self.stepper = Stepper(ledger.problem, replace(settings, **recorded), progress)
        answered = lineage.answered()
        self.before = [row for row in answered if row.newest_study < record.id]
        # The position of each run that this start paid for, until the method asks for it again.
        self._unused = {row.id: row.position for row in answered if row.study == record.id}
        self.stepper.succeeded = any(row.status == "ok" for row in answered)
        self.used: set[int] = set()
        self.crashed: set[int] = set()  # those of them that had no value
        # For a surrogate method, the run and the inputs behind each of its points.
        self.sources: dict[bytes, tuple[int, bytes]] = {}
        self.repeated = False  # whether a run has served for more than one point
        self._running: set[bytes] = set()

    def start(self, budget: int | None = None, known: Sequence[Row] | None = None) -> None:
        """By default a surrogate method knows all earlier runs, and has what is left to spend."""
        stepper, method = self.stepper, self.stepper.settings.method
        if method.learns:
            known = self.before if known is None else known
            stepper.paid = sum(row.study in self._ours for row in known)
            self._inherit(sorted(known, key=lambda row: (row.study or 0, row.position, row.id)))
        left = max(stepper.task.budget - stepper.paid, 0)
        stepper.task.budget = left if budget is None else budget
        if method.learns or budget is None or _can_start(stepper):
            stepper.start()
        else:
            reason = Notice("budget", "what was left of the budget was too little to start on")
            stepper.estimate = Estimate(0.0, (0.0, 1.0), math.inf, False, reason)

    def goes_on(self, ledger: Ledger, lineage: Lineage) -> bool:
        """Move to a store that was opened again, unless a crash that it used has been mended."""
        self._ledger, self._lineage = ledger, lineage
        self._running.clear()
        return still_crashed(ledger, self.crashed)

    @property
    def unused(self) -> int:
        """How many runs that were paid for it has not asked for. A faithful replay leaves none."""
        return len(self._unused)

    @property
    def strayed(self) -> bool:
        """Whether it has passed by one of them. Otherwise they may all be still to come."""
        return any(self.stepper.done or i < self.stepper.asked for i in self._unused.values())

    def catch_up(self) -> Ints:
        """Go as far as the stored runs allow, and return the rows of the batch to be run."""
        stepper = self.stepper
        while not stepper.done:  # bounded by the budget
            missing = self.fill(stepper.batch)
            if stepper.task.overlapping or len(stepper.batch.waiting):
                return missing
            stepper.advance()
        return np.empty(0, dtype=np.intp)

    def started(self, batch: Batch, rows: Ints) -> None:
        """These rows of the batch are being run, so no other point need ask for the same."""
        self._running.update(self._ledger.keys(batch.inputs[rows]))

    def fill(self, batch: Batch) -> Ints:
        """Give the batch its stored values, and return a row for each run that it lacks."""
        ledger, waiting = self._ledger, batch.waiting
        x, missing = batch.inputs[waiting], dict[bytes, int]()
        for i, inputs, key in zip(waiting.tolist(), pack(x), ledger.keys(x), strict=True):
            row = ledger.find(inputs, key)
            if row is None or not self._lineage.counts(row):
                if key not in self._running:
                    missing.setdefault(key, i)
                continue
            outcome, repeated = served(ledger, row, inputs), row.id in self.used
            self._use([row], batch.points[i : i + 1], [inputs])
            if repeated:
                self.repeated = True
                self.stepper.repeat(batch, i, outcome)
            else:
                reused = row.study not in self._ours
                self.stepper.record(batch, np.array([i]), outcome, np.array([row.id]), reused)
        return np.array(list(missing.values()), dtype=np.intp)

    def record(self, batch: Batch, rows: Ints, outcome: Outcome, saved: list[Row]) -> None:
        self._running.difference_update(self._ledger.keys(batch.inputs[rows]))
        self._use(saved, batch.points[rows], [row.inputs for row in saved])
        ids = np.array([row.id for row in saved]) if self._ledger.store.on_file else None
        self.stepper.record(batch, rows, outcome, ids)

    def _inherit(self, rows: list[Row]) -> None:
        self._count_used(rows)
        rows, points, inputs = self._ledger.placed(rows)
        if rows:
            self._use(rows, points, pack(inputs))
            reused = [row.study not in self._ours for row in rows]
            self.stepper.inherit(known_from(self._ledger, rows, points, inputs, reused))

    def _count_used(self, rows: Sequence[Row]) -> None:
        for row in rows:
            self.used.add(row.id)
            self._unused.pop(row.id, None)

    def _use(self, rows: Sequence[Row], points: Floats, inputs: Sequence[bytes]) -> None:
        self._count_used(rows)
        self.crashed.update(row.id for row in rows if row.crashed)
        if self.stepper.settings.method.learns:
            for row, point, x in zip(rows, points, inputs, strict=True):
                self.sources[point.tobytes()] = (row.id, x)


def served(ledger: Ledger, row: Row, x: bytes) -> Outcome:
    """A margin that raises at these inputs is a crash, as it would be after a new run."""
    try:
        return ledger.outcome(row, x)
    except StoreError:
        raise
    except Exception as error:
        return Outcome.crashed(f"{type(error).__name__}: {error}")


def known_from(
    ledger: Ledger, rows: Sequence[Row], points: Floats, inputs: Floats, reused: Sequence[bool]
) -> Known:
    outcomes = [served(ledger, row, x) for row, x in zip(rows, pack(inputs), strict=True)]
    return Known(points, inputs, outcomes, np.array([row.id for row in rows]), reused)


def still_crashed(ledger: Ledger, ids: Iterable[int]) -> bool:
    """A crash may since have been told again with a value, or deleted to be tried again."""
    return all(number in ledger.rows and ledger.rows[number].crashed for number in ids)


def _can_start(stepper: Stepper) -> bool:
    try:
        stepper.settings.method.check(stepper.problem.dimension, stepper.task.budget)
    except ValueError:
        return False
    return stepper.task.budget > 0
