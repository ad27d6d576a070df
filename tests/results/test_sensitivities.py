"""Alphas, sensitivities, partial factors and the surrogate's curve, against exact answers."""

import dataclasses
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.intervals import interval_from_cov
from bayesrel.results.sensitivities import sensitivities
from bayesrel.results.summary import partial_factors_text
from benchmarks.sensitivities import exact_sensitivities, make

INPUTS = {"strength": br.normal(300, 30), "load": br.normal(100, 40)}
LINEAR = br.Problem(lambda strength, load: strength - load, INPUTS, vectorized=True)
# The same event, but with a threshold, and failing above it.
MIRRORED = br.Problem(
    lambda strength, load: load - strength + 20, INPUTS, threshold=20, fails="above"
)
# beta = (300 - 100) / 50
EXACT = {"strength": {"mean": 0.02, "sd": -0.048}, "load": {"mean": -0.02, "sd": -0.064}}
AWKWARD = {
    "uniform": make(lambda r: r, {"r": br.uniform(180, 260), "load": br.gumbel(100, 15)}),
    "copula": make(
        lambda r: r,
        {"r": br.lognormal(230, 25), "load": br.gumbel(100, 20)},
        dependence=[br.copula("frank", ["r", "load"], tau=0.3)],
    ),
    "correlation": make(
        lambda r: r,
        {"r": br.normal(230, 25), "load": br.normal(100, 20)},
        correlation={("r", "load"): -0.5},
    ),
}


@cache
def learned():
    return br.estimate(MIRRORED, seed=1)


def assert_close(found, exact, errors=4.0, largest=0.3):
    for (name, key), value in exact.items():
        error = found[name][f"{key}_error"]
        assert abs(found[name][key] - value) <= errors * error <= errors * largest * abs(value)


@pytest.mark.parametrize("method", ["form", "nis", "sus", "nbss"])
def test_a_linear_margin(method):
    result = learned() if method == "nbss" else br.estimate(LINEAR, method, seed=1)
    (mode,) = result.modes
    assert np.array(mode.alpha) == pytest.approx([0.6, -0.8], abs=0.06)
    point = LINEAR.to_standard(np.array(mode.design_point))
    assert point == pytest.approx(-mode.beta * np.array(mode.alpha))
    for name, exact in EXACT.items():
        found = {key: result.sensitivities[name][key] for key in exact}
        assert found == pytest.approx(exact, rel=0.01 if method in ("form", "nbss") else 0.15)


@pytest.mark.parametrize("name", AWKWARD)
def test_moving_supports_and_dependence_by_sample_and_by_surface(name):
    problem = AWKWARD[name]
    exact = exact_sensitivities(problem)
    result = br.estimate(problem, br.NIS(target_cov=0.02), seed=1)
    assert_close(result.sensitivities, exact)

    perfect = SimpleNamespace(smooth=lambda u: problem.to_physical(u) @ [1, -1])
    estimate = dataclasses.replace(result._estimate, surrogate=perfect)
    directions = np.array([mode.direction for mode in result._standard_modes])
    assert_close(sensitivities(estimate, problem._inputs, directions), exact, largest=0.03)


def test_alpha_does_not_depend_on_the_order_of_correlated_inputs():
    for inputs in (INPUTS, dict(reversed(INPUTS.items()))):
        problem = br.Problem(LINEAR.g, inputs, correlation={("strength", "load"): 0.8})
        alpha = br.estimate(problem, "form").modes[0].alpha
        assert alpha == pytest.approx({"strength": 0.6, "load": -0.8}, abs=1e-4)


def test_inputs_with_no_moments_of_their_own_are_left_out():
    inputs = {
        "hit": stats.bernoulli(0.3),
        "wild": stats.cauchy(0, 1e-9),
        "a": br.fit([9.1, 10.4, 9.8, 11.0, 10.2, 9.5, 10.9, 9.9], "normal"),
        "b": br.given(lambda a: br.normal(a, 1)),
    }
    problem = br.Problem(lambda hit, wild, a, b: 13 - b - hit, inputs, vectorized=True)
    found = br.estimate(problem, br.MonteCarlo(samples=20_000), seed=1).sensitivities
    assert list(found) == ["a"]
    assert found["a"]["mean"] < -3 * found["a"]["mean_error"]


def test_partial_factors():
    result, fractiles = br.estimate(LINEAR, "form"), {"load": 0.98, "strength": 0.05}
    exact = {"load": 228 / (100 + 40 * 2.05375), "strength": (300 - 30 * 1.64485) / 228}
    assert result.partial_factors(fractiles) == pytest.approx(exact, rel=1e-4)
    assert "1.252" in partial_factors_text(result, fractiles)
    assert np.isnan(result.partial_factors({"load": 0.001})["load"])
    idle = br.Problem(lambda strength, load: strength - 200, INPUTS)
    assert np.isnan(br.estimate(idle, "form").partial_factors(fractiles)["load"])
    suction = br.Problem(
        lambda strength, load: strength + load, INPUTS | {"load": br.normal(-100, 40)}
    )
    mirrored = br.estimate(suction, "form").partial_factors({"load": 0.02})
    assert mirrored["load"] == pytest.approx(exact["load"], rel=1e-4)
    for bad, words in (({"lod": 0.5}, "did you mean 'load'"), ({"load": 98}, "below 1")):
        with pytest.raises(ValueError, match=words):
            result.partial_factors(bad)
    with pytest.raises(ValueError, match="mode must be from 1 to 1"):
        result.partial_factors(fractiles, mode=0)


def test_the_default_method_has_a_curve_and_form_beside_it():
    result = learned()
    curve = result.curve
    assert curve.probabilities.max() > 1000 * curve.probabilities.min()
    truth = ndtr((-180 - curve.thresholds) / 50)
    band = np.array(list(map(interval_from_cov, curve.probabilities, curve.covs)))
    assert np.mean((band[:, 0] <= truth) & (truth <= band[:, 1])) > 0.8
    assert curve.probabilities == pytest.approx(truth, rel=0.25)
    assert result.exceedance(20) == pytest.approx(result.probability)
    with pytest.raises(ValueError, match="covers thresholds"):
        result.exceedance(500)
    assert "FORM 4.00, SORM 4.00" in str(result)
    again = br.estimate(MIRRORED, "form", surrogate=result)
    assert (again.evaluations, round(again.beta, 2), again.curve) == (0, 4, None)
    assert f"{result.evaluations} reused, 0 added" in again._repr_html_()


def test_the_surrogate_speaks_in_physical_units():
    surrogate = learned().surrogate
    assert surrogate.values == pytest.approx(surrogate.points @ [-1, 1] + 20)
    points = [[240, 215], [220, 235]]
    assert surrogate.predict(points) == pytest.approx([-5, 35], abs=1)
    assert surrogate.coverage(points) == pytest.approx([0, 1], abs=0.01)
