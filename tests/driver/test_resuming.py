import pickle
import sqlite3
import sys
import warnings
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stand_ins import EXACT, INPUTS, Plane, counted

import bayesrel as br
from bayesrel.core.codes import code_of
from bayesrel.solvers.errors import SolverError
from bayesrel.store.contents import read_runs, read_status
from bayesrel.store.fingerprint import fingerprint, options_of, same_options


@settings(max_examples=4)
@given(st.sampled_from([Plane(), br.SuS(samples=40)]), st.lists(st.integers(4, 30), max_size=3))
def test_interruptions_repeat_nothing_and_change_nothing(tmp_path_factory, method, stops):
    options = {"budget": 150, "seed": 3}
    straight = br.estimate(counted(crash_above=6.5)[0], method, **options)
    store, made = tmp_path_factory.mktemp("resume") / "runs.db", []
    for stop in stops:
        problem, calls = counted(stop_at=stop, crash_above=6.5)
        with pytest.raises(KeyboardInterrupt):
            br.estimate(problem, method, store=store, **options)
        made += calls
    problem, calls = counted(crash_above=6.5)
    for _ in range(2):
        assert br.estimate(problem, method, store=store, **options).to_dict() == straight.to_dict()
    assert len(made + calls) == len(set(made + calls)) == len(read_runs(store))


def test_without_a_seed_the_recorded_one_is_resumed(store):
    problem, calls = counted(stop_at=9)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, Plane(), store=store)
    result = br.estimate(problem, Plane(), store=store)
    assert len(calls) == 20
    assert result.to_dict() == br.estimate(problem, Plane(), seed=result.seed).to_dict()


@pytest.mark.parametrize("method", [Plane(), "mc"])
def test_a_larger_budget_continues(store, method):
    problem, calls = counted()
    first = br.estimate(problem, method, budget=30, store=store)
    second = br.estimate(problem, method, budget=60, store=store)
    assert len(calls) == second.evaluations == 60
    assert (first.evaluations, second.reused) == (30, 0)
    for budget in (60, 30, 45):  # the best that the store holds
        assert (
            br.estimate(problem, method, budget=budget, store=store).to_dict() == second.to_dict()
        )
    assert len(calls) == 60


def test_the_history_spans_a_raised_budget(store):
    for budget in (6, 9):
        result = br.estimate(counted()[0], Plane(), budget=budget, seed=1, store=store)
    assert [step.evaluations for step in result.history] == [4, 5, 6, 9]
    assert not result._reproducible


def test_another_method_or_threshold_starts_from_the_rows_for_free(store):
    problem, _ = counted()
    br.estimate(problem, "mc", budget=50, seed=1, store=store)
    problem, calls = counted(threshold=1.0)
    sampled = br.estimate(problem, "mc", budget=50, seed=1, store=store)
    assert not calls
    assert "mc could reuse 50" in sampled.warnings[-1]
    learned = br.estimate(problem, Plane(), budget=5, store=store)
    assert learned.stop_reason.startswith("55 points")
    assert learned.evaluations == len(calls) == 5
    assert learned.probability == pytest.approx(0.00233887, rel=1e-5)  # Φ(-4/√2)
    assert (learned.reused, sampled.reused, sampled._runs.added) == (50, 50, 0)


def test_a_replay_that_diverges_learns_from_all_rows_within_the_budget(store, monkeypatch):
    problem, calls = counted(stop_at=12)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, Plane(), seed=1, store=store)
    monkeypatch.setattr(Plane, "drift", 1e-9)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="other points"):
        br.estimate(problem, Plane(), seed=1, store=store)
    assert len(calls) == 12  # it says so before any new run
    with pytest.warns(UserWarning, match="other points"):
        result = br.estimate(problem, Plane(), seed=1, store=store)
    assert result.stop_reason.startswith("20 points")
    assert len(calls) == result.evaluations == 20
    assert br.estimate(problem, Plane(), seed=1, store=store).to_dict() == result.to_dict()


