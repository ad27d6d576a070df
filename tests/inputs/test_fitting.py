"""Inputs from measured values."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import polygamma

import bayesrel as br

TESTS = np.array([352, 371, 338, 365, 349, 380, 344, 358, 362, 331, 374, 355.0])
SCIPY = {
    "normal": (stats.norm, {}),
    "lognormal": (stats.lognorm, {"floc": 0}),
    "gumbel": (stats.gumbel_r, {}),
    "weibull": (stats.weibull_min, {"floc": 0}),
    "gamma": (stats.gamma, {"floc": 0}),
}


def single(law):
    return br.Problem(lambda x: x, {"x": law})


def codes(law):
    return [warning.code for warning in single(law)._inputs.warnings]


@pytest.mark.parametrize("n", [3, 12])
def test_a_normal_fit_is_students_t(n):
    data, tails = TESTS[:n], np.array([1e-15, 1e-5, 0.3])
    exact = stats.t(n - 1, data.mean(), data.std(ddof=1) * np.sqrt(1 + 1 / n))
    law = br.fit(data, "normal")
    np.testing.assert_allclose(
        [exact.cdf(law.ppf(tails)), exact.sf(law.isf(tails))], [tails] * 2, 1e-7
    )
    np.testing.assert_allclose(law.pdf(TESTS), exact.pdf(TESTS), 1e-6)
    assert (law.mean(), law.std()) == pytest.approx((exact.mean(), exact.std()))
    np.testing.assert_allclose(
        br.fit(np.exp(data / 99), "lognormal").ppf(0.01), np.exp(exact.ppf(0.01) / 99)
    )


@pytest.mark.parametrize("family", ["gumbel", "weibull", "gamma"])
def test_the_other_families_integrate_over_both_parameters(family):
    """Against a plain sum over a grid of the two parameters, each in its flat measure."""
    data = np.array([2.1, 3.4, 1.7, 2.8, 4.9, 2.4, 3.0, 2.2])
    a, b = (
        grid.reshape(-1, 1)
        for grid in np.meshgrid(np.linspace(-3, 3, 121), np.linspace(-9, 9, 201))
    )
    log_prior = 0
    if family == "gumbel":
        law, log_prior = stats.gumbel_r(2.4 + 0.6 * np.exp(a) * b / 3, 0.6 * np.exp(a)), a
    elif family == "weibull":
        law, log_prior = stats.weibull_min(3 / np.exp(a), scale=3 * np.exp(np.exp(a) * b / 9)), a
    else:
        k = 5 * np.exp(1.5 * a)
        law = stats.gamma(k, scale=2.8 / k * np.exp(b / np.sqrt(k) / 3))
        log_prior = np.log(k * polygamma(1, k) - 1) / 2
    with np.errstate(all="ignore"):
        weights = np.exp(law.logpdf(data).sum(axis=1, keepdims=True) + log_prior)[:, 0]
        fitted = br.fit(data, family)
        tails = [weights @ law.cdf(fitted.ppf(1e-5)), weights @ law.sf(fitted.isf(1e-5))]
    np.testing.assert_allclose(np.ravel(tails) / weights.sum(), 1e-5, rtol=0.01)


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize(
    "data",
    [TESTS[:3], 1e9 + TESTS * 1e3, stats.lognorm(2).ppf(np.arange(1, 500) / 500)],
    ids=["three", "narrow", "wide"],
)
def test_the_map_rises_round_trips_and_stays_finite(family, data):
    problem = single(br.fit(data, family))
    x = problem.to_physical(np.linspace(-40, 40, 161)[:, None])
    assert np.isfinite(x).all() and (np.diff(x[:, 0]) >= 0).all()
    u = np.linspace(-4, 4, 9)[:, None]
    np.testing.assert_allclose(problem.to_standard(problem.to_physical(u)), u, atol=1e-6)


def test_a_scatter_near_the_rounding_of_the_logarithms_is_fitted():
    for seed in range(4):
        data = 1e9 + np.random.default_rng(seed).normal(size=9)
        assert br.fit(data, "normal").median() == pytest.approx(data.mean(), abs=1e-3)


def test_moments_that_only_the_far_tail_decides_are_not_stated():
    assert single(br.fit(TESTS[:8], "lognormal")).describe()["inputs"][0]["mean"] is None
    assert br.fit(np.tile(TESTS, 9), "lognormal").mean() == pytest.approx(TESTS.mean(), rel=1e-4)


def test_families_are_ranked_by_their_greatest_likelihood():
    likelihoods = {
        name: np.exp(law.logpdf(TESTS, *law.fit(TESTS, **fixed)).sum())
        for name, (law, fixed) in SCIPY.items()
    }
    total, fitted = sum(likelihoods.values()), br.fit(TESTS)
    assert fitted.ranking == pytest.approx({k: v / total for k, v in likelihoods.items()}, rel=1e-3)
    assert fitted.family == max(likelihoods, key=likelihoods.get)
    assert set(br.fit(TESTS - 350).ranking) == {"normal", "gumbel"}


def test_warnings_come_only_when_the_family_is_in_doubt():
    many = br.gumbel(100, 30).ppf(np.arange(1, 3000) / 3000)
    assert codes(br.fit(TESTS)) == ["fits_disagree"]
    assert codes(br.fit(TESTS, "lognormal")) == codes(br.fit(many)) == []
    assert codes(br.maximum(br.fit(many, "normal"), 50)) == ["poor_fit"]


def test_a_kernel_density_is_accepted_with_a_warning():
    kde = stats.gaussian_kde(np.r_[TESTS, 900])
    problem, u = single(kde), np.array([-7.9, -2, 0.5, 1.8, 7.9])
    x, width = problem.to_physical(u[:, None]), np.sqrt(kde.covariance[0, 0])
    tails = stats.norm.sf(np.sign(u)[:, None] * (x - kde.dataset) / width).mean(axis=1)
    np.testing.assert_allclose(tails, stats.norm.sf(np.abs(u)), rtol=2e-3)
    assert codes(kde) == ["kde_tails"]
    density = problem._inputs.marginals[0].distribution.pdf
    grid = np.linspace(-500, 1500, 4001)
    assert integrate.trapezoid(density(grid), grid) == pytest.approx(1, abs=1e-3)


def test_a_column_of_a_file_as_a_spreadsheet_saves_it(tmp_path):
    rows = "".join(
        f"S{i};{value / 10:.1f};7\r\n".replace(".", ",") for i, value in enumerate(TESTS)
    )
    path = tmp_path / "tests.csv"
    path.write_text(
        f"Coupon tests\r\n\r\nspecimen;Yield;batch\r\n{rows};;\r\n", "utf-16", newline=""
    )
    assert (
        single(br.fit(path, column="yield")).describe()
        == single(br.fit(TESTS[::-1] / 10)).describe()
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.fit([1, 2]), "from 3 to 1,000,000 values, not 2"),
        (lambda: br.fit([5, 5, 5, 5]), "constant, all 5"),
        (lambda: br.fit([1, 2, np.nan, 4]), "value 3 of the data must be a finite"),
        (lambda: br.fit([1, 2, "3"]), "value 3 of the data must be a number"),
        (lambda: br.fit([0, 1, 2], "lognormal"), "values above 0, but the data hold 0"),
        (lambda: br.fit(np.ones((5, 2))), "one column"),
        (lambda: br.fit(TESTS, "weibul"), "did you mean 'weibull'"),
        (lambda: single(TESTS), r"bayesrel.fit\(values\)"),
        (lambda: single(stats.gaussian_kde([TESTS, TESTS % 7])), "'x' is a gaussian_kde of 2"),
    ],
)
def test_bad_data_are_refused(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
