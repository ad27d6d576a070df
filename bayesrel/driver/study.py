"""The driver turned inside out, for runs that are made elsewhere."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import flag, whole
from bayesrel.core.fields import FEW_MARGINS
from bayesrel.core.protocol import Method
from bayesrel.driver import told
from bayesrel.driver.provisional import provisional
from bayesrel.driver.resume import StoredStudy
from bayesrel.driver.settings import checked
from bayesrel.methods.registry import DEFAULT
from bayesrel.problem.calls import Names
from bayesrel.problem.problem import Problem
from bayesrel.problem.returns import order_of
from bayesrel.results.result import Result
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store.database import StoreError, store_path
from bayesrel.store.identity import Identity
from bayesrel.store.ledger import Ledger
from bayesrel.store.rows import Row, pack, unpack
from bayesrel.store.store import Store

# Jobs that finish together may all come to ask at once, and each ask may replay the method.
_PATIENCE_SECONDS = 120
_MOST_LOOKS = 5


class Request(NamedTuple):
    """Points (n, d) in physical units, and their ids. It is false when nothing is left to do."""

    ids: list[int]
    points: Floats

    def __bool__(self) -> bool:
        return bool(self.ids)


class Study:
    """A study whose runs are made by the caller: ask for points, tell their values.

    All of its state is in the store, so each call may come from another process, days apart.
    It never calls g. The arguments are those of `estimate`; a seed or batch size left out is
    the one on record.
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Method = DEFAULT,
        *,
        budget: int | None = None,
        seed: int | None = None,
        store: str | os.PathLike[str],
        surrogate: bool | None = None,
        on_error: str = "bound",
        batch_size: int | None = None,
        keep_runs: bool = False,
    ) -> None:
        if isinstance(surrogate, Result):
            raise TypeError("an earlier result's surrogate needs no runs; use estimate()")
        self._settings = checked(problem, method, budget, seed, surrogate, on_error, batch_size)
        self._problem, self._path = problem, store_path(store)
        self._identity = Identity(problem, calls_g=False)
        self._live: StoredStudy | None = None  # spares replaying from the start at each call
        self._keep_runs = flag("keep_runs", keep_runs)
        if self._path.exists():
            with self._open("read") as opened:  # refuses the store of another problem
                Ledger(self._identity, opened)

    def ask(self, limit: int | None = None) -> Request:
        """The points that wait for a value, or the first so many. They stay until they are told."""
        limit = None if limit is None else whole("limit", limit, 1)
        stored, learns = self._take_live(), self._settings.method.learns
        for _ in range(_MOST_LOOKS):
            with self._open("write") as store:
                version = store.version
                stored.attach(store)
                # A surrogate's choices may not replay on another machine; those made stand.
                rows = stored.lineage.outstanding() if learns else []
                if not rows:
                    stored.resume()
                    missing = stored.catch_up()
                    rows = stored.issue(missing if learns else missing[:limit])
                    if stored.done:
                        stored.result()
                if store.version == version:  # or else a value was told meanwhile
                    break
        self._live = stored
        points = unpack([row.inputs for row in rows[:limit]], self._problem.dimension)
        return Request([row.id for row in rows[:limit]], points)

    def tell(self, ids: Any, values: Any, *, outputs: Any = None, messages: Any = None) -> None:
        """Record what g gave at these ids, in any order: all of them, or on an error none.

        Args:
            values: For each id what g would return, or None or NaN if the run crashed. A crashed
                run may be told again with a value; a value cannot be changed.
            outputs: For each id a dict of further results to keep.
            messages: For each id why it crashed, if it did.
        """
        ids = [whole("an id", number, 0) for number in told.items("ids", ids)]
        outcomes = told.outcomes(self._problem, len(ids), values, outputs, messages, self._called)
        if not self._path.exists():
            raise StoreError(f"there is no store at {self._path}; ask for points first")
        with self._open("tell") as store:
            for number in ids:
                if number not in store.rows:
                    raise ValueError(f"the store {store.path} has no id {number}; nothing was told")
            self._answer(store, [store.rows[number] for number in ids], outcomes)

    def add(self, points: Any, values: Any, *, outputs: Any = None, messages: Any = None) -> int:
        """Add runs that were made before, all or none, and return how many of them were new.

        `points` is (n, d) in physical units, or a list of dicts by name; the rest is as in
        `tell`. Surrogate methods start from them, and they do not count against the budget.
        """
        x = told.points_of(self._problem, points, self._called)
        outcomes = told.outcomes(self._problem, len(x), values, outputs, messages, self._called)
        u = told.standard(self._problem, x, self._called)
        with self._open("write") as store, store.together():
            store.check_room(len(x))
            ledger, setup = Ledger(self._identity, store), store.enter(self._identity.setup)
            rows = {
                inputs: ledger.made_at(inputs) or Row(0, None, 0, 0, setup, inputs, point)
                for inputs, point in zip(pack(x), pack(u), strict=True)
            }
            return self._answer(store, [rows[inputs] for inputs in pack(x)], outcomes, ledger)

    def result(self) -> Result:
        """The result from what is stored, which is not converged while points are waiting."""
        stored = self._take_live()
        with self._open("read") as store:
            stored.attach(store)
            on_file = store.newest_study
            stored.resume()
            stored.catch_up()
            if not stored.done:
                return provisional(stored)
            if store.newest_study == on_file:
                self._live = stored
            return stored.result()

    def _called(self, entry: int) -> str:
        """How an error speaks of one of the runs that were handed in."""
        return f"entry {entry}"

    def _take_live(self) -> StoredStudy:
        """The study in progress. It is put back only by a call that ends well."""
        stored, self._live = self._live, None
        return stored or StoredStudy(self._settings, self._identity)

    @contextmanager
    def _open(self, to: Literal["read", "write", "tell"]) -> Iterator[Store]:
        with Store.open(self._path, to, _PATIENCE_SECONDS) as store:
            self._identity.claim(store, self._keep_runs)
            yield store

    def _answer(
        self,
        store: Store,
        rows: Sequence[Row],
        outcomes: Sequence[Outcome],
        ledger: Ledger | None = None,
    ) -> int:
        """Save the rows with their outcomes in one transaction, and count those that changed."""
        present, changed = self._identity.setup, dict[int, Row]()
        names = self._components(store)
        with store.together():
            for index, (asked, outcome) in enumerate(zip(rows, outcomes, strict=True)):
                row, crashed = changed.get(id(asked), asked), np.isnan(outcome.values).any()
                if outcome.names:  # refuses other margins than before
                    order_of(outcome.names, names := names or outcome.names)
                if row.pending or (row.crashed and not crashed):
                    # Its inputs are those that it was asked for, whatever has changed since.
                    setup = store.setups[row.setup]
                    if (setup.margin, setup.system) != (present.margin, present.system):
                        setup = replace(setup, margin=present.margin, system=present.system)
                    (changed[id(asked)],) = store.answer([row], outcome, setup)
                elif not row.crashed:
                    ledger = ledger or Ledger(self._identity, store)
                    which = f"run {asked.id}" if asked.id else self._called(index)
                    told.check_unchanged(which, ledger.value_of(row), outcome)
        return len(changed)

    def _components(self, store: Store) -> Names:
        """The margins that g has returned before. A field of format 1 is left to be read anew."""
        for row in store.rows.values():
            setup = store.setups[row.setup]
            if row.status == "ok" and setup.margin == self._identity.setup.margin:
                return setup.components if len(setup.components or ()) <= FEW_MARGINS else None
        return None
