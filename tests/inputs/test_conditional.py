"""Laws that depend on other inputs."""

import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

HEIGHT = br.weibull(3, cov=0.5)
LAWS = {
    "lognormal": lambda height: br.lognormal(mean=4 + height, cov=0.1),
    "weibull": lambda height: br.weibull(4 + height, sd=1),
    "fractile": lambda height: br.gamma(cov=0.2, fractile=(0.95, 1 + height)),
    "uniform": lambda height: br.uniform(0, 1 + height),
    "fixed shape": lambda height: stats.t(5, loc=height, scale=2),
    "varying shape": lambda height: stats.truncnorm(-1 - height, np.inf, loc=1 + height),
    "new style": lambda height: stats.Normal(mu=height, sigma=1),
    "maximum": lambda height: br.maximum(stats.rayleigh(scale=1 + height), 1000 / (1 + height)),
}


def sea(law, **others):
    """The child comes first, so that the order of the columns is not that of the conditions."""
    return br.Problem(lambda **x: 0, {"period": br.given(law), "height": HEIGHT} | others)


@pytest.mark.parametrize("name", LAWS)
def test_each_point_has_the_law_of_its_parent_out_to_1e_15(name):
    problem = sea(LAWS[name])
    u = np.array([[0.5, -1], [-4, 7.9], [5, -7.9], [-3, 2], [7.9, 1]])[
        : 4 if name == "uniform" else 5
    ]
    x = problem.to_physical(u)
    for (z, _), (period, height) in zip(u, x.tolist(), strict=True):
        alone = br.Problem(sum, [LAWS[name](height)])
        assert period == pytest.approx(alone.to_physical([z])[0], rel=1e-7)
    np.testing.assert_allclose(problem.to_standard(x)[:4], u[:4], atol=1e-6)
    np.testing.assert_allclose(problem._inputs.to_physical(u), x, rtol=1e-5)
    far = np.array([[a, b] for a in (-40.0, 0, 40) for b in (-40, 0, 40)])
    assert np.isfinite([problem.to_physical(far), problem._inputs.normal_scores(far)]).all()


def test_a_chain_of_normals_has_its_known_marginals():
    inputs = {
        "c": br.given(lambda b, slope, unrelated=2: br.normal(slope * b, unrelated)),
        "b": br.given(lambda a: br.normal(a, 1)),
        "a": br.normal(0, 1),
        "slope": 3,
    }
    problem = br.Problem(lambda **x: 0, inputs)
    row, joint = problem.describe()["inputs"][0], problem._inputs
    assert (row["given"], row["sd"]) == (["b"], pytest.approx(22**0.5, rel=0.01))
    assert joint.fractile("b", 1e-6) == pytest.approx(2**0.5 * stats.norm.ppf(1e-6), rel=1e-3)
    u = np.random.default_rng(0).standard_normal((20, 3))
    x = problem.to_physical(u)
    np.testing.assert_allclose(joint.normal_scores(u), x / np.sqrt([22, 2, 1]), atol=0.02)


@pytest.mark.filterwarnings("error")
def test_a_discrete_parent_may_choose_the_family():
    load = br.given(lambda storm, tide: {0: br.normal(10 + tide, 1), 1: br.gumbel(50, 10)}[storm])
    inputs = {"storm": stats.bernoulli(1e-3), "load": load, "tide": stats.norm()}
    problem = br.Problem(lambda **x: 0, inputs)
    x = problem.to_physical([[0, 1, 2], [4, 0, 1], [-1, -1, 0]])
    np.testing.assert_allclose(x, [[0, 13, 2], [1, br.gumbel(50, 10).median(), 1], [0, 9, 0]])
    assert problem.to_standard([0.3, 11, 0])[1] == pytest.approx(1)  # as in the nearest state


@pytest.mark.parametrize("mean", [lambda h: math.exp(h / 9), lambda h: np.max(h)])
def test_a_function_of_single_numbers_is_right_and_says_that_it_is_slow(mean):
    with pytest.warns(UserWarning, match="'period' takes only single numbers"):
        problem = sea(lambda height: br.normal(mean(height), 1))
    x = problem.to_physical([[0, -1], [0, 2]])
    np.testing.assert_allclose(x[:, 0], [mean(h) for h in x[:, 1]])


def test_a_law_that_is_given_only_constants_follows_them():
    inputs = {"hit": br.given(lambda rate: stats.bernoulli(rate)), "rate": 0.1}
    problem = br.Problem(lambda **x: 0, inputs)._with({"rate": 0.25})
    assert problem._inputs.states[0][1].tolist() == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sea(lambda period: br.normal(period, 1)), "circular: 'period' is given 'period'"),
        (
            lambda: sea(lambda wind: br.normal(wind, 1), wind=br.given(lambda period: HEIGHT)),
            "circular: 'period' is given 'wind' is given 'period'",
        ),
        (lambda: sea(lambda heigth: HEIGHT), "'heigth', which is not an input; did you mean"),
        (
            lambda: sea(lambda height: br.lognormal(15 - height, 1)),
            r"'period' has no valid distribution at height = 1\d.*mean of a lognormal",
        ),
        (lambda: sea(lambda height: stats.norm(0, 15 - height)), "'period' has no valid"),
        (lambda: sea(lambda height: stats.gamma(np.sqrt(15 - height))), "'period' has no valid"),
        (lambda: sea(lambda height: 4 + height), "must be a continuous distribution"),
        (lambda: sea(lambda height: stats.poisson(height)), "discrete input .* copula"),
        (lambda: br.given(HEIGHT), "given takes a function"),
        (lambda: br.Problem(sum, [HEIGHT, lambda x1: HEIGHT]), r"bayesrel.given\("),
    ],
)
def test_bad_conditions_are_refused_by_name(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
