"""Correlated inputs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br

THREE = {"a": br.gumbel(100, 20), "b": br.weibull(5, 2), "c": br.uniform(0, 1)}


def correlated(inputs, correlation):
    return br.Problem(lambda **x: 0, inputs, correlation=correlation)


def normal_correlation(a, b, pearson):
    return correlated({"a": a, "b": b}, {("a", "b"): pearson})._inputs.dependence.factor[1, 0]


@given(first=st.floats(0.05, 1), second=st.floats(0.05, 1), pearson=st.floats(0.01, 0.8))
def test_lognormals_follow_the_exact_formula(first, second, pearson):
    exact = np.log1p(pearson * first * second) / np.sqrt(np.log1p(first**2) * np.log1p(second**2))
    found = normal_correlation(br.lognormal(3, cov=first), br.lognormal(2e9, cov=second), pearson)
    assert found == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("pearson", [-0.99, -0.3, 0.6, 0.99])
def test_uniforms_follow_the_exact_formula(pearson):
    found = normal_correlation(br.uniform(0, 1), stats.Uniform(a=2, b=7), pearson)
    assert found == pytest.approx(2 * np.sin(np.pi * pearson / 6), abs=1e-9)


def test_samples_have_the_correlations_and_marginals_asked_for():
    matrix, n = np.array([[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]]), 200_000
    problem = correlated(THREE, matrix)
    u = np.random.default_rng(0).standard_normal((n, 3))
    x = problem.to_physical(u)
    np.testing.assert_allclose(np.corrcoef(x.T), matrix, atol=4 / np.sqrt(n))
    assert stats.kstest(x[:, 1], THREE["b"].cdf).pvalue > 0.001
    np.testing.assert_allclose(problem.to_standard(x[:100]), u[:100], atol=1e-9)


def test_pairs_by_name_or_position_and_a_matrix_agree():
    forms = [{("c", "a"): 0.5}, {(0, 2): 0.5}, [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]]
    points = [correlated({"k": 3} | THREE, form).to_physical([1, 2, 3]) for form in forms]
    assert np.array_equal(points[0], points[1])
    assert np.array_equal(points[0], points[2])


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ({("a", "bb"): 0.5}, "did you mean 'b'"),
        ({("a", "k"): 0.5}, "constants have no correlation"),
        ({("a", "b"): 0.5, ("b", "a"): 0.4}, "given twice"),
        ({("a", "a"): 0.5}, "with itself"),
        ({("a", "b"): 1.0}, "function of the other"),
        ({("a", "b"): 50}, "between -1 and 1"),
        ({("a", "c"): 0.99}, "greatest feasible value is 0.93"),
        ({"ab": 0.5}, "pair of names"),
        (np.eye(4), r"shape \(3, 3\)"),
        (0.5, r"shape \(3, 3\)"),
        (4 * np.eye(3), "covariance matrix"),
        ([[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]], "not nan"),
        ([[1, 0], [0]], "matrix of numbers"),
    ],
)
def test_bad_correlations_are_refused(correlation, words):
    with pytest.raises((ValueError, TypeError), match=words):
        correlated(THREE | {"k": 2}, correlation)


def test_a_table_whose_labels_contradict_the_order_of_the_inputs_is_refused():
    class Frame(list):
        columns = ("c", "B", "a")

    with pytest.raises(ValueError, match="give them the same names"):
        correlated(THREE, Frame([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]))


def test_a_matrix_that_only_the_marginals_make_infeasible_is_refused():
    inputs = dict.fromkeys("abc", br.lognormal(1, 1))
    with pytest.raises(
        ValueError, match="carried over to normal variables.* not positive definite"
    ):
        correlated(inputs, np.where(np.eye(3), 1, -0.4))


def test_an_input_without_a_variance_cannot_be_correlated():
    with pytest.raises(ValueError, match="'b' has no finite variance"):
        normal_correlation(stats.norm(), stats.cauchy(), 0.1)
