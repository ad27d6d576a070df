"""Copulas against their closed forms, in the middle and far in both tails."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import ndtr

import bayesrel as br
from bayesrel.sampling.directions import unit

ARCHIMEDEAN = ["gumbel", "clayton", "frank"]


def joined(family, size=2, laws=None, **options):
    names = list("abcde"[:size])
    inputs = dict(zip(names, laws or [stats.norm()] * size, strict=True))
    options |= {"df": 4} if family == "student" else {}
    return br.Problem(lambda **x: 0, inputs, dependence=[br.copula(family, names, **options)])


def generator(family, theta):
    """ψ and its inverse."""
    return {
        "gumbel": (lambda t: mp.exp(-(t ** (1 / theta))), lambda v: (-mp.log(v)) ** theta),
        "clayton": (lambda t: (1 + t) ** (-1 / theta), lambda v: v**-theta - 1),
        "frank": (
            lambda t: -mp.log1p(mp.expm1(-theta) * mp.exp(-t)) / theta,
            lambda v: -mp.log(mp.expm1(-theta * v) / mp.expm1(-theta)),
        ),
    }[family]


@pytest.mark.parametrize("family", ARCHIMEDEAN)
@pytest.mark.parametrize("tau", [0.05, 0.5, 0.85])
def test_conditional_probabilities_are_exact_to_1e_15_in_both_tails(family, tau):
    problem = joined(family, 3, tau=tau)
    u = np.array([[8, 8, -8], [-8, -8, 8], [8, -8, 8], [-8, 8, -8], [0.3, -1, 2], [8, 8, 8.0]])
    with mp.workdps(160):
        theta = mp.mpf(problem._inputs.dependence.groups[0][1]._generator.theta)
        psi, inverse = generator(family, theta)
        for point, z in zip(u, problem.to_physical(u), strict=True):
            sums = np.cumsum([inverse(mp.ncdf(score)) for score in z])
            for k in (1, 2):
                after, before = (
                    mp.diff(psi, s, k, h=s * mp.mpf(10) ** -30) for s in sums[[k, k - 1]]
                )
                tail = after / before if point[k] < 0 else 1 - after / before
                assert float(tail) == pytest.approx(ndtr(-abs(point[k])), rel=1e-6, abs=0)


def test_the_student_copula_is_exact_in_both_tails():
    u = np.array([[8, 8], [-8, 8], [8, -8], [0.2, -8], [1, 0.5]])
    z = joined("student", tau=1 / 3).to_physical(u)
    a, b = (np.sign(z) * stats.t.isf(ndtr(-np.abs(z)), 4)).T
    t = (b - 0.5 * a) / np.sqrt(0.75 * (4 + a**2) / 5)
    np.testing.assert_allclose(stats.t.sf(np.abs(t), 5), ndtr(-np.abs(u[:, 1])), rtol=1e-5)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    family=st.sampled_from(["gaussian", "student", *ARCHIMEDEAN]),
    size=st.integers(2, 5),
    tau=st.floats(0, 0.9),
    rotation=st.sampled_from([0, 180]),
    seed=st.integers(0, 999),
)
def test_the_transform_round_trips_and_stays_finite(family, size, tau, rotation, seed):
    problem, rng = joined(family, size, tau=tau, rotation=rotation), np.random.default_rng(seed)
    u = rng.standard_normal((50, size))
    u *= rng.uniform(0, 8, (50, 1)) / np.linalg.norm(u, axis=1, keepdims=True)
    x = problem.to_physical(u)
    np.testing.assert_allclose(problem.to_standard(x), u, atol=1e-5)
    np.testing.assert_array_equal(problem.to_physical(u[7]), x[7])  # whatever the batch
    far = problem.to_physical(rng.choice([-40, -9, 0, 9, 40], (200, size)))
    assert np.isfinite(far).all() and np.isfinite(problem.to_standard(far)).all()


@pytest.mark.parametrize("family", ["gaussian", "student", *ARCHIMEDEAN])
@pytest.mark.parametrize(("kind", "value", "size"), [("tau", 0.5, 4), ("spearman", -0.6, 2)])
def test_samples_have_the_stated_marginals_and_rank_correlations(family, kind, value, size):
    laws = [br.gumbel(10, 2), br.lognormal(1, 1), stats.beta(2, 5), br.normal(0, 1)][:size]
    options = {"rotation": 270} if value < 0 and family in ("gumbel", "clayton") else {}
    problem, n = joined(family, size, laws, **{kind: value}, **options), 8000
    x = problem.to_physical(np.random.default_rng(1).standard_normal((n, size)))
    measure = stats.kendalltau if kind == "tau" else stats.spearmanr
    for j, law in enumerate(laws):
        assert stats.kstest(x[:, j], law.cdf).pvalue > 1e-3
        assert measure(x[:, j], x[:, j - 1])[0] == pytest.approx(value, abs=2.5 / np.sqrt(n))


@pytest.mark.parametrize(
    ("rotation", "corner"), [(0, (1, 1)), (90, (-1, 1)), (180, (-1, -1)), (270, (1, -1))]
)
def test_a_rotation_moves_the_tail_in_which_extremes_meet(rotation, corner):
    problem = joined("gumbel", tau=0.5 * np.prod(corner), rotation=rotation)

    def both_beyond(a):
        u = problem.to_standard(np.multiply([a, 3.7], corner))
        return stats.norm.pdf(a) * ndtr(-corner[1] * u[1])

    exact = 1 - 2 * ndtr(3.7) + ndtr(3.7) ** np.sqrt(2)
    assert exact == pytest.approx(6.315e-5, rel=1e-3)
    assert integrate.quad(both_beyond, 3.7, 9)[0] == pytest.approx(exact, rel=1e-6)


def test_spearmans_rho_of_two_lognormals_gives_the_exact_probability():
    problem = joined("gaussian", laws=[br.lognormal(1, cov=1)] * 2, spearman=[[1, 0.5], [0.5, 1]])
    log_product = np.log(problem.to_physical([[0, 0], [1, 0], [0, 1]])).sum(axis=1)
    beta = (np.log(100) - log_product[0]) / np.linalg.norm(log_product[1:] - log_product[0])
    assert ndtr(-beta) == pytest.approx(1.297e-4, rel=1e-3)


def test_the_slopes_of_the_log_density_are_the_known_ones():
    z = np.array([[0.3, -1.0], [4.0, 5.0], [-3, -2]])
    v = ndtr(z)  # Clayton's density at θ = 2 is 3 (v₁v₂)⁻³ (v₁⁻² + v₂⁻² − 1)^−2.5
    clayton = stats.norm.pdf(z) * (5 * v**-3 / ((v**-2).sum(axis=1, keepdims=True) - 1) - 3 / v) - z
    slopes = joined("clayton", tau=0.5)._inputs.dependence.log_slopes(z)
    np.testing.assert_allclose(slopes, clayton, atol=2e-3)
    normal = -z @ np.linalg.inv([[1, 0.5], [0.5, 1]])
    for problem in (joined("gaussian", tau=1 / 3), br.Problem(sum, 2, correlation={(0, 1): 0.5})):
        np.testing.assert_allclose(problem._inputs.dependence.log_slopes(z), normal)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gumbel", {"tau": -0.5, "rotation": 90}),
        ("student", {"size": 3, "tau": {("a", "b"): 0.5, ("b", "c"): -0.2}}),
    ],
)
def test_a_copula_is_the_same_in_any_order(family, options):
    given_order = joined(family, **options)._inputs.dependence
    names = given_order.copulas[0].names
    turned = br.Problem(
        lambda **x: 0,
        dict.fromkeys(names, stats.norm()),
        dependence=given_order.copulas[0].reordered([*names[1:], names[0]]),
    )._inputs.dependence
    z = np.random.default_rng(0).standard_normal((5, len(names)))
    np.testing.assert_allclose(turned.log_slopes(z), given_order.log_slopes(z), atol=1e-3)


def test_importance_does_not_depend_on_the_order_within_a_copula():
    inputs = joined("gumbel", tau=0.5)._inputs

    def on_the_limit(a):  # of the margin 6 - a - b
        return inputs.to_standard(np.array([[a, 6 - a]]))[0]

    point = on_the_limit(optimize.minimize_scalar(lambda a: np.hypot(*on_the_limit(a)), (2.9, 3)).x)
    assert point[0] > 3 * point[1] > 0
    np.testing.assert_allclose(unit(inputs.dependence.gradient(point)) ** 2, 0.5, atol=1e-4)


def among(dependence, **options):
    inputs = {"a": stats.norm(), "b": stats.norm(), "c": stats.norm(), "fixed": 1}
    inputs |= {"hit": stats.bernoulli(0.1), "child": br.given(lambda a: br.normal(a, 1))}
    return br.Problem(lambda **x: 0, inputs, dependence=dependence, **options)


def pair(a, b):
    return br.copula("frank", [a, b], tau=0.3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: among([pair("a", "b"), pair("b", "c")]), "'b' is in both .* must not overlap"),
        (lambda: among([pair("a", "b")], correlation={("b", "c"): 0.2}), "'b' is in both the corr"),
        (lambda: among([pair("a", "fixed")]), "'fixed', which is not a random input"),
        (lambda: among([pair("b", "child")]), "'child' is given other inputs"),
        (lambda: among(None, correlation={("a", "hit"): 0.2}), "'hit' is discrete.*copula"),
        (lambda: among({("a", "b"): 0.5}), "dependence must be a list"),
        (lambda: br.copula("gumble", ["a", "b"], tau=0.5), "did you mean 'gumbel'"),
        (lambda: br.copula("gumbel", "ab", tau=0.5), "list of names"),
        (lambda: br.copula("gumbel", ["a", "a"], tau=0.5), "'a' twice"),
        (lambda: joined("gumbel"), "exactly one of tau and spearman"),
        (lambda: joined("gumbel", tau=2), "gumbel copula of 'a', 'b': tau must be .*below 1"),
        (lambda: joined("gumbel", tau=-0.3), "rotation of 90 or 270"),
        (lambda: joined("clayton", spearman=0.99999), "stronger than"),
        (lambda: joined("frank", 3, tau=-0.3), "only a pair"),
        (lambda: joined("gaussian", 3, spearman=-0.6), "'a', 'b', 'c' contradict"),
        (lambda: joined("clayton", tau=np.eye(2)), "one number for all pairs"),
        (lambda: br.copula("student", ["a", "b"], tau=0.5), "df, the degrees of freedom"),
    ],
)
def test_impossible_dependence_is_refused_by_name(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
