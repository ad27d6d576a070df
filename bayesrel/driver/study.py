"""The driver turned inside out, for evaluations that are made elsewhere."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import whole
from bayesrel.core.protocol import Method
from bayesrel.driver import told
from bayesrel.driver.resume import StoredRun
from bayesrel.driver.settings import checked
from bayesrel.methods.registry import DEFAULT
from bayesrel.problem.problem import Problem
from bayesrel.results.result import Result
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store.database import StoreError, store_path
from bayesrel.store.identity import Identity
from bayesrel.store.rows import Row, answered, pack, unpack
from bayesrel.store.store import Store

# Jobs that finish together may all come to tell at once.
_PATIENCE_SECONDS = 10


class Request(NamedTuple):
    """Points (n, d) in physical units, and their ids. It is false when nothing is left to do."""

    ids: list[int]
    points: Floats

    def __bool__(self) -> bool:
        return bool(self.ids)


class Study:
    """A run whose evaluations are made by the caller: ask for points, tell their values.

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
    ) -> None:
        if isinstance(surrogate, Result):
            raise TypeError("an earlier result's surrogate needs no evaluations; use estimate()")
        self._settings = checked(
            problem,
            method,
            budget=budget,
            seed=seed,
            surrogate=surrogate,
            on_error=on_error,
            batch_size=batch_size,
        )
        self._problem, self._path = problem, store_path(store)
        self._identity = Identity(problem, calls_g=False)
        self._live: StoredRun | None = None  # spares replaying from the start at each call
        if self._path.exists():
            with self._open(write=False):  # refuses the store of another problem
                pass

    def ask(self) -> Request:
        """The points that wait for a value. The same ones come back until they are told."""
        stored = self._take_live()
        with self._open(write=True) as store:
            # A surrogate's choices may not replay on another machine; those made stand.
            rows = stored.outstanding(store) if self._settings.method.learns else []
            if not rows:
                stored.attach(store)
                rows = stored.issue(stored.catch_up())
        self._live = stored
        points = unpack([row.inputs for row in rows], self._problem.dimension)
        return Request([row.id or 0 for row in rows], points)

    def tell(self, ids: Any, values: Any, *, outputs: Any = None, messages: Any = None) -> None:
        """Record what g gave at these ids, in any order: all of them, or on an error none.

        Args:
            values: For each id what g would return, or None or NaN if the run failed. A failed
                run may be told again with a value; a value cannot be changed.
            outputs: For each id a dict of further results to keep.
            messages: For each id why it failed, if it did.
        """
        ids = [whole("an id", number, 0) for number in told.items("ids", ids)]
        outcomes = told.outcomes(self._problem, len(ids), values, outputs, messages)
        if not self._path.exists():
            raise StoreError(f"there is no store at {self._path}; ask for points first")
        with self._open(write=True) as store:
            by_id = {row.id: row for row in store.rows.values()}
            for number in ids:
                if number not in by_id:
                    raise ValueError(f"the store {store.path} has no id {number}; nothing was told")
            _answer(store, [by_id[number] for number in ids], outcomes)

    def add(self, points: Any, values: Any, *, outputs: Any = None, messages: Any = None) -> int:
        """Add evaluations made before, all or none, and return how many of them were new.

        `points` is (n, d) in physical units, or a list of dicts by name; the rest is as in
        `tell`. Surrogate methods start from them, and they do not count against the budget.
        """
        x = told.points_of(self._problem, points)
        outcomes = told.outcomes(self._problem, len(x), values, outputs, messages)
        u = told.standard(self._problem, x)
        with self._open(write=True) as store:
            store.check_room(len(x))
            rows = [
                store.rows.get(key) or Row(None, None, 0, 0, "pending", key, point)
                for key, point in zip(pack(x), pack(u), strict=True)
            ]
            return _answer(store, rows, outcomes)

    def result(self) -> Result:
        """The result from what is stored, which is not converged while points are waiting."""
        stored = self._take_live()
        with self._open(write=False) as store:
            on_file = store.newest_run
            stored.attach(store)
            if len(stored.catch_up()):
                return stored.provisional()
        if store.newest_run == on_file:
            self._live = stored
        return stored.result()

    def _take_live(self) -> StoredRun:
        """The run in progress. It is put back only by a call that ends well."""
        stored, self._live = self._live, None
        return stored or StoredRun(self._problem, self._settings, self._identity)

    @contextmanager
    def _open(self, write: bool) -> Iterator[Store]:
        with Store.open(self._path, write=write, patience=_PATIENCE_SECONDS) as store:
            self._identity.claim(store)
            yield store


def _answer(store: Store, rows: Sequence[Row], outcomes: Sequence[Outcome]) -> int:
    """Save the rows with their outcomes in one transaction, and count those that changed."""
    changed: dict[bytes, Row] = {}
    components = store.components
    for index, (row, outcome) in enumerate(zip(rows, outcomes, strict=True)):
        row = changed.get(row.inputs, row)
        (new,), components = answered([row], outcome, components, store.newest_run)
        if row.status == "pending" or (row.failed and not new.failed):
            changed[row.inputs] = new
        elif not row.failed and row.returned != new.returned:
            which = f"point {index}" if row.id is None else f"evaluation {row.id}"
            was, now = (_shown(either.returned) for either in (row, new))
            raise ValueError(f"{which} already has the value {was}, not {now}; nothing was changed")
    store.save(list(changed.values()), {"components": components and list(components)})
    return len(changed)


def _shown(returned: bytes) -> str:
    return ", ".join(map(repr, np.frombuffer(returned, "<f8").tolist()))
