"""Modes of exact samples from unions of half-spaces, and of correlated ones from chains."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesrel as br
from bayesrel.core.estimate import Failures
from bayesrel.results.modes import find_modes


def point(mode):
    return mode.beta * mode.direction


def half_spaces(design_points, dimension, each=500):
    """As many points beyond each design point, weighted by its probability, and their total."""
    rng, points, weights = np.random.default_rng(0), [], []
    for design_point in design_points:
        beta = np.linalg.norm(design_point)
        axis = np.pad(design_point, (0, dimension - len(design_point))) / beta
        normal = rng.normal(size=(each, dimension))
        depths = stats.truncnorm(beta, np.inf).rvs(each, rng)
        points.append(normal + np.outer(depths - normal @ axis, axis))
        weights.append(np.full(each, special.ndtr(-beta) / each))
    weights = np.concatenate(weights)
    return Failures(np.vstack(points), weights, 0 * weights), weights.sum()


@pytest.mark.parametrize("dimension", [2, 10, 300])
@pytest.mark.parametrize(
    "design_points",
    [[(4, 0)], [(4, 0), (0, 5)], [(5.5, 0), (-5.7, 0)], [(3, 0), (0, 3.1), (-3.2, 0), (0, -3.3)]],
)
def test_half_spaces_are_found_with_their_shares(design_points, dimension):
    failures, probability = half_spaces(design_points, dimension)
    modes = find_modes(failures, probability)
    shares = special.ndtr(-np.linalg.norm(design_points, axis=1)) / probability
    assert [mode.share for mode in modes] == pytest.approx(shares, rel=0.05)
    for mode, design_point in zip(modes, design_points, strict=True):
        assert point(mode)[:2] == pytest.approx(design_point, abs=0.4)
        assert (mode.direction**2).max() > 0.9


def test_one_dimension_has_two_sides():
    modes = find_modes(*half_spaces([(3,), (-3.5,)], 1))
    assert [point(mode)[0] for mode in modes] == pytest.approx([3, -3.5], abs=0.03)


def test_a_minor_mode_on_a_few_uneven_weights_stays_apart():
    problem = br.problems.get("piecewise_linear")
    assert [len(br.estimate(problem, "nis", seed=seed).modes) for seed in range(12)] == [2] * 12


def test_a_negligible_mode_is_left_out():
    assert len(find_modes(*half_spaces([(5.8, 0), (0, 7)], 2))) == 1


@pytest.mark.parametrize(("bend", "dimension"), [(-0.1, 2), (-0.1, 6), (0.3, 2), (0, 100)])
def test_clumps_of_chain_states_and_curvature_make_one_mode(bend, dimension):
    problem = br.Problem(lambda u: 4 - u[:, 0] + bend * u[:, 1] ** 2, dimension, vectorized=True)
    for seed in range(4):
        (mode,) = br.estimate(problem, "sus", seed=seed).modes
        assert next(iter(mode.design_point.values())) == pytest.approx(4, abs=0.7)


@pytest.mark.parametrize(
    ("margin", "design_point"),
    [
        (lambda u: 4.5 - u @ [0.6, 0.8], [2.7, 3.6]),
        (lambda u: np.maximum(3 - u[:, 0], 3 - u[:, 1]), [3, 3]),
    ],
    ids=["plane", "kink"],
)
def test_a_surrogate_puts_the_design_point_on_its_limit_state(margin, design_point):
    (mode,) = find_modes(*half_spaces([(3.3, 2.8)], 2), SimpleNamespace(smooth=margin))
    assert point(mode) == pytest.approx(design_point, abs=0.05)
    assert margin(point(mode)[None])[0] == pytest.approx(0, abs=1e-3)


def test_a_surrogate_joins_modes_with_no_valley_between():
    failures, probability = half_spaces([(4, 0), (0, 4)], 2)
    ring = SimpleNamespace(smooth=lambda u: 4 - np.linalg.norm(u, axis=1))
    corner = SimpleNamespace(smooth=lambda u: 4 - u.max(axis=1))
    nowhere = SimpleNamespace(smooth=lambda u: np.ones(len(u)))
    counts = [len(find_modes(failures, probability, each)) for each in (ring, corner, nowhere)]
    assert counts == [1, 2, 2]


def test_a_little_doubt_where_the_surrogate_predicts_safety_is_no_mode():
    failures, probability = half_spaces([(4, 0), (0, 5)], 2)
    plane = SimpleNamespace(smooth=lambda u: 4 - u[:, 0])
    assert [mode.share for mode in find_modes(failures, probability, plane)] == [1]


@given(
    count=st.integers(1, 40),
    dimension=st.sampled_from([1, 2, 5, 300]),
    scale=st.sampled_from([0, 1, 8]),
    probability=st.sampled_from([1e-300, 1e-5, 0.2, 1]),
)
def test_any_sample_gives_shares_and_importances_that_sum_to_one(
    count, dimension, scale, probability
):
    rng = np.random.default_rng(count)
    points, weights = scale * rng.normal(size=(count, dimension)), rng.random(count) ** 50
    modes = find_modes(Failures(points, weights, 0 * weights), probability)
    shares = [mode.share for mode in modes]
    assert sum(shares) == pytest.approx(1)
    assert shares == sorted(shares, reverse=True)
    assert [mode.direction @ mode.direction for mode in modes] == pytest.approx([1] * len(modes))


def test_no_failures_have_no_modes():
    assert find_modes(None, 0.1) == []
    assert find_modes(Failures(np.ones((2, 3)), np.zeros(2), np.zeros(2)), 0.1) == []
