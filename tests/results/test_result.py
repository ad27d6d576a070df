"""A result made from an estimate whose every part is known."""

import dataclasses
import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.core.estimate import Curve, Estimate, Failures
from bayesrel.core.protocol import Task
from bayesrel.results.build import build_result
from bayesrel.results.records import Crash, Runs

INPUTS = {"strength": br.normal(300, 30), "load": br.normal(100, 40)}
PROBLEM = br.Problem(lambda strength, load: strength - load, INPUTS)
ALPHA, P = np.array([-0.6, 0.8]), stats.norm.sf(4)
CRASHES = (Crash({"strength": 1.0, "load": 2.0}, "timeout", "ran for 60 s"),)


def beyond_plane(direction=ALPHA, beta=4.0, n=2000):
    """An exact sample of the half-space direction · u >= beta."""
    rng = np.random.default_rng(0)
    u, depth = rng.standard_normal((n, 2)), stats.norm.isf(stats.norm.sf(beta) * rng.random(n))
    return Failures(u + np.outer(depth - u @ direction, direction), np.ones(n), beta - depth)


def result_of(problem=PROBLEM, *, task=None, crashes=(), names=None, **changes):
    estimate = Estimate(P, (0.9 * P, 1.1 * P), 0.05, True, "it is accurate", beyond_plane())
    return build_result(
        problem,
        dataclasses.replace(estimate, **changes),
        task or Task(2, 100, np.random.default_rng(0)),
        method=br.MonteCarlo(),
        seed=7,
        evaluations=50,
        component_names=names,
        crashes=crashes,
    )


def test_the_summary_reads_unaided():
    text = str(result_of(warnings=("Mind the mesh.",), converged=False))
    for words in ("3.17e-05  (about 1 in 32,000)", "2.85e-05 to 3.48e-05", "4.00", "mc, seed 7"):
        assert words in text
    for words in ("NOT CONVERGED", "Warning: Mind the mesh.", "strength", "load"):
        assert words in text
    assert text.isascii()


def test_sampling_and_surrogate_error_stand_apart():
    result = result_of(sampling_cov=0.01, surrogate_interval=(3e-5, 3.3e-5))
    assert (result.cov, result.sampling_cov) == (0.05, 0.01)
    assert "3.00e-05 to 3.30e-05" in str(result)
    assert (result_of().sampling_cov, result_of().surrogate_interval) == (0.05, None)


def test_no_failure_gives_a_bound_and_strict_json():
    details = {"levels": np.array([1.0, np.nan]), 3: np.int64(4)}
    result = result_of(
        probability=0, interval=(0, 1e-3), cov=np.inf, failures=None, details=details
    )
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (result.beta, data["beta"], data["cov"]) == (np.inf, None, None)
    assert data["details"] == {"levels": [1.0, None], "3": 4}
    assert (result.modes, result.failure_samples.shape) == ((), (0, 2))
    assert "no failure was found" in str(result)
    assert "above 3.09" in str(result)


def learned_from(*margins):
    """A surrogate that knows its runs, and raises if it is asked anything else."""
    return SimpleNamespace(points=np.zeros((len(margins), 2)), margins=np.c_[list(margins)])


def test_a_surrogate_with_no_failed_run_gives_its_bound_alone():
    safe = learned_from(*[1.0] * 60)
    result = result_of(probability=8.56e-25, interval=(0, 1e-6), cov=1.4e22, surrogate=safe)
    text = f"{result} {result!r} {result._repr_html_()}"
    assert "1.00e-06" in text and "above 4.75" in text and result.modes == ()
    assert "8.56" not in text and "CoV" not in text and "95% interval" not in text
    assert br.plots.history(result).get_ylim()[0] > 1e-9


def test_a_failure_in_the_final_check_is_a_failure_found():
    checked = Runs(np.ones((1, 2)), -np.ones((1, 1)), ({},), ("ok",), *np.zeros((3, 1)), added=1)
    result = dataclasses.replace(result_of(surrogate=learned_from(1.0, 2.0)), _runs=checked)
    assert "3.17e-05" in str(result) and "no failure" not in str(result)


def test_failed_runs_that_give_no_estimate_are_not_denied():
    unexplained = {"probability": 0, "interval": (0, 0.1), "failures": None}
    result = result_of(**unexplained, surrogate=learned_from(1.0, -1.0))
    for text in (str(result), result._repr_html_()):
        assert "some runs failed" in text and "no failure" not in text.lower()


def test_a_surrogate_that_raises_costs_no_result():
    result = result_of(surrogate=learned_from(-1.0, 1.0))
    assert (len(result.modes), result.curve, result._approximations) == (1, None, {})


