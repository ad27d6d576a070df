"""A study against a store: replaying its seed, and recording what is new."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesrel.core.arrays import Ints
from bayesrel.core.codes import Notice
from bayesrel.driver import finished, notices
from bayesrel.driver.batch import Batch
from bayesrel.driver.lineage import Lineage
from bayesrel.driver.progress import Progress
from bayesrel.driver.replay import Replay
from bayesrel.driver.settings import Settings
from bayesrel.results.result import Result
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store.database import StoreError
from bayesrel.store.fields import Arrays
from bayesrel.store.identity import Identity
from bayesrel.store.ledger import Ledger
from bayesrel.store.rows import Row, floats, pack
from bayesrel.store.store import Store, StudyRecord

# The most runs that a surrogate is expected to rest on, whatever the budget.
_MOST_LEARNED = 1000


class StoredStudy:
    """Call `attach`, `resume`, and then `catch_up` and `record` in turn until it is `done`.

    `workers` is None for ask and tell, which attach the store anew at each call.
    `settle` makes the runs that were handed out and never told, before the study starts afresh.
    """

    replay: Replay

    def __init__(
        self,
        settings: Settings,
        identity: Identity,
        workers: int | None = None,
        progress: Progress | None = None,
        settle: Callable[[list[Row]], None] | None = None,
    ) -> None:
        self._settings, self._identity, self._workers = settings, identity, workers
        self._progress, self._settle, self._learns = progress, settle, settings.method.learns
        self._record: StudyRecord | None = None
        self._result: Result | None = None
        self._notes: dict[str, Notice] = {}

    def attach(self, store: Store) -> None:
        self.store, self.ledger = store, Ledger(self._identity, store)
        if self._workers is not None and (crashes := self._from_a_faulty_start()):
            store.forget(crashes)
            self.ledger = Ledger(self._identity, store)
        self.lineage = Lineage(self.ledger, self._settings, self._workers)

    def resume(self) -> None:
        """Take the stored result, or go on from where this object stands, or else replay."""
        self._result = finished.best(self.ledger, self.lineage, self._settings)
        if self._result is not None:
            return
        if self.ledger.set_aside:
            self._warn(notices.set_aside(self.ledger.set_aside), lasting=True)
        record, held = self.lineage.replayable(), self._record
        same = record and held and record.id == held.id
        if same and self.replay.goes_on(self.ledger, self.lineage):
            self._record = record
        else:
            self._begin(record)

    @property
    def done(self) -> bool:
        return self._result is not None or self.replay.stepper.done

    def catch_up(self) -> Ints:
        """Advance on stored values to the rows of the batch that need g, one for each run."""
        while self._result is None:  # bounded by the budget, which each divergence lowers
            assert self._record is not None
            missing = self.replay.catch_up()
            if self._learns and self.replay.unused:
                self._warn(notices.diverged(self._settings.method, self.replay.unused))
                self._begin(None)
            elif self._learns or self._holds_budget():
                self.store.check_room(len(missing))
                if not self.replay.stepper.done:
                    finished.note_progress(self.store, self._record, self.replay.stepper.history)
                return missing
        return np.empty(0, dtype=np.intp)

    def record(self, batch: Batch, rows: Ints, outcome: Outcome) -> None:
        """Commit the outcome at these rows of a batch, and only then use it."""
        outcome = self._within_limit(outcome)
        self.replay.record(batch, rows, outcome, self.save(self._rows(batch, rows), outcome))

    def save(self, rows: list[Row], outcome: Outcome) -> list[Row]:
        try:
            self._identity.sign(self.store)
            rows = self.store.answer(rows, outcome, self.ledger.setup)
        except StoreError as error:
            if len(rows) == 1:
                x, values = floats(rows[0].inputs).tolist(), outcome.values[0].tolist()
                error.add_note(f"Not recorded: at the inputs {x}, g gave {values}.")
            raise
        self.ledger.enter(rows)
        return rows

    def issue(self, rows: Ints) -> list[Row]:
        """Give these rows of the batch ids, under which their values can be told."""
        pending = self._rows(self.replay.stepper.batch, rows) if len(rows) else []
        self.store.save([row for row in pending if not row.id])
        return pending

    def result(self) -> Result:
        """Of a study that is `done`. It goes into the store, to be read from then on."""
        if self._result is None:
            assert self._record is not None
            notes = [*self._notes.values(), *notices.on_reuse(self.replay)]
            self._result = self.replay.stepper.result(notes)
            finished.keep(self.ledger, self._record, self._result, self.replay)
        return self.qualified(self._result)

    def qualified(self, result: Result) -> Result:
        """With the warning that depends on g as it is today."""
        warning = self._identity.warning(self.store)
        return result._with_warning(warning) if warning else result

    def new_replay(self) -> Replay:
        assert self._record is not None
        return Replay(self.ledger, self.lineage, self._settings, self._record, self._progress)

    def _from_a_faulty_start(self) -> list[int]:
        """The crashes of a problem of which no run has worked. Its set-up may have been mended."""
        held, stored = self.ledger.rows.values(), self.store.rows.values()
        if any(row.status == "ok" for row in held):
            return []
        ever_worked = any(row.status == "ok" for row in stored)
        return [row.id for row in (held if ever_worked else stored) if row.crashed]

    def _begin(self, record: StudyRecord | None, budget: int | None = None) -> None:
        """Replay this record, or else make a new start from all that is stored."""
        if record is None:
            if self._settle and self._learns and (outstanding := self.lineage.outstanding()):
                self._settle(outstanding[: max(self._settings.budget - self.lineage.paid(), 0)])
            record = self.lineage.begin()
        self._record = record
        self.replay = self.new_replay()
        earlier = [other for other in self.lineage.records if other.id < record.id]
        if self._learns and earlier:
            self.replay.stepper.earlier = finished.history_of(earlier[-1])
        self.replay.start(budget)

    def _holds_budget(self) -> bool:
        """Charge a sampler for the runs that its replay has left behind, or start it again."""
        stepper, unused = self.replay.stepper, self.replay.unused
        stepper.paid, left = unused, max(self._settings.budget - unused, 0)
        if stepper.asked <= left and not self.replay.strayed:
            return True  # it may be filling the gap of a deleted crash
        if unused:
            self._warn(notices.diverged(self._settings.method, unused), lasting=True)
        if stepper.asked <= left or stepper.done:
            stepper.task.budget = min(stepper.task.budget, left)
            return True
        self._begin(self._record, left)
        return False

    def _rows(self, batch: Batch, rows: Ints) -> list[Row]:
        """Pending rows for these rows of a batch. A point that has an id keeps it."""
        assert self._record is not None
        study, setup, x = self._record.id, self.ledger.setup.digest, batch.inputs[rows]
        pending = []
        for i, inputs, key, point in zip(
            rows.tolist(), pack(x), self.ledger.keys(x), pack(batch.points[rows]), strict=True
        ):
            old = self.ledger.find(inputs, key)
            number = old.id if old and old.status != "ok" else 0
            pending.append(Row(number, study, batch.first + i, study, setup, inputs, point))
        return pending

    def _within_limit(self, outcome: Outcome) -> Outcome:
        """Say at the first run if not all fields can be kept, and drop those beyond the limit."""
        if not (self._learns and outcome.fields):
            return outcome
        size = Arrays(outcome.fields[0]).size
        room, stepper = self.store.room_for(size), self.replay.stepper
        if room < min(self._settings.budget, _MOST_LEARNED) - stepper.evaluations:
            self._warn(notices.large_fields(size), lasting=True)
        return outcome if room > 0 else replace(outcome, fields=())

    def _warn(self, notice: Notice, lasting: bool = False) -> None:
        """Now, before more is spent; and if it is `lasting`, in the result as well."""
        if notice.code not in self._notes and (self.store.writer or not self.store.on_file):
            warnings.warn(notice, stacklevel=2)
        if lasting:
            self._notes[notice.code] = notice
