"""How g is called, and what is made of what it returns."""

import functools
import json
import pickle
from collections import namedtuple
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.core.protocol import HUGE
from bayesrel.core.system import System

INPUTS = {"a": br.normal(0, 1), "count": 3, "b": br.lognormal(2, 1)}
X = np.array([[1.0, 2.0], [3.0, 5.0], [0.0, -1.0]])


@pytest.mark.parametrize("vectorized", [False, True])
def test_every_calling_convention_gives_the_same_outputs(vectorized):
    problems = [
        br.Problem(lambda b, a, count: a - count * b, INPUTS, vectorized=vectorized),
        br.Problem(lambda x: x[..., 0] - 3 * x[..., 1], 2, vectorized=vectorized),
        br.Problem(lambda x: x @ [[1], [-3]], [stats.norm(), stats.t(3)], vectorized=vectorized),
    ]
    for problem in problems:
        outputs, names = problem._model(X)
        assert (outputs.tolist(), names) == ([[-5], [-12], [3]], None)
    assert [problem.names for problem in problems] == [("a", "b"), ("x1", "x2"), ("x1", "x2")]


def test_g_gets_plain_floats_and_constants_as_given():
    seen = []
    br.Problem(lambda **x: seen.append(x) or 0, INPUTS)._model(X[:1])
    assert repr(seen) == "[{'a': 1.0, 'b': 2.0, 'count': 3}]"


@pytest.mark.parametrize("vectorized", [False, True])
def test_g_cannot_alter_the_points(vectorized):
    def g(x):
        x *= 2
        return x[..., 0]

    x = X.copy()
    br.Problem(g, 2, vectorized=vectorized)._model(x)
    assert np.array_equal(x, X)


@pytest.mark.parametrize("value", [2, np.float32(2), np.array(2.0), [2], Fraction(2)])
def test_any_real_number_is_a_margin(value):
    assert br.Problem(lambda x: value, 2)._model(X)[0].tolist() == [[2.0]] * 3


def test_a_masked_value_is_no_value():
    problem = br.Problem(lambda x: np.ma.sqrt(x[:, 1]), 2, vectorized=True)
    assert np.isnan(problem._model(X)[0][:, 0]).tolist() == [False, False, True]


def test_exceptions_of_g_pass_through():
    with pytest.raises(ZeroDivisionError):
        br.Problem(lambda a, b, count: b / a, INPUTS)._model(X)


def test_margins_apply_the_threshold_and_the_side():
    outputs = np.array([[4.0, 6.0, np.inf, np.nan]])
    below = br.Problem(sum, 1, threshold=5)._margins(outputs)
    above = br.Problem(sum, 1, threshold=5, fails="above")._margins(outputs)
    np.testing.assert_array_equal(below, [[-1, 1, HUGE, np.nan]])
    np.testing.assert_array_equal(above, -below)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("pack", "names"),
    [
        (lambda a, b: [a, b], ("g1", "g2")),
        (lambda a, b: np.stack([a, b], axis=-1), ("g1", "g2")),
        (lambda a, b: {"yield": a, "buckling": b}, ("yield", "buckling")),
        (namedtuple("Margins", "shear bending"), ("shear", "bending")),
    ],
)
def test_a_system_returns_a_sequence_or_a_dict(pack, names, vectorized):
    problem = br.Problem(
        lambda a, b, count: pack(a, b), INPUTS, system="series", vectorized=vectorized
    )
    outputs, found = problem._model(X)
    assert (outputs.tolist(), found) == (X.tolist(), names)


