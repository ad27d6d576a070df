"""Fields on their way from g to a method: directly, through a store, and by ask and tell."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from stand_ins import INPUTS, Asks

import bayesrel as br
from bayesrel.driver.stepper import Stepper
from bayesrel.problem.labelled import Labelled
from bayesrel.studyfile.margins import Computed
from bayesrel.text.expression import parse_expression

SHAPE = np.sin(np.linspace(0, 3, 400))
LABELS = [f"element {number}" for number in range(400)]
POINTS = ((0.0, 1.0), (1.0, 2.0), (0.5, -1.0))


def usage(strength, load):
    return {"web": Labelled(load * SHAPE / strength, LABELS), "sag": load / 20}


PROBLEM = br.Problem(usage, INPUTS, system="series", threshold=1, fails="above")


def check(task):
    assert len(task.fields) == len(POINTS)
    for point in np.array(POINTS):
        web, sag = task.fields[point.tobytes()]
        assert web.values == pytest.approx(1 - (5 + point[1]) * SHAPE / (10 + point[0]))
        assert (web.labels.tolist(), sag) == (LABELS, None)


def test_a_surrogate_method_gets_fields_as_margins():
    br.estimate(PROBLEM, Asks(POINTS))
    check(Asks.task)


@pytest.mark.parametrize("told", [False, True])
def test_stored_fields_come_back_with_their_labels_kept_once(tmp_path, told):
    store = tmp_path / "runs.db"
    study = br.Study(PROBLEM, Asks(POINTS), store=store)
    while told and (request := study.ask()):
        study.tell(request.ids, [usage(*request.points[0])])
    br.estimate(PROBLEM, Asks(POINTS), store=store)
    br.estimate(PROBLEM, Asks(), store=store)
    check(Asks.task)
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("SELECT count(*) FROM labels").fetchone() == (1,)


def test_a_new_margin_makes_new_fields_from_stored_columns(tmp_path):
    def problem(margin):
        def solver(load):
            return {"stress": Labelled(load * SHAPE, LABELS)}

        expression = parse_expression(margin, [*INPUTS, "stress"])
        return br.Problem(Computed(solver, expression, by_name=True), INPUTS, system="series")

    br.estimate(problem("strength - stress"), "mc", budget=3, store=tmp_path / "runs.db")
    changed = problem("strength - 2 * stress")
    assert br.estimate(changed, Asks(), store=tmp_path / "runs.db").reused == 3
    for point in Asks.task.known[0]:
        strength, load = changed.to_physical(point)
        (field,) = Asks.task.fields[point.tobytes()]
        assert field.values == pytest.approx(strength - 2 * load * SHAPE)


def test_a_sampler_keeps_only_the_place_of_each_failure(tmp_path, monkeypatch):
    tasks, start = [], Stepper.start
    monkeypatch.setattr(Stepper, "start", lambda self: (tasks.append(self.task), start(self)))
    for threshold in (0.6, 0.5):  # the second from the store
        problem = br.Problem(usage, INPUTS, system="series", threshold=threshold, fails="above")
        result = br.estimate(problem, "mc", budget=50, seed=1, store=tmp_path / "runs.db")
        places = [web for web, _ in tasks[-1].failed_places.values()]
        assert places == [LABELS[SHAPE.argmax()]] * round(50 * result.probability) != []
        assert tasks[-1].fields == {}


def test_the_limit_on_fields_is_told_at_the_first_run(monkeypatch):
    monkeypatch.setattr("bayesrel.store.store.MOST_FIELD_VALUES", 800)
    with pytest.warns(UserWarning, match="Each run gives 400 margins"):
        br.estimate(PROBLEM, Asks(POINTS[:1]))
    with pytest.warns(UserWarning, match="least margin is kept"):
        assert br.estimate(PROBLEM, Asks(POINTS)).evaluations == 3
    assert len(Asks.task.fields) == 2
