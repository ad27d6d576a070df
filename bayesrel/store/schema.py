"""The tables of a store, and the way to them from each earlier format. See docs/store.md."""

import json
import sqlite3

from bayesrel.store.setups import Setup

FORMAT = 2
APPLICATION = 0x4252454C  # "BREL"

_SINCE_FORMAT_1 = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE studies (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        settings TEXT NOT NULL,
        finished INTEGER NOT NULL DEFAULT 0,
        latest TEXT,
        history TEXT NOT NULL DEFAULT '[]'
    )""",
    """CREATE TABLE evaluations (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        study INTEGER,
        position INTEGER NOT NULL,
        newest_study INTEGER NOT NULL,
        status TEXT NOT NULL,
        inputs BLOB NOT NULL,
        point BLOB NOT NULL,
        returned BLOB NOT NULL,
        outputs TEXT NOT NULL,
        message TEXT NOT NULL,
        duration REAL,
        folder TEXT,
        checksum INTEGER NOT NULL,
        setup TEXT NOT NULL DEFAULT '',
        places TEXT NOT NULL DEFAULT ''
    )""",
)
_SINCE_FORMAT_2 = (
    "CREATE TABLE setups (digest TEXT PRIMARY KEY, description TEXT NOT NULL)",
    "CREATE TABLE fields (evaluation INTEGER PRIMARY KEY, content BLOB NOT NULL)",
    "CREATE TABLE labels (digest TEXT PRIMARY KEY, content BLOB NOT NULL)",
    "CREATE TABLE results (study INTEGER PRIMARY KEY, content BLOB NOT NULL)",
    f"PRAGMA user_version = {FORMAT}",
)
_FROM_FORMAT_1 = (
    "ALTER TABLE runs RENAME TO studies",
    "ALTER TABLE studies ADD COLUMN history TEXT NOT NULL DEFAULT '[]'",
    "ALTER TABLE evaluations RENAME COLUMN run TO study",
    "ALTER TABLE evaluations RENAME COLUMN newest_run TO newest_study",
    "ALTER TABLE evaluations ADD COLUMN setup TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE evaluations ADD COLUMN places TEXT NOT NULL DEFAULT ''",
)


def format_of(db: sqlite3.Connection) -> int:
    """0 for an empty file."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def bring_up_to_date(db: sqlite3.Connection) -> None:
    """To be called in a transaction, so that a kill leaves the old format or the new one."""
    found = format_of(db)
    if found == 0:
        _execute(db, f"PRAGMA application_id = {APPLICATION}", *_SINCE_FORMAT_1, *_SINCE_FORMAT_2)
    elif found == 1:
        _execute(db, *_FROM_FORMAT_1, *_SINCE_FORMAT_2)
        _describe_format_1(db)


def _describe_format_1(db: sqlite3.Connection) -> None:
    """That format had one problem for all its runs, and rewrote their values for a new margin."""
    facts = {name: json.loads(value) for name, value in db.execute("SELECT * FROM facts")}
    if "problem" not in facts:
        return
    described, margin = facts["problem"], facts.get("margin")
    names = tuple(entry["name"] for entry in described["inputs"])
    python = (facts.get("code") or ["unknown:"])[-1].partition(":")[0]
    setup = Setup(
        names=names,
        constants=described["constants"],
        solver_inputs=(*names, *described["constants"]),
        law={key: described[key] for key in ("inputs", "constants", "correlation")},
        system=described["system"],
        margin=margin and f"{python}:{margin}",
        components=tuple(facts.get("components") or ()) or None,
    )
    db.execute("INSERT INTO setups VALUES (?, ?)", (setup.digest, setup.text))
    db.execute("UPDATE evaluations SET setup = ?", (setup.digest,))
    db.execute("DELETE FROM facts WHERE name IN ('problem', 'margin', 'components')")
    if facts.get("solver"):
        solver = json.dumps(facts["solver"] | {"follows_links": False})
        db.execute("UPDATE facts SET value = ? WHERE name = 'solver'", (solver,))
    for number, text in db.execute("SELECT id, settings FROM studies").fetchall():
        settings = json.loads(text)
        # Nothing is left of an earlier margin by which to know it again.
        settings["setup"] = setup.digest if settings.pop("margin", None) == margin else None
        settings["asynchronous"] = False
        db.execute("UPDATE studies SET settings = ? WHERE id = ?", (json.dumps(settings), number))


def _execute(db: sqlite3.Connection, *statements: str) -> None:
    for statement in statements:  # executescript would commit
        db.execute(statement)
