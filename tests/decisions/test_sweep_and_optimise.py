"""Against margins that are normal, so that beta is known exactly."""

import json

import numpy as np
import pytest
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.codes import code_of

LOAD = br.normal(0, 1)


def test_a_sweep_holds_the_truth_and_is_read_back_from_its_store(tmp_path):
    depths = []

    def g(load, depth):
        depths.append(depth)
        return 4.5 - (depth - 2) ** 2 - load

    problem = br.Problem(g, {"load": LOAD, "depth": 2})
    curve = br.sweep(problem, "depth", (1.5, 3.5), seed=1, store=tmp_path / "s.db")
    assert curve.converged
    assert len(depths) == curve.evaluations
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

    again = br.sweep(problem, "depth", (1.5, 3.5), store=tmp_path / "s.db")
    assert json.dumps(again.to_dict()) == json.dumps(curve.to_dict())
    assert again.result(3).probability == pytest.approx(ndtr(-3.5), rel=0.05)
    assert len(depths) == curve.evaluations


def test_a_parameter_with_no_effect_is_named():
    problem = br.Problem(lambda load, paint: 2 - load, {"load": LOAD, "paint": 1})
    curve = br.sweep(problem, "paint", (0, 3), seed=1, budget=12)
    assert curve.evaluations <= 12
    assert "no_effect" in map(code_of, curve.warnings)
    with pytest.raises(ValueError, match="paint has no effect"):
        curve.solve(beta=2)


def test_each_margin_gets_its_own_beta_and_the_runs_serve_an_estimate(tmp_path):
    def g(a, b):
        return {"first": a, "second": b}

    problem = br.Problem(g, {"a": br.normal(3, 1), "b": br.normal(3, 2)}, system="series")
    best = br.optimise(
        problem,
        {"a": (0, 8), "b": (0, 8)},
        cost=lambda a, b: a + b,
        beta={"first": 3, "second": 2},
        constraints=[lambda a, b: b - 1.5 * a],
        seed=1,
        store=tmp_path / "s.db",
    )
    assert best.converged
    assert 3 < best.values["a"] < 3.03
    assert 0 <= best.values["b"] - 1.5 * best.values["a"] < 0.01
    assert best.beta == pytest.approx({"first": 3, "second": 2.25}, abs=0.04)
    truth = ndtr(-best.values["a"]) + ndtr(-best.values["b"] / 2)
    assert best.result.probability == pytest.approx(truth, rel=0.05)
    assert br.estimate(problem, budget=1, store=tmp_path / "s.db").reused > best.evaluations / 2


def test_a_target_out_of_reach_gives_the_safest_design():
    problem = br.Problem(lambda load, depth: depth - load, {"load": LOAD, "depth": 1})
    best = br.optimise(problem, {"depth": (1, 2)}, cost=lambda depth: depth, beta=4, seed=1)
    assert (best.feasible, best.converged, best.values["depth"]) == (False, False, 2)
    assert code_of(best.stop_reason) == "infeasible"
    assert "it has beta = 2.0" in best.warnings[0]
