"""The von Mises-Fisher-Nakagami mixture, against SciPy and exact identities."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayesrel.sampling.mixture.density import Mixture, Polar, effective_niches
from bayesrel.sampling.mixture.fit import choose_mixture, correct_proportions, fit_mixture, tempered
from bayesrel.sampling.mixture.sphere import draw_directions, log_normaliser


def two_lobes(dimension, shift=3.0):
    """Close to unit normals about +-shift on the first axis."""
    spread = dimension + shift**2
    axes = np.array([[1.0], [-1.0]]) * np.eye(1, dimension)
    both = np.ones(2)
    return Mixture(
        np.array([0.7, 0.3]), axes, shift * spread**0.5 * both, spread / 2 * both, spread * both
    )


@pytest.mark.parametrize("dimension", [1, 2, 3, 30, 101, 102, 300, 5000])
def test_the_normaliser_is_the_hypergeometric_series(dimension):
    kappa = np.array([0, 1e-3, 0.5, 10, 90])
    terms = np.arange(400)[:, None]
    logs = special.xlogy(terms, kappa**2 / 4) - special.gammaln(terms + 1)
    logs += special.gammaln(dimension / 2) - special.gammaln(dimension / 2 + terms)
    exact = special.logsumexp(logs, axis=0)
    assert log_normaliser(kappa, dimension) == pytest.approx(exact, abs=1e-6)


def test_the_density_is_scipys_with_the_jacobian():
    mixture, points = two_lobes(4), np.random.default_rng(0).normal(size=(50, 4))
    radii = np.linalg.norm(points, axis=1)
    angular = sum(
        share * stats.vonmises_fisher(axis, mixture.concentrations[0]).pdf(points / radii[:, None])
        for share, axis in zip(mixture.proportions, mixture.axes, strict=True)
    )
    radial = stats.nakagami(mixture.shapes[0], scale=mixture.spreads[0] ** 0.5).pdf(radii)
    expected = np.log(angular * radial / radii**3) - stats.norm.logpdf(points).sum(axis=1)
    assert mixture.log_density(Polar.of(points))[0] == pytest.approx(expected)


@pytest.mark.parametrize(("dimension", "kappa"), [(1, 0.7), (2, 10), (5, 0), (300, 70)])
def test_directions_have_the_exact_mean(dimension, kappa):
    axes = np.tile(np.full(dimension, dimension**-0.5), (4000, 1))
    directions = draw_directions(axes, np.full(4000, kappa), np.random.default_rng(1))
    cosines = directions @ axes[0]
    exact = kappa and special.iv(dimension / 2, kappa) / special.iv(dimension / 2 - 1, kappa)
    assert np.linalg.norm(directions, axis=1) == pytest.approx(1)
    assert abs(cosines.mean() - exact) < 4 * stats.sem(cosines)


@pytest.mark.parametrize("dimension", [1, 2, 20, 300])
def test_weighted_draws_give_a_normal_tail(dimension):
    mixture = two_lobes(dimension).defensive()
    points = mixture.draw(20_000, np.random.default_rng(2))
    weights = (np.abs(points[:, 0]) > 3) * np.exp(-mixture.log_density(Polar.of(points))[0])
    assert abs(weights.mean() - 2 * special.ndtr(-3)) < 4 * stats.sem(weights)
    assert stats.sem(weights) < 0.03 * weights.mean()


@pytest.mark.parametrize("dimension", [3, 300])
def test_em_recovers_a_mixture_from_poor_groups(dimension):
    rng, truth = np.random.default_rng(3), two_lobes(dimension)
    points = truth.draw(6000, rng)
    groups = (points[:, 0] < 0) ^ (rng.random(6000) < 0.3)
    fit = fit_mixture(Polar.of(points), np.ones(6000), groups.astype(int))
    assert fit.proportions == pytest.approx(truth.proportions, abs=0.025)
    assert fit.axes[:, 0] == pytest.approx([1, -1], abs=0.02)
    assert fit.concentrations == pytest.approx(truth.concentrations, rel=0.1)
    assert fit.spreads == pytest.approx(truth.spreads, rel=0.04)


@pytest.mark.parametrize(("keep", "components"), [(np.abs, 1), (np.positive, 2)])
def test_the_number_of_components_follows_the_sample(keep, components):
    rng = np.random.default_rng(4)
    points = keep(two_lobes(10, 5.0).draw(1000, rng)[:, :1]) * np.eye(1, 10)
    points[:, 1:] = rng.normal(size=(1000, 9))
    assert len(choose_mixture(points, np.ones(1000), None, rng).proportions) == components


def test_correction_weighs_niches_by_probability_not_by_chain_length():
    rng = np.random.default_rng(5)
    points = rng.normal(size=(4000, 2))
    points[:2000, 0] = stats.truncnorm(4, np.inf).rvs(2000, rng)
    points[2000:, 1] = stats.truncnorm(5, np.inf).rvs(2000, rng)
    polar, ones = Polar.of(points), np.ones(4000)
    mixture, parts = correct_proportions(
        fit_mixture(polar, ones, np.arange(4000) // 2000), polar, ones
    )
    # Points of the target are taken for draws from the mixture, so this is only rough.
    assert parts[2000:].sum() == pytest.approx(0.009, rel=0.5)
    assert mixture.proportions == pytest.approx(tempered(np.array([0.991, 0.009])), abs=0.02)


def test_effective_niches_counts_separate_components():
    assert effective_niches(np.eye(3)) == pytest.approx(3)
    assert effective_niches(np.full((3, 5), 1 / 3)) == pytest.approx(1)


@given(
    count=st.integers(1, 6),
    dimension=st.sampled_from([1, 2, 300]),
    scale=st.sampled_from([0, 1e-8, 1, 50]),
    components=st.integers(1, 8),
)
def test_collapsed_samples_still_give_a_density(count, dimension, scale, components):
    rng = np.random.default_rng(count)
    points = np.repeat(scale * rng.normal(size=(count, dimension)), 3, axis=0)
    mixture = choose_mixture(points, rng.random(3 * count) ** 20, components, rng)
    assert mixture.proportions.sum() == pytest.approx(1)
    assert np.isfinite(mixture.log_density(Polar.of(mixture.draw(20, rng)))[0]).all()
