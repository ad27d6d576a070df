import io
import sys

import numpy as np
import pytest
from scipy.special import ndtr
from stand_ins import EXACT, INPUTS, Plane, counted

import bayesrel as br
from bayesrel.methods.registry import METHODS, resolve
from bayesrel.solvers.errors import SolverError


@pytest.mark.parametrize("method", [Plane(), "mc", "sus", "nis"])
def test_every_call_is_counted_and_the_budget_is_hard(method):
    problem, calls = counted()
    assert br.estimate(problem, method, budget=333, seed=1).evaluations == len(calls) <= 333


def test_a_drawn_seed_is_recorded_and_reproduces():
    problem, _ = counted()
    first, second = br.estimate(problem, Plane()), br.estimate(problem, Plane())
    assert first.seed != second.seed
    assert br.estimate(problem, Plane(), seed=first.seed).to_dict() == first.to_dict()
    assert br.estimate(problem, Plane(), seed=0).seed == 0


def test_each_name_gives_its_method():
    assert [resolve(name).name for name in METHODS] == list(METHODS)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "SuS"}, ValueError, "did you mean 'sus'"),
        ({"method": br.SuS}, TypeError, r"write SuS\(\)"),
        ({"method": None}, TypeError, "method must be"),
        ({"budget": 0}, ValueError, "budget"),
        ({"budget": 10.5}, ValueError, "budget"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": "1"}, TypeError, "seed"),
        ({"workers": 0}, ValueError, "workers"),
        ({"executor": "dask"}, TypeError, "executor"),
        ({"on_error": "ignore"}, ValueError, "on_error"),
        ({"progress": "no"}, TypeError, "progress"),
        ({"store": 3}, TypeError, "store"),
        ({"store": "."}, ValueError, "is a folder"),
        ({"store": "no/such/folder/runs.db"}, ValueError, "does not exist"),
        ({"batch_size": 4}, ValueError, "does not apply to mc"),
        ({"surrogate": "yes"}, TypeError, "surrogate"),
        ({"method": Plane(), "surrogate": True}, ValueError, "its own surrogate"),
    ],
)
def test_bad_arguments_are_refused_before_g_is_called(options, error, words):
    problem, calls = counted()
    with pytest.raises(error, match=words):
        br.estimate(problem, **{"method": "mc"} | options)
    assert not calls


def test_progress_shows_on_a_terminal_and_not_in_a_pipe(monkeypatch):
    shown = {}
    for terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        br.estimate(counted()[0], Plane(), seed=1)
        shown[terminal] = stream.getvalue()
    assert "of at most 20 " in shown[True]
    assert "learning" in shown[True]
    assert shown[False] == ""


def test_a_nan_region_gives_an_interval_that_spans_both_readings():
    problem = br.Problem(lambda x: np.where(x[:, 0] > 3.2, np.nan, 3 - x[:, 0]), 1, vectorized=True)
    method = br.MonteCarlo(samples=1_000_000)
    bound, failure, safe = (
        br.estimate(problem, method, seed=1, on_error=reading)
        for reading in ("bound", "failure", "safe")
    )
    high, low = ndtr(-3), ndtr(-3) - ndtr(-3.2)
    assert bound.probability == failure.probability == pytest.approx(high, rel=4 * failure.cov)
    assert safe.probability == pytest.approx(low, rel=4 * safe.cov)
    assert bound.interval[0] < low < failure.interval[0] and high < bound.interval[1]
    assert "spans both" in bound.warnings[0]
    assert all(crash.inputs["x1"] > 3.2 for crash in bound.crashes)


def test_an_exception_is_a_crash_with_its_message():
    problem, calls = counted(crash_above=6)
    result = br.estimate(problem, Plane(), seed=1)
    assert result.probability == EXACT
    assert (
        [tuple(c.inputs.values()) for c in result.crashes] == [x for x in calls if x[1] > 6] != []
    )
    assert result.crashes[0].message == "ArithmeticError: no convergence"


def test_raise_gives_the_exception_of_g_with_its_inputs():
    problem, calls = counted(crash_above=6)
    with pytest.raises(ArithmeticError) as caught:
        br.estimate(problem, "mc", seed=1, on_error="raise")
    assert f"load={calls[-1][1]:.10g}" in caught.value.__notes__[0]
    with pytest.raises(SolverError, match="NaN"):
        br.estimate(br.Problem(lambda x: np.nan if x[0] > 1 else 1, 1), "mc", on_error="raise")


@pytest.mark.parametrize(
    ("method", "budget", "most"), [("mc", 500, 10), ("mc", 3, 3), (Plane(), 9, 4)]
)
def test_a_study_stops_early_if_its_first_runs_all_crash(method, budget, most):
    problem, calls = counted(crash_above=-np.inf)
    with pytest.raises(SolverError, match="no convergence") as caught:
        br.estimate(problem, method, budget=budget)
    assert len(calls) == most
    assert isinstance(caught.value.__cause__, ArithmeticError)


def test_a_batch_is_not_counted_as_crashed_for_one_bad_point():
    def g(x):
        if (x > 3).any():
            raise ArithmeticError
        return 3 - x[:, 0]

    with pytest.raises(ArithmeticError) as caught:
        br.estimate(br.Problem(g, 1, vectorized=True), br.MonteCarlo(samples=10_000), seed=1)
    assert "should return NaN" in caught.value.__notes__[0]


def test_a_mistake_in_g_is_not_a_crash():
    with pytest.raises(TypeError, match="return statement"):
        br.estimate(br.Problem(lambda x: None, 1), "mc")


def test_components_keep_their_columns_through_crashes_and_any_order_of_keys():
    calls = []

    def g(strength, load):
        calls.append(1)
        if len(calls) in (1, 7):
            raise ArithmeticError
        margins = {"a": strength - load, "b": 100 - load, "c": -100.0}
        return dict(sorted(margins.items(), reverse=load > 5))

    problem = br.Problem(g, INPUTS, system=[["a", "c"], ["b"]])
    result = br.estimate(problem, Plane(), seed=1)
    assert result.probability == EXACT
    assert len(result.crashes) == 2
