"""Monte Carlo and the subset methods on awkward limit states, budgets and options."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.core.codes import code_of

KINDS = [br.SuS, br.BSuS, br.NSuS, br.DSS]
NAMES = ["mc", "sus", "bsus", "nsus", "dss"]
AWKWARD = {
    "linear": lambda u: 3 - u[:, 0],
    "certain": lambda u: u[:, 0] - 5000,
    "bowl": lambda u: 1 + (u**2).sum(axis=1),
    "never": lambda u: np.exp(-u[:, 0]),
    "constant": lambda u: np.ones(len(u)),
    "zero": lambda u: np.zeros(len(u)),
    "flag": lambda u: 1.0 * (u[:, 0] < 2),
    "stairs": lambda u: np.ceil(3 - u[:, 0]),
    "floor": lambda u: np.maximum(2 - u[:, 0], 0.5),
    "infinite": lambda u: np.where(u[:, 0] < 0, np.inf, np.where(u[:, 0] > 2.5, -np.inf, 1.0)),
    "crashes": lambda u: np.where(np.abs(u[:, -1]) > 1.8, np.nan, 3 - u[:, 0]),
}


def run(g, method, dimension=2, seed=0, **options):
    return br.estimate(br.Problem(g, dimension, vectorized=True), method, seed=seed, **options)


@settings(max_examples=100)
@given(
    kind=st.sampled_from(KINDS),
    shape=st.sampled_from(sorted(AWKWARD)),
    dimension=st.sampled_from([1, 2, 3, 15]),
    samples=st.sampled_from([None, 20, 37, 150]),
    p0=st.sampled_from([0.05, 0.1, 0.5, 0.9]),
    move=st.sampled_from(["conditional", "metropolis", "walk"]),
    budget=st.one_of(st.integers(1, 60), st.integers(60, 900)),
    on_error=st.sampled_from(["bound", "safe"]),
    seed=st.integers(0, 999),
)
def test_any_study_ends_within_its_budget_with_a_sound_result(
    kind, shape, dimension, samples, p0, move, budget, on_error, seed
):
    method = kind(samples=samples, p0=p0, move=move)
    result = run(AWKWARD[shape], method, dimension, seed, budget=budget, on_error=on_error)
    assert 0 < result.evaluations <= budget
    assert 0 <= result.interval[0] <= result.probability <= result.interval[1] <= 1
    assert np.isfinite(result.cov) == (result.probability > 0)
    assert result.converged or result.warnings
    assert result.converged == (code_of(result._estimate.stop_reason) == "converged")
    for warning in result._estimate.warnings:
        assert ("Raise the budget" in warning) == code_of(warning).startswith("budget")
    assert (AWKWARD[shape](result.failure_samples) <= 0).all()
    json.dumps(dict(result._estimate.details), allow_nan=False)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("budget", [1, 2, 19, 100, 1000])
def test_a_small_budget_gives_a_reason_and_an_interval_that_holds(name, budget):
    method = name if name == "mc" else KINDS[NAMES.index(name) - 1](samples=400)
    result = run(lambda u: 4.5 - u[:, 0], method, budget=budget)
    assert not result.converged
    assert "budget ran out" in result.stop_reason
    assert result.interval[0] <= stats.norm.sf(4.5) <= result.interval[1]


def test_levels_already_grown_tighten_the_bound():
    result = run(lambda u: 6 - u[:, 0], br.SuS(samples=1000), budget=4000)
    assert result.probability == 0
    assert stats.norm.sf(6) < result.interval[1] < 1e-4


@pytest.mark.parametrize("name", NAMES[1:])
def test_the_default_size_suits_the_budget(name):
    result = run(lambda u: 4.5 - u[:, 0], name, budget=6000)
    assert result.converged
    assert result.interval[0] <= stats.norm.sf(4.5) <= result.interval[1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "reason"),
    [("bowl", "minimum"), ("never", "at level"), ("constant", "flat"), ("floor", "flat")],
)
def test_without_a_failure_region_the_bound_rests_on_independent_samples(kind, shape, reason):
    result = run(AWKWARD[shape], kind(samples=300), dimension=1)
    assert (result.probability, result.converged) == (0, False)
    assert "no failure was found" in result.stop_reason
    assert reason in result.stop_reason
    assert 3.6 / result.evaluations < result.interval[1] < 3.7 / 300


def test_chains_caught_by_a_decoy_do_not_claim_that_failure_is_impossible():
    problem = br.problems.get("normal_mixture")
    results = [br.estimate(problem, br.SuS(samples=200), seed=seed) for seed in range(10)]
    caught = [result for result in results if result.probability == 0]
    assert caught
    assert all(result.interval[1] > problem.reference for result in caught)


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_flag_is_sampled_plainly_with_a_warning(name):
    result = run(lambda u: 1.0 * (u[:, 0] < 2.6), name)
    assert result.interval[0] < stats.norm.sf(2.6) < result.interval[1] < 0.02
    assert "no slope" in " ".join(result.warnings)


@pytest.mark.parametrize("name", NAMES)
def test_only_the_order_of_the_margins_matters_on_the_way_to_failure(name):
    changes = [lambda g: g, lambda g: 1e-9 * g, lambda g: 1e9 * g, lambda g: g**3, np.expm1]
    results = [run(lambda u, f=f: f(2.5 - u[:, 0]), name, budget=5000) for f in changes]
    assert len({(result.probability, result.evaluations) for result in results}) == 1


def test_a_margin_that_is_at_first_always_infinite_does_not_upset_the_levels():
    def margins(u):
        return {"yield": 1e-3 * (4 - u[:, 0]), "buckling": np.where(u[:, 0] > 3.6, 50, np.inf)}

    method, problem = br.SuS(samples=300), br.Problem(margins, 2, vectorized=True, system="series")
    alone = run(lambda u: 4 - u[:, 0], method)
    assert br.estimate(problem, method, seed=0).probability == alone.probability > 0


def test_the_values_of_the_margins_tell_a_minimum_from_a_slope():
    def ending(g):
        return code_of(run(g, br.SuS(samples=300), dimension=1)._estimate.stop_reason)

    assert ending(lambda u: 1 + u[:, 0] ** 2) == "minimum"
    assert ending(lambda u: 1e-300 + u[:, 0] ** 2) != "minimum"  # in the same order


def test_emptied_and_unsampled_bins_are_bounded():
    def run_bins(bins, dimension, samples, seed):
        return run(AWKWARD["linear"], br.DSS(bins=bins, samples=samples), dimension, seed)

    results = [run_bins(16, 2, 60, seed) for seed in range(6)]
    emptied = [r for r in results if "lost all its samples" in r.stop_reason]
    assert emptied
    for result in [*emptied, run_bins("orthants", 7, 256, 0)]:
        assert not result.converged
        assert result.interval[1] >= result._estimate.details["unfinished_bound"] > 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: br.SuS(samples=5), "samples must be from 10"),
        (lambda: br.SuS(samples=10**9), "samples must be from 10"),
        (lambda: br.SuS(samples="many"), "whole number"),
        (lambda: br.SuS(samples=20, p0=0.01), "no seed"),
        (lambda: br.SuS(p0=10), "p0 must be"),
        (lambda: br.SuS(p0=None), "p0 must be a number"),
        (lambda: br.SuS(p0=0.99), "0.1 to 0.3 is best"),
        (lambda: br.SuS(move="metropolys"), "did you mean 'metropolis'"),
        (lambda: br.MonteCarlo(samples=0), "samples must be"),
        (lambda: br.BSuS(neighbours=20), "neighbours must be"),
        (lambda: br.NSuS(graph_size=2), "graph_size must be"),
        (lambda: br.NSuS(max_branches=0), "max_branches must be"),
        (lambda: br.DSS(bins=0), "bins must be"),
        (lambda: br.DSS(bins="quadrants"), "orthants"),
        (lambda: br.DSS(bins=[1, 0]), "list of directions"),
        (lambda: br.DSS(bins=[[1, 0], [1]]), "equal length"),
        (lambda: br.DSS(bins=[[1, 0], [0, 0]]), "not all zeros"),
        (lambda: br.DSS(bins=[[1, 1], [2, 2]]), "same way"),
        (lambda: br.DSS(bins=[[1, 0], [0, 1]]), "has 2 numbers.* 30 random inputs"),
        (lambda: br.DSS(bins="orthants"), "too many orthants"),
        (lambda: br.DSS(bins=100, samples=150), "too few for 100 bins"),
        (lambda: br.DSS(bins=lambda u: u[:, 0]), "one whole number or name"),
        (lambda: br.DSS(bins=lambda u: 1), "one whole number or name"),
        (lambda: br.SuS(samples=10**7), "too large to hold"),
    ],
)
def test_a_bad_option_is_refused_before_any_run(attempt, message):
    calls = []
    with pytest.raises((TypeError, ValueError), match=message):
        run(calls.append, attempt(), dimension=30)
    assert not calls
