import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.special import ndtr

import bayesrel as br
from design.batches import choose, prune
from design.criteria import CRITERIA, Outlook, expected_feasibility, sur, variance_reduction
from design.initial import maximin_latin_hypercube
from design.refinement import Stakes, refine
from design.states import notable_states
from surrogates.covariance import Covariance
from surrogates.kernels import matern
from surrogates.posterior import Posterior

KERNEL = Covariance(matern(1, 1.5))
OBSERVED, VALUES = np.array([[-3.0], [-1.0], [2.5]]), np.array([1.0, 0.4, -0.5])
POSTERIOR = Posterior(KERNEL, OBSERVED, VALUES)
GRID = np.linspace(-2.4, 3.6, 21)[:, None]
WEIGHTS = np.exp(-0.2 * GRID[:, 0] ** 2)
OUTLOOK = Outlook.of(POSTERIOR, GRID, WEIGHTS, len(GRID))


def misclassified(posterior):
    mean, sd = posterior.predict(GRID)
    return WEIGHTS @ ndtr(-np.abs(mean) / sd)


def simulated_mass(rows, draws=400):
    """The misclassified mass after really adding outcomes drawn from the posterior."""
    points = GRID[rows]
    outcomes = np.random.default_rng(0).multivariate_normal(
        POSTERIOR.mean(points), POSTERIOR.covariance(points, points), draws
    )
    joined = np.vstack([OBSERVED, points])
    masses = [
        misclassified(Posterior(KERNEL, joined, np.append(VALUES, y), POSTERIOR.sds**2))
        for y in outcomes
    ]
    return pytest.approx(np.mean(masses), abs=4 * np.std(masses) / np.sqrt(draws))


def test_sur_matches_monte_carlo_for_one_point_and_for_a_batch():
    after_one = misclassified(POSTERIOR) - sur(OUTLOOK)[10]
    assert after_one == simulated_mass([10])
    assert after_one - sur(OUTLOOK.pending(10))[14] == simulated_mass([10, 14])


def test_expected_feasibility_matches_monte_carlo():
    mean, sd = OUTLOOK.mean[9], np.sqrt(OUTLOOK.variance[9])
    gains = np.maximum(2 * sd - np.abs(np.random.default_rng(0).normal(mean, sd, 100_000)), 0)
    error = 4 * gains.std() / np.sqrt(len(gains))
    assert expected_feasibility(OUTLOOK)[9] == pytest.approx(gains.mean(), abs=error)


@pytest.mark.parametrize("criterion", CRITERIA.values())
def test_a_batch_starts_at_the_crossing_and_repeats_no_point(criterion):
    batch = choose([OUTLOOK], 4, criterion)
    assert 0 < GRID[batch[0], 0] < 1.5
    assert len(set(batch)) == 4


def test_a_point_that_would_crash_is_not_chosen():
    assert GRID[choose([OUTLOOK], 1, worth=1.0 * (GRID[:, 0] < 0))[0], 0] < 0


def test_pruning_keeps_the_fewest_points_that_hold_the_doubt():
    doubt = np.array([0.004, 0.6, 0.001, 0.395])
    assert prune(doubt, most=10).tolist() == [1, 3]
    assert prune(doubt, most=1).tolist() == [1]


def test_variance_reduction_is_the_squared_covariance_of_the_probability_with_the_run():
    paths = np.random.default_rng(0).multivariate_normal(
        OUTLOOK.mean, OUTLOOK.covariance, 40_000, check_valid="ignore"
    )
    products = ((paths <= 0) @ WEIGHTS) * (paths[:, 11] - OUTLOOK.mean[11])
    expected = -np.sqrt(variance_reduction(OUTLOOK)[11] * OUTLOOK.variance[11])
    assert products.mean() == pytest.approx(expected, abs=4 * products.std() / np.sqrt(len(paths)))


def test_a_run_in_progress_is_not_repeated_nearby():
    stakes, returns = Stakes([POSTERIOR], GRID, WEIGHTS[:, None]), np.ones(len(GRID))
    first, second = refine(stakes, GRID, returns, GRID[:0], 2, sur)
    assert refine(stakes, GRID, returns, first[None], 1, sur)[0] == second != first


@given(st.floats(-12, -2), st.floats(-12, -2))
def test_a_states_box_holds_its_probability_and_its_values(first, second):
    laws = [br.discrete([0, 1], [1 - 10**first, 10**first]), br.normal(0, 1)]
    problem = br.Problem(sum, [*laws, br.discrete([-1, 0], [10**second, 1 - 10**second])])
    both = notable_states(problem._inputs)[-1]
    assert both.probability == pytest.approx(10 ** (first + second))
    assert np.prod(ndtr(-np.minimum(abs(both.low), abs(both.high)))) == pytest.approx(
        both.probability
    )
    assert problem.to_physical(both.imposed(np.zeros((1, 3)))).tolist() == [[1, 0, -1]]


@settings(max_examples=15)
@given(st.integers(4, 20), st.integers(2, 6))
def test_a_maximin_design_is_latin_and_wider_than_most_random_ones(count, dimension):
    rng = np.random.default_rng(0)
    design = maximin_latin_hypercube(count, dimension, rng, 200)
    assert (np.sort((design * count).astype(int), axis=0) == np.arange(count)[:, None]).all()
    others = [pdist(maximin_latin_hypercube(count, dimension, rng, 1)).min() for _ in range(50)]
    assert pdist(design).min() > np.quantile(others, 0.85)
