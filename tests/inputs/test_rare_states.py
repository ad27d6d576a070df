"""Whole studies on inputs with rare states, against exact answers."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Task
from bayesrel.methods.strata import over_states
from bayesrel.sampling.free import drive
from benchmarks.inputs import impact
from examples import sea_wall


def test_sus_is_unbiased_on_a_rare_impact():
    problem = impact(1e-5)
    assert problem.reference == pytest.approx(9.31e-6, rel=1e-3)
    results = [br.estimate(problem, br.SuS(samples=300), seed=seed) for seed in range(8)]
    ratios = np.array([result.probability for result in results]) / problem.reference
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std(ddof=1) / np.sqrt(8))
    assert ratios.std() < 0.1 and all(result.converged for result in results)
    assert results[0].modes[0].design_point["hit"] == 1
    assert results[0].failure_samples[:, -1].mean() == pytest.approx(0.93, abs=0.1)


def test_a_rare_state_between_common_ones_and_the_components_that_fail_in_it():
    inputs = {"x": stats.norm(), "state": br.discrete([0, 1, 2], [0.5, 1e-8, 0.5 - 1e-8])}
    problem = br.Problem(
        lambda x, state: {"plain": 6 - x, "odd": 9 + x - 9 * (state == 1)},
        inputs,
        system="series",
        vectorized=True,
    )
    result, exact = br.estimate(problem, "sus", seed=1), 0.5e-8 + stats.norm.sf(6)
    assert result.probability == pytest.approx(exact, rel=4 * result.cov)
    assert result.component_shares["odd"] == pytest.approx(0.5e-8 / exact, abs=0.1)


def test_a_rare_state_is_found_wherever_it_stands_in_a_copula():
    inputs = {"x": stats.norm(), "hit": stats.bernoulli(1e-5), "fire": stats.bernoulli(1e-3)}

    def joining(*names):
        dependence = br.copula("gaussian", names, tau=-0.3)
        return br.Problem(
            lambda x, hit, fire: 5 - x - 20 * hit, inputs, dependence=dependence, vectorized=True
        )

    result = br.estimate(joining("x", "hit"), br.SuS(samples=300), seed=1)
    assert result.probability == pytest.approx(1e-5 + stats.norm.sf(5), rel=0.05)
    assert [w.code for w in joining("x", "hit")._inputs.warnings] == []
    assert [w.code for w in joining("fire", "hit")._inputs.warnings] == ["dependent_states"]


def test_failure_that_needs_the_event_converges_with_its_curve():
    strength = br.lognormal(350, 25)
    inputs = {"r": strength, "hit": stats.bernoulli(1e-4)}
    problem = br.Problem(lambda r, hit: r - 100 - 200 * hit, inputs, vectorized=True)
    result = br.estimate(problem, "sus", seed=1)
    levels = np.array([0, 50, 220])
    exact = 1e-4 * strength.cdf(300 + levels) + strength.cdf(100 + levels)
    assert result.converged
    np.testing.assert_allclose(result.exceedance(levels), exact, rtol=4 * result.cov)


def test_states_that_the_budget_does_not_reach_stay_in_the_interval():
    problem = br.Problem(
        lambda x: 5 - x[:, 0] - 9 * x[:, 1:].max(axis=1),
        [stats.norm(), *[stats.bernoulli(1e-5)] * 40],
        vectorized=True,
    )
    result = br.estimate(problem, "sus", seed=1, budget=3000)
    assert not result.converged and result.evaluations <= 3000
    assert result.interval[0] < 4e-4 < result.interval[1]
    assert "budget_strata" in [warning.code for warning in result.warnings]


def test_a_surrogate_that_never_saw_a_rare_state_does_not_converge():
    class Blind(br.BSS):
        points = np.zeros((1, 5))

        def run(self, task):
            yield self.points
            return Estimate(6e-7, (5e-7, 7e-7), 0.1, True, "done", surrogate=self)

    task = Task(5, 10, np.random.default_rng(0), inputs=impact(1e-5)._inputs)
    estimate = drive(over_states(Blind(), task), lambda u: u[:, :1])
    assert (estimate.converged, estimate.interval[1]) == (False, pytest.approx(1.07e-5))


def test_the_sea_wall_agrees_with_its_quadrature():
    result = br.estimate(sea_wall.sea_wall(), br.SuS(samples=500), seed=1)
    assert result.probability == pytest.approx(sea_wall.reference(), rel=4 * result.cov)
    assert "height (m)" in str(result)
