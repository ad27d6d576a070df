"""Single seeded studies against exact answers. Rates over many seeds are in benchmarks/."""

import warnings

import gpytorch
import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist
from scipy.special import ndtr
from threadpoolctl import threadpool_info, threadpool_limits

import bayesrel as br
from bayesrel.core.codes import code_of
from bayesrel.core.protocol import Task
from bayesrel.learning import saving
from bayesrel.store.archive import packed, unpacked
from benchmarks import structures
from benchmarks.generated import curved_corner, curved_modes
from design.gradients import Progress, next_probe, probe


def assert_right(result, reference):
    """Converged, tight, and within three and a half of its own standard errors."""
    assert result.converged, result.stop_reason
    assert result.cov < 0.04
    assert result.probability == pytest.approx(reference, rel=3.5 * result.cov)


@pytest.mark.parametrize(
    ("name", "budget", "model"),
    [
        ("resistance_load", 28, "Matern"),
        ("steep", 60, "upper bound"),
        ("suspension", 200, "reciprocal"),
        ("wedge", 150, "kink"),
        ("jump", 150, "jump"),
    ],
)
def test_it_picks_a_model_that_suits_the_problem(name, budget, model):
    problem = br.problems.get(name)
    result = br.estimate(problem, budget=budget, seed=1)
    assert_right(result, problem.reference)
    assert model in result.to_dict()["details"]["model"]


def test_it_finds_the_mode_that_the_steepest_slope_leads_away_from():
    problem = br.problems.get("piecewise_linear")
    result = br.estimate(problem, seed=2)
    assert_right(result, problem.reference)
    assert list(result.modes[0].design_point.values()) == pytest.approx([4, 0], abs=0.3)
    assert result.history[-1].evaluations == result.evaluations


def test_a_system_reports_each_components_share():
    def margins(u):
        return {"bolt": 3 - u[0], "weld": 1e6 * (3 - u[1]), "plate": 4.5 + u[0]}

    result = br.estimate(br.Problem(margins, 2, system=[["bolt", "weld"], ["plate"]]), seed=1)
    both, plate = ndtr(-3) ** 2, ndtr(-4.5)
    assert_right(result, both + plate)
    assert result.component_shares["plate"] == pytest.approx(plate / (both + plate), abs=0.04)


@pytest.mark.parametrize("name", ["truss", "borehole"])
def test_a_real_structure_takes_a_few_dozen_runs(name):
    problem = structures.get(name)
    assert_right(br.estimate(problem, budget=70, seed=1), problem.reference)


def test_the_surrogates_interval_is_the_posteriors_alone():
    result = br.estimate(br.Problem(lambda u: 3 - u[0], 2), seed=1)
    (low, high), allowed = result.surrogate_interval, result.model_allowance
    assert high / low < 1.002 < allowed[1] / allowed[0] < result.interval[1] / result.interval[0]


def test_a_search_with_gaps_warns_and_a_smaller_tolerance_searches_further():
    kinked = br.estimate(br.Problem(lambda u: min(4 - u[0], 4.1 - u[1]), 3), seed=1)
    assert kinked.converged and "search_incomplete" in map(code_of, kinked.warnings)
    # The interval has room for a third mode half as likely as these two; the posterior's has none.
    p, exact = kinked.probability, ndtr(-4) + ndtr(-4.1)
    assert 0.9 * p < kinked.interval[0] < exact and kinked.surrogate_interval[1] < 1.05 * p
    assert 1.5 * p <= kinked.model_allowance[1] <= kinked.interval[1] < 1.6 * p
    assert kinked.history[-1].interval == kinked.interval and "room" in kinked.warnings[0]

    # One smooth mode needs no more refinement, so what it costs is the search.
    flat = br.Problem(lambda u: 4 - u.sum() / 2, 4)
    usual, wary = (br.estimate(flat, br.NichingBSS(tolerance=t), seed=1) for t in (0.05, 0.02))
    assert usual.warnings == wary.warnings == ()
    assert wary.evaluations >= usual.evaluations + 8


def test_one_failed_run_gives_no_lower_bound(tmp_path):
    problem, store = br.Problem(lambda u: 3 - u[0], 1), tmp_path / "runs.db"
    br.Study(problem, store=store).add([[-2], [-1], [0], [1], [2], [4]], [5, 4, 3, 2, 1, -1])
    first = br.estimate(problem, budget=3, seed=1, store=store).history[0]
    assert first.interval[0] == 0 and first.interval[1] > ndtr(-3)


def test_a_small_budget_gives_a_wide_interval_that_holds_and_says_so():
    problem = br.problems.get("four_branch_rare")
    result = br.estimate(problem, budget=20, seed=1)
    assert result.evaluations == 20 and not result.converged
    assert result.interval[0] < problem.reference < result.interval[1]
    assert any("Raise the budget" in warning for warning in result.warnings)


