"""The engineer's constructors, and the map between each input and a standard normal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br

LAWS = {
    "normal": br.normal(5, 2),
    "lognormal": br.lognormal(300, 90),
    "gumbel": br.gumbel(100, 20),
    "weibull": br.weibull(40, cov=0.2),
    "gamma": br.gamma(3, cov=0.5),
    "gamma, wide": br.gamma(3, cov=3),
    "uniform": br.uniform(0.1, 0.3),
    "minima": stats.gumbel_l(loc=1, scale=2),
    "exponential": stats.expon(2, 3),
    "shifted lognormal": stats.lognorm(0.5, 7, 2),
    "beta": stats.beta(2, 5, loc=-1, scale=4),
    "student": stats.t(4),
    "cauchy": stats.cauchy(),
    "pareto": stats.pareto(0.5),
    "frechet": stats.invweibull(5),
    "rice": stats.rice(1.0),
    "triangular": stats.triang(0.3),
    "truncated": stats.truncnorm(-2, 3),
    "histogram": stats.rv_histogram(([1, 3, 2], [0.0, 1.0, 2.0, 3.0])),
    "new normal": stats.Normal(mu=3, sigma=2),
    "new uniform": stats.Uniform(a=1, b=4),
    "new lognormal": stats.exp(stats.Normal(mu=1, sigma=0.3)),
    "new scaled": 2 * stats.make_distribution(stats.gumbel_r)() + 1,
}


def single(law):
    return br.Problem(lambda x: x, {"x": law})


@pytest.mark.parametrize("name", LAWS)
def test_the_map_has_the_distribution_and_an_inverse(name):
    problem, u = single(LAWS[name]), np.linspace(-4.9, 4.9, 15)[:, None]
    x = problem.to_physical(u)
    np.testing.assert_allclose(LAWS[name].cdf(x), stats.norm.cdf(u), rtol=1e-6)
    np.testing.assert_allclose(problem.to_standard(x), u, atol=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_far_tails_are_finite_rising_and_inside_the_support(name):
    problem, (low, high) = single(LAWS[name]), LAWS[name].support()
    x = problem.to_physical(np.linspace(-40, 40, 161)[:, None])
    assert ((low < x) & (x < high)).all()
    assert (np.diff(x[:, 0]) >= 0).all()
    assert np.isfinite(problem.to_standard(x)).all()


@pytest.mark.parametrize("name", ["lognormal", "gumbel", "weibull", "gamma", "minima", "frechet"])
def test_far_tails_are_exact(name):
    law, problem = LAWS[name], single(LAWS[name])
    u = np.array([[-37.0], [-20], [-8.3], [8.3], [20], [37]])
    x = problem.to_physical(u)
    tails = np.where(u < 0, law.cdf(x), law.sf(x))
    np.testing.assert_allclose(tails, stats.norm.sf(np.abs(u)), rtol=1e-7)
    np.testing.assert_allclose(problem.to_standard(x), u, rtol=1e-9)


def test_a_tail_that_scipy_cannot_invert_keeps_rising():
    class Logistic(stats.rv_continuous):
        def _cdf(self, x):
            return 1 / (1 + np.exp(-x))

        def _ppf(self, q):
            return np.log(q / (1 - q))

    assert np.isinf(np.errstate(divide="ignore")(Logistic().isf)(stats.norm.sf(9)))
    problem, u = single(Logistic(name="norm")()), np.array([[6.0], [9.0], [30.0]])
    x = problem.to_physical(u)
    assert x[0, 0] == pytest.approx(-stats.norm.logsf(6))
    assert x[1, 0] == pytest.approx(-stats.norm.logsf(9), rel=0.05)
    np.testing.assert_allclose(problem.to_standard(x), u, rtol=1e-6)


def test_inputs_together_map_as_they_do_alone():
    u = 3 * np.random.default_rng(0).standard_normal((4, len(LAWS)))
    together = br.Problem(lambda x: 0, list(LAWS.values())).to_physical(u)
    alone = [single(law).to_physical(u[:, [i]]) for i, law in enumerate(LAWS.values())]
    np.testing.assert_allclose(together, np.hstack(alone), rtol=1e-12)


@given(
    make=st.sampled_from([br.normal, br.lognormal, br.gumbel, br.weibull, br.gamma, br.uniform]),
    mean=st.floats(1e-9, 1e12),
    cov=st.floats(1e-3, 3),
)
def test_constructors_give_the_moments_asked_for(make, mean, cov):
    for law in (make(mean=mean, cov=cov), make(mean=mean, sd=cov * mean)):
        assert (law.mean(), law.std()) == pytest.approx((mean, cov * mean), rel=1e-6, abs=0)


@given(low=st.floats(-1e6, 1e6), width=st.floats(1e-6, 1e6))
def test_a_uniform_stays_within_its_bounds(low, width):
    x = single(br.uniform(low, low + width)).to_physical([[-37], [37]])
    assert low <= x[0, 0] < x[1, 0] <= low + width


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: br.normal(1), ValueError, "exactly one of sd and cov"),
        (lambda: br.normal(1, 2, cov=0.1), ValueError, "exactly one"),
        (lambda: br.normal(1, -2), ValueError, "sd must be above 0"),
        (lambda: br.normal(1, 0), ValueError, "plain number"),
        (lambda: br.normal(0, cov=0.1), ValueError, "give sd"),
        (lambda: br.normal("1", 1), TypeError, "must be a number"),
        (lambda: br.gumbel(np.nan, 1), ValueError, "finite"),
        (lambda: br.lognormal(-3, 1), ValueError, "mean of a lognormal must be above 0"),
        (lambda: br.uniform(2, 1), ValueError, "below high"),
        (lambda: br.uniform(1, 2, sd=1), ValueError, "either low and high"),
        (lambda: single(stats.lognorm), TypeError, "lacks its parameters"),
        (lambda: single(stats.norm(0, -1)), ValueError, "does not allow"),
        (lambda: single(stats.norm(0, np.inf)), ValueError, "does not allow"),
        (lambda: single(stats.Normal(mu=0, sigma=-1)), ValueError, "does not allow"),
        (lambda: single(stats.norm([0, 1])), ValueError, "arrays for parameters"),
        (lambda: single(stats.multivariate_normal([0, 1])), TypeError, "continuous distribution"),
        (lambda: single("normal"), TypeError, "the string 'normal'"),
    ],
)
def test_bad_distributions_are_refused(make, error, words):
    with pytest.raises(error, match=words):
        make()
