"""Samplers on a surrogate whose coverage has an exact integral."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Task
from bayesrel.methods.on_surrogate import OnSurrogate
from bayesrel.sampling.free import drive

# Mean 3 - u1 and sd 0.75 fail with this probability; the mean alone with a sixth of it.
EXACT = float(ndtr(-3 / 1.25))


@dataclass
class Plane:
    crashes_beyond: float = np.inf
    points = np.zeros((5, 2))
    extra_dimensions = 1

    def limit_state(self, points):
        margins = 3 - points[:, 0] + 0.75 * points[:, 2]
        return np.where(points[:, 0] > self.crashes_beyond, -np.inf, margins)


LEARNED = Estimate(
    EXACT,
    (EXACT / 1.1, EXACT * 1.3),
    0.1,
    True,
    "the tolerance was met",
    surrogate=Plane(),
    sampling_cov=0.01,
    surrogate_interval=(EXACT / 1.1, EXACT * 1.3),
)


def run(sampler, learned=LEARNED):
    steps = OnSurrogate(sampler, learned).run(Task(2, 1, np.random.default_rng(0)))
    return drive(steps, lambda points: pytest.fail("g was run"))


@pytest.mark.parametrize(
    "sampler", [br.MonteCarlo, br.SuS, br.BSuS, br.NSuS, br.DSS, br.SIS, br.ICE, br.NIS]
)
def test_every_sampler_integrates_the_coverage(sampler):
    estimate = run(sampler())
    assert estimate.sampling_cov < 0.04
    assert estimate.probability == pytest.approx(EXACT, rel=4 * estimate.sampling_cov)
    assert estimate.failures.points.shape[1] == 2
    assert estimate.converged
    assert not estimate.warnings


def test_the_interval_holds_both_errors():
    estimate = run(br.ICE())
    low, high = np.array(estimate.interval) / estimate.probability
    sampling = 1.96 * estimate.sampling_cov
    assert -np.log(low) == pytest.approx(np.hypot(np.log(1.1), sampling), rel=1e-3)
    assert np.log(high) == pytest.approx(np.hypot(np.log(1.3), sampling), rel=1e-3)


def test_small_repeats_are_pooled():
    alone = np.sqrt((1 - EXACT) / (EXACT * 20_000))
    estimate = run(br.MonteCarlo(samples=20_000))
    assert estimate.sampling_cov < 0.04 < alone
    assert estimate.probability == pytest.approx(EXACT, rel=0.16)


def test_bins_see_the_inputs_alone():
    widths = set()

    def bins(points):
        widths.add(points.shape[1])
        return (points[:, 1] > 0).astype(int)

    run(br.DSS(bins=bins, samples=4000))
    assert widths == {2}


def test_doubts_about_the_surrogate_carry_over():
    estimate = run(br.ICE(), replace(LEARNED, converged=False, stop_reason="x", warnings=("y",)))
    assert (estimate.converged, estimate.stop_reason, estimate.warnings) == (False, "x", ("y",))


@pytest.mark.parametrize("factor", [0.0, 0.1, 10])
def test_disagreement_draws_a_warning_and_widens_the_interval(factor):
    other = factor * EXACT
    bounds = (0.9 * other, 1.1 * other)
    learned = replace(LEARNED, probability=other, interval=bounds, surrogate_interval=bounds)
    estimate = run(br.ICE(), learned)
    assert not estimate.converged
    assert "spans both" in estimate.warnings[0]
    assert estimate.interval[0] <= min(other, EXACT) < max(other, EXACT) <= estimate.interval[1]


def test_predicted_crashes_stay_marked():
    failures = run(br.ICE(), replace(LEARNED, surrogate=Plane(crashes_beyond=3))).failures
    crashed = failures.weights[failures.margins == -np.inf].sum()
    assert crashed == pytest.approx(ndtr(-3), rel=0.15)


def test_misuse_is_refused():
    with pytest.raises(ValueError, match="no surrogate"):
        OnSurrogate(br.NIS(), replace(LEARNED, surrogate=None))
    with pytest.raises(ValueError, match="learns its own"):
        OnSurrogate(br.NichingBSS())
    with pytest.raises(ValueError, match="2 random inputs"):
        OnSurrogate(br.NIS(), LEARNED).check(3, 100)


def test_learning_first_and_reusing_the_result():
    problem = br.problems.get("cantilever")
    learned = br.estimate(problem, "nis", surrogate=True, budget=30, seed=0)
    again = br.estimate(problem, "ice", surrogate=learned, seed=0)
    assert 0 == again.evaluations < learned.evaluations <= 30
    for result in (learned, again):
        assert result.probability == pytest.approx(problem.reference, rel=0.15)
