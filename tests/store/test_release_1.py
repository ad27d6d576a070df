"""Stores that release 0.1 wrote open whole, and go on within their budgets."""

import json
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scipy
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli.app import app
from bayesrel.store import schema
from bayesrel.store.contents import read_runs, read_status

OLD = Path(__file__).parent / "release_1"
MADE = runpy.run_path(str(OLD / "make.py"))
EXPECTED = json.loads((OLD / "expected.json").read_text())
FILES = sorted(str(path.relative_to(OLD)) for path in [*OLD.glob("*.db"), *OLD.glob("*/*.sqlite")])

pytestmark = pytest.mark.filterwarnings("ignore:Resumed")


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(OLD, tmp_path / "old")


def select(path, statement):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(statement).fetchall()


def migrate(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("BEGIN")
        schema.bring_up_to_date(db)
        db.execute("COMMIT")


def figures(data, name):
    return {key: data[key] for key in EXPECTED[name]}


@pytest.mark.parametrize("name", FILES)
def test_every_run_is_read_as_it_stands_and_outlives_the_migration(old, name):
    rows = select(old / name, "SELECT id, status, inputs FROM evaluations ORDER BY id")
    runs, status = read_runs(old / name), read_status(old / name)
    assert [(r.id, r.status, np.array([*r.inputs.values()]).tobytes()) for r in runs] == rows
    assert (old / name).read_bytes() == (OLD / name).read_bytes()
    migrate(old / name)
    assert (repr(read_runs(old / name)), read_status(old / name)) == (repr(runs), status)


def test_a_migrated_store_has_the_tables_of_a_new_one(old):
    def tables(path):
        migrate(path)
        names = select(path, "SELECT name FROM sqlite_master WHERE type = 'table'")
        return {name: select(path, f"PRAGMA table_info({name})") for (name,) in names}

    assert tables(old / "finished.db") == tables(old / "new.db")


def test_a_migration_that_is_cut_short_leaves_format_1(old, monkeypatch):
    def interrupted(db):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayesrel.store.store.Store._read", lambda store: None)
    monkeypatch.setattr(schema, "_describe_format_1", interrupted)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(MADE["single"](), "mc", store=old / "finished.db")
    assert (old / "finished.db").read_bytes() == (OLD / "finished.db").read_bytes()


@pytest.mark.parametrize("name", MADE["STUDIES"])
def test_a_finished_study_keeps_its_figures_and_its_verdict(old, name):
    problem, options = MADE["STUDIES"][name]
    store = old / f"{name}.db"
    result = br.estimate(problem(), store=store, **options)
    assert figures(result.to_dict(), name) == EXPECTED[name]
    assert len(read_runs(store)) == len(read_runs(OLD / store.name))
    assert result.modes or name == "sampler"
    assert br.Study(problem(), store=store, **options).result().to_dict() == result.to_dict()


@pytest.mark.parametrize("name", ["formula", "solver"])
def test_a_finished_study_file_keeps_its_figures(old, name, monkeypatch):
    monkeypatch.setattr("bayesrel.cli.reporting.write", lambda *_, **__: None)
    done = CliRunner().invoke(app, ["report", str(old / name / "study.toml"), "--json"])
    data = json.loads(done.stdout)
    assert figures(data, name) == EXPECTED[name]
    assert data["modes"] and not any("changed" in warning for warning in data["warnings"])


def test_a_killed_study_goes_on_within_its_budget(old):
    store = old / "half_finished.db"
    with pytest.warns(UserWarning, match="g has changed"):  # the one that was killed counted calls
        result = br.estimate(MADE["single"](), budget=40, store=store)
    assert 14 <= result.evaluations == len(read_runs(store)) <= 40
    assert result.probability == pytest.approx(7.223e-6, rel=0.1)


def test_ids_that_were_handed_out_stay_valid(old):
    study = br.Study(MADE["single"](), budget=40, store=old / "pending.db")
    assert study.ask().ids == EXPECTED["pending"]["pending"]
    while request := study.ask():
        study.tell(request.ids, [MADE["margin"](*point) for point in request.points])
    result = study.result()
    assert result.evaluations == len(read_runs(old / "pending.db")) <= 40
    assert result.probability == pytest.approx(7.223e-6, rel=0.1)


def test_a_long_series_that_had_a_component_for_each_margin_opens(old):
    problem = br.Problem(MADE["long_series"], MADE["INPUTS"], system="series")
    options = {"method": br.MonteCarlo(samples=30), "store": old / "long_series.db"}
    result = br.estimate(problem, **options)
    assert figures(result.to_dict(), "long_series") == EXPECTED["long_series"]
    longer = br.estimate(problem, **options | {"method": br.MonteCarlo(samples=40)})
    points = [tuple(run.inputs.values()) for run in read_runs(options["store"])]
    assert longer.evaluations == len(np.unique(np.round(points, 6), axis=0)) == 40
    # An older SciPy than the one that filled the store gives some points another last digit.
    assert len(points) == 40 or np.lib.NumpyVersion(scipy.__version__) < "1.17.0"
