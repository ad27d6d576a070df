"""The store's file: its format, its one writer, and what to say when it fails."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from bayesrel.core.checks import shown

FORMAT = 1
_APPLICATION = 0x4252454C  # "BREL"
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    settings TEXT NOT NULL,
    finished INTEGER NOT NULL DEFAULT 0,
    latest TEXT
);
CREATE TABLE evaluations (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    run INTEGER,
    position INTEGER NOT NULL,
    newest_run INTEGER NOT NULL,
    status TEXT NOT NULL,
    inputs BLOB NOT NULL,
    point BLOB NOT NULL,
    returned BLOB NOT NULL,
    outputs TEXT NOT NULL,
    message TEXT NOT NULL,
    duration REAL,
    folder TEXT,
    checksum INTEGER NOT NULL
);
COMMIT;
"""
# Readers and the writer take turns, each for a moment.
_BUSY_SECONDS = 120


class StoreError(ValueError):
    """The store cannot be used as asked. What it holds is untouched."""


def store_path(store: Any) -> Path:
    if not isinstance(store, str | os.PathLike):
        raise TypeError(f"store must be the path of a file, such as 'runs.db', not {shown(store)}")
    path = Path(store).expanduser().resolve()
    if path.is_dir():
        raise StoreError(f"the store {path} is a folder; name a file, such as 'runs.db'")
    if not path.parent.is_dir():
        raise StoreError(f"the folder {path.parent} for the store does not exist")
    return path


@contextmanager
def connected(path: Path, *, write: bool, patience: float = 1) -> Iterator[sqlite3.Connection]:
    """A checked store. A writer makes it if need be, and waits so many seconds for another."""
    with ExitStack() as stack:
        if write:
            stack.enter_context(_locked(path, patience))
        elif not path.exists():
            raise StoreError(f"there is no store at {path} yet")
        # The journal is the default rollback one: a write-ahead log is unsafe on a cluster's
        # shared disks, and keeps results in a second file. Even a reader may have to roll back.
        with explained(path):
            db = sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)
            stack.enter_context(closing(db))
            if _is_empty(db, path):
                if not write:
                    db = stack.enter_context(closing(sqlite3.connect(":memory:")))
                db.executescript(_SCHEMA)
        yield db


@contextmanager
def transaction(db: sqlite3.Connection, path: Path, kind: str = "IMMEDIATE") -> Iterator[None]:
    with explained(path):
        try:
            db.execute(f"BEGIN {kind}")
            yield
            db.execute("COMMIT")
        finally:
            if db.in_transaction:
                db.execute("ROLLBACK")


def is_being_written(path: Path) -> bool:
    if not _lock_path(path).exists():
        return False
    try:
        with _locked(path, 0):
            return False
    except StoreError as error:
        return isinstance(error.__cause__, TimeoutError)


def damaged(path: Path, how: object) -> StoreError:
    return StoreError(
        f"{path} is damaged, or is not a store ({how}). It was left as it is: restore it from a "
        "backup, or name another file"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        kind = "_".join(getattr(error, "sqlite_errorname", "").split("_")[1:2])
        if kind in ("FULL", "IOERR"):
            cause = "the disk is full, over its quota or failing"
        elif kind in ("CANTOPEN", "READONLY", "PERM"):
            cause = "the file or its folder is protected"
        elif kind in ("BUSY", "LOCKED"):
            cause = "another program holds it open"
        else:
            raise damaged(path, error) from None
        raise StoreError(
            f"the store {path} cannot be used: {cause} ({error}). All that it had recorded is "
            "safe; mend that and run again to resume"
        ) from None


def _is_empty(db: sqlite3.Connection, path: Path) -> bool:
    application, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    # SQLite takes a file of one byte for an empty one.
    if (application, tables) == (0, 0) and path.stat().st_size != 1:
        return True
    if application != _APPLICATION:
        raise damaged(path, "it holds something else")
    if version > FORMAT:
        raise StoreError(
            f"the store {path} has format {version}, from a newer release of bayesrel; this one "
            f"reads up to format {FORMAT}. Upgrade bayesrel to use it"
        )
    (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(path, " ".join(str(verdict).split()))
    return False


def _lock_path(path: Path) -> Path:
    return path.with_name(path.name + ".lock")


@contextmanager
def _locked(path: Path, patience: float) -> Iterator[None]:
    """The system frees this lock when its process ends, however that happens."""
    import filelock

    lock = filelock.FileLock(_lock_path(path), timeout=patience)
    try:
        lock.acquire()
    except TimeoutError as error:
        raise StoreError(
            f"another run is writing to the store {path}, and there can be only one at a time; "
            "wait for it, stop it, or name another file"
        ) from error
    except OSError as error:
        raise StoreError(f"the store {path} cannot be locked for writing: {error}") from error
    try:
        yield
    finally:
        lock.release()
