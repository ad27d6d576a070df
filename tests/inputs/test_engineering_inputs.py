"""Characteristic values, reference periods, units, and inputs that are varied or compared."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.inputs.description import differences
from bayesrel.inputs.varied import moments, varied_law

MAKERS = [br.normal, br.lognormal, br.gumbel, br.weibull, br.gamma, br.uniform]
TESTS = [352, 371, 338, 365, 349, 380, 344, 358]


def problem_of(dependence=None, units=None, **inputs):
    return br.Problem(lambda **x: 0, inputs, dependence=dependence, units=units)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    make=st.sampled_from(MAKERS),
    p=st.floats(0.001, 0.999),
    mean=st.floats(1e-6, 1e9),
    cov=st.floats(0.01, 0.3),
)
def test_a_fractile_stands_in_for_the_mean(make, p, mean, cov):
    fractile = p, make(mean=mean, cov=cov).ppf(p)
    for law in (make(cov=cov, fractile=fractile), make(sd=cov * mean, fractile=fractile)):
        assert (law.mean(), law.std()) == pytest.approx((mean, cov * mean), rel=1e-6, abs=0)


@pytest.mark.parametrize("law", [br.gumbel(10, 2), br.lognormal(10, 2), stats.genextreme(-0.1)])
@pytest.mark.parametrize("periods", [0.25, 50, 1e7])
def test_a_maximum_has_the_distribution_function_to_a_power(law, periods):
    greatest = br.maximum(law, periods)
    low, middle, high = problem_of(x=greatest).to_physical([[-3], [0], [8]])[:, 0]
    assert np.exp(periods * law.logcdf([low, middle])) == pytest.approx(
        [stats.norm.cdf(-3), 0.5], rel=1e-6
    )
    assert periods * law.sf(high) == pytest.approx(stats.norm.sf(8), rel=1e-6, abs=0)
    density = periods * 0.5 ** (1 - 1 / periods) * law.pdf(middle)
    assert greatest.pdf(middle) == pytest.approx(density, rel=1e-6)


def test_the_maximum_of_a_rare_event_is_its_chance_in_any_period():
    chances = problem_of(x=br.maximum(stats.bernoulli(1e-12), 50))._inputs.states[0][1]
    assert chances[1] == pytest.approx(5e-11, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law", [br.gamma(3, cov=2), stats.truncnorm(-2, 3), stats.beta(2, 5), stats.t(4)]
)
def test_kernels_get_a_table_of_slow_laws_and_g_gets_exact_values(law):
    problem, u = problem_of(x=law), np.linspace(-9.03, 9, 50)[:, None]
    exact = problem.to_physical(u)
    np.testing.assert_allclose(problem._inputs.to_physical(u), exact, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(exact[15:25], law.ppf(stats.norm.cdf(u[15:25])), rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "sd_at_twice_the_mean"),
    [
        (br.lognormal(10, 2), 2),
        (br.weibull(cov=0.2, fractile=(0.05, 7)), None),
        (stats.truncnorm(-2, 3, 10, 2), stats.truncnorm(-2, 3, 10, 2).std()),
        (stats.lognorm(0.3, loc=5), stats.lognorm(0.3).std()),
        (br.discrete([1, 3], [0.5, 0.5]), 1),
        (br.fit(TESTS, "lognormal"), np.std(TESTS, ddof=1)),
    ],
)
def test_a_varied_mean_keeps_the_sd_or_the_cov(law, sd_at_twice_the_mean):
    problem = problem_of(x=law, k=2)
    mean, sd = moments(problem._inputs, "x")

    def varied(**change):
        return moments(
            problem._with({"x": varied_law(problem._inputs, "x", **change)})._inputs, "x"
        )

    assert varied(mean=2 * mean) == pytest.approx((2 * mean, sd_at_twice_the_mean or 2 * sd))
    assert varied(sd=sd / 2) == pytest.approx((mean, sd / 2))


def test_a_copy_keeps_all_that_is_not_changed():
    inputs = {"a": br.lognormal(1, 1), "k": 2, "b": br.gumbel(5, 1)}
    options = {
        "correlation": {("a", "b"): 0.4},
        "units": {"k": "m"},
        "fails": "above",
        "system": "series",
    }
    problem = br.Problem(lambda **x: [0], inputs, threshold=3, **options)
    same, freed = problem._with({"k": 3}), problem._with({"k": br.uniform(1, 2)})
    assert same.describe() == problem.describe() | {"constants": {"k": 3}}
    assert (same.threshold, same.fails, same.system, same._model.constants) == (
        3,
        "above",
        "series",
        {"k": 3},
    )
    assert freed.names == ("a", "b", "k")
    np.testing.assert_allclose(freed.to_physical([1, 2, 0]), [*problem.to_physical([1, 2]), 1.5])


def described(chance=1e-7, slope=1.0, tau=0.5, last=358, years=50, units=None):
    problem = problem_of(
        hit=stats.bernoulli(chance),
        height=br.maximum(br.weibull(3, 1), years),
        period=br.given(lambda height: br.normal(np.where(height > 9, slope, 1) * height, 1)),
        strength=br.fit([*TESTS, last], "weibull"),
        dependence=[br.copula("gumbel", ["height", "strength"], tau=tau)],
        units=units,
    )
    return json.loads(json.dumps(problem.describe(), allow_nan=False))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"chance": 1.001e-7}, "'hit'"),
        ({"slope": 1.001}, "conditional distribution of 'period'"),
        ({"tau": 0.51}, "copula of 'height', 'strength' was gumbel, Kendall's tau 0.5 and"),
        ({"last": 359}, "'strength'"),
        ({"years": 51}, "'height'"),
        ({"units": {"height": "m"}}, None),
    ],
)
def test_the_description_tells_when_a_law_has_changed(change, words):
    found = " ".join(differences(described(), described(**change)))
    assert words in found if words else not found


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.gumbel(loc=10, scale=2), r"scipy.stats.gumbel_r\(loc="),
        (lambda: br.normal(sd=1), "needs a mean, or a fractile"),
        (lambda: br.normal(1, 1, fractile=(0.05, 1)), "not both"),
        (lambda: br.normal(cov=0.1, fractile=(355, 0.05)), "probability, which comes first"),
        (lambda: br.normal(cov=0.1, fractile=355), r"such as \(0.05, 355\)"),
        (lambda: br.normal(cov=1, fractile=(0.05, 355)), "no normal with this cov"),
        (lambda: br.maximum(br.normal(1, 1), 0), "periods must be above 0"),
        (lambda: br.maximum(5, 50), "takes a distribution"),
        (lambda: problem_of(load=stats.norm(), units={"laod": "kN"}), "did you mean 'load'"),
        (lambda: problem_of(load=stats.norm(), units={"load": 1}), "must be text"),
        (lambda: moments(problem_of(x=stats.cauchy())._inputs, "x"), "no finite mean"),
    ],
)
def test_mistakes_are_refused_with_the_way_forward(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