def test_components_keep_their_columns_and_a_bare_nan_is_a_crash():
    returns = iter([np.nan, {"p": 1, "q": 2}, {"q": 4, "p": 3}])
    outputs, _ = br.Problem(lambda x: next(returns), 2, system="series")._model(X)
    np.testing.assert_array_equal(outputs, [[np.nan, np.nan], [1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("system", "margin"),
    [("series", -1), ("parallel", 5), ([["p", "q"], ["q", "r"]], 2), ([{0, "r"}, (2,)], 5)],
)
def test_systems_combine_their_margins(system, margin):
    layout = br.Problem(sum, 1, system=system)._system_for(("p", "q", "r"))
    assert layout.margin(np.array([-1.0, 2.0, 5.0])) == margin


@pytest.mark.parametrize("layout", ["series", "parallel", ((0, 1), (1, 2), (3,))])
def test_a_failures_standing_shows_what_fails_and_what_governs(layout):
    system, margins = System(layout), np.random.default_rng(0).normal(size=(300, 4)).round(1)
    margins = margins[system.margin(margins) <= 0]
    standing = system.standing(margins)
    assert np.array_equal(standing <= 0, margins <= 0)
    assert np.array_equal(system.governing(standing), system.governing(margins))


@pytest.mark.parametrize(
    ("g", "options", "words"),
    [
        (lambda x: 1.0, {"system": "series"}, "a sequence or a dict of margins"),
        (lambda x: {"p": None}, {"system": "series"}, "for 'p', returned None"),
        (lambda x: [1.0] * int(1 + x[0]), {"system": "series"}, "same ones at every point"),
        (lambda x: x.T, {"system": "series", "vectorized": True}, "a row per point"),
        (lambda x: {"shear": 1}, {"system": [["sheer"]]}, "did you mean 'shear'"),
        (lambda x: x, {"system": [[1, 2]]}, "count from 0 to 1"),
        (lambda x: {"p": 1}, {}, "system="),
        (lambda x: 1j, {}, "complex"),
        (lambda x: x.min(), {"vectorized": True}, r"a single number, but .* shape \(3,\)"),
        (lambda x: [1, None, 2], {"vectorized": True}, "the list"),
    ],
)
def test_bad_returns_are_mistakes(g, options, words):
    problem = br.Problem(g, 2, **options)
    with pytest.raises(TypeError, match=words):
        problem._system_for(problem._model(X)[1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"g": 3}, "g must be a function"),
        ({"g": lambda a, b: 0}, "one array of 2 values"),
        ({"g": functools.cache(lambda a, c: 0), "inputs": INPUTS}, r"g takes \(a, c\)"),
        ({"inputs": 0}, "from 1 to 10,000"),
        ({"inputs": 10**9}, "from 1 to 10,000"),
        ({"inputs": {"a": 1.0}}, "at least one random input"),
        ({"inputs": {"a": np.nan}}, "constant 'a'"),
        ({"inputs": [stats.norm(), 1.0]}, "'x2' must be a discrete or continuous distribution"),
        ({"inputs": stats.norm()}, "a list of distributions"),
        ({"fails": "abve"}, "did you mean 'above'"),
        ({"threshold": np.inf}, "finite"),
        ({"vectorized": "no"}, "True or False"),
        ({"system": "serial"}, "did you mean 'series'"),
        ({"system": ["a", "b"]}, "list of cut sets"),
        ({"system": [[]]}, "a margin in each"),
        ({"system": [[-1]]}, "at least 0"),
    ],
)
def test_bad_problems_are_refused(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        br.Problem(**{"g": lambda x: 0, "inputs": 2} | arguments)


def test_a_decorator_that_changes_the_arguments_is_taken_at_its_word():
    @functools.wraps(lambda mesh, a: 0)
    def g(a):
        return a

    assert br.Problem(g, {"a": stats.norm()})._model(X[:1, :1])[0] == 1


def test_the_description_tells_inputs_apart_but_not_their_spelling():
    def described(law, **options):
        problem = br.Problem(lambda **x: 0, {"a": law, "b": stats.cauchy(), "k": 2}, **options)
        return json.dumps(problem.describe(), allow_nan=False)

    same = described(br.normal(10, 2))
    assert same == described(stats.Normal(mu=10, sigma=2), threshold=3)
    assert same != described(br.normal(10, 2.000001))
    assert same != described(br.gumbel(10, 2))


def test_the_model_travels_without_its_distributions():
    model = br.problems.get("correlated")._model
    assert b"scipy" not in pickle.dumps(model)
    assert pickle.loads(pickle.dumps(model))(X)[0].tolist() == [[-1], [-2], [1]]
