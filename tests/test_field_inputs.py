"""Inputs that trip up reliability tools, put to every method."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

SAMPLERS = ("mc", "sus", "bsus", "nsus", "dss", "sis", "ice", "nis")
LEARNERS = ("bss", "nbss")
BUDGETS = dict.fromkeys(SAMPLERS, 10_000) | dict.fromkeys(LEARNERS, 20)
every_method = pytest.mark.parametrize("method", BUDGETS)


def run(method, g, inputs=1):
    """Estimate, and check what must hold of any result whatever g is."""
    calls = []

    def counted(*array, **columns):
        values = g(*array, **columns)
        calls.append(len(values))
        return values

    problem = br.Problem(counted, inputs, vectorized=True)
    chosen = br.BSS(samples=300) if method == "bss" else method  # for a quick suite
    result = br.estimate(problem, chosen, budget=BUDGETS[method], seed=0)
    assert sum(calls) == result.evaluations <= BUDGETS[method]
    assert 0 <= result.interval[0] <= result.probability <= result.interval[1] <= 1
    assert not math.isnan(result.cov)
    assert result.stop_reason in " ".join(str(result).split())
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def agrees(result, truth):
    """Within twice the 95% interval, on a log scale: four standard errors."""
    (low, high), p = result.interval, result.probability
    return low**2 / p <= truth <= high**2 / p if p > 0 else truth <= high


@every_method
def test_certain_failure_has_probability_one(method):
    result = run(method, lambda x: x[:, 0] - 5000)
    assert result.probability == pytest.approx(1, abs=1e-6)
    assert result.converged


@every_method
@pytest.mark.parametrize(
    "g", [lambda x: 1 + x[:, 0] ** 2, lambda x: np.full(len(x), 7.0)], ids=["bowl", "constant"]
)
def test_no_failure_region_ends_with_a_bound(method, g):
    result = run(method, g)
    assert not result.converged
    assert "no failure" in " ".join([result.stop_reason, *result.warnings]).lower()
    assert result.interval[0] == 0 < result.interval[1]
    assert (len(result.failure_samples), result.modes) == (0, ())


@every_method
@pytest.mark.parametrize("beta", [2.0, 4.5])
def test_a_pass_or_fail_output_is_not_silently_biased(method, beta):
    result = run(method, lambda x: np.where(x[:, 0] > beta, 0, 1), 2)
    # With no slope to follow, a method that misses the answer or finds nothing must say so.
    assert (result.probability > 0 and agrees(result, stats.norm.sf(beta))) or result.warnings


@every_method
def test_ties_on_a_staircase_cause_no_silent_bias(method):
    result = run(method, lambda x: np.ceil(2 * (2.5 - x[:, 0])), 2)
    assert agrees(result, stats.norm.sf(2.5)) or (method in LEARNERS and result.warnings)


def test_subset_simulation_survives_twenty_samples():
    problem = br.Problem(lambda x: 3 - x[:, 0], 2, vectorized=True)
    for seed in range(100):
        result = br.estimate(problem, br.SuS(samples=20), seed=seed)
        assert math.isfinite(result.cov), seed


@every_method
def test_inputs_stay_in_their_support_and_results_in_their_units(method):
    seen = []

    def g(gap, strength):
        seen.append(np.column_stack([gap, strength]))
        return strength - 400 * gap

    inputs = {"gap": br.uniform(0.1, 0.3), "strength": br.lognormal(200, 60)}
    result = run(method, g, inputs)
    gap, strength = np.vstack(seen).T
    assert 0.1 <= gap.min() <= gap.max() <= 0.3
    assert 0 < strength.min() <= strength.max() < np.inf

    assert len(result.failure_samples) > 0
    failing = g(*result.failure_samples.T) <= 0
    assert failing.all() if method in SAMPLERS else failing.mean() > 0.9
    # The design point was found by a search along the limit state.
    design_point = result.modes[0].design_point
    assert design_point == pytest.approx({"gap": 0.272, "strength": 108.8}, rel=0.1)


def test_the_upper_tail_of_a_gumbel_is_finite():
    for law in (stats.gumbel_r(), stats.make_distribution(stats.gumbel_r)()):
        assert br.Problem(sum, [law]).to_physical([[8.3]]) == pytest.approx(37.494, abs=1e-3)


def test_an_infeasible_correlation_names_the_pair_and_the_limit():
    inputs = {"cohesion": stats.lognorm(1), "friction": stats.lognorm(1)}
    with pytest.raises(ValueError, match=r"'cohesion' and 'friction'.* least .* -0\.368"):
        br.Problem(lambda **x: 0, inputs, correlation={("cohesion", "friction"): -0.5})


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 0.5, 0], [0.2, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive definite"),
    ],
)
def test_an_impossible_correlation_matrix_names_the_cause(matrix, cause):
    with pytest.raises(ValueError, match=cause):
        br.Problem(sum, 3, correlation=matrix)


@every_method
def test_units_change_neither_the_answer_nor_the_cost(method):
    def in_units(of_g, of_inputs):
        inputs = {
            "r": br.lognormal(200 * of_inputs, cov=0.1),
            "s": br.gumbel(100 * of_inputs, cov=0.2),
        }
        return run(method, lambda r, s: (r - s) / of_inputs * of_g, inputs)

    plain = in_units(1, 1)
    for other in (in_units(1e-9, 1), in_units(1e9, 1e6)):
        # Rounding may send a run down another path, which is then as good as another seed.
        assert other.probability == pytest.approx(plain.probability, rel=3 * plain.cov)
        assert other.evaluations == pytest.approx(plain.evaluations, rel=0.25)


@every_method
@pytest.mark.parametrize(
    ("value", "came"), [(None, "None"), ("1.5", "the string '1.5'"), ([1, 2], r"shape \(2,\)")]
)
def test_a_bad_return_says_what_came_and_what_was_expected(method, value, came):
    calls = []
    with pytest.raises(TypeError, match=f"{came}.* one number was expected"):
        br.estimate(br.Problem(lambda x: calls.append(x) or value, 2), method)
    assert len(calls) == 1


def test_arguments_that_do_not_match_the_inputs_are_named():
    inputs = {"strenght": br.normal(3, 1), "load": br.normal(1, 1)}
    with pytest.raises(TypeError, match=r"takes \(strength, load\).*'strenght'.* mean 'strength'"):
        br.Problem(lambda strength, load: 0, inputs)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda problem: br.estimate(problem, br.MonteCarlo(p0=0.1)),
        lambda problem: br.estimate(problem, br.SuS(tolerance=0.1)),
        lambda problem: br.estimate(problem, "sus", samples=100),
        lambda problem: br.estimate(problem, "bss", surrogate=True),
        lambda problem: br.estimate(problem, "nbss", surrogate=True),
    ],
)
def test_an_option_that_does_not_apply_is_an_error(attempt):
    calls = []
    with pytest.raises((TypeError, ValueError), match=r"p0|tolerance|samples|surrogate"):
        attempt(br.Problem(calls.append, 2))
    assert calls == []


def test_a_seed_gives_the_same_result_in_another_process():
    script = f"""
import json
import bayesrel as br
problem = br.problems.get("four_branch")
results = {{m: br.estimate(problem, m, budget=b, seed=0).to_dict() for m, b in {BUDGETS}.items()}}
"""
    elsewhere = subprocess.run(
        [sys.executable, "-c", f"{script}print(json.dumps(results))"],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        capture_output=True,
        check=True,
    )
    problem = br.problems.get("four_branch")
    for method, there in json.loads(elsewhere.stdout).items():
        here = br.estimate(problem, method, budget=BUDGETS[method], seed=0)
        assert here.to_dict() == there, method


def test_a_drawn_seed_is_recorded():
    problem = br.problems.get("four_branch")
    first = br.estimate(problem, "sus")
    assert br.estimate(problem, "sus", seed=first.seed).to_dict() == first.to_dict()