def test_batches_have_the_size_asked_for():
    sizes = []

    def g(u):
        sizes.append(len(u))
        return 3.5 - u[:, 0]

    result = br.estimate(br.Problem(g, 2, vectorized=True), seed=1, batch_size=4)
    assert_right(result, ndtr(-3.5))
    assert set(sizes[1:-1]) == {4} and sizes[-1] <= 4  # the last need not be filled up


def test_it_learns_where_the_solver_crashes_and_spans_both_readings():
    result = br.estimate(br.Problem(lambda u: 3 - u[0] if u[0] < 3.2 else np.nan, 2), seed=1)
    assert result.interval[0] < ndtr(-3) - ndtr(-3.2) and ndtr(-3) < result.interval[1]
    assert result.probability == pytest.approx(ndtr(-3), rel=0.05)
    assert 0 < len(result.crashes) <= 10


def test_crashes_that_strike_anywhere_are_not_taken_for_a_region():
    def g(u):  # a fifth of all runs crash
        return 3.5 - u[0] if np.sin(1e5 * u.sum() + 1) < np.cos(0.2 * np.pi) else np.nan

    def recognised(seed):
        result = br.estimate(br.Problem(g, 2), seed=seed, budget=60)
        assert not result.converged and result.interval[0] < 0.8 * ndtr(-3.5)
        safe_side = np.column_stack([np.full(9, -1.0), np.linspace(-3, 3, 9)])
        coverage = result.surrogate.coverage(safe_side)
        return 0.03 < coverage.min() <= coverage.max() < 0.6 and result.interval[1] > 0.2

    # A dozen crashes look like patches in about one study of four; in four running, under 1%.
    assert any(map(recognised, range(3, 7)))


def test_stored_gradients_are_recognised_when_a_larger_budget_continues(tmp_path):
    axis = np.ones(12) / np.sqrt(12)
    problem = br.Problem(lambda u: 4 - np.abs(u @ axis), 12, vectorized=True)
    first = br.estimate(problem, budget=50, seed=1, store=tmp_path / "runs.db")
    second = br.estimate(problem, budget=200, seed=1, store=tmp_path / "runs.db")
    assert "active direction" in first.to_dict()["details"]["model"]
    assert_right(second, 2 * ndtr(-4))


@pytest.mark.parametrize(
    ("runs", "error", "due"),
    [(50, 1.0, False), (110, 0.6, True), (110, 0.1, False)],
)
def test_a_gradient_is_measured_only_once_a_plane_has_failed(runs, error, due):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((runs, 100))
    now = Progress(points, points[:, :1], np.full(runs, error), points[:0], points[:0].T, runs)
    assert len(next_probe(now, 500, rng)) == 101 * due


@pytest.mark.parametrize(("other", "runs"), [(0.0, 0), (1.0, 30)])
def test_a_second_gradient_is_measured_only_if_g_varies_outside_the_first(other, runs):
    rng = np.random.default_rng(0)

    def progress(points, since):
        values = np.abs(points[:, :1]) + other * points[:, 1:2] ** 2
        errors, span = np.full(len(points), 0.5), np.eye(30)[:, :1]
        return Progress(points, values, errors, probe(np.zeros(30)), span, since)

    points = rng.standard_normal((50, 30))
    shadows = next_probe(progress(points, 8), 500, rng)
    assert len(shadows) == 2
    assert len(next_probe(progress(np.vstack([points, shadows]), 10), 500, rng)) == runs


def test_an_interval_leaves_room_for_modes_until_they_have_been_sought():
    result = br.estimate(br.problems.get("four_branch"), budget=12, seed=1)
    assert "may have been missed" in result.warnings[-1]
    assert result.model_allowance[1] >= 2.5 * result.probability


@pytest.mark.parametrize("method", ["nbss", "bss"])
def test_the_callers_torch_state_changes_nothing(method):
    problem = br.problems.get("cantilever")
    usual = br.estimate(problem, method, budget=12, seed=1)
    with torch.inference_mode(), torch.device("meta"):
        other = br.estimate(problem, method, budget=12, seed=1)
        assert other.surrogate.predict([1, -4]) == usual.surrogate.predict([1, -4])
    assert other.probability == usual.probability


