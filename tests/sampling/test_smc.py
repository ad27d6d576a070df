"""Resampling, the step of sequential Monte Carlo, and the errors that they give."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_ndtr, ndtr

from bayesrel.core.intervals import combine, interval_from_cov
from bayesrel.sampling.free import ask, drive
from bayesrel.sampling.genealogy import Genealogy
from bayesrel.sampling.moves import ConditionalSampling
from bayesrel.sampling.smc import smc_step
from bayesrel.sampling.weights import effective_size, from_logs, systematic_resample, thin

WEIGHTS = st.lists(st.just(0.0) | st.floats(1e-6, 1e6), min_size=1, max_size=20).filter(any)


@settings(max_examples=40)
@given(WEIGHTS, st.integers(1, 200), st.floats(0, 1, exclude_max=True))
def test_systematic_resampling_rounds_each_share_up_or_down(weights, size, offset):
    weights = np.array(weights)
    counts = np.bincount(systematic_resample(weights, size, offset), minlength=len(weights))
    assert np.all(np.abs(counts - size * weights / weights.sum()) <= 1 + 1e-9)
    assert counts.sum() == size and not counts[weights == 0].any()


def test_thinning_estimates_the_sum_of_a_function_other_than_the_mass():
    rng = np.random.default_rng(0)
    mass, f = rng.lognormal(size=60), np.arange(60.0) ** 2
    draws = [thin(mass, 12, rng) for _ in range(1500)]
    sums = np.array([f[rows] @ factors for rows, factors in draws])
    assert sums.mean() == pytest.approx(f.sum(), abs=4 * sums.std() / math.sqrt(len(sums)))
    assert all(len(set(rows)) == len(rows) <= 12 for rows, _ in draws)


def test_effective_size_counts_equal_weights_at_any_scale():
    assert effective_size(from_logs(np.array([900.0, 900, 900, -np.inf]))) == 3
    assert effective_size(np.array([1e-200, 3e-200])) == pytest.approx(1.6)


@pytest.mark.parametrize("keep", [True, False])
def test_smc_is_unbiased_and_its_genealogy_knows_the_variance(keep):
    """The targets are φ(u) Φ(3(u − b)). One short step a stage leaves relatives much alike."""

    def potential(level):
        return lambda values: log_ndtr(3 * (values - level))

    def study(rng):
        genealogy, points = Genealogy(), rng.standard_normal((400, 1))
        particles, logs, product = genealogy.start(points, points[:, 0]), 0.0, 1.0
        for level in (0.7, 1.4, 2.0):
            weights = np.exp(potential(level)(particles.values) - logs)
            product, cov = product * weights.mean(), genealogy.cov(particles, weights)[0]
            step = smc_step(
                particles,
                weights,
                genealogy,
                steps=np.full(200, 2) if keep else np.full(400, 1),
                move=ConditionalSampling(0.4, None),
                evaluate=ask,
                log_potential=potential(level),
                rng=rng,
                keep=keep,
            )
            particles = drive(step, lambda points: points[:, 0])
            logs = potential(level)(particles.values)
        return product / ndtr(-2 / math.hypot(1, 1 / 3)), cov

    ratios, covs = np.array([study(np.random.default_rng(seed)) for seed in range(200)]).T
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std() / math.sqrt(200))
    assert np.sqrt(np.mean(covs**2)) == pytest.approx(ratios.std(), rel=0.2)


def test_independent_errors_combine_into_an_interval_that_holds():
    rng = np.random.default_rng(1)
    covs, held = np.array([0.5, 0.3]), 0
    variances = np.log1p(covs**2)
    for factors in rng.lognormal(-variances / 2, np.sqrt(variances), (3000, 2)):
        estimate = 1e-6 * factors.prod()
        low, high = combine(estimate, *(interval_from_cov(estimate, cov) for cov in covs))
        held += low <= 1e-6 <= high
    assert held / 3000 == pytest.approx(0.95, abs=4 * math.sqrt(0.95 * 0.05 / 3000))


def test_each_side_of_an_interval_is_combined_apart():
    p, e = 1e-6, math.e
    assert combine(p, (p / e**3, p), (p / e**4, p * e)) == pytest.approx((p / e**5, p * e), 1e-9, 0)
    assert combine(0.5, (0.0, 0.9), (0.4, 0.9)) == (0.0, 1.0)
    assert combine(0.0, (0.0, 0.1), (0.0, 0.2)) == (0.0, 0.2)
