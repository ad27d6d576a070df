import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from surrogates.logic import AllOf, AnyOf, Below, Not, Switch, birnbaum_importance

CANTILEVER = br.problems.get("cantilever")


@pytest.mark.parametrize("criterion", ["sur", "u", "eff"])
def test_each_criterion_reaches_the_reference(criterion):
    result = br.estimate(CANTILEVER, br.BSS(criterion=criterion), seed=1)
    assert result.converged and result.evaluations < 40 and result.cov < 0.15
    assert np.log(result.probability / CANTILEVER.reference) == pytest.approx(
        0, abs=3.5 * result.cov
    )


def test_stages_have_the_ratio_p0_and_at_least_two_evaluations():
    stages = br.estimate(CANTILEVER, br.BSS(p0=0.2), seed=1).to_dict()["details"]["stages"]
    assert [stage["ratio"] for stage in stages[:4]] == pytest.approx([0.2] * 4, rel=1e-2)
    assert min(stage["evaluations"] for stage in stages) >= 2


def test_chain_states_beat_independent_particles_and_their_ancestry_shows_the_cost():
    result = br.estimate(CANTILEVER, "bss", seed=2)
    ratios = np.array([stage["ratio"] for stage in result.to_dict()["details"]["stages"]])
    independent = np.sqrt(np.sum(1 / ratios - 1) / 1000)  # of 1,000 exact draws a stage
    assert 1.3 * independent / np.sqrt(10) < result.sampling_cov < 0.8 * independent


def test_a_spent_budget_finishes_on_the_surrogate_with_an_interval_that_shows_it():
    problem = br.problems.get("four_branch_rare")
    result = br.estimate(problem, "bss", budget=16, seed=1)
    assert not result.converged and "ran out at stage" in result.stop_reason
    assert result.interval[0] < problem.reference < result.interval[1]
    assert result.interval[1] > 10 * result.interval[0]


@settings(max_examples=30)
@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_a_fault_trees_chance_is_the_sum_over_its_failing_states(chances):
    tree = AnyOf((Switch(Below(0), Below(1), Below(2)), AllOf((Below(3), Not(Below(4))))))
    chances = np.array([chances])
    below = (np.arange(32)[:, None] >> np.arange(5) & 1).astype(bool)
    odds = np.where(below, chances, 1 - chances).prod(axis=1)
    fails = tree.margin(np.where(below, -1.0, 1.0)) <= 0
    assert tree.chance(chances)[0] == pytest.approx(odds @ fails)
    decides = fails != fails[np.arange(32) ^ 8]
    assert birnbaum_importance(tree, chances)[0, 3] == pytest.approx(odds @ decides, abs=1e-12)
