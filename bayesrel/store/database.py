"""The store's file: opening it, its one writer, and what to say when it fails."""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from bayesrel.core.checks import shown
from bayesrel.core.codes import code_of, coded
from bayesrel.store.schema import APPLICATION, FORMAT

# Readers and the writer take turns, each for a moment.
_BUSY_SECONDS = 600
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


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
def connected(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection to a sound store, or to an empty file, which is made if need be."""
    # The journal is the default rollback one: a write-ahead log is unsafe on a cluster's
    # shared disks, and keeps results in a second file. Even a reader may have to roll back.
    with explained(path):
        db = sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)
    with closing(db):
        with explained(path):
            _check(db, path)
        yield db


@contextmanager
def transaction(db: sqlite3.Connection, path: Path, kind: str = "IMMEDIATE") -> Iterator[None]:
    """All or nothing. Within another transaction, it is part of that one."""
    with explained(path):
        if db.in_transaction:
            yield
            return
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
        with locked(path, 0):
            return False
    except StoreError as error:
        return code_of(error) == "store-busy"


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
        name = getattr(error, "sqlite_errorname", "")
        kind = "_".join(name.split("_")[1:2])
        if kind == "IOERR" and name.endswith("LOCK"):
            raise _without_locks(path, error) from None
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


def _check(db: sqlite3.Connection, path: Path) -> None:
    application, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    # SQLite takes a file of one byte for an empty one.
    if (application, tables) == (0, 0) and path.stat().st_size != 1:
        return
    if application != APPLICATION or version < 1:
        raise damaged(path, "it holds something else")
    if version > FORMAT:
        raise StoreError(
            f"the store {path} has format {version}, from a newer release of bayesrel; this one "
            f"reads up to format {FORMAT}. Upgrade bayesrel to use it"
        )
    (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(path, " ".join(str(verdict).split()))


def _lock_path(path: Path) -> Path:
    return path.with_name(path.name + ".lock")


@contextmanager
def locked(path: Path, patience: float) -> Iterator[None]:
    """Held while a study chooses runs. The system frees it when its process ends, come what may."""
    import filelock

    _check_locks(path)
    lock = filelock.FileLock(_lock_path(path), timeout=patience)
    try:
        lock.acquire()
    except TimeoutError as error:
        message = (
            f"another study is writing to the store {path}, and there can be only one at a time; "
            "wait for it, stop it, or name another file"
        )
        raise coded("store-busy", StoreError(message)) from error
    except OSError as error:
        raise StoreError(f"the store {path} cannot be locked for writing: {error}") from error
    try:
        yield
    finally:
        lock.release()


def _check_locks(path: Path) -> None:
    """Filelock takes a disk without locks for a busy one, or quietly makes do without them."""
    with suppress(ImportError):  # Windows
        import fcntl

        try:
            with open(_lock_path(path), "a") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                raise _without_locks(path, error) from None


def _without_locks(path: Path, error: Exception) -> StoreError:
    message = (
        f"the store {path} is on a disk that has no file locks ({error}), such as Lustre mounted "
        "without 'flock' or NFS without its lock service. Keep the store on another disk, such "
        "as your home folder: only this process uses it, and the solver's folders may stay"
    )
    return coded("store-no-locks", StoreError(message))