def test_crashes_are_counted_among_the_reused_runs_too():
    result = result_of(crashes=CRASHES * 60, surrogate=learned_from(*[-1.0] * 90))
    assert result.warnings[0].startswith("60 of 90 runs")
    text = str(dataclasses.replace(result, reused=40))
    assert "50; 40 reused from the store; in all, 60 crashed" in text


def test_a_result_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        result_of().probability = 0


def test_modes_are_in_physical_units():
    (mode,) = result_of().modes
    assert (mode.share, mode.probability) == pytest.approx((1, P))
    assert mode.design_point == pytest.approx({"strength": 228, "load": 228}, rel=0.02)
    assert mode.importance == pytest.approx({"strength": 0.36, "load": 0.64}, abs=0.04)
    assert np.asarray(mode.design_point)[1] == mode.design_point[1] == mode.design_point["load"]


def test_an_input_that_is_only_correlated_has_no_importance():
    problem = br.Problem(lambda strength, load: 260 - load, INPUTS, correlation={(0, 1): 0.8})
    (mode,) = result_of(problem, failures=beyond_plane(np.array([0.8, 0.6]))).modes
    assert mode.importance["load"] > 0.99


def test_failure_samples_follow_the_weights_and_leave_out_crashes():
    points = np.repeat([[1.0, 0], [2, 0], [3, 0]], 100, axis=0)
    failures = Failures(points, np.repeat([3.0, 1, 1], 100), np.repeat([-1, -1, -np.inf], 100))
    values, counts = np.unique(
        result_of(failures=failures).failure_samples[:, 0], return_counts=True
    )
    assert (values.tolist(), counts.tolist()) == ([330, 360], [150, 50])


def test_the_interval_spans_both_readings_of_a_crash():
    failures = beyond_plane()
    failures.margins[::4] = -np.inf
    result = result_of(failures=failures, crashes=CRASHES)
    assert result.probability == P
    assert result.interval[1] == 1.1 * P
    assert 0.88 * 0.75 * P < result.interval[0] < 0.9 * 0.75 * P
    (warning,) = result.warnings
    assert all(f"{share * P:.2e}" in warning for share in (1, 0.75, 0.25))
    assert result.to_dict()["crashes"][0]["status"] == "timeout"


def test_only_crashes_leave_no_lower_bound():
    failures = beyond_plane()
    failures.margins[:] = -np.inf
    assert result_of(failures=failures, crashes=CRASHES).interval[0] == 0


@pytest.mark.parametrize(("on_error", "words"), [("failure", "as failures"), ("safe", "as safe")])
def test_a_chosen_reading_of_crashes_is_stated_and_widens_nothing(on_error, words):
    failures = beyond_plane()
    failures.margins[::4] = -np.inf
    task = Task(2, 100, np.random.default_rng(0), on_error=on_error)
    result = result_of(task=task, failures=failures, crashes=CRASHES)
    assert result.interval[0] == 0.9 * P
    assert words in result.warnings[0]


@pytest.mark.parametrize(("fails", "sign"), [("below", 1), ("above", -1)])
def test_the_curve_is_in_the_units_of_g(fails, sign):
    levels = np.linspace(-1, 6, 71)
    curve = Curve(levels, stats.norm.cdf(levels - 4), np.full(71, 0.1))
    result = result_of(br.Problem(sum, 2, threshold=10, fails=fails), curve=curve)
    assert result.exceedance(10) == pytest.approx(P)
    wanted = np.array([0.55, 3.33])
    assert result.exceedance(10 + sign * wanted) == pytest.approx(
        stats.norm.cdf(wanted - 4), rel=2e-3
    )
    for level in (-2, 7, np.nan):
        with pytest.raises(ValueError, match="covers thresholds from"):
            result.exceedance(10 + sign * level)
    with pytest.raises(ValueError, match="no exceedance curve"):
        result_of().exceedance(0)


def test_components_get_their_shares_by_name():
    def g(u):
        return {"near": 1 - u[:, 0], "far": 200 - 100 * u[:, 1]}

    problem = br.Problem(g, 2, system="series", vectorized=True)
    result = br.estimate(problem, br.MonteCarlo(samples=20_000), seed=0)
    near, far = stats.norm.sf([1, 2])
    either = near + far - near * far
    error = np.sqrt(0.13 * 0.87 / (20_000 * either))
    expected = {"near": near / either, "far": far / either}
    assert result.component_shares == pytest.approx(expected, abs=4 * error)
    assert "near" in str(result)
