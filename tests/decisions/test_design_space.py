"""The maps between designs and the spanning problem, and all that is refused before any run."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.decisions.space import Design, DesignSpace

INPUTS = {
    "strength": br.lognormal(400, cov=0.1),
    "load": br.gumbel(100, 20),
    "gap": br.uniform(-1, 1),
    "ice": br.discrete([0, 5], [0.9, 0.1]),
    "wear": br.given(lambda width: br.normal(width, 0.1)),
    "width": 2.0,
}


def never(**_):
    raise AssertionError("g was run")


PROBLEM = br.Problem(never, INPUTS, correlation={("strength", "load"): 0.4})
SPACES = [
    DesignSpace(PROBLEM, {"width": (0, 3)}),
    DesignSpace(PROBLEM, {"strength": (200, 900), "gap": (-4, 4), "width": (1, 3)}),
]


@pytest.mark.parametrize("space", SPACES)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_a_lifted_point_is_the_same_run(space, position):
    design = Design(space, np.array(position[: len(space)]))
    u = 1.5 * np.random.default_rng(0).standard_normal((20, 5))
    x = space.spanning.to_physical(design.lift(u))
    assert x[:, :5] == pytest.approx(design.problem.to_physical(u), abs=1e-6)
    assert x[:, 5] == pytest.approx(design.values["width"], abs=1e-9)
    low, high = space.bounds["width"]
    assert ((low <= x[:, 5]) & (x[:, 5] <= high)).all()
    back, near = design.place(design.lift(u))
    assert back == pytest.approx(u, abs=1e-5)
    assert near.all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("widht", (1, 3)), {}, "did you mean 'width'"),
        (("width", (3, 1)), {}, "must rise"),
        (("width", 3), {}, r"must be \(low, high\)"),
        (("width", (1, np.inf)), {}, "finite"),
        (("ice", (1, 3)), {}, "is discrete"),
        (("strength", (-1, 3)), {}, "cannot reach zero"),
        (("width", (1, 3)), {"budgett": 40}, "did you mean 'budget'"),
        (("width", (1, 3)), {"budget": 2}, "too little"),
        (("width", (1, 3)), {"tolerance": 0}, "tolerance must be"),
    ],
)
def test_a_bad_sweep_is_refused(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        br.sweep(PROBLEM, *arguments, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": lambda depth: depth}, "cost is called with the keywords"),
        ({"cost": lambda width: np.nan}, "cost is nan"),
        ({"cost": "width"}, "must be a function"),
        ({"beta": 1e-4}, "give 3.719"),
        ({"beta": {"a": 3}}, "has system="),
        ({"constraints": [lambda width: width < 2]}, "return b - h"),
        ({"constraints": [lambda width: width - 4]}, "no design within the bounds"),
    ],
)
def test_a_bad_optimisation_is_refused(options, message):
    usual = {"cost": lambda width: width, "beta": 3}
    with pytest.raises((TypeError, ValueError), match=message):
        br.optimise(PROBLEM, {"width": (1, 3)}, **usual | options)
