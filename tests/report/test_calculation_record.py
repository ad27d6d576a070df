"""What the report states: the criterion, the verdict, the outputs and the places."""

import html
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import bayesrel as br
from bayesrel.problem.labelled import Labelled
from bayesrel.report import target, words
from bayesrel.report.criterion import criterion_of
from bayesrel.report.levers import partial_factors
from bayesrel.report.outputs import outputs_at
from bayesrel.studyfile.margins import Computed, Formula
from bayesrel.text.expression import parse_expression

PAIR = {"a": br.normal(0, 1), "b": br.normal(0, 1)}


@cache
def sampled():
    return br.estimate(br.Problem(lambda a, b: 2 - a, PAIR, vectorized=True), "mc", seed=1)


@cache
def beam(named):
    """Forty places in a row. Place 7 fails under a, place 30 under b, and three times as often."""

    def g(a, b):
        margins = np.full((len(a), 40), 9.0)
        margins[:, 7], margins[:, 30] = 2.326 - a, 1.881 - b
        return {"bending": margins} if named else margins

    problem = br.Problem(g, PAIR, vectorized=True, system="series")
    return br.estimate(problem, br.MonteCarlo(samples=10_000), seed=1)


@pytest.mark.parametrize(
    ("betas", "changes", "heading"),
    [
        ((3.81, 3.9, 4.0), {}, "Target met"),
        ((3.81, 3.9, 4.0), {"warnings": ("Careful.",)}, "Target met, subject to the warnings"),
        ((3.79, 3.9, 4.0), {}, "Too close to call"),
        ((3.6, 3.7, 3.81), {}, "Too close to call"),
        ((3.6, 3.7, 3.79), {}, "Target not met"),
        ((4.5, 4.6, 4.7), {"converged": False}, "Target not shown"),
        ((4.5, np.inf, np.inf), {"converged": False}, "Target not shown"),
        ((-np.inf, 1.0, np.inf), {"converged": False}, "Target not shown"),
    ],
)
def test_the_verdict_respects_the_interval_and_convergence(betas, changes, heading):
    high, p, low = ndtr(-np.array(betas))
    changes = {"converged": True, "warnings": ()} | changes
    result = replace(sampled(), probability=p, interval=(low, high), **changes)
    verdict, scale = target.verdict(result, 3.8), target.scale(result, 3.8)
    assert verdict.heading == heading and (verdict.state == "good") == (heading == "Target met")
    assert (scale.low > scale.target) == (betas[0] > 3.8) and 0 <= scale.low < scale.high <= 100


def test_rounding_does_not_hide_a_near_miss():
    result = replace(sampled(), converged=True, interval=(ndtr(-3.9), ndtr(-3.798)))
    assert "from 3.798 to 3.90" in target.verdict(result, 3.8).text


def test_only_a_converged_study_claims_confidence():
    for converged in (True, False):
        sentence = words.answer(replace(sampled(), converged=converged)).sentence
        assert ("95% confidence" in sentence) == converged


def test_form_claims_no_interval_and_no_verdict(tmp_path):
    laws = {"strength": br.normal(300, 30), "load": br.normal(100, 40)}
    result = br.estimate(br.Problem(lambda strength, load: strength - load, laws), "form")
    path = result.report(tmp_path / "r.html", target_beta=3.8, fractiles={"load": 0.5})
    page = html.unescape(path.read_text("utf-8"))
    assert "Indicative only" in page and "95% interval" not in page and "Target met" not in page
    # β = 200 / 50, α = (0.6, −0.8), and the design load is 100 + 0.8 β 40.
    for cell in (">0.60<", ">−0.80<", ">2.280<", ">+0.600<", ">−0.800<"):
        assert cell in page


def test_an_input_that_plays_no_part_gets_no_partial_factor():
    laws = {"load": br.normal(10, 1), "idle": br.normal(10, 1)}
    result = br.estimate(br.Problem(lambda load, idle: 13 - load, laws), "form")
    (table,) = partial_factors(result, {"load": 0.5, "idle": 0.98})
    assert [row[-1] for row in table.rows] == ["1.300", "none"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_beta": 1e-4}, "looks like a probability"),
        ({"target_beta": "3.8"}, "target_beta must be"),
        ({"period": 50}, "such as '50 years'"),
        ({"figures": {"Mesh": "mesh.png"}}, "matplotlib figure or axes"),
        ({"fractiles": {"c": 0.98}}, "a random input"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sampled().report(tmp_path / "r.html", **options)
    assert not list(tmp_path.iterdir())


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "1"]),
    lambda part: st.tuples(
        st.sampled_from(["({}+{})", "({}-{})", "({}*{})", "({}/{})", "({}^{})", "(-min({}, {}))"]),
        part,
        part,
    ).map(lambda parts: parts[0].format(*parts[1:])),
    max_leaves=8,
)


