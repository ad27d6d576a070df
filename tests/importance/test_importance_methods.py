"""NIS, SIS and iCE against exact answers, and on limit states that give them nothing to follow."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.codes import code_of

METHODS = ["nis", "sis", "ice"]


def standard(g, dimension=2):
    return br.Problem(g, dimension, vectorized=True)


def flat(u):
    return 3 - u[:, 0]


def holds(result, truth):
    return result.interval[0] <= truth <= result.interval[1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dimension", [1, 2, 20])
def test_the_mean_is_exact_and_the_interval_holds(method, dimension):
    results = [br.estimate(standard(flat, dimension), method, seed=seed) for seed in range(12)]
    ratios = np.array([result.probability for result in results]) / ndtr(-3)
    assert abs(ratios.mean() - 1) < 3.5 * np.linalg.norm([result.cov for result in results]) / 12
    assert sum(holds(result, ndtr(-3)) for result in results) >= 9
    assert all(result.converged for result in results)


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("piecewise_linear", [0.991, 0.009]),
        ("tdof", [0.7, 0.3]),
        ("beta_points", [0.25] * 4),
        ("four_branch", [0.303, 0.303, 0.197, 0.197]),
        ("sdof", [0.5, 0.5]),
        ("normal_mixture", [1]),
        ("paraboloid_20", [1]),
        ("portfolio_32", [1]),
    ],
)
def test_nis_finds_every_mode(name, shares):
    problem = br.problems.get(name)
    result = br.estimate(problem, br.NIS(target_cov=0.05), seed=1)
    assert result.probability == pytest.approx(problem.reference, rel=0.2)
    assert [mode.share for mode in result.modes] == pytest.approx(shares, rel=0.4)
    assert np.all(problem.g(result.failure_samples) <= 0)


def test_nis_finds_the_hidden_mode_in_300_dimensions():
    problem = br.problems.lift(br.problems.get("piecewise_linear"), 300)
    result = br.estimate(problem, "nis", seed=0)
    assert result.probability == pytest.approx(problem.reference, rel=0.35)


def test_nis_warns_when_the_niches_reach_the_limit():
    problem = br.problems.get("beta_points")
    assert "max_niches=2" in br.estimate(problem, br.NIS(max_niches=2), seed=0).warnings[0]
    assert not br.estimate(problem, "nis", seed=0).warnings


def test_nis_does_not_blame_max_niches_for_descents_that_end_above_zero():
    def pitted(u):
        return np.where(u[:, 0] > 3, flat(u), 2 + np.sin(1e6 * u[:, 0] * u[:, 1]))

    result = br.estimate(standard(pitted), br.NIS(max_niches=2), seed=0)
    assert result._estimate.details["niches"] == 1
    assert [code_of(warning) for warning in result._estimate.warnings] == ["most_descents"]


def test_ice_cautions_that_it_loses_modes_among_many_inputs():
    assert "confirm" in br.estimate(standard(flat, 12), "ice", seed=0).warnings[0]
    assert not br.estimate(standard(flat, 4), "ice", seed=0).warnings


def test_nis_gives_g_batches():
    sizes = []

    def g(u):
        sizes.append(len(u))
        return flat(u)

    result = br.estimate(standard(g, 50), "nis", seed=0)
    assert sum(sizes) == result.evaluations
    assert sum(size for size in sizes if size >= 10) > 0.9 * sum(sizes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_do_not_matter(method, factor):
    plain = br.estimate(standard(flat), method, seed=3)
    scaled = br.estimate(standard(lambda u: factor * flat(u)), method, seed=3)
    assert scaled.probability == pytest.approx(plain.probability, rel=1e-6)
    assert scaled.evaluations == plain.evaluations


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("g", [lambda u: u[:, 0] - 5000, lambda u: 0 * u[:, 0]])
def test_certain_failure_has_probability_one(method, g):
    result = br.estimate(standard(g), method, seed=0)
    assert (result.probability, result.cov, result.converged) == (1, 0, True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "g", [lambda u: 1 + u[:, 0] ** 2, lambda u: 1 + 0 * u[:, 0], lambda u: np.inf + u[:, 0]]
)
def test_no_failure_region_gives_a_bound(method, g):
    result = br.estimate(standard(g), method, budget=4000, seed=0)
    assert result.probability == 0
    assert not result.converged
    assert "no failure" in result.stop_reason
    assert 3 / 4000 < result.interval[1] < 0.02


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "g",
    [
        lambda u: np.ceil(flat(u)),
        lambda u: 1.0 * (flat(u) > 0),
        lambda u: np.where(flat(u) > 0, np.inf, -np.inf),
        lambda u: np.where(u[:, 0] < -1, np.inf, flat(u)),
    ],
    ids=["staircase", "flag", "infinite flag", "infinite in part"],
)
def test_ties_and_plateaus_leave_no_bias(method, g):
    result = br.estimate(standard(g), method, seed=0)
    assert abs(math.log(result.probability / ndtr(-3))) < 3.5 * result.cov < 1.5


@pytest.mark.parametrize("method", ["sis", "ice"])
def test_a_flag_draws_a_warning(method):
    result = br.estimate(standard(lambda u: 1.0 * (flat(u) > 0)), method, budget=5000, seed=0)
    assert "no slope" in result.warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_crashes_are_bounded_or_counted_as_safe(method):
    problem = standard(lambda u: np.where(u[:, 0] > 3.2, np.nan, flat(u)))
    either = br.estimate(problem, method, seed=0)
    assert holds(either, 7e-4)
    assert holds(either, 1.3e-3)
    safe = br.estimate(problem, method, seed=0, on_error="safe")
    assert abs(math.log(safe.probability / 6.63e-4)) < 3.5 * safe.cov


@settings(max_examples=120)
@given(
    method=st.sampled_from(METHODS),
    budget=st.one_of(st.integers(1, 130), st.integers(1, 1200)),
    dimension=st.sampled_from([1, 2, 7, 120]),
    beta=st.sampled_from([0.5, 1.5, 2.5, 5.0]),
    seed=st.integers(0, 999),
)
def test_any_budget_ends_in_a_sound_result(method, budget, dimension, beta, seed):
    problem = standard(lambda u: beta - np.abs(u[:, 0]), dimension)
    result = br.estimate(problem, method, budget=budget, seed=seed)
    assert 0 < result.evaluations <= budget
    assert 0 <= result.interval[0] <= result.probability <= result.interval[1] <= 1
    assert not math.isnan(result.cov)
    assert result.converged == (code_of(result._estimate.stop_reason) == "converged")
    for warning in result._estimate.warnings:
        assert ("budget" in warning) == code_of(warning).startswith("budget")
    assert sum(mode.share for mode in result.modes) == pytest.approx(float(result.probability > 0))
    if result.probability == 0:
        assert not result.converged


@pytest.mark.parametrize("method", [br.SIS(samples=20), br.ICE(samples=20, components=50)])
def test_tiny_levels_and_collapsed_components(method):
    for seed in range(8):
        result = br.estimate(standard(flat), method, seed=seed)
        assert result.interval[0] <= result.probability <= result.interval[1]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (br.NIS, {"samples": 0}),
        (br.NIS, {"p0": 1}),
        (br.NIS, {"target_cov": 0}),
        (br.NIS, {"max_niches": "all"}),
        (br.SIS, {"p0": -0.1}),
        (br.ICE, {"samples": 2.5}),
        (br.ICE, {"components": 0}),
    ],
)
def test_bad_options_are_named(method, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        method(**options)


def test_a_search_that_was_cut_short_leaves_the_interval_open_upwards():
    problem = br.problems.get("portfolio_32")
    for seed in range(3):
        result = br.estimate(problem, "nis", budget=700, seed=seed)
        assert not result.converged
        assert result.interval[1] > problem.reference
