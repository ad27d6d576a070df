"""A store's runs, as the present problem sees them.

A run belongs to the solver. It holds for every problem that would give the solver the same values,
whatever its distributions, its margin, and the inputs that only the margin uses.
"""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import coded
from bayesrel.core.fields import FEW_MARGINS
from bayesrel.problem.calls import Names
from bayesrel.solvers import outcomes
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store import carrying
from bayesrel.store.database import StoreError
from bayesrel.store.fingerprint import differs
from bayesrel.store.identity import Identity
from bayesrel.store.rows import Row, floats, pack, unpack
from bayesrel.store.setups import Setup
from bayesrel.store.store import Store


class Ledger:
    """`rows` are the runs that hold, by id, pending ones included."""

    def __init__(self, identity: Identity, store: Store) -> None:
        self.identity, self.store = identity, store
        self.problem, self.setup = identity.problem, identity.setup
        given = set(self.setup.solver_inputs)
        self._margin_only = np.array([name not in given for name in self.setup.names])
        self._separable = bool(self._margin_only.any())
        self.rows: dict[int, Row] = {}
        self.other_margin: set[int | None] = set()  # studies whose runs now give other values
        self.set_aside: list[str] = []  # for each run that the margin cannot use, why
        self._inputs: dict[int, bytes] = {}  # of each row, in the present problem's order
        self._at: dict[bytes, Row] = {}  # by those, if they are the very ones that it was made at
        self._solved: dict[bytes, Row] = {}  # by key, if it serves at any margin-only inputs
        groups = defaultdict(list)
        for row in store.rows.values():
            groups[row.setup].append(row)
        for digest, rows in groups.items():
            if not identity.misfit(store.setups[digest]):
                self._take(rows, store.setups[digest])
        if self.set_aside and not any(row.status == "ok" for row in self.rows.values()):
            message = (
                f"the margin has changed, and the new one cannot be worked out from the outputs in "
                f"{store.path} ({self.set_aside[0]}). Undo the change or name a new store"
            )
            raise coded("changed-margin", StoreError(message))

    def keys(self, x: Floats) -> list[bytes]:
        """For each point (n, d), the values that reach the solver."""
        return pack(x[:, ~self._margin_only])

    def find(self, x: bytes, key: bytes) -> Row | None:
        """The run that serves at these inputs, or else the one that is pending there."""
        row = self._at.get(x)
        return row if row and row.status == "ok" else self._solved.get(key, row)

    def made_at(self, x: bytes) -> Row | None:
        return self._at.get(x)

    def value_of(self, row: Row) -> Outcome:
        """The present value of a run that holds, and the recorded value of any other."""
        held = self.rows.get(row.id) is row and self._at.get(self._inputs[row.id]) is row
        return self.outcome(row) if held else self._recorded(row)

    def inputs(self, rows: Sequence[Row]) -> Floats:
        """(n, d), in the present problem's order."""
        return unpack([self._inputs[row.id] for row in rows], self.problem.dimension)

    def enter(self, rows: Sequence[Row]) -> None:
        """Take note of rows that were just saved for the present problem."""
        for row in rows:
            shared = self._separable and self._serves_others(row)
            self._index(row, row.inputs, exact=True, shared=shared)

    def outcome(self, row: Row, x: bytes | None = None) -> Outcome:
        """What g gives by this run, at its own inputs or at others with the same key."""
        x = x or self._inputs[row.id]
        if row.crashed:
            crash = Outcome.crashed(row.message, row.status, row.folder)
            return replace(crash, duration=row.duration)
        stands = self._at.get(x) is row and self._same_margin(row)
        trusted = self.setup.margin is None or self.identity.is_formula or row.duration is None
        if stands and trusted:
            return self._recorded(row)
        try:
            outcome = self._reworked(row, x)
        except Exception:
            if stands:  # its columns were not kept
                return self._recorded(row)
            raise
        if stands and self._agrees(row, outcome):  # to the last digit, on any machine
            names = self.store.setups[row.setup].components
            if names == outcome.names:
                outcome.values = floats(row.returned)[None, :]
        return outcome

    def placed(self, rows: Sequence[Row]) -> tuple[list[Row], Floats, Floats]:
        """The rows that the present distributions allow, with their points u and inputs x."""
        x, d = self.inputs(rows), self.problem.dimension
        u = np.full(x.shape, np.nan)
        laws = {digest: self.setup.same_law(setup) for digest, setup in self.store.setups.items()}
        moved = np.array([not laws[r.setup] or r.inputs != self._inputs[r.id] for r in rows], bool)
        u[~moved] = unpack([row.point for row, m in zip(rows, moved, strict=True) if not m], d)
        u[moved] = carrying.to_standard(self.problem, x[moved])
        # An input of the margin alone may take a new value where its old one no longer fits.
        lost = np.isnan(u).any(axis=1) & self._separable
        lost[lost] = [self._shared(rows[i]) for i in np.flatnonzero(lost).tolist()]
        if lost.any():
            x[lost] = np.where(
                self._margin_only, carrying.spread(self.problem, lost.sum()), x[lost]
            )
            u[lost] = carrying.to_standard(self.problem, x[lost])
        kept = np.flatnonzero(~np.isnan(u).any(axis=1)).tolist()
        return [rows[i] for i in kept], u[kept], x[kept]

    def _take(self, rows: list[Row], old: Setup) -> None:
        """Index those of one setup's rows that were made at the solver's present constants."""
        now = self.setup
        values = carrying.by_name(old, rows, (*now.names, *now.constants))
        x, constants = np.split(values, [len(now.names)], axis=1)
        # A constant of the margin that now varies is better spread than left at its one value.
        freed = self._margin_only & np.isin(now.names, list(old.constants))
        x[np.ix_(np.array([row.outputs != "{}" for row in rows]), freed)] = np.nan
        equal = constants == np.array(list(now.constants.values()))
        holds = equal[:, [name in now.solver_inputs for name in now.constants]].all(axis=1)
        exact = equal.all(axis=1) & ~np.isnan(x).any(axis=1)
        if np.isnan(x).any():
            x = np.where(np.isnan(x), carrying.spread(self.problem, len(x)), x)
        for row, inputs, held, same in zip(rows, pack(x), holds, exact.tolist(), strict=True):
            if held:
                self._admit(row, inputs, same)

    def _admit(self, row: Row, x: bytes, exact: bool) -> None:
        """Index a run that holds, at the inputs x, which are `exact` if they are its very own."""
        stands = exact and self._same_margin(row)
        if row.status != "ok":
            if self._mended(row, x):
                self.other_margin.add(row.study)
                self._index(replace(row, status="ok"), x, exact, shared=True)
            elif stands or not self._margin_may_have_crashed(row):
                self._index(row, x, exact, shared=self._serves_others(row))
        elif stands and (self.setup.margin is None or self.identity.is_formula):
            self._index(row, x, exact, shared=False)
        else:
            self._admit_by_outputs(row, x, exact, stands)

    def _admit_by_outputs(self, row: Row, x: bytes, exact: bool, stands: bool) -> None:
        try:
            outcome = self._reworked(row, x)
        except Exception as error:
            if stands:
                self._index(row, x, exact, shared=False)
            else:
                self.set_aside.append(f"run {row.id}: {error!r}")
                self.other_margin.add(row.study)
            return
        told = stands and row.duration is None
        if not told and not self._agrees(row, outcome):
            self.other_margin.add(row.study)
        self._index(row, x, exact, shared=True)

    def _mended(self, row: Row, x: bytes) -> bool:
        """Whether this crash has outputs, of which the margin now makes a value."""
        if self._has_outputs(row):
            with suppress(Exception):
                return not np.isnan(self._reworked(row, x).values).any()
        return False

    def _has_outputs(self, row: Row) -> bool:
        """Those that were told with a crash are not to be trusted."""
        return row.duration is not None and (row.outputs != "{}" or bool(self.store.arrays(row)))

    def _margin_may_have_crashed(self, row: Row) -> bool:
        return row.status == "nan" or (row.crashed and self._has_outputs(row))

    def _serves_others(self, row: Row) -> bool:
        """Whether a run that was made here also answers for other inputs of the margin."""
        if row.crashed:
            return not self._margin_may_have_crashed(row)
        return row.duration is not None

    def _index(self, row: Row, x: bytes, exact: bool, shared: bool) -> None:
        """A `shared` run serves wherever the solver gets the same values."""
        self.rows[row.id], self._inputs[row.id] = row, x
        places = [(self._at, x)] if exact else []
        if shared and (self._separable or not exact):
            places.append((self._solved, self._key_of(row)))
        for index, key in places:
            if key not in index or index[key].status != "ok":
                index[key] = row

    def _key_of(self, row: Row) -> bytes:
        return self.keys(self.inputs([row]))[0]

    def _shared(self, row: Row) -> bool:
        return self._solved.get(self._key_of(row)) is row

    def _same_margin(self, row: Row) -> bool:
        """Whether the margin seems to be the one that gave the row its value."""
        was, now = self.store.setups[row.setup].margin, self.setup.margin
        if was is None and row.duration is None:  # told through a stand-in for g
            was = self._margins[0] if self._margins else now
        if now is None and self.problem._model.limit_state is None and self._margins:
            now = self._margins[-1] if was else None
        return not differs(was, now)

    @cached_property
    def _margins(self) -> list[str]:
        """Those that have given values, oldest first."""
        used = dict.fromkeys(row.setup for row in self.store.rows.values() if row.status == "ok")
        return [margin for digest in used if (margin := self.store.setups[digest].margin)]

    def _recorded(self, row: Row) -> Outcome:
        """What g gave at the time."""
        names = self.store.setups[row.setup].components
        outcome = Outcome(floats(row.returned)[None, :], names)
        if row.places:
            outcome.places = np.array([json.loads(row.places)])
            arrays = self.store.arrays(row)
            outcome.fields = [arrays.fields] if arrays and arrays.fields else ()
        elif names and len(names) > FEW_MARGINS:
            outcome = self._folded(outcome.values[0], names)
        return self._detailed(outcome, row)

    def _folded(self, values: Floats, names: Names) -> Outcome:
        """A long series was one component for each margin in format 1, and is now a field."""
        numbered = names == tuple(f"g{position}" for position in range(1, len(values) + 1))
        value = values if numbered else dict(zip(names or (), values.tolist(), strict=True))
        return outcomes.returned(self.problem._model, value)

    def _reworked(self, row: Row, x: bytes) -> Outcome:
        """The present margin at x, from the run's outputs. It raises if they do not suffice."""
        model, point = self.problem._model, floats(x)
        if self.identity.is_formula:
            return outcomes.call(model, point[None, :])
        if self.setup.margin is None:
            raise LookupError("it has the value of another margin")
        arrays = self.store.arrays(row)
        outcome = outcomes.reworked(
            model, point, json.loads(row.outputs), arrays.columns if arrays else None
        )
        return self._detailed(outcome, row)

    def _agrees(self, row: Row, outcome: Outcome) -> bool:
        names = self.store.setups[row.setup].components
        values = floats(row.returned)
        if names != outcome.names and len(values) > FEW_MARGINS:
            folded = self._folded(values, names)
            values, names = folded.values[0], folded.names
        return same_values(values, names, outcome)

    @staticmethod
    def _detailed(outcome: Outcome, row: Row) -> Outcome:
        outcome.duration, outcome.folder = row.duration, row.folder
        outcome.outputs = {} if row.outputs == "{}" else json.loads(row.outputs)
        return outcome


def same_values(values: Floats, names: Names, outcome: Outcome, tolerance: float = 1e-7) -> bool:
    """Whether a run's values (k,) are the outcome's, but for another machine's rounding."""
    if np.isnan(values).any() or np.isnan(outcome.values).any():
        return bool(np.isnan(values).any() and np.isnan(outcome.values).any())
    was = dict(zip(names or "g", values.tolist(), strict=True))
    now = dict(zip(outcome.names or "g", outcome.values[0].tolist(), strict=True))
    return was.keys() == now.keys() and all(
        math.isclose(was[name], now[name], rel_tol=tolerance) for name in was
    )