@given(FORMULAS)
@settings(max_examples=60, derandomize=True, deadline=None)
def test_a_margin_is_printed_as_the_same_formula(text):
    margin = parse_expression(text, PAIR)
    (written,) = criterion_of(br.Problem(Formula(margin, text), PAIR, vectorized=True)).formulas
    assert parse_expression(written.removeprefix("g = "), PAIR) == margin


def test_the_criterion_of_a_function_comes_from_its_source():
    def g(a, b):
        """Yield or buckling.

        More words.
        """
        return {"yield": 3 - a, "buckling": 4 - b}

    told = criterion_of(br.Problem(g, PAIR, system="parallel", fails="above", threshold=1))
    assert told.words == "Yield or buckling." and "every margin is ≥ 1" in told.rule
    assert told.formulas == ["yield = 3 - a", "buckling = 4 - b"]
    twins = (lambda a, b: a, lambda a, b: b)  # on one line, so that either could be meant
    assert criterion_of(br.Problem(twins[1], PAIR)).formulas == []


def test_outputs_are_interpolated_only_where_runs_reach():
    def solve(load, depth):
        return {"stress": load / depth**2, "sag": np.sin(load) - 2}

    laws = {"load": br.lognormal(1, cov=0.2), "depth": br.lognormal(1, cov=0.1)}
    g = Computed(solve, parse_expression("1.8 - stress", ["stress"]), by_name=True)
    result = br.estimate(br.Problem(g, laws), br.MonteCarlo(samples=400), seed=1)
    mode = result.modes[0]
    exact, readings = solve(**mode.design_point), outputs_at(result, mode).readings
    assert readings["stress"].value == pytest.approx(exact["stress"], rel=1e-8)
    assert abs(readings["sag"].value - exact["sag"]) <= readings["sag"].error < 0.01
    assert outputs_at(result, replace(mode, design_point=np.array([3.0, 0.6]))) is None


@pytest.mark.parametrize("named", [False, True])
def test_locations_are_drawn_where_they_lie(named):
    result, x = beam(named), np.arange(40) * 10.0
    squares = x[:, None, None] * [1, 0] + np.array([[0, 0], [10, 0], [10, 10], [0, 10]])
    by_label = {f"g{row + 1}" if not named else row: place for row, place in enumerate(x)}
    for at, shift in ((x, 0), (by_label, 0), (np.column_stack([x, x]), 0), (squares, 5)):
        notes = br.plots.locations(result, at=at).texts
        assert [note.xy[0] for note in notes] == [300 + shift, 70 + shift]
        assert float(notes[0].get_text().strip("%")) == pytest.approx(75, abs=4 * 43 / 400**0.5)
    bars = br.plots.locations(result).patches
    assert [bar.get_width() for bar in bars] == [place.share for place in result.locations]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": np.zeros(20)}, "does not say where 'bending at 30' is"),
        ({"at": np.zeros((40, 3))}, "two of its three coordinates"),
        ({"at": [[0, 1], [2]]}, "all of one shape"),
        ({"margin": "bendng"}, "did you mean 'bending'"),
    ],
)
def test_coordinates_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        br.plots.locations(beam(True), **options)


def test_a_solvers_element_numbers_are_not_taken_for_rows():
    def solve(a, b):
        return {"stress": Labelled([a, b - 9, b - 9], ["1", "2", "3"])}

    g = Computed(solve, parse_expression("1 - stress", ["stress"]), by_name=True)
    result = br.estimate(br.Problem(g, PAIR, system="series"), "mc", budget=50, seed=1)
    with pytest.raises(ValueError, match="such as '1'.* a dict"):
        br.plots.locations(result, at=[10, 20, 30])
    assert br.plots.locations(result, at={1: 10, 2: 20, 3: 30}).texts[0].xy[0] == 10