@pytest.mark.parametrize(
    ("name", "method"), [("jump", "nbss"), ("resistance_load", "nbss"), ("cantilever", "bss")]
)
def test_a_saved_surrogate_predicts_as_it_did(name, method):
    problem = br.problems.get(name)
    learned = br.estimate(problem, method, budget=24, seed=1)._estimate.surrogate
    task = Task(2, 0, None, known=(learned.points, learned.margins), inputs=problem._inputs)
    loaded = saving.load(unpacked(packed(saving.dump(learned))), task)
    points = 3 * np.random.default_rng(0).standard_normal((50, 2))
    np.testing.assert_allclose(loaded.median(points), learned.median(points), rtol=1e-5)
    np.testing.assert_allclose(loaded.coverage(points), learned.coverage(points), atol=1e-3)


def test_g_runs_with_the_users_threads_and_global_state_is_kept():
    seen = set()

    def g(u):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return 3 - u[0]

    filters = list(warnings.filters)
    with threadpool_limits(2, user_api="blas"):
        br.estimate(br.Problem(g, 1), budget=8, seed=1)
    assert seen == {2}
    assert warnings.filters == filters


def test_a_gpytorch_kernel_of_the_users_own():
    method = br.NichingBSS(kernel=gpytorch.kernels.RBFKernel(ard_num_dims=2))
    assert_right(br.estimate(br.Problem(lambda u: 3 - u[0], 2), method, seed=1), ndtr(-3))


@pytest.mark.parametrize(
    ("options", "budget", "message"),
    [
        ({"tolerance": 0}, 50, "tolerance"),
        ({"verify": 5}, 50, "at least 10"),
        ({"verify": 50}, 50, "too little to learn from"),
        ({"kernel": "rbf"}, 50, "GPyTorch kernel"),
        ({"kernel": gpytorch.kernels.RBFKernel(ard_num_dims=5)}, 50, "does not take 2 inputs"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, budget, message):
    problem = br.Problem(lambda u: pytest.fail("g was called"), 2)
    with pytest.raises((ValueError, TypeError), match=message):
        br.estimate(problem, br.NichingBSS(**options), budget=budget)


@pytest.mark.parametrize(("capacity", "edge"), [(4.5, 4.4875), (4.501, 4.5125)])
def test_a_rounded_output_fails_from_the_middle_of_a_step(capacity, edge):
    """Half a step is 6% of the probability here."""
    problem = br.Problem(lambda u: capacity - round(40 * u.sum() / np.sqrt(2)) / 40, 2)
    result = br.estimate(problem, seed=1)
    assert result.converged and result.interval[0] < ndtr(-edge) < result.interval[1]


def test_a_constant_margin_of_many_inputs_is_not_probed_for_gradients():
    result = br.estimate(br.Problem(lambda u: 1.0, 12), seed=1, budget=40)
    assert result.probability == 0 and not result.converged


def test_a_batch_with_more_points_than_there_is_left_to_learn():
    result = br.estimate(br.Problem(lambda u: u @ u - 0.01, 1), seed=0, batch_size=8)
    assert_right(result, ndtr(0.1) - ndtr(-0.1))


def test_a_sampler_on_the_surrogate_is_led_by_the_nearest_failure_whatever_the_units():
    problem = br.Problem(lambda u: [1000 * (3 - u[0]), 6 - u[1]], 2, system="series")
    surrogate = br.estimate(problem, seed=1)._estimate.surrogate
    # Two along each axis, with the surrogate's own errors at zero.
    assert surrogate.limit_state(2 * np.eye(4)[:2]) == pytest.approx([1 / 3, 2 / 3], rel=0.1)


def test_the_steep_side_of_a_corner_does_not_wall_off_the_failure_region():
    problem = curved_corner(3, 40002)  # one margin is in units 185 times the other's
    result = br.estimate(problem, seed=40002)
    assert_right(result, problem.reference)
    assert result.warnings == ()


@pytest.mark.parametrize("seed", [306, 307])
def test_a_safe_run_just_short_of_a_steep_mode_does_not_hide_it(seed):
    problem = curved_modes(2, seed)
    assert_right(br.estimate(problem, seed=seed), problem.reference)


def test_an_input_that_matters_only_in_its_tail_is_found():
    def g(u):  # the last of eight inputs has no effect until it is 3.3 sds low
        return min(5 - u[:3].sum() / np.sqrt(3), 5 + 30 * min(u[7] + 3.3, 0) + 50 * (u[7] > -3.3))

    result = br.estimate(br.Problem(g, 8), seed=1, budget=30)
    points, values = result.surrogate.points, result.surrogate.values
    assert (values[points[:, 7] < -3.5] <= 0).any()
    assert not result.converged or result.probability > 0.5 * ndtr(-3.3 - 1 / 6)


def test_noise_is_recognised_and_no_point_is_run_twice():
    problem = br.problems.get("ripple")
    result = br.estimate(problem, budget=60, seed=1)
    assert_right(result, problem.reference)
    assert "with noise" in result.to_dict()["details"]["model"]
    assert pdist(result.surrogate.points).min() > 1e-6
