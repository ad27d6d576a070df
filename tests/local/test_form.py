"""FORM and SORM against closed forms, and on what real solvers do to finite differences."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.codes import code_of
from bayesrel.core.estimate import Estimate, Failures

BEAM = {"fy": br.lognormal(355, 25), "w": br.lognormal(1, 0.05), "m": br.lognormal(170, 30)}
_LOGS = np.log1p(np.array([25 / 355, 0.05, 30 / 170]) ** 2)
BEAM_BETA = (np.log(355 / 170) - _LOGS @ [0.5, 0.5, -0.5]) / np.sqrt(_LOGS.sum())


def beam(fy, w, m):
    return fy * w - m


def standard(g, dimension=2, **options):
    return br.Problem(g, dimension, vectorized=True, **options)


def codes(result):
    return [code_of(warning) for warning in result.warnings]


@settings(max_examples=15)
@given(beta=st.floats(-4, 9), dimension=st.integers(1, 6), scale=st.sampled_from([1e-9, 1, 1e9]))
def test_a_plane_is_exact_in_any_units_and_on_either_side(beta, dimension, scale):
    normal = np.cos(np.arange(dimension)) / np.linalg.norm(np.cos(np.arange(dimension)))
    result = br.estimate(standard(lambda u: scale * (beta - u @ normal), dimension), "sorm")
    (mode,) = result.modes
    assert result.converged
    assert (result.beta, mode.beta) == pytest.approx((beta, beta), abs=1e-5)
    assert np.array(mode.alpha) == pytest.approx(-normal, abs=1e-5)
    assert result.sensitivities["x1"]["mean"] == pytest.approx(-normal[0], abs=1e-4)


@pytest.mark.parametrize("bend", [0.15, -0.05])
def test_sorm_has_the_curvatures_of_an_oblique_paraboloid(bend):
    problem = standard(lambda u: 3 - u[:, 0] + bend * (u[:, 1] + u[:, 2]) ** 2 / 2, 3)
    result = br.estimate(problem, "sorm")
    hazard = stats.norm.pdf(3) / ndtr(-3)
    assert result.probability == pytest.approx(ndtr(-3) / np.sqrt(1 + 2 * bend * hazard), rel=0.01)
    assert result._approximations["FORM"][1] == pytest.approx(3, abs=0.002)


def test_sorm_says_when_its_formula_does_not_apply():
    result = br.estimate(standard(lambda u: 3 - np.hypot(u[:, 0] + 0.01, u[:, 1])), "sorm")
    assert (result.converged, codes(result)) == (False, ["curvature"])


def digits(value, count):
    return float(f"{value:.{count}g}")


@pytest.mark.parametrize(
    "g",
    [
        beam,
        lambda fy, w, m: fy - digits(m / w, 4),
        lambda fy, w, m: fy - digits(m / w, 3),
        lambda fy, w, m: digits(fy * w, 3) - digits(m, 3),
        lambda fy, w, m: beam(fy, round(w, 2), m),
        lambda fy, w, m: beam(fy, w, m) + 0.3 * np.sin(1e6 * (fy + w + m)),
    ],
    ids=["exact", "4 digits", "3 digits", "both rounded", "an input rounded", "noise"],
)
def test_the_steps_rise_above_rounding(g):
    for method, tolerance in (("form", 0.025), ("sorm", 0.04)):
        result = br.estimate(br.Problem(g, BEAM), method)
        assert result.converged
        assert result.beta == pytest.approx(BEAM_BETA, abs=tolerance)


@pytest.mark.parametrize("name", ["wedge", "wedge_system", "steep", "four_branch_system"])
def test_corners_systems_and_steep_margins(name):
    problem = br.problems.get(name)
    result = br.estimate(problem, "sorm")
    assert result.converged
    assert result.probability == pytest.approx(problem.reference, rel=0.02)


def test_the_overlap_of_a_system_counts_once():
    def g(u):
        return {"a": 3 - u[:, 0], "b": 3 - 0.8 * u[:, 0] - 0.6 * u[:, 1]}

    x = np.linspace(3, 9, 2001)
    both = np.trapezoid(stats.norm.pdf(x) * ndtr((0.8 * x - 3) / 0.6), x)
    series, parallel = (br.estimate(standard(g, system=s), "form") for s in ("series", "parallel"))
    assert series.probability == pytest.approx(2 * ndtr(-3) - both, rel=0.005)
    assert parallel.probability == pytest.approx(both, rel=0.005)
    assert {mode.location.margin for mode in series.modes} == {"a", "b"}
    assert parallel.component_shares == {"a": 1, "b": 1}


def test_a_part_of_a_system_that_cannot_fail_is_told():
    problem = standard(lambda u: {"a": 3 - u[:, 0], "b": 2 + np.tanh(u[:, 1])}, system="series")
    result = br.estimate(problem, "form")
    assert (result.converged, codes(result)) == (False, ["no_design_point"])
    assert result.beta == pytest.approx(3)


def test_a_field_names_its_place_and_warns_of_the_others():
    shape = np.sin(np.linspace(0, np.pi, 501))
    result = br.estimate(br.Problem(lambda u: 3 - shape * u[0], 2, system="series"), "form")
    assert (result.modes[0].location.label, codes(result)) == ("g251", ["field"])


def test_more_starts_find_more_modes():
    problem = br.problems.get("piecewise_linear")
    for starts in (6, [{"x1": 3.8}, {"x2": 4.0}]):
        result = br.estimate(problem, br.FORM(starts=starts), seed=1)
        assert [mode.beta for mode in result.modes] == pytest.approx([4, 5])


def test_on_a_surrogate_each_known_mode_is_a_start():
    problem = br.problems.get("four_branch")
    points = 2 * np.random.default_rng(0).standard_normal((3000, 2))
    points = points[problem.g(points) <= 0]
    failures = Failures(points, np.exp(-3 / 8 * (points**2).sum(axis=1)), problem.g(points))
    surrogate = SimpleNamespace(smooth=problem.g, points=points)
    learned = Estimate(problem.reference, (0, 1), 0.1, True, "", failures, surrogate=surrogate)
    found = br.SORM().on_surrogate(learned, None)
    assert (len(found.design_points), found.converged, found.warnings) == (4, True, ())
    assert found.probability == pytest.approx(problem.reference, rel=0.02)


@pytest.mark.parametrize(
    "g",
    [
        lambda u: 1 + (u**2).sum(axis=1),
        lambda u: np.exp(-u[:, 0]),
        lambda u: np.ones(len(u)),
        lambda u: np.where(u[:, 0] > 2, np.nan, 4 - u[:, 0]),
    ],
    ids=["never fails", "fades", "flat", "crashes first"],
)
def test_a_design_point_that_cannot_be_found_is_not_made_up(g):
    result = br.estimate(standard(g), "sorm", seed=1)
    assert (result.converged, code_of(result.stop_reason)) == (False, "no_design_point")
    assert (result.modes, result.sensitivities) == ((), {})
    assert "not known" in str(result)


def test_it_steps_around_crashes_and_says_so():
    problem = standard(lambda u: np.where(u[:, 0] > 4, np.nan, 20 - np.exp(u[:, 0])))
    result = br.estimate(problem, "form")
    assert result.beta == pytest.approx(np.log(20), abs=0.002)
    assert "holds only if they are safe" in result.warnings[0]


@pytest.mark.parametrize(
    "g",
    [
        lambda u: np.where(u[:, 0] > 3.03, -np.inf, 3 - u[:, 0]),
        lambda u: np.where(u[:, 1] > 0, np.inf, 3 - u[:, 0]),
        lambda u: np.where(u[:, 0] <= 0, np.inf, 3 - u[:, 0]),
    ],
    ids=["collapses", "infinite beside the medians", "infinite at the medians"],
)
def test_an_infinite_margin_gives_no_slope(g):
    result = br.estimate(standard(g), "sorm", seed=1)
    assert result.beta == pytest.approx(3, abs=0.002)


@pytest.mark.parametrize("budget", [1, 3, 6, 12, 25])
def test_the_budget_holds(budget):
    result = br.estimate(br.Problem(beam, BEAM), "sorm", budget=budget)
    assert (result.evaluations <= budget, result.converged) == (True, False)
    assert code_of(result.stop_reason) == "budget"


def test_it_claims_no_interval_and_a_store_gives_it_back(tmp_path):
    problem, store = br.Problem(beam, BEAM), tmp_path / "runs.db"
    first = br.estimate(problem, "form", store=store, seed=1)
    data = json.loads(json.dumps(first.to_dict(), allow_nan=False))
    assert (data["interval"], data["cov"], data["history"][0]["interval"]) == (None, None, None)
    assert "95%" not in str(first)
    assert "to" not in repr(first).split()
    assert br.estimate(problem, "form", store=store, seed=1).to_dict() == first.to_dict()
    assert br.estimate(problem, "sorm", store=store, seed=1).reused == first.evaluations
    assert np.isnan(br.compare(problem, "form", repeats=1, reference=1e-4).rows[0].coverage)


@pytest.mark.parametrize("surrogate", [None, True])
def test_discrete_inputs_are_refused_by_name_before_any_run(surrogate):
    inputs = {"r": br.normal(5, 1), "hit": stats.bernoulli(1e-3)}
    problem = br.Problem(lambda r, hit: pytest.fail("g was run"), inputs)
    with pytest.raises(ValueError, match="discrete input 'hit'"):
        br.estimate(problem, "form", surrogate=surrogate)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"starts": 0}, "starts must be from 1"),
        ({"starts": [[1, 2]]}, "points such as"),
        ({"starts": [{"fyy": 300}]}, "did you mean 'fy'"),
        ({"starts": [{"fy": -1}]}, "fy in start 1"),
        ({"step": 0}, "step must be above 0"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        br.estimate(br.Problem(beam, BEAM), br.FORM(**options))
