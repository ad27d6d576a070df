"""What a store holds: facts about the solver, its runs, and the studies that asked for them."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal
from zipfile import BadZipFile

from bayesrel.solvers.outcomes import Outcome
from bayesrel.store import database, schema
from bayesrel.store.archive import packed, unpacked
from bayesrel.store.database import StoreError
from bayesrel.store.fields import MOST_FIELD_VALUES, Arrays
from bayesrel.store.rows import Row, answered
from bayesrel.store.setups import Setup

MOST_ROWS = 5_000_000
# A commit outlives its process in any case. To outlive a power cut it must wait for the disk,
# which is not worth it while making the runs again would be about as quick.
_CHEAP_SECONDS = 0.005

_COLUMNS = [column.name for column in fields(Row)] + ["checksum"]
_cells = attrgetter(*_COLUMNS)
_INSERT = (
    f"REPLACE INTO evaluations ({', '.join(_COLUMNS)}) "
    f"VALUES (nullif(?, 0){', ?' * (len(_COLUMNS) - 1)})"
)
_UNREADABLE = (AttributeError, EOFError, LookupError, TypeError, ValueError, BadZipFile, zlib.error)


@dataclass
class StudyRecord:
    """One start of a study. A larger budget, or a replay that diverges, makes another."""

    id: int
    settings: dict[str, Any]
    finished: bool = False
    latest: dict[str, Any] | None = None
    history: list[list[Any]] = field(default_factory=list)  # [runs, probability, interval, stage]


class Store:
    """The file, read once but for fields and results. A writer commits each change.

    A reader's changes stay in memory. `Store()` has no file, and serves one study.
    """

    def __init__(
        self, db: sqlite3.Connection | None = None, path: Path = Path(), write: bool = False
    ) -> None:
        self._db, self.path, self.writer = db, path, write
        self.facts: dict[str, Any] = {}
        self.setups: dict[str, Setup] = {}
        self.studies: list[StudyRecord] = []
        self.rows: dict[int, Row] = {}
        self._arrays: dict[int, Arrays | None] = {}  # None for those that are on file
        self._labels: dict[str, Any] = {}
        self._results: set[int] = set()  # the studies that have one on file
        self._seconds, self._flushing = 0.0, True
        self._outdated = False  # the file has an earlier format, or is empty

    @classmethod
    @contextmanager
    def open(
        cls, path: Path, to: Literal["read", "write", "tell"], patience: float = 1
    ) -> Iterator["Store"]:
        """To "write" is for one study at a time, which waits so many seconds for another.

        To "tell" is one short transaction, which need not wait for that study.
        """
        if to != "write" and not path.exists():
            raise StoreError(f"there is no store at {path} yet")
        with ExitStack() as stack:
            if to == "write":
                stack.enter_context(database.locked(path, patience))
            db = stack.enter_context(database.connected(path))
            store = cls(db, path, to != "read")
            with store._reading():
                store._outdated = schema.format_of(db) < schema.FORMAT
            if to == "tell":  # an older release that is still writing must keep its format
                stack.enter_context(
                    database.locked(path, patience) if store._outdated else store.together()
                )
            store._read()
            yield store

    @property
    def on_file(self) -> bool:
        return self._db is not None

    @property
    def newest_study(self) -> int:
        return self.studies[-1].id if self.studies else 0

    @property
    def version(self) -> int:
        """It changes when another process commits."""
        return int(self._select("PRAGMA data_version"))

    def enter(self, setup: Setup) -> str:
        """Put a setup on record, and give its digest."""
        if setup.digest not in self.setups:
            self._execute("INSERT OR IGNORE INTO setups VALUES (?, ?)", setup.digest, setup.text)
            self.setups[setup.digest] = setup
        return setup.digest

    def answer(self, rows: Sequence[Row], outcome: Outcome, setup: Setup) -> list[Row]:
        """Commit what came of these runs, and return their new rows."""
        if setup.components != outcome.names:
            setup = replace(setup, components=outcome.names)
        rows = answered(rows, outcome, self.enter(setup), self.newest_study)
        arrays = []
        if outcome.columns and outcome.duration is not None:  # the margin makes fields of them
            arrays = [Arrays(columns=outcome.columns)]
        elif outcome.fields or outcome.columns:
            arrays = [Arrays(each, outcome.columns) for each in outcome.fields or [()]]
        self.save(rows, [each for each in arrays if self.room_for(each.size) > 0])
        return rows

    def save(self, rows: Sequence[Row], arrays: Sequence[Arrays] = ()) -> None:
        """Add or replace rows, all or none. New rows are given their ids."""
        if self.writer and rows:
            self._choose_durability(rows)
            with self.together() as db:
                ids = [db.execute(_INSERT, _cells(row)).lastrowid or 0 for row in rows]
                for number, each in zip(ids, arrays, strict=False):
                    self._save_arrays(db, number, each)
        else:
            last = next(reversed(self.rows), 0)
            ids = [row.id or last + count for count, row in enumerate(rows, 1)]
        for row, number in zip(rows, ids, strict=True):
            row.id, self.rows[number] = number, row
        for number, each in zip(ids, arrays, strict=False):
            self._arrays[number] = None if self.writer else each

    def save_facts(self, facts: Mapping[str, Any]) -> None:
        for name, value in facts.items():
            if self.facts.get(name) != value:
                self._execute("REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))
                self.facts[name] = value

    def check_room(self, more: int) -> None:
        if self.writer and len(self.rows) + more > MOST_ROWS:
            raise StoreError(
                f"a store holds up to {MOST_ROWS:,} runs; a g that is cheap enough for more "
                "needs none"
            )

    def room_for(self, values: int) -> int:
        """How many more runs can keep fields of so many values."""
        return MOST_FIELD_VALUES // max(values, 1) - len(self._arrays)

    def arrays(self, row: Row) -> Arrays | None:
        if row.id not in self._arrays or self._arrays[row.id] is not None:
            return self._arrays.get(row.id)
        with self._reading():
            content = self._select("SELECT content FROM fields WHERE evaluation = ?", row.id)
            return Arrays.unpacked(content, self._labels_of)

    def forget(self, crashes: Sequence[int]) -> None:
        """Delete the crashed runs of these ids, so that they are tried again."""
        for number in crashes:
            self._execute("DELETE FROM evaluations WHERE id = ? AND status != 'ok'", number)
            del self.rows[number]
        if not self.rows:
            self.save_facts({"code": None})

    def begin_study(self, settings: dict[str, Any]) -> StudyRecord:
        number = self._execute("INSERT INTO studies (settings) VALUES (?)", json.dumps(settings))
        self.studies.append(StudyRecord(number or self.newest_study + 1, settings))
        return self.studies[-1]

    def update_study(
        self, record: StudyRecord, latest: Any, history: list[list[Any]], result: Any = None
    ) -> None:
        """With a result, the study is finished."""
        unchanged = (record.finished, record.latest, record.history) == (False, latest, history)
        if self.writer and not (unchanged and result is None):
            with self.together() as db:
                db.execute(
                    "UPDATE studies SET finished = ?, latest = ?, history = ? WHERE id = ?",
                    (result is not None, json.dumps(latest), json.dumps(history), record.id),
                )
                if result is not None:
                    db.execute("REPLACE INTO results VALUES (?, ?)", (record.id, packed(result)))
                    self._results.add(record.id)
        record.finished, record.latest, record.history = result is not None, latest, history

    def result(self, record: StudyRecord) -> Any:
        """What a finished study stored; None if it was finished in format 1."""
        if record.id not in self._results:
            return None
        with self._reading():
            return unpacked(self._select("SELECT content FROM results WHERE study = ?", record.id))

    @contextmanager
    def together(self) -> Iterator[sqlite3.Connection]:
        """A transaction. A file keeps its older format until there is something to write."""
        assert self._db is not None
        with database.transaction(self._db, self.path):
            if self._outdated:
                schema.bring_up_to_date(self._db)
            yield self._db
        self._outdated = False

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with database.explained(self.path):
                yield
        except StoreError:
            raise
        except _UNREADABLE as error:
            raise database.damaged(self.path, error) from None

    def _execute(self, statement: str, *values: Any) -> int | None:
        if not self.writer:
            return None
        with self.together() as db:
            return db.execute(statement, values).lastrowid

    def _select(self, statement: str, *values: Any) -> Any:
        assert self._db is not None
        with self._reading():
            return self._db.execute(statement, values).fetchone()[0]

    def _read(self) -> None:
        assert self._db is not None
        with self._reading(), ExitStack() as stack:
            db = self._db
            if self._outdated:
                db = stack.enter_context(closing(sqlite3.connect(":memory:", isolation_level=None)))
                self._db.backup(db)
                schema.bring_up_to_date(db)
            with database.transaction(db, self.path, "DEFERRED"):
                self._load(db)

    def _load(self, db: sqlite3.Connection) -> None:
        self.facts = {name: json.loads(text) for name, text in db.execute("SELECT * FROM facts")}
        for digest, text in db.execute("SELECT digest, description FROM setups ORDER BY rowid"):
            self.setups[digest] = Setup.parsed(text)
            if self.setups[digest].digest != digest:
                raise database.damaged(self.path, f"setup {digest} fails its checksum")
        for number, settings, finished, latest, history in db.execute(
            "SELECT id, settings, finished, latest, history FROM studies ORDER BY id"
        ):
            settings, latest, history = map(json.loads, (settings, latest or "null", history))
            self.studies.append(StudyRecord(number, settings, bool(finished), latest, history))
        for *cells, checksum in db.execute(
            f"SELECT {', '.join(_COLUMNS)} FROM evaluations ORDER BY id"
        ):
            row = Row(*cells)
            if row.checksum != checksum or row.setup not in self.setups:
                raise database.damaged(self.path, f"run {row.id} fails its checksum")
            self.rows[row.id] = row
        self._seconds = _seconds_of(self.rows.values())
        self._arrays = {number: None for (number,) in db.execute("SELECT evaluation FROM fields")}
        self._results = {number for (number,) in db.execute("SELECT study FROM results")}

    def _save_arrays(self, db: sqlite3.Connection, number: int, arrays: Arrays) -> None:
        labels: dict[str, Any] = {}
        db.execute("REPLACE INTO fields VALUES (?, ?)", (number, arrays.packed(labels)))
        for digest, words in labels.items():
            if not self._select("SELECT count(*) FROM labels WHERE digest = ?", digest):
                db.execute("INSERT INTO labels VALUES (?, ?)", (digest, packed(words)))

    def _labels_of(self, digest: str) -> Any:
        if digest not in self._labels:
            content = self._select("SELECT content FROM labels WHERE digest = ?", digest)
            self._labels[digest] = unpacked(content)
        return self._labels[digest]

    def _choose_durability(self, rows: Sequence[Row]) -> None:
        """Commits wait for the disk unless the runs, with these new ones, are cheap on average."""
        assert self._db is not None
        self._seconds += _seconds_of(rows)
        flush = self._seconds >= _CHEAP_SECONDS * (len(self.rows) + len(rows))
        if flush != self._flushing and not self._db.in_transaction:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'OFF'}")
            self._flushing = flush


def _seconds_of(rows: Iterable[Row]) -> float:
    """What it would take to make them again. One that was told may have taken any time."""
    return sum(math.inf if row.duration is None else row.duration for row in rows)