@pytest.mark.parametrize("stop", [12, 19])
def test_a_sampler_that_diverges_says_what_it_lost_and_holds_its_budget(store, monkeypatch, stop):
    monkeypatch.setattr(Plane, "learns", False)
    problem, calls = counted(stop_at=stop)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, Plane(), seed=1, store=store)
    monkeypatch.setattr(Plane, "drift", 1e-9)
    with pytest.warns(UserWarning, match=f"could not reuse {stop - 6}"):
        result = br.estimate(problem, Plane(), seed=1, store=store)
    assert len(calls) == result.evaluations == 20
    assert "could not reuse" in result.warnings[-1]


@pytest.mark.parametrize(("method", "budget"), [("nis", 600), ("mc", 60)])
def test_a_real_sampler_holds_its_budget_on_another_machine(store, monkeypatch, method, budget):
    problem, calls = counted(stop_at=budget * 2 // 3)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, method, budget=budget, seed=1, store=store)
    exact = problem.to_physical
    monkeypatch.setattr(problem, "to_physical", lambda u: np.nextafter(exact(u), 0))
    with pytest.warns(UserWarning, match="other points"):
        result = br.estimate(problem, method, budget=budget, seed=1, store=store)
    assert budget * 2 // 3 < len(calls) == result.evaluations <= budget


@pytest.mark.parametrize("method", [Plane(), br.ICE(samples=100), br.SuS(samples=60)])
def test_a_finished_result_is_read_with_no_replay(store, monkeypatch, method):
    problem, calls = counted(crash_above=7.5)
    first = br.estimate(problem, method, seed=1, store=store)
    paid = len(calls)
    monkeypatch.setattr(type(first._method), "run", None)
    monkeypatch.setattr("bayesrel.results.modes.find_modes", None)
    for read in (
        br.estimate(problem, method, store=store),
        br.Study(problem, method, store=store).result(),
    ):
        assert (read.to_dict(), str(read)) == (first.to_dict(), str(first))
        assert np.array_equal(read.failure_samples, first.failure_samples)
        assert np.array_equal(read._runs.inputs, first._runs.inputs)
        assert list(map(code_of, read.warnings)) == list(map(code_of, first.warnings))
    assert len(calls) == paid


@pytest.mark.filterwarnings("error:Resumed")
def test_crashes_that_are_deleted_are_tried_again_and_cost_no_other_run(store, monkeypatch):
    monkeypatch.setattr("bayesrel.methods.mc.FIRST_BATCH", 10)
    first = br.estimate(counted(crash_above=6)[0], "mc", budget=40, seed=1, store=store)
    with closing(sqlite3.connect(store)) as db, db:
        db.execute("DELETE FROM evaluations WHERE status = 'crash'")
    problem, calls = counted()
    mended = br.estimate(problem, "mc", budget=40, store=store)
    assert len(calls) == len(first.crashes) > 0
    assert mended.to_dict() == br.estimate(problem, "mc", budget=40, seed=1).to_dict()


def test_a_finished_study_is_read_whatever_the_workers(store):
    problem, calls = counted()
    first = br.estimate(problem, Plane(), seed=1, store=store, batch_size=3)
    assert br.estimate(problem, Plane(), store=store, workers=2).to_dict() == first.to_dict()
    assert len(calls) == 20
    assert len(read_status(store).studies) == 1


def test_a_solver_that_never_worked_gets_a_new_start(store):
    with pytest.raises(SolverError):
        br.estimate(counted(crash_above=-np.inf)[0], Plane(), seed=1, store=store)
    assert read_status(store).counts == {"crash": 4}
    result = br.estimate(counted()[0], Plane(), seed=1, store=store)
    assert result.to_dict() == br.estimate(counted()[0], Plane(), seed=1).to_dict()


def test_a_constant_at_which_the_solver_never_worked_gets_a_new_start(store):
    licences = []

    def study(span):
        problem = br.Problem(lambda span, **x: licences[0] + span, INPUTS | {"span": span})
        return br.estimate(problem, "mc", budget=12, seed=1, store=store)

    licences.append(1)
    study(1)
    licences.clear()
    with pytest.raises(SolverError):
        study(2)
    licences.append(1)
    assert study(2).crashes == ()
    assert read_status(store).counts == {"ok": 24}


def test_kernels_of_one_class_are_told_apart():
    from gpytorch.kernels import MaternKernel, ScaleKernel

    def method(nu):
        return br.NichingBSS(kernel=ScaleKernel(MaternKernel(nu)))

    recorded = options_of(method(2.5))
    assert same_options(recorded, method(2.5)) and not same_options(recorded, method(0.5))
    assert same_options(recorded | {"kernel": fingerprint(method(2.5).kernel)}, method(2.5))


def test_under_raise_the_crash_is_recorded_and_tried_again(store):
    problem, before = counted(crash_above=6)
    with pytest.raises(ArithmeticError):
        br.estimate(problem, Plane(), seed=1, store=store, on_error="raise")
    assert read_runs(store)[-1].message == "ArithmeticError: no convergence"
    problem, after = counted()
    result = br.estimate(problem, Plane(), seed=1, store=store, on_error="raise")
    assert result.probability == EXACT
    assert after[0] == before[-1]
    assert read_status(store).counts == {"ok": 20}


@pytest.mark.parametrize(
    "edit", [("- load", "+ load"), ("factor = 1.0", "factor = 0.9"), ("* x", "* x * x")]
)
def test_a_changed_function_is_not_silently_mixed_with_old_rows(store, edit):
    source = (
        "factor = 1.0\ncalls = 0\ndef scaled(x):\n    return factor * x\n"
        "def g(strength, load):\n    global calls\n    calls += 1\n"
        "    return scaled(strength) - load"
    )

    def run(text, again=False):
        exec(text, scope := {"__name__": "notebook"})
        for _ in range(1 + again):
            result = br.estimate(br.Problem(scope["g"], INPUTS), Plane(), seed=1, store=store)
        return result

    assert run(source, again=True).warnings == run("# a comment\n\n" + source).warnings == ()
    with pytest.warns(UserWarning, match="g has changed"):
        assert "g has changed" in run(source.replace(*edit)).warnings[0]


def test_the_default_method_resumes_and_continues(store, monkeypatch):
    straight = br.estimate(counted()[0], budget=12, seed=1)
    problem, calls = counted(stop_at=straight.evaluations - 1)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, budget=12, seed=1, store=store)
    provisional = br.Study(problem, budget=12, store=store).result()
    assert not provisional.converged
    assert "provisional" in provisional.warnings[-1]
    assert not any((code_of(text) or "").startswith("budget") for text in provisional.warnings)
    assert br.estimate(problem, budget=12, store=store).to_dict() == straight.to_dict()
    longer = br.estimate(problem, budget=40, store=store)
    assert longer.converged
    assert longer.evaluations == len(calls) == len(set(calls))
    assert longer.probability == pytest.approx(EXACT.expected, rel=0.1)
    monkeypatch.setattr(br.NichingBSS, "run", None)  # nothing is learned again
    again = pickle.loads(pickle.dumps(br.estimate(problem, budget=40, store=store)))
    assert again.to_dict() == longer.to_dict()
    near = longer.failure_samples[:5]
    assert again.surrogate.predict(near) == pytest.approx(longer.surrogate.predict(near), abs=1e-6)
    with pytest.raises(ValueError, match="differs in its threshold"):
        br.estimate(counted(threshold=1)[0], "sus", surrogate=longer)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_sigkill_at_random_moments(tmp_path):
    from benchmarks.kills import trial

    tally = trial(tmp_path, 3, method=br.SuS(samples=200), seed=1)
    assert tally["kills"] == 3
    assert tally["runs cut off"] <= tally["kills"]
    assert tally["recorded runs repeated"] == tally["recorded runs lost"] == 0
    assert tally["results that differ"] == 0
