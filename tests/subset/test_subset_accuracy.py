"""Monte Carlo and the subset methods against exact answers."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.core.intervals import binomial_interval, bound_if_none_failed, interval_from_cov
from bayesrel.core.protocol import Task
from bayesrel.sampling.free import drive
from bayesrel.sampling.genealogy import log_variance

TREES = [br.BSuS(samples=500), br.NSuS(samples=500, graph_size=12, max_branches=2)]
METHODS = [br.SuS(samples=500), *TREES, br.DSS(samples=1000, bins=2)]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


def linear(beta, dimension=2):
    return br.Problem(lambda u: beta - u.sum(axis=1) / dimension**0.5, dimension, vectorized=True)


def repeat(problem, method, studies):
    """Estimates from the method alone, since building each result would cost more than they do."""
    d = problem.dimension
    tasks = (Task(d, method.default_budget(d), np.random.default_rng(s)) for s in range(studies))
    return [drive(method.run(task), lambda u: problem.g(u)[:, None]) for task in tasks]


def assert_unbiased(estimates, truth):
    assert abs(np.mean(estimates) - truth) < 3.5 * stats.sem(estimates)


def assert_intervals_hold(results, truth):
    held = sum(low <= truth <= high for low, high in (result.interval for result in results))
    assert held >= stats.binom.ppf(0.002, len(results), 0.93)


@each_method
def test_estimates_are_unbiased_and_their_errors_honest(method):
    results, truth = repeat(linear(3.5), method, 40), stats.norm.sf(3.5)
    estimates = np.array([result.probability for result in results])
    assert_unbiased(estimates, truth)
    assert_intervals_hold(results, truth)
    # The sd of 40 logarithms is known to 11%.
    claimed = np.sqrt(np.mean([np.log1p(result.cov**2) for result in results]))
    assert claimed == pytest.approx(np.log(estimates).std(ddof=1), rel=0.4)


@pytest.mark.parametrize("move", ["metropolis", "walk"])
def test_the_other_moves_are_unbiased(move):
    results = repeat(linear(3.0, 5), br.SuS(samples=500, p0=0.25, move=move), 40)
    assert_unbiased([result.probability for result in results], stats.norm.sf(3.0))


@pytest.mark.parametrize("method", [METHODS[0], METHODS[3]], ids=["sus", "dss"])
@pytest.mark.parametrize("step", [0.25, 1.5])
def test_a_staircase_is_unbiased(method, step):
    problem = br.Problem(lambda u: np.ceil((3 - u[:, 0]) / step), 2, vectorized=True)
    results = repeat(problem, method, 25)
    assert_unbiased([result.probability for result in results], stats.norm.sf(3))
    assert_intervals_hold(results, stats.norm.sf(3))


def test_monte_carlo_is_unbiased_and_stops_at_five_per_cent():
    results = repeat(linear(2.0), br.MonteCarlo(), 40)
    assert_unbiased([result.probability for result in results], stats.norm.sf(2))
    assert_intervals_hold(results, stats.norm.sf(2))
    assert all(result.converged and 0.04 < result.cov <= 0.05 for result in results)


def test_monte_carlo_counts_every_failure_though_it_keeps_few():
    result = br.estimate(linear(-1.0), br.MonteCarlo(samples=300_000), seed=0)
    assert result.evaluations == 300_000
    assert result.probability == pytest.approx(stats.norm.cdf(1), rel=4 * result.cov)


@pytest.mark.parametrize(
    "method",
    [br.MonteCarlo(samples=400_000), br.SuS(samples=5000), br.BSuS(), br.NSuS(), br.DSS()],
    ids=lambda method: method.name,
)
def test_the_curve_is_the_distribution_function_of_g(method):
    result = br.estimate(linear(3.3), method, seed=1)
    curve = result.curve
    assert result.exceedance(0.0) == pytest.approx(result.probability)
    assert curve.covs[curve.thresholds == 0] == pytest.approx(result.cov)
    middle = (curve.thresholds >= 0) & (curve.thresholds < 5)
    errors = np.log(curve.probabilities / stats.norm.cdf(curve.thresholds - 3.3))
    assert middle.sum() > 50
    assert (np.abs(errors[middle]) < 4.5 * curve.covs[middle]).all()


@pytest.mark.parametrize("method", [br.BSuS(), br.NSuS(samples=1000), br.DSS(samples=2000)])
def test_the_hidden_mode_is_found(method):
    problem = br.problems.get("piecewise_linear")
    results = repeat(problem, method, 10)
    assert sum(result.failures.points[:, 0].max() >= 4 for result in results) >= 9
    assert_intervals_hold(results, problem.reference)


@pytest.mark.parametrize("method", ["nsus", "dss"])
def test_the_hidden_mode_is_found_among_a_hundred_inputs(method):
    problem = br.problems.lift(br.problems.get("piecewise_linear"), 100)
    result = br.estimate(problem, method, seed=0)
    assert abs(np.log(result.probability / problem.reference)) < 3 * result.cov < 2


@pytest.mark.parametrize("method", ["bsus", "nsus", "dss"])
def test_failures_are_weighted_by_branch(method):
    """Each mode gets about as many samples, but one holds 45 times the probability."""
    problem = br.Problem(lambda u: np.minimum(3 - u[:, 0], 4 + u[:, 0]), 2, vectorized=True)
    result = br.estimate(problem, method, seed=2)
    failures = result._estimate.failures
    assert failures.weights.sum() == pytest.approx(result.probability)
    assert len({level["group"] for level in result.to_dict()["details"]["tree"]}) > 1
    assert (problem.g(failures.points) == failures.margins).all()
    minor = failures.weights[failures.points[:, 0] < 0].sum()
    assert abs(np.log(minor / stats.norm.sf(4))) < 1.2


@pytest.mark.parametrize(
    "bins",
    [
        8,
        "orthants",
        np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]),
        lambda u: np.char.add(np.where(u[:, 0] > 0, "e", "w"), np.where(u[:, 1] > 0, "n", "s")),
    ],
    ids=["sectors", "orthants", "cones", "function"],
)
def test_every_kind_of_bin_finds_four_modes(bins):
    problem = br.problems.get("beta_points")
    result = br.estimate(problem, br.DSS(bins=bins), seed=0)
    assert len(np.unique(result.failure_samples > 0, axis=0)) == 4
    assert abs(np.log(result.probability / problem.reference)) < 3.5 * result.cov


@each_method
def test_the_tree_accounts_for_its_probability(method):
    result = br.estimate(br.problems.get("four_branch"), method, seed=0)
    nodes = result._estimate.details["tree"]
    assert [node["parent"] is None for node in nodes] == [True] + [False] * (len(nodes) - 1)
    for node in nodes:
        passed_on = sum(child["probability"] for child in nodes if child["parent"] == node["id"])
        assert passed_on <= node["probability"] * (1 + 1e-12)
    parts = [node["probability"] * node["failures"] / node["samples"] for node in nodes]
    assert sum(parts) == pytest.approx(result.probability)
    assert result.history[-1].probability == result.probability
    assert len(result.history) > 2


def test_free_samples_make_the_default_precise_and_bins_see_only_the_inputs():
    for method in (br.SuS(), br.DSS(bins=[[1.0], [-1.0]])):
        steps = method.run(Task(2, 600_000, np.random.default_rng(0), free=True, latent=1))
        estimate = drive(steps, lambda points: 3.5 - points @ [[0.96], [0.28]])
        assert estimate.cov < 0.06
        assert estimate.probability == pytest.approx(stats.norm.sf(3.5), rel=4 * estimate.cov)


def test_errors_of_relatives_add_before_they_are_squared():
    # Chain 2 descends from 0, and 3 from 2; 1 stands alone.
    parents = np.array([-1, -1, 0, 2])
    alike, opposed = [1.0, 5.0, 2.0, 3.0], [1.0, 5.0, -2.0, 3.0]
    variance, _ = log_variance(np.column_stack([alike, opposed]), parents)
    assert variance == pytest.approx([(1 + 2 + 3) ** 2 + 25, 1 + 25 + 4 + 9])


def test_intervals_match_their_laws():
    exact = stats.binomtest(3, 50).proportion_ci()
    assert binomial_interval(3, 50) == pytest.approx((exact.low, exact.high))
    assert bound_if_none_failed(1000) == pytest.approx(1 - 0.025**0.001)
    spread = np.sqrt(np.log(1.25))
    estimates = 1e-4 * np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, 4000)
    low, high = np.array([interval_from_cov(estimate, 0.5) for estimate in estimates]).T
    assert [np.mean(low > 1e-4), np.mean(high < 1e-4)] == pytest.approx([0.025] * 2, abs=0.009)
