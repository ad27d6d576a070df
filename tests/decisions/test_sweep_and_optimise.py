"""Against margins that are normal, so that beta is known exactly."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.codes import Notice, code_of
from bayesrel.decisions.optimum import Optimum
from bayesrel.report import write

LOAD = br.normal(0, 1)
DEPTH = br.Problem(lambda load, depth: depth - load, {"load": LOAD, "depth": 1})


@pytest.fixture
def text_of(tmp_path, monkeypatch):
    """The words of a report, which is written without its plots."""
    monkeypatch.setattr("bayesrel.report.figures.drawn", lambda *_: [])

    def text(report, **options):
        page = report(path=tmp_path / "r.html", **options).read_text("utf-8")
        return html.unescape(" ".join(re.sub("<[^>]*>", " ", page.split("<body")[1]).split()))

    return text


class Beam:
    """Twenty sections, of which the eighth governs with β = depth. The sixth call is cut short."""

    def __init__(self, crashes):
        self.crashes, self.runs, self.interrupted = crashes, [], False

    def __call__(self, load, depth):
        if len(self.runs) == 5 and not self.interrupted:
            self.interrupted = True
            raise KeyboardInterrupt
        self.runs.append((load, depth))
        if self.crashes(load, depth):
            raise ArithmeticError("no convergence")
        return {"bending": depth - load + np.abs(np.arange(20) - 7) / 5}

    def resumed(self, decide, *arguments, **options):
        problem = br.Problem(self, {"load": LOAD, "depth": 3}, system="series")
        with pytest.raises(KeyboardInterrupt):
            decide(problem, *arguments, seed=1, **options)
        found = decide(problem, *arguments, **options)
        assert len(self.runs) == len(set(self.runs)) == found.evaluations
        return found


def test_a_sweep_holds_the_truth_and_is_read_back_from_its_store(tmp_path, text_of):
    depths = []

    def g(load, depth):
        depths.append(depth)
        return 4.5 - (depth - 2) ** 2 - load

    problem = br.Problem(g, {"load": LOAD, "depth": 2})
    curve = br.sweep(problem, "depth", (1.5, 3.5), seed=1, store=tmp_path / "s.db")
    assert curve.converged
    assert 1.5 <= min(depths) <= max(depths) <= 3.5
    values = np.linspace(1.5, 3.5, 30)
    truth, (low, high) = ndtr((values - 2) ** 2 - 4.5), curve.interval(values)
    assert curve.probability(values) == pytest.approx(truth, rel=0.1)
    assert np.mean((low <= truth) & (truth <= high)) > 0.85
    depth = curve.solve(beta=3.5)
    assert depth.interval[0] < 3 < depth.interval[1] < depth.interval[0] + 0.03
    with pytest.raises(ValueError, match=r"crosses beta = 4.4 2 times, at depth = 1.6.*, 2.3"):
        curve.solve(beta=4.4)
    with pytest.raises(ValueError, match=r"no depth from 1.5 to 3.5 meets beta = 5"):
        curve.solve(beta=5)
    with pytest.raises(ValueError, match=r"covers depth from 1.5 to 3.5, not 4"):
        curve.probability([2, 4])

    ax = br.plots.sweep(curve, beta=3.5)
    drawn, probabilities = ax.lines[0].get_xydata().T
    assert probabilities == pytest.approx(curve.probability(drawn))
    assert ax.lines[-1].get_xdata() == [depth]

    again = br.sweep(problem, "depth", (1.5, 3.5), store=tmp_path / "s.db")
    assert json.dumps(again.to_dict()) == json.dumps(curve.to_dict())
    assert len(depths) == curve.evaluations
    page = text_of(again.report, target_beta=3.5)
    assert re.search(r"Sizing chart .* Result at depth = 2\.9\d+ Target met", page)
    assert len(re.findall(r"\d (holds|fails)\b", page)) == curve.evaluations
    with pytest.raises(TypeError, match="did you mean 'title'"):
        curve.report(tmp_path / "r.html", titel="Beam")


def test_a_sweep_of_a_field_that_crashes_resumes(tmp_path, text_of):
    beam = Beam(crashes=lambda load, depth: load < -1)
    options = {"store": tmp_path / "s.db", "on_error": "safe", "tolerance": 0.4}
    curve = beam.resumed(br.sweep, "depth", (2, 3), **options)
    assert curve.converged and "crashes" in map(code_of, curve.warnings)
    assert len(curve.crashes) == sum(load < -1 for load, _ in beam.runs) > 0
    assert curve.beta([2, 2.5, 3]) == pytest.approx([2, 2.5, 3], abs=0.06)
    result = curve.result(2.5)
    assert str(result.locations[0]) == "bending at 7"
    page = text_of(result.report)
    assert "Result at depth = 2.5" in page and "br.estimate" not in page
    assert re.search(
        r"br.sweep\(problem, 'depth', .*0.4, .*on_error='safe'.*\).result\(2.5\)", page
    )


def test_a_parameter_with_no_effect_is_named():
    problem = br.Problem(lambda load, paint: 2 - load, {"load": LOAD, "paint": 1})
    curve = br.sweep(problem, "paint", (0, 3), seed=1, budget=12)
    assert curve.evaluations <= 12
    assert "no_effect" in map(code_of, curve.warnings)
    with pytest.raises(ValueError, match="paint has no effect"):
        curve.solve(beta=2)


def test_each_margin_gets_its_own_beta_and_the_runs_serve_an_estimate(tmp_path, text_of):
    def g(a, b):
        return {"first": a, "second": b}

    problem = br.Problem(g, {"a": br.normal(1, 1), "b": br.normal(3, 2)}, system="series")
    best = br.optimise(
        problem,
        {"a": (0, 8), "b": (0, 8)},
        cost=lambda a, b: a + b,
        beta={"first": 3, "second": 2},
        constraints=[lambda a, b: b - 1.5 * a],
        seed=1,
        store=tmp_path / "s.db",
    )
    assert best.converged and not best.warnings
    assert 3 < best.values["a"] < 3.03
    assert 0 <= best.values["b"] - 1.5 * best.values["a"] < 0.01
    assert best.beta == pytest.approx({"first": 3, "second": 2.25}, abs=0.04)
    truth = ndtr(-best.values["a"]) + ndtr(-best.values["b"] / 2)
    assert best.result.probability == pytest.approx(truth, rel=0.05)

    # The estimate is of the problem's own design, which a report must not pass off as the optimum.
    own = br.estimate(problem, budget=1, store=tmp_path / "s.db")
    assert own.reused > best.evaluations / 2
    page = text_of(write, result=own, optimum=best)
    assert "Target β ≥ 3 for first; β ≥ 2 for second" in page
    assert "cost = a + b b - 1.5 * a ≥ 0" in page
    assert "not about this design" in page and "Result at mean of a = 1, mean of b = 3" in page
    assert re.search(r"br.optimise\(.*constraints=constraints.*\) br.estimate\(", page)


def test_an_optimum_of_a_field_avoids_crashes_resumes_and_leads_its_report(tmp_path, text_of):
    beam = Beam(crashes=lambda load, depth: depth < 2.1)
    options = {"cost": lambda depth: 10 * depth, "beta": 3, "store": tmp_path / "s.db"}
    best = beam.resumed(br.optimise, {"depth": (2, 4)}, **options)
    assert best.converged and best.feasible and 3 < best.values["depth"] < 3.06
    assert str(best.result.modes[0].location) == "bending at 7"
    assert len(best.result.crashes) == sum(depth < 2.1 for _, depth in beam.runs) > 0
    page = text_of(best.report)
    assert re.search(r"This design costs 30\.\d+\. Its β is 3\.0\d, for a target of 3\.", page)
    assert "cost = 10 * depth" in page
    assert re.search(r"Result at depth = 3\.0\d+ Target met", page)
    assert re.search(r"no convergence Status depth load crashed 2\b", page)
    assert len(re.findall(r"(holds|fails|– crashed) (\d|Of a field)", page)) == best.evaluations


def test_a_design_that_only_crashes_is_not_called_safe():
    problem = br.Problem(
        lambda load, depth: depth - load if depth > 2.8 else np.nan, {"load": LOAD, "depth": 3}
    )
    options = {"cost": lambda depth: depth, "beta": 3, "on_error": "safe", "budget": 10}
    best = br.optimise(problem, {"depth": (2, 4)}, seed=1, **options)
    assert not (best.feasible or best.converged or best.result.converged)
    assert code_of(best.stop_reason) == code_of(best.result.warnings[0]) == "crashing"


def test_a_target_out_of_reach_gives_the_safest_design(text_of):
    best = br.optimise(DEPTH, {"depth": (1, 2)}, cost=lambda depth: depth, beta=4, seed=1)
    assert (best.feasible, best.converged, best.values["depth"]) == (False, False, 2)
    assert code_of(best.stop_reason) == "infeasible"
    assert re.search(r"it has beta = (2\.0|1\.99)", best.warnings[0])
    page = text_of(best.report)
    assert "No design was shown to meet the target" in page and "Target not met" in page
    assert "the_same_store" not in page and "that gives this result again" in page

    # The same study, had the target been within a hair of that design and two inputs been doubted.
    method, doubts = best._spanning._method, tuple(Notice("tails", name) for name in "ab")
    method._target = best.beta + 0.01
    narrow = Optimum(method, replace(best._spanning, warnings=doubts))
    assert [*map(code_of, narrow.warnings)] == ["tails", "tails", "too_close"]
