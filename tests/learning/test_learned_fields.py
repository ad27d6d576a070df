"""Fields of margins: their shared model, and where they say that the structure fails."""

import numpy as np
import pytest
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.codes import code_of
from benchmarks import structures

# Two hot spots along a member. The second is steep, and governs nowhere near the medians.
BETAS, AT = np.array([3.6, 3.8]), (0.25, 0.75)
EXACT = ndtr(-BETAS)


def margins(u, count=41):
    places = np.linspace(0, 1, count)
    first, second = (8 * (places - at) ** 2 for at in AT)
    near = [BETAS[0] - u[..., [0]] + first, 6 * (BETAS[1] - u[..., [1]] + second)]
    return np.where(places < 0.5, *near)


@pytest.mark.parametrize(
    ("method", "g", "margin", "labels"),
    [
        ("nbss", margins, "g", ["g11", "g31"]),
        (
            "nbss",
            lambda u: {"stress": margins(u, 20_001), "sag": 9 - u[:, 2]},
            "stress",
            ["5000", "15000"],
        ),
        (br.NIS(target_cov=0.04), margins, "g", ["g11", "g31"]),
    ],
)
def test_each_hot_spot_is_named_with_its_share(method, g, margin, labels):
    result = br.estimate(br.Problem(g, 3, system="series", vectorized=True), method, seed=1)
    assert result.probability == pytest.approx(EXACT.sum(), rel=3.5 * result.cov)
    assert [(at.margin, at.label) for at in result.locations] == [(margin, x) for x in labels]
    assert [at.share for at in result.locations] == pytest.approx(EXACT / EXACT.sum(), abs=0.07)
    assert [mode.location for mode in result.modes] == list(result.locations)
    assert labels[1] in str(result)
    if g is margins:  # as for any system, a plain array's entries are its components
        shares = result.component_shares
        assert len(shares) == 41 and shares["g11"] > shares["g9"] > 0.5 * shares["g11"]
        assert result.surrogate is None or result.surrogate.values.shape[1] == 41


def test_many_named_margins_share_one_model():
    def g(u):
        return {f"bar {i}": margin for i, margin in enumerate(margins(u))}

    result = br.estimate(br.Problem(g, 2, system="series"), seed=1)
    assert result.converged and "shared by 41" in result.to_dict()["details"]["model"]
    assert (result.locations[0].margin, result.locations[0].label) == ("bar 10", None)
    assert result.component_shares["bar 30"] == pytest.approx(EXACT[1] / EXACT.sum(), abs=0.04)


def test_remeshing_falls_back_on_the_least_margin_and_says_so():
    def g(u):
        return 3 - u[0] + np.linspace(0, 1, 50 + int(abs(10 * u[0])))

    result = br.estimate(br.Problem(g, 1, system="series"), seed=1)
    assert result.probability == pytest.approx(ndtr(-3), rel=3.5 * result.cov)
    assert list(map(code_of, result.warnings)) == ["remeshed"]
    assert result.locations == ()


def test_a_field_whose_rows_are_shuffled_is_no_worse_than_its_minimum():
    def g(u):
        return 3 - u[0] + 0.1 * u[1] ** 2 + np.roll(np.linspace(0, 5, 30), int(1e4 * u[1]))

    result = br.estimate(br.Problem(g, 2, system="series"), seed=1, budget=50)
    assert result.converged and result.cov < 0.03


def test_a_continuous_beam_takes_a_few_dozen_runs():
    problem = structures.get("continuous_beam")
    result = br.estimate(problem, budget=60, seed=1)
    assert result.converged and result.warnings == ()
    assert result.probability == pytest.approx(problem.reference, rel=3.5 * result.cov)
