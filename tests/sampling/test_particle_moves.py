"""Every move faces the same check: it must leave a known distribution as it is."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bayesrel.sampling.free import ask, drive
from bayesrel.sampling.hill_valley import same_niche
from bayesrel.sampling.metropolis import level_set, metropolis
from bayesrel.sampling.moves import (
    ConditionalSampling,
    ModifiedMetropolis,
    RandomWalk,
    RegionalSampling,
)
from bayesrel.sampling.weights import residual_counts, residual_resample

CHAINS = 4000


class UnevenRegions(RegionalSampling):
    def __init__(self):
        super().__init__(lambda u: (u[:, 1] > 0).astype(int))
        self.scales = np.array([0.3, 0.7])

    def adapt(self, acceptance, sweep):
        pass


class RegionsWithoutHastings(UnevenRegions):
    def propose(self, points, rng):
        return super().propose(points, rng)[0], np.zeros(len(points))


class WalkThatForgetsTheDensity(RandomWalk):
    def propose(self, points, rng):
        return super().propose(points, rng)[0], np.zeros(len(points))


class ConditionalSamplingThatShrinks(ConditionalSampling):
    def propose(self, points, rng):
        candidates, ratios = super().propose(points, rng)
        return 0.9 * candidates, ratios


def level_set_target():
    """u1 given u1 >= 2."""
    return stats.truncnorm(2, np.inf), lambda u: 2 - u[:, 0], level_set(0.0)


def coverage_target():
    """φ(u1) Φ(3 u1) is the skew normal; the values are a mean and an sd."""
    return (
        stats.skewnorm(3),
        lambda u: np.column_stack([-u[:, 0], np.full(len(u), 1 / 3)]),
        lambda values: special.log_ndtr(-values[:, 0] / values[:, 1]),
    )


def run(move, target, steps=30, **options):
    law, function, log_potential = target()
    rng = np.random.default_rng(1)
    seeds = rng.standard_normal((CHAINS, 3))
    seeds[:, 0] = law.rvs(CHAINS, random_state=rng)
    chains = metropolis(
        seeds,
        function(seeds),
        steps=steps,
        move=move,
        evaluate=ask,
        log_potential=log_potential,
        rng=rng,
        **options,
    )
    return law, seeds, drive(chains, function)


def keeps_the_target(move, target):
    law, seeds, chains = run(move, target, keep=False)
    ends = chains.last_points
    mixed = abs(np.corrcoef(seeds[:, 1], ends[:, 1])[0, 1]) < 0.7
    fits = [stats.kstest(ends[:, 0], law.cdf), stats.kstest(ends[:, 1:].ravel(), "norm")]
    return mixed and min(fit.pvalue for fit in fits) > 1e-3


@pytest.mark.parametrize("target", [level_set_target, coverage_target])
@pytest.mark.parametrize(
    "move", [ModifiedMetropolis, ConditionalSampling, RandomWalk, UnevenRegions]
)
def test_a_move_keeps_its_target(move, target):
    assert keeps_the_target(move(), target)


@pytest.mark.parametrize("target", [level_set_target, coverage_target])
@pytest.mark.parametrize(
    "move", [WalkThatForgetsTheDensity, ConditionalSamplingThatShrinks, RegionsWithoutHastings]
)
def test_a_broken_move_is_caught(move, target):
    assert not keeps_the_target(move(), target)


@pytest.mark.parametrize("kind", [ConditionalSampling, RandomWalk])
def test_an_adaptive_move_recovers_from_a_bad_step_size(kind):
    move = kind(scale=0.01)
    for _ in range(3):
        chains = run(move, level_set_target, steps=15, keep=False)[2]
    assert chains.acceptance == pytest.approx(move.target, abs=0.06)


def test_chains_of_unequal_length_keep_every_state_and_leave_the_seeds_alone():
    steps = np.arange(CHAINS) % 4
    _, seeds, chains = run(ModifiedMetropolis(), level_set_target, steps=steps)
    assert np.array_equal(np.bincount(chains.seeds, minlength=CHAINS), steps)
    assert np.array_equal(chains.values, 2 - chains.points[:, 0])
    assert np.array_equal(chains.last_points[steps == 0], seeds[steps == 0])
    assert not np.array_equal(chains.last_points, seeds)


def test_a_repeated_point_is_not_evaluated():
    asked = []

    def margin(u):
        asked.extend(u[:, 0])
        return np.zeros(len(u))

    chains = metropolis(
        np.zeros((200, 1)),
        np.zeros(200),
        steps=1,
        move=ModifiedMetropolis(3.0),
        evaluate=ask,
        log_potential=level_set(0.0),
        rng=np.random.default_rng(0),
    )
    assert np.count_nonzero(drive(chains, margin).last_points) == len(asked) < 150


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.floats(0, 1e6), min_size=1, max_size=60).filter(lambda w: sum(w) > 0),
    st.integers(1, 500),
)
def test_residual_resampling_gives_each_particle_its_whole_share(weights, size):
    weights = np.array(weights)
    counts = residual_counts(weights, size, np.random.default_rng(0))
    assert counts.sum() == size
    assert (counts >= np.floor(size * (weights / weights.sum()))).all()
    assert not counts[weights == 0].any()


def test_residual_resampling_is_unbiased():
    rng, weights = np.random.default_rng(0), np.array([0.05, 0.32, 0.63])
    drawn = np.concatenate([residual_resample(weights, 7, rng) for _ in range(2000)])
    errors = np.sqrt(weights * (1 - weights) / len(drawn))
    assert (np.abs(np.bincount(drawn) / len(drawn) - weights) < 4 * errors).all()


def test_resampling_refuses_weights_that_are_all_zero():
    with pytest.raises(ValueError, match="not all zero"):
        residual_counts(np.zeros(3), 3, np.random.default_rng(0))


def test_a_barrier_parts_two_niches():
    def margin(u):
        return 3 - np.abs(u[:, 0])

    others = np.array([[2.0, 5.0], [-2.0, 0.0]])
    test = same_niche(np.array([3.0, 0.0]), 0.0, others, margin(others), ask)
    assert drive(test, margin).tolist() == [True, False]
