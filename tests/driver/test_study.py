import numpy as np
import pytest
from stand_ins import EXACT, INPUTS, Plane, counted, with_margin

import bayesrel as br
from bayesrel.store.contents import read_runs, read_status

ELSEWHERE = br.Problem(lambda strength, load: 1 / 0, INPUTS)


def margins(points):
    return np.where(points[:, 1] > 6.5, np.nan, points[:, 0] - points[:, 1])


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize(
    ("method", "options"), [(Plane(), {"batch_size": 3}), (br.SuS(samples=30), {"budget": 80})]
)
def test_values_told_in_any_order_give_the_result_of_estimate(store, method, options, reopened):
    rng = np.random.default_rng(1)
    study = br.Study(ELSEWHERE, method, seed=2, store=store, **options)
    while request := study.ask():
        assert study.ask().ids == request.ids
        some = rng.permutation(len(request.ids))[: (len(request.ids) + 1) // 2]
        if reopened:
            study = br.Study(ELSEWHERE, method, store=store, budget=options.get("budget"))
        study.tell(np.array(request.ids)[some], margins(request.points[some]))
    told = study.result()
    direct = br.estimate(counted(crash_above=6.5)[0], method, seed=2, **options)
    for name in ("probability", "interval", "evaluations", "stop_reason", "history", "warnings"):
        assert getattr(told, name) == getattr(direct, name)


@pytest.mark.parametrize(
    ("ids", "values", "error", "words"),
    [
        ([2, 99], [1.0, 1.0], ValueError, "no id 99"),
        ([2, 1], [1.0, 7.0], ValueError, "already has the value 5.0, not 7.0"),
        ([2, 1], [1.0, None], ValueError, "already has the value 5.0"),
        ([2, 2], [1.0, 2.0], ValueError, "already has the value 1.0"),
        ([2, 3], [1.0], ValueError, "2 entries"),
        ([2, 3], [1.0, "2.0"], TypeError, "entry 1"),
        ([2.5], [1.0], ValueError, "whole number"),
        ({2, 3}, [1.0, 2.0], TypeError, "must be a list"),
    ],
)
def test_a_bad_tell_changes_nothing(store, ids, values, error, words):
    study = br.Study(ELSEWHERE, Plane(), store=store)
    assert study.ask().ids == [1, 2, 3, 4]
    study.tell(1, 5.0)
    study.tell([1], [5.0])
    before = store.read_bytes()
    with pytest.raises(error, match=words):
        study.tell(ids, values)
    assert store.read_bytes() == before


@pytest.mark.filterwarnings("ignore:Resumed")
def test_a_crashed_run_can_be_told_again_with_a_value(store):
    study = br.Study(ELSEWHERE, Plane(), budget=8, seed=1, store=store)
    ids, first = study.ask()
    study.tell(ids, [None, *first[1:] @ [1, -1]], messages=["queue lost it", "", "", ""])
    assert read_runs(store)[0].message == "queue lost it"
    later = study.ask()
    study.tell([ids[0], *later.ids], np.vstack([first[0], later.points]) @ [1, -1])
    while request := study.ask():
        study.tell(request.ids, request.points @ [1, -1])
    assert study.result().crashes == ()
    assert read_status(store).counts == {"ok": 8}


@pytest.mark.parametrize("method", [Plane(), "sus"])
def test_each_ask_can_be_capped(store, method):
    study = br.Study(ELSEWHERE, method, seed=1, store=store)
    ids, points = study.ask(limit=3)
    assert ids == study.ask(limit=3).ids == [1, 2, 3]
    study.tell(ids[:1], points[:1] @ [1, -1])
    assert study.ask(limit=3).ids == [2, 3, 4]


def test_a_value_can_be_told_while_ask_is_thinking(store, monkeypatch):
    monkeypatch.setattr("bayesrel.driver.study._PATIENCE_SECONDS", 0)
    ids, points = br.Study(ELSEWHERE, "mc", budget=4, seed=1, store=store).ask()
    think = br.MonteCarlo.run

    def interrupted(self, task):
        br.Study(ELSEWHERE, "mc", budget=4, store=store).tell(ids[:1], points[:1] @ [1, -1])
        return think(self, task)

    monkeypatch.setattr(br.MonteCarlo, "run", interrupted)
    assert br.Study(ELSEWHERE, "mc", budget=4, store=store).ask().ids == ids[1:]


def test_estimate_makes_the_points_that_were_given_out_within_the_budget(store):
    br.Study(ELSEWHERE, Plane(), seed=1, store=store).ask()
    problem, calls = counted()
    result = br.estimate(problem, Plane(), seed=2, store=store)
    assert len(calls) == result.evaluations == 20
    assert read_status(store).counts == {"ok": 20}


def test_points_that_were_given_out_are_not_made_beyond_a_lowered_budget(store):
    assert len(br.Study(ELSEWHERE, Plane(), seed=1, store=store).ask().ids) == 4
    problem, calls = counted()
    assert br.estimate(problem, Plane(), budget=3, store=store).evaluations == len(calls) == 3


def test_points_that_are_out_keep_their_ids_under_a_new_margin(store):
    first, second = (
        br.Study(with_margin(margin)[0], "mc", budget=4, seed=1, store=store).ask().ids
        for margin in ("strength - stress", "strength - 2 * stress")
    )
    assert first == second


def test_a_run_is_told_under_the_constant_that_it_was_asked_for(store):
    def study(span):
        return br.Study(br.Problem(lambda **x: 0, INPUTS | {"span": span}), Plane(), store=store)

    ids, points = study(10).ask()
    study(8).tell(ids, points @ [1, -1])
    assert len(study(8).ask().ids) == 4
    assert study(10).result().evaluations == 4


@pytest.mark.filterwarnings("ignore:Resumed")
def test_points_that_were_given_out_stand_though_the_replay_diverges(store, monkeypatch):
    study = br.Study(ELSEWHERE, Plane(), seed=1, store=store)
    for _ in range(5):
        ids, points = study.ask()
        study.tell(ids, points @ [1, -1])
    waiting = study.ask().ids
    monkeypatch.setattr(Plane, "drift", 1e-9)
    study = br.Study(ELSEWHERE, Plane(), store=store)
    assert study.ask().ids == waiting
    while request := study.ask():
        study.tell(request.ids, request.points @ [1, -1])
    assert study.result().stop_reason.startswith("20 points")


@pytest.mark.parametrize("method", [Plane(), "mc", br.SuS(samples=100), "sus", "nis"])
def test_an_unfinished_study_has_a_result_that_says_so(store, method):
    problem, calls = counted(stop_at=250)
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, method, budget=2000, seed=1, store=store, on_error="failure")
    before = store.read_bytes()
    result = br.Study(problem, method, budget=2000, store=store, on_error="failure").result()
    assert not result.converged
    assert "unfinished" in str(result)
    assert result.evaluations == len(calls) == 250
    assert result.interval[1] > 0.5 * EXACT.expected
    assert store.read_bytes() == before


