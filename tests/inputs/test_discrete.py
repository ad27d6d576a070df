"""Inputs with separate states."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

LAWS = {
    "rare": stats.bernoulli(1e-14),
    "nearly sure": stats.bernoulli(1 - 1e-7),
    "poisson": stats.poisson(3, loc=0.1),
    "geometric": stats.geom(0.01),
    "two-sided": stats.dlaplace(0.8),
    "large binomial": stats.binom(10**7, 0.3),
    "listed": br.discrete([2.5, -1, 0.1, 7], [1e-9, 0.3, 0.7 - 1e-9, 0]),
    "unfrozen": stats.rv_discrete(values=([1, 5], [0.25, 0.75])),
}
if hasattr(stats, "Binomial"):
    LAWS["new style"] = stats.Binomial(n=3, p=0.5)


def single(law):
    return br.Problem(lambda x: x, {"x": law})


@pytest.mark.parametrize("name", LAWS)
def test_each_state_has_its_probability_and_comes_back(name):
    problem = single(LAWS[name])
    values, p = problem._inputs.states[0]
    assert (np.diff(values) > 0).all()
    assert p @ values == pytest.approx(
        float(LAWS[name].mean()), rel=1e-8, abs=1e-20 + 1e-12 * (name == "two-sided")
    )
    u = problem.to_standard(values[:, None])
    np.testing.assert_array_equal(problem.to_physical(u)[:, 0], values)
    np.testing.assert_array_equal(problem._inputs.normal_scores(u + 1e-13), u)
    assert problem.to_physical([[-40], [40]])[:, 0].tolist() == [values[0], values[-1]]


@pytest.mark.parametrize("chance", [1e-2, 1e-7, 1e-15])
def test_a_rare_state_begins_at_its_exact_score(chance):
    step = stats.norm.isf(chance)
    for law in (stats.bernoulli(chance), br.discrete({0: 1 - chance, 1: chance})):
        assert single(law).to_physical([[step - 1e-9], [step + 1e-9]]).tolist() == [[0], [1]]


def test_endless_states_are_listed_to_a_tail_of_1e_15():
    law = stats.poisson(3)
    last = single(law)._inputs.states[0][0][-1]
    assert law.sf(last) <= 1e-15 < law.sf(last - 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.discrete([0, 1], [0.5, 0.4]), "add up to 1, not 0.9"),
        (lambda: br.discrete([0, 1], [50, 50]), "from 0 to 1, not 50"),
        (lambda: br.discrete([0, 1, 2], [0.5, 0.5]), "3 values but 2"),
        (lambda: br.discrete([1, 1], [0.5, 0.5]), "1 twice"),
        (lambda: br.discrete(["dry", "wet"], [0.5, 0.5]), "must be a number"),
        (lambda: br.discrete([0, 1]), "probabilities must be a list"),
        (lambda: single(stats.bernoulli(0)), "'x' is always 0"),
        (lambda: single(stats.bernoulli(2)), "'x' has parameters"),
        (lambda: single(stats.poisson), "'x' lacks its parameters"),
        (lambda: single(stats.poisson([1, 2])), "arrays for parameters"),
        (lambda: single(stats.geom(1e-7)), "more than 100,000 states"),
        (lambda: single(stats.zipf(2)), "more than 100,000 states"),
        (lambda: single(stats.bernoulli(0.1))._inputs.admitted(np.array([[0.5]])), "its states"),
    ],
)
def test_bad_discrete_inputs_are_refused(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
