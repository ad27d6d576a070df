"""format_2/runs.db was written once, by running this file. It must open for ever."""

import shutil
from dataclasses import make_dataclass
from pathlib import Path

import numpy as np
import pytest

import bayesrel as br
from bayesrel.problem.labelled import Labelled
from bayesrel.results.records import Crash
from bayesrel.store.archive import packed, unpacked
from bayesrel.store.contents import read_runs
from bayesrel.studyfile.margins import Computed
from bayesrel.text.expression import parse_expression

FILE = Path(__file__).parent / "format_2/runs.db"
INPUTS = {"strength": br.normal(mean=8, sd=1), "load": br.normal(mean=5, sd=1), "span": 2}


def solver(load, span):
    if load < 3.5:
        raise ArithmeticError("no convergence")
    return {"stress": Labelled(load * span * np.array([0.5, 0.7]), ["foot", "weld"])}


def estimate(store, margin="strength - stress"):
    g = Computed(solver, parse_expression(margin, [*INPUTS, "stress"]), by_name=True)
    problem = br.Problem(g, INPUTS, system="series")
    return br.estimate(problem, br.MonteCarlo(samples=20), seed=1, store=store, on_error="safe")


def test_its_result_is_read_and_its_columns_serve_a_new_margin(tmp_path, monkeypatch):
    store = shutil.copy(FILE, tmp_path)
    runs = read_runs(store)
    strength, load = np.array([[*run.inputs.values()] for run in runs if run.status == "ok"]).T
    with monkeypatch.context() as patch:
        patch.setattr(br.MonteCarlo, "run", None)
        result = estimate(store)
        assert result.probability == pytest.approx(np.sum(strength <= 1.4 * load) / 20)
        assert "load" in str(result) and result.to_dict()["modes"]
        assert len(result.crashes) == 20 - len(load) > 0
    weaker = estimate(store, "strength - 1.2 * stress")
    assert weaker.probability == pytest.approx(np.sum(strength <= 1.68 * load) / 20)
    assert len(read_runs(store)) == weaker.reused == 20


def test_a_record_may_have_fields_that_this_release_lacks():
    later = make_dataclass("Crash", ["inputs", "status", "message", "host"])
    assert unpacked(packed([later({"x": 1.0}, "crash", "", "node7")])) == [
        Crash({"x": 1.0}, "crash", "")
    ]


if __name__ == "__main__":
    estimate(FILE)
