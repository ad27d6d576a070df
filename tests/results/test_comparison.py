"""Methods side by side."""

import json

import numpy as np
import pytest

import bayesrel as br


def test_the_table_scores_the_studies_that_the_seeds_give():
    problem, method = br.problems.get("four_branch"), br.SuS(samples=500)
    comparison = br.compare(problem, [method, br.SuS(samples=100)], repeats=4, seed=3)
    runs = [br.estimate(problem, method, seed=seed) for seed in range(3, 7)]
    ratios = np.array([run.probability for run in runs]) / problem.reference
    row, other = comparison
    assert (row.method, other.method) == ("sus", "sus (2)")
    assert row.evaluations == np.mean([run.evaluations for run in runs])
    assert row.spread == pytest.approx(ratios.std(ddof=1) / ratios.mean())
    assert row.error == pytest.approx(np.sqrt(np.mean((ratios - 1) ** 2)))
    assert row.coverage == np.mean([r.interval[0] <= 4.4573e-3 <= r.interval[1] for r in runs])
    assert f"{row.estimate:.2e}" in str(comparison)


def test_one_study_without_a_reference_has_no_spread_or_error():
    comparison = br.compare(br.Problem(sum, 2), {"plain": "mc"}, repeats=1, budget=200)
    (row,) = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["rows"]
    assert (row["method"], row["spread"], row["error"]) == ("plain", None, None)
    assert row["evaluations"] <= 200
    assert "need a reference" in str(comparison)


@pytest.mark.parametrize(
    "mistake",
    [{"methods": ["mc", "sbs"]}, {"methods": []}, {"repeats": 0}, {"reference": 3}, {"budget": 0}],
)
def test_mistakes_are_refused_before_any_run(mistake):
    calls = []
    with pytest.raises(ValueError, match=r"method|repeats|reference|budget"):
        br.compare(br.Problem(calls.append, 1), **{"methods": ["mc"], "repeats": 2} | mistake)
    assert calls == []


def test_a_method_that_does_not_suit_the_inputs_is_refused_before_the_first_is_paid_for():
    calls = []
    problem = br.Problem(calls.append, [br.normal(0, 1), br.discrete([0, 1], [0.5, 0.5])])
    with pytest.raises(ValueError, match="discrete"):
        br.compare(problem, ["mc", "form"], repeats=1)
    assert calls == []
