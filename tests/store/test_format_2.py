"""The files in format_2 were written once, by running this file. They must open for ever."""

import json
import shutil
from dataclasses import make_dataclass
from pathlib import Path

import numpy as np
import pytest

import bayesrel as br
from bayesrel.problem.labelled import Labelled
from bayesrel.results.records import Crash, plain
from bayesrel.store.archive import packed, unpacked
from bayesrel.store.contents import read_runs
from bayesrel.studyfile.margins import Computed
from bayesrel.text.expression import parse_expression

FILE = Path(__file__).parent / "format_2/runs.db"
LEARNED = FILE.with_name("learned.db")
INPUTS = {"strength": br.normal(mean=8, sd=1), "load": br.normal(mean=5, sd=1), "span": 2}


def solver(load, span):
    if load < 3.5:
        raise ArithmeticError("no convergence")
    return {"stress": Labelled(load * span * np.array([0.5, 0.7]), ["foot", "weld"])}


def estimate(store, margin="strength - stress"):
    g = Computed(solver, parse_expression(margin, [*INPUTS, "stress"]), by_name=True)
    problem = br.Problem(g, INPUTS, system="series")
    return br.estimate(problem, br.MonteCarlo(samples=20), seed=1, store=store, on_error="safe")


def learn(store):
    g = Computed(solver, parse_expression("strength - stress", [*INPUTS, "stress"]), by_name=True)
    problem = br.Problem(g, INPUTS | {"strength": br.normal(mean=12, sd=1)}, system="series")
    method = br.NichingBSS(tolerance=0.2)
    return br.estimate(problem, method, budget=30, seed=1, store=store, on_error="safe")


def figures(result):
    names = "probability interval cov evaluations converged surrogate_interval model_allowance"
    return plain(
        {name: getattr(result, name) for name in names.split()}
        | {
            "modes": [[m.share, m.beta, m.design_point, str(m.location)] for m in result.modes],
            "locations": [[place.label, place.share] for place in result.locations],
            "sensitivity": result.sensitivities["load"]["mean"],
            "history": [step.probability for step in result.history],
        }
    )


def test_a_learned_result_keeps_its_figures_when_the_surrogate_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr("surrogates.saving.edition", lambda: [0])
    store = Path(shutil.copy(LEARNED, tmp_path))
    result = learn(store)
    assert figures(result) == json.loads(LEARNED.with_suffix(".json").read_text())
    assert result.surrogate.predict([[10, 7.5]]) == pytest.approx([10 - 1.4 * 7.5], abs=0.1)
    assert store.read_bytes() == LEARNED.read_bytes()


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
    LEARNED.with_suffix(".json").write_text(json.dumps(figures(learn(LEARNED)), indent=1) + "\n")
