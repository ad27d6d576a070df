"""What a store holds: facts about the problem, runs of methods, and evaluations."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.store import database
from bayesrel.store.database import StoreError, store_path
from bayesrel.store.rows import Row, unpack

MOST_ROWS = 5_000_000
# A commit outlives its process in any case. To outlive a power cut it must wait for the disk,
# which is not worth it while making the evaluations again would be about as quick.
_CHEAP_SECONDS = 0.005


@dataclass
class RunRecord:
    id: int
    settings: dict[str, Any]
    finished: bool = False
    latest: dict[str, Any] | None = None


_COLUMNS = [field.name for field in fields(Row)] + ["checksum"]
_cells = attrgetter(*_COLUMNS)
_INSERT = (
    f"INSERT OR REPLACE INTO evaluations ({', '.join(_COLUMNS)}) "
    f"VALUES ({', '.join('?' * len(_COLUMNS))})"
)


class Store:
    """The whole file, read once. A writer commits each change; a reader's stay in memory."""

    def __init__(self, db: sqlite3.Connection, path: Path, write: bool) -> None:
        self._db, self.path, self.writer = db, path, write
        self.rows: dict[bytes, Row] = {}
        self._seconds, self._flushing = 0.0, True
        try:
            with database.transaction(db, path, "DEFERRED"):
                self._load()
        except StoreError:
            raise
        except (AttributeError, TypeError, ValueError) as error:
            raise database.damaged(path, error) from None

    @classmethod
    @contextmanager
    def open(cls, path: Path, *, write: bool, patience: float = 1) -> Iterator["Store"]:
        with database.connected(path, write=write, patience=patience) as db:
            yield cls(db, path, write)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(entry["name"] for entry in self.facts.get("problem", {}).get("inputs", ()))

    @property
    def components(self) -> tuple[str, ...] | None:
        return tuple(self.facts.get("components") or ()) or None

    @property
    def newest_run(self) -> int:
        return self.runs[-1].id if self.runs else 0

    def save(self, rows: Sequence[Row] = (), facts: Mapping[str, Any] | None = None) -> None:
        """Add or replace rows and facts, all or none. New rows are given their ids."""
        facts = {name: v for name, v in (facts or {}).items() if self.facts.get(name) != v}
        if self.writer and (rows or facts):
            self._weigh(rows)
            with database.transaction(self._db, self.path):
                for name, value in facts.items():
                    self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
                ids = [self._db.execute(_INSERT, _cells(row)).lastrowid for row in rows]
            for row, number in zip(rows, ids, strict=True):
                row.id = number
        self.facts.update(facts)
        self.rows.update((row.inputs, row) for row in rows)

    def check_room(self, more: int) -> None:
        if len(self.rows) + more > MOST_ROWS:
            raise StoreError(
                f"a store holds up to {MOST_ROWS:,} evaluations; a g that is cheap enough for "
                "more needs none"
            )

    def forget_failed(self) -> None:
        self._execute("DELETE FROM evaluations WHERE status NOT IN ('ok', 'pending')")
        self.rows = {key: row for key, row in self.rows.items() if not row.failed}

    def begin_run(self, settings: dict[str, Any]) -> RunRecord:
        number = self._execute("INSERT INTO runs (settings) VALUES (?)", json.dumps(settings))
        self.runs.append(RunRecord(number or self.newest_run + 1, settings))
        return self.runs[-1]

    def update_run(self, record: RunRecord, finished: bool, latest: dict[str, Any] | None) -> None:
        if (record.finished, record.latest) != (finished, latest):
            statement = "UPDATE runs SET finished = ?, latest = ? WHERE id = ?"
            self._execute(statement, finished, json.dumps(latest), record.id)
            record.finished, record.latest = finished, latest

    def _execute(self, statement: str, *values: Any) -> int | None:
        if not self.writer:
            return None
        with database.transaction(self._db, self.path):
            return self._db.execute(statement, values).lastrowid

    def _load(self) -> None:
        select = self._db.execute
        self.facts = {name: json.loads(v) for name, v in select("SELECT name, value FROM facts")}
        self.runs = [
            RunRecord(number, json.loads(settings), bool(finished), json.loads(latest or "null"))
            for number, settings, finished, latest in select(
                "SELECT id, settings, finished, latest FROM runs ORDER BY id"
            )
        ]
        for *cells, checksum in select(
            f"SELECT {', '.join(_COLUMNS)} FROM evaluations ORDER BY id"
        ):
            row = Row(*cells)
            if row.checksum != checksum:
                raise database.damaged(self.path, f"evaluation {row.id} fails its checksum")
            self.rows[row.inputs] = row
            self._seconds += np.inf if row.duration is None else row.duration

    def _weigh(self, rows: Sequence[Row]) -> None:
        self._seconds += sum(np.inf if row.duration is None else row.duration for row in rows)
        flush = self._seconds >= _CHEAP_SECONDS * (len(self.rows) + len(rows))
        if flush != self._flushing:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'OFF'}")
            self._flushing = flush


@dataclass(frozen=True)
class Evaluation:
    id: int
    inputs: dict[str, float]
    values: dict[str, float]  # what g returned, under "g" or by component; empty while pending
    outputs: dict[str, float]
    status: str
    message: str
    duration: float | None
    folder: str | None


@dataclass(frozen=True)
class Status:
    names: tuple[str, ...]
    components: tuple[str, ...] | None
    counts: dict[str, int]
    seconds: float
    writing: bool
    runs: list[dict[str, Any]]


def read_evaluations(path: Any) -> list[Evaluation]:
    """Every evaluation, by id. This and `read_status` may be called while a run is going on."""
    with Store.open(store_path(path), write=False) as store:
        rows, names, components = list(store.rows.values()), store.names, store.components or ("g",)
    inputs = unpack([row.inputs for row in rows], len(names) or 1).tolist()
    values = unpack([row.returned for row in rows], len(components)).tolist()
    return [
        Evaluation(
            row.id or 0,
            dict(zip(names, x, strict=True)),
            {} if row.status == "pending" else dict(zip(components, y, strict=True)),
            json.loads(row.outputs),
            row.status,
            row.message,
            row.duration,
            row.folder,
        )
        for row, x, y in zip(rows, inputs, values, strict=True)
    ]


def read_status(path: Any) -> Status:
    with Store.open(store_path(path), write=False) as store:
        rows = store.rows.values()
    made = Counter(row.run for row in rows if row.status != "pending")
    return Status(
        store.names,
        store.components,
        dict(Counter(row.status for row in rows)),
        sum(row.duration or 0.0 for row in rows),
        database.is_being_written(store.path),
        [
            run.settings
            | {"evaluations": made[run.id], "finished": run.finished, "latest": run.latest}
            for run in store.runs
        ],
    )
