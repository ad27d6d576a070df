"""A run against a store: replaying its seed, and recording what is new."""

import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.core.arrays import Ints
from bayesrel.core.estimate import Estimate
from bayesrel.driver.progress import Progress
from bayesrel.driver.run import Run
from bayesrel.driver.settings import Settings, new_seed
from bayesrel.problem.problem import Problem
from bayesrel.results.records import Crash
from bayesrel.results.result import Result
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store.database import StoreError
from bayesrel.store.fingerprint import options_of
from bayesrel.store.identity import Identity
from bayesrel.store.rows import Row, answered, pack, unpack
from bayesrel.store.store import RunRecord, Store

# Runs that agree in these are one study, and draw on one budget.
_STUDY = ("method", "learns", "threshold", "fails", "system", "margin")
_ON_THE_BUDGET = re.compile(r"(?:^|(?<=\. ))(?:(?!\. ).)*\bbudget\b.*?(?:\. |$)")  # a sentence


class StoredRun:
    """`workers` is None for ask and tell. The store may be reopened between calls."""

    run: Run

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        identity: Identity,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._problem, self._settings, self._identity = problem, settings, identity
        self._workers, self._progress = workers, progress
        self._learns = settings.method.learns
        # Under "raise" a recorded crash could only stop the run again, so it gets another try.
        self._retries = settings.on_error == "raise" and workers is not None
        self._wanted = {
            "method": settings.method.name,
            "learns": self._learns,
            "options": options_of(settings.method),
            "budget": settings.budget,
            "on_error": settings.on_error,
            "threshold": problem.threshold,
            "fails": problem.fails,
            "system": json.loads(json.dumps(problem.system)),
            "margin": identity.margin,
        }
        self._record: RunRecord | None = None
        self._crashed: set[bytes] = set()

    def attach(self, store: Store) -> None:
        """Go on from where this object stands, unless the store has moved under it."""
        self._store = store
        wanted, record = self._recorded()
        mended = any(key not in store.rows or not store.rows[key].failed for key in self._crashed)
        if record is None or self._record is None or record.id != self._record.id or mended:
            self._begin(record or store.begin_run(wanted))
        else:
            self._record = record

    def catch_up(self) -> Ints:
        """Advance on stored values to the rows that need g, one for each distinct point."""
        while True:  # bounded by the budget; a run that was begun afresh cannot diverge
            run, record = self.run, self._record
            assert record is not None
            waiting = self._fill()
            if len(waiting) == 0 and not run.done:
                run.advance()
            elif self._learns and not self._replayed <= self._used:
                self._begin(self._store.begin_run(record.settings))
            else:
                self._store.check_room(len(waiting))
                self._store.update_run(record, run.done, _latest(run))
                return waiting

    def record(self, rows: Ints, outcome: Outcome) -> None:
        """Commit the outcome at these rows of the batch, and only then use it."""
        store = self._store
        stored, components = answered(self._rows(rows), outcome, store.components, store.newest_run)
        facts = self._identity.signed(store) | {"components": components and list(components)}
        try:
            store.save(stored, facts)
        except StoreError as error:
            if len(rows) == 1:
                x, values = self.run.inputs[rows[0]].tolist(), outcome.values[0].tolist()
                error.add_note(f"Not recorded: at the inputs {x}, g gave {values}.")
            raise
        self._used.update(row.inputs for row in stored)
        self.run.record(rows, outcome)

    def issue(self, rows: Ints) -> list[Row]:
        """Give these rows of the batch ids, under which their values can be told."""
        pending = self._rows(rows)
        self._store.save([row for row in pending if row.id is None])
        return pending

    def outstanding(self, store: Store) -> list[Row]:
        """The points that this study was asked for and has not been told."""
        runs = self._same_study(store)
        return [row for row in store.rows.values() if row.status == "pending" and row.run in runs]

    def result(self) -> Result:
        return self.run.result(self._notes())

    def provisional(self) -> Result:
        """The best that the evaluations so far allow, for a run that is still waiting."""
        run, rows = self.run, self._answered()
        if not any(row.status == "ok" for row in rows):
            raise ValueError(f"the store {self._store.path} holds no value of g yet")
        if self._learns:
            self.run = Run(self._problem, run.settings)
            self._inherit(rows)
            self.run.task.budget = 0
            self.run.start()
        else:
            self._cut_short()
        estimate = self.run.estimate
        assert estimate is not None
        reason = "the study is unfinished and waits for more evaluations"
        # The method took its budget for spent, but its advice to raise it would be wrong.
        kept = [_ON_THE_BUDGET.sub("", warning).strip() for warning in estimate.warnings]
        warnings = (*filter(None, kept), "This result is provisional: go on with the study.")
        self.run.estimate = replace(
            estimate, converged=False, stop_reason=reason, warnings=warnings
        )
        return self.result()

    def _cut_short(self) -> None:
        """End a sampler as if its budget were what it has been told, or else at its last report."""
        run = self.run
        run.asked += int(run.waiting[0]) - len(run.points)
        if run.asked > 0:
            self.run = Run(self._problem, replace(run.settings, budget=run.asked))
            with suppress(ValueError):  # too few for the method to start
                run.settings.method.check(self._problem.dimension, run.asked)
                self.run.start()
                while len(self._fill()) == 0 and not self.run.done:
                    self.run.advance()
        if not self.run.done:  # with that budget it would have drawn other points
            if not run.task.history:
                raise ValueError(f"the store {self._store.path} holds too few evaluations yet")
            step = run.task.history[-1]
            run.estimate = Estimate(step.probability, step.interval, math.inf, False, "")
            self.run = run

    def _recorded(self) -> tuple[dict[str, Any], RunRecord | None]:
        """The settings in full, and the run on record that can be replayed for them."""
        store, seed = self._store, self._settings.seed
        if seed is None:
            ours = self._same_study(store)
            earlier = [run for run in store.runs if run.id in ours] or store.runs
            seed = earlier[-1].settings["seed"] if earlier else new_seed()
        wanted = self._wanted | {"seed": seed}
        alike = [run for run in store.runs if all(run.settings.get(k) == wanted[k] for k in wanted)]
        size = self._settings.batch_size if self._learns else 1
        if size is None and alike and (alike[-1].finished or self._workers is None):
            size = alike[-1].settings["batch_size"]
        wanted["batch_size"] = size or self._workers or 1
        alike = [run for run in alike if run.settings["batch_size"] == wanted["batch_size"]]
        if not alike:
            return wanted, None
        record = alike[-1]
        if self._learns:
            # Added data is always worth starting over for; another run's, if ours is unfinished.
            since = {row.run for row in self._answered() if row.newest_run >= record.id}
            if None in since or (since - {record.id} and not record.finished):
                return wanted, None
        return wanted, record

    def _begin(self, record: RunRecord) -> None:
        recorded = {name: record.settings[name] for name in ("seed", "batch_size")}
        self.run = Run(self._problem, replace(self._settings, **recorded), self._progress)
        self._record = record
        rows = self._answered()
        self._before = [row for row in rows if row.newest_run < record.id]
        self._used: set[bytes] = set()
        self._crashed = {row.inputs for row in self._before if row.failed}
        self.run.succeeded = any(row.status == "ok" for row in rows)
        if self._learns and self._before:
            self._inherit(self._before)
        self.run.start()

    @property
    def _replayed(self) -> set[bytes]:
        """The points that this run has paid for, all of which a faithful replay asks for."""
        assert self._record is not None
        return {row.inputs for row in self._answered() if row.run == self._record.id}

    def _inherit(self, rows: list[Row]) -> None:
        rows = sorted(rows, key=lambda row: (row.run or 0, row.position, row.id))
        names, ours = self._store.components, self._same_study(self._store)
        dimension = self._problem.dimension
        self.run.inherit(
            unpack([row.point for row in rows], dimension),
            unpack([row.returned for row in rows], len(names or "g")),
            names,
            [self._crash(row) for row in rows if row.failed],
            paid=sum(row.run in ours for row in rows),
        )

    def _fill(self) -> Ints:
        """Give the run the stored values of its batch, and return the rows that have none."""
        run, names, waiting = self.run, self._store.components, self.run.waiting
        missing: dict[bytes, int] = {}
        solved: dict[int, Row] = {}
        failed: dict[int, Row] = {}
        for position, key in zip(waiting.tolist(), pack(run.inputs[waiting]), strict=True):
            row = self._store.rows.get(key)
            if row is None or not self._counts(row):
                missing.setdefault(key, position)
                continue
            (failed if row.failed else solved)[position] = row
            self._used.add(key)
        if solved:
            values = unpack([row.returned for row in solved.values()], len(names or "g"))
            run.record(np.array(list(solved)), Outcome(values, names))
        for position, row in failed.items():
            self._crashed.add(row.inputs)
            run.record(np.array([position]), Outcome.crashed(row.message, row.status, row.folder))
        return np.array(list(missing.values()), dtype=np.intp)

    def _rows(self, rows: Ints) -> list[Row]:
        """Pending rows for these rows of the batch. A point that has an id keeps it."""
        assert self._record is not None
        run, stored, number = self.run, self._store.rows, self._record.id
        first = run.asked - len(run.points)
        return [
            Row(stored[x].id if x in stored else None, number, first + i, number, "pending", x, u)
            for i, x, u in zip(
                rows.tolist(), pack(run.inputs[rows]), pack(run.points[rows]), strict=True
            )
        ]

    def _counts(self, row: Row) -> bool:
        return row.status == "ok" or (row.failed and not self._retries)

    def _answered(self) -> list[Row]:
        return [row for row in self._store.rows.values() if self._counts(row)]

    def _same_study(self, store: Store) -> set[int]:
        return {
            run.id
            for run in store.runs
            if all(run.settings.get(name) == self._wanted[name] for name in _STUDY)
        }

    def _crash(self, row: Row) -> Crash:
        x = unpack([row.inputs], self._problem.dimension)[0].tolist()
        inputs = dict(zip(self._problem.names, x, strict=True))
        return Crash(inputs, row.status, row.message, row.folder)

    def _notes(self) -> list[str]:
        notes = [self._identity.warning(self._store)]
        known, method = self.run.task.known, self._settings.method.name
        if known is not None and (free := len(known[0]) - self.run.paid):
            notes.append(
                f"The method also started from {free:,} evaluations in the store that were "
                "added or made for other studies; they are not counted here."
            )
        if not self._learns and self._before:
            reused = sum(row.inputs in self._used for row in self._before)
            notes.append(
                f"Of the {len(self._before):,} evaluations already in the store, {method} could "
                f"reuse {reused:,}: a sampler can use only the very points that it draws."
            )
        if not self._learns and (lost := len(self._replayed - self._used)):
            notes.append(
                f"Resumed, {method} drew other points than before, as it may on another machine "
                f"or release, and could not reuse {lost:,} of its earlier evaluations."
            )
        return [note for note in notes if note]


def _latest(run: Run) -> dict[str, Any] | None:
    """The estimate so far, for those who ask for a store's status."""
    if run.done:
        result = run.result()
        return {
            "probability": result.probability,
            "interval": list(result.interval),
            "stage": "finished",
            "converged": result.converged,
            "stop_reason": result.stop_reason,
        }
    if not run.task.history:
        return None
    step = run.task.history[-1]
    return {"probability": step.probability, "interval": list(step.interval), "stage": step.stage}
