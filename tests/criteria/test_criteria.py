import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from design.batches import choose, prune, thin
from design.criteria import CRITERIA, Outlook, expected_feasibility, sur
from design.initial import maximin_latin_hypercube
from surrogates.kernels import Matern
from surrogates.posterior import Posterior

KERNEL = Matern.start(1, 1.5)
OBSERVED, VALUES = np.array([[-3.0], [-1.0], [2.5]]), np.array([1.0, 0.4, -0.5])
POSTERIOR = Posterior(KERNEL, OBSERVED, VALUES)
GRID = np.linspace(-2.4, 3.6, 21)[:, None]
WEIGHTS = np.exp(-0.2 * GRID[:, 0] ** 2)
OUTLOOK = Outlook.of(POSTERIOR, GRID, WEIGHTS, len(GRID))


def misclassified(posterior):
    mean, sd = posterior.predict(GRID)
    return WEIGHTS @ ndtr(-np.abs(mean) / sd)


def simulated_mass(rows, draws=1500):
    """The misclassified mass after really adding outcomes drawn from the posterior."""
    points = GRID[rows]
    outcomes = np.random.default_rng(0).multivariate_normal(
        POSTERIOR.mean(points), POSTERIOR.covariance(points, points), draws
    )
    joined = np.vstack([OBSERVED, points])
    masses = [
        misclassified(Posterior(KERNEL, joined, np.append(VALUES, y), POSTERIOR.variance))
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


@settings(max_examples=30)
@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=30), st.integers(1, 50))
def test_thinning_keeps_the_total_mass(masses, count):
    mass = np.array([1.0, *masses])
    drawn, factors = thin(mass, count, np.random.default_rng(count))
    assert len(drawn) <= count
    assert mass[drawn] @ factors == pytest.approx(mass.sum())


@settings(max_examples=15)
@given(st.integers(4, 20), st.integers(2, 6))
def test_a_maximin_design_is_latin_and_no_worse_than_its_first_try(count, dimension):
    design, first = (
        maximin_latin_hypercube(count, dimension, np.random.default_rng(0), tries)
        for tries in (50, 1)
    )
    assert (np.sort((design * count).astype(int), axis=0) == np.arange(count)[:, None]).all()
    assert pdist(design).min() >= pdist(first).min()
