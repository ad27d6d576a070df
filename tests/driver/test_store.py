import errno
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from stand_ins import INPUTS, Plane, counted

import bayesrel as br
from bayesrel.store.contents import read_runs, read_status
from bayesrel.store.database import StoreError


@pytest.fixture
def store(tmp_path):
    br.estimate(counted()[0], "mc", budget=200, seed=1, store=tmp_path / "runs.db")
    return tmp_path / "runs.db"


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


def refused(store, words, problem=None):
    """Opening fails with these words, and leaves every byte as it was."""
    before = store.read_bytes()
    unchanged, calls = counted()
    with pytest.raises(StoreError, match=words):
        br.estimate(problem or unchanged, "mc", budget=300, store=store)
    assert store.read_bytes() == before
    assert not calls


def test_each_run_is_on_file_before_the_next_begins(tmp_path):
    store, seen = tmp_path / "runs.db", []

    def g(strength, load):
        status = read_status(store)
        seen.append((sum(status.counts.values()), status.writing))
        return np.inf if len(seen) == 2 else np.nan if len(seen) == 3 else strength - load

    result = br.estimate(br.Problem(g, INPUTS, threshold=2), "mc", budget=6, seed=1, store=store)
    assert seen == [(count, True) for count in range(6)]
    first, infinite, crashed, *_ = read_runs(store)
    assert first.values == {"g": first.inputs["strength"] - first.inputs["load"]}
    assert first.duration > 0
    assert (infinite.status, infinite.values) == ("ok", {"g": np.inf})
    assert (crashed.status, crashed.message) == ("nan", "g returned NaN")
    status = read_status(store)
    assert not status.writing
    assert status.studies[0]["finished"]
    assert status.studies[0]["latest"]["probability"] == result.probability


def test_the_store_of_another_solver_is_refused_with_the_difference(store):
    other = br.Problem(lambda strength: strength, {"strength": INPUTS["strength"]})
    refused(store, "inputs were 'strength', 'load' and are now 'strength'", other)
    refused(store, "a single margin", counted(system="series")[0])


def test_a_newer_format_is_refused(store):
    execute(store, "PRAGMA user_version = 3")
    refused(store, "newer release")


@pytest.mark.parametrize("damage", ["cut", "page", "bit", "text", "byte"])
def test_a_damaged_store_is_refused(store, damage):
    data = store.read_bytes()
    value = np.float64(read_runs(store)[50].values["g"]).tobytes()
    store.write_bytes(
        {
            "cut": data[: len(data) // 2],
            "page": data[:-4096] + b"\xff" * 4096,
            "bit": data.replace(value, bytes([value[0] ^ 1]) + value[1:]),
            "text": b"strength,load\n1,2\n",
            "byte": b"\n",
        }[damage]
    )
    refused(store, "damaged")


def test_another_programs_database_is_left_alone(tmp_path):
    execute(tmp_path / "other.db", "CREATE TABLE results (x)")
    refused(tmp_path / "other.db", "not a store")


def test_a_second_writer_is_refused_and_the_first_goes_on(tmp_path):
    store, errors = tmp_path / "runs.db", []

    def g(strength, load):
        if not errors:
            with pytest.raises(StoreError, match="another study is writing") as caught:
                br.estimate(counted()[0], "mc", store=store)
            errors.append(caught.value)
        return strength - load

    br.estimate(br.Problem(g, INPUTS), Plane(), store=store)
    assert len(errors) == 1
    assert read_status(store).counts == {"ok": 20}


def test_a_full_disk_stops_the_study_and_loses_nothing(store, monkeypatch):
    connect = sqlite3.connect

    def cramped(*args, **options):
        db = connect(*args, **options)
        db.execute(f"PRAGMA max_page_count = {store.stat().st_size // 4096 + 2}")
        return db

    problem, calls = counted()
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(StoreError, match="disk is full") as caught:
            br.estimate(problem, "mc", budget=500, store=store)
    assert repr(calls[-1][0]) in caught.value.__notes__[0]
    assert len(read_runs(store)) == 200 + len(calls) - 1
    result = br.estimate(problem, "mc", budget=500, store=store)
    assert len(calls) == 301
    assert result.interval == br.estimate(problem, "mc", budget=500, seed=1).interval


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_is_named_with_the_mend(store, monkeypatch, number):
    def flock(*_):
        raise OSError(number, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    refused(store, "no file locks.*Lustre.*another disk")


def test_reading_makes_no_file(tmp_path):
    with pytest.raises(StoreError, match="no store"):
        read_status(tmp_path / "runs.db")
    assert not list(tmp_path.iterdir())


def test_a_store_of_format_1_opens(tmp_path):
    """The file was written by the first release. Never write it again."""
    store = shutil.copy(Path(__file__).parents[1] / "store/release_1/format-1.db", tmp_path)
    rows = read_runs(store)
    assert read_status(store).counts == {"ok": 11, "crash": 1, "pending": 1}
    assert (rows[0].inputs, rows[0].values) == ({"strength": 9, "load": 6}, {"a": 3, "b": 14})
    assert rows[0].outputs == {"stress": 6}
    assert [row.message for row in rows if row.status == "crash"] == ["no licence"]

    def g(strength, load):
        return {"a": strength - load, "b": 20 - load}

    problem = br.Problem(g, INPUTS, system="series")
    study = br.Study(problem, Plane(), budget=12, store=store)
    ids, points = study.ask()
    assert ids == [rows[-1].id]
    study.tell(ids, [g(*points[0])])
    result = br.estimate(problem, Plane(), budget=15, store=store)
    assert result.stop_reason.startswith("16 points")
    assert result.probability == pytest.approx(2.03476e-4, rel=1e-4)