def test_a_study_with_no_values_has_no_result(store):
    study = br.Study(ELSEWHERE, Plane(), store=store)
    study.ask()
    with pytest.raises(ValueError, match="no value of g yet"):
        study.result()
    with pytest.raises(ValueError, match="another problem"):
        br.Study(br.Problem(lambda x: 0, 2), Plane(), store=store)


def test_added_runs_are_free_starting_data(store):
    problem, calls = counted()
    study = br.Study(problem, Plane(), store=store)
    assert study.add([[9, 6], [11, 4]], [3, 7]) == 2
    assert study.add([{"load": 6, "strength": 9}, {"load": 5, "strength": 8}], [3, 3]) == 1
    assert study.result().probability == EXACT
    assert br.estimate(problem, Plane(), budget=5, store=store).stop_reason.startswith("8 points")
    study.add([[10, 7]], [3])
    assert br.estimate(problem, Plane(), budget=5, store=store).stop_reason.startswith("9 points")
    assert len(calls) == 5


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ([9, 6], "already has the value"),
        ([9, 10], "only from 0 to 8"),
        ([9e6, 6], "other units"),
        ([9, np.nan], "finite"),
        ([9], "a value for each"),
        ({"strength": 9, "Load": 6}, "did you mean 'Load'"),
        ({"strength": 9, "load": 6, "span": 3}, "that constant is 2"),
    ],
)
def test_a_bad_point_adds_nothing(store, point, words):
    inputs = INPUTS | {"load": br.uniform(low=0, high=8), "span": 2}
    study = br.Study(br.Problem(lambda **x: 0, inputs), Plane(), store=store)
    study.add([[9, 6], [9, 8]], [3, 1])
    with pytest.raises(ValueError, match=words):
        study.add([[10, 5], point], [5, 4])
    assert len(read_runs(store)) == 2
