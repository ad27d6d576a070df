"""A run belongs to the solver, and outlives changes to all else."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from stand_ins import EXACT, INPUTS, Asks, Plane, counted, with_margin

import bayesrel as br
from bayesrel.store.contents import read_runs
from bayesrel.store.database import StoreError

needs_sh = pytest.mark.skipif(not shutil.which("sh"), reason="needs sh")


def known(problem, store):
    """The inputs and margins that a surrogate method is started from."""
    result = br.estimate(problem, Asks(), store=store)
    if Asks.task.known is None:
        return np.empty((0, problem.dimension)), np.empty(0)
    points, margins = Asks.task.known
    assert result.reused == len(points)
    return problem.to_physical(points), margins[:, 0]


@settings(max_examples=6)
@given(st.floats(4, 6), st.floats(0.7, 2), st.sampled_from([0, 0.5]), st.booleans())
def test_changed_distributions_keep_every_run(tmp_path_factory, mean, sd, rho, reordered):
    store = tmp_path_factory.mktemp("laws") / "runs.db"
    br.estimate(counted()[0], "mc", budget=20, seed=1, store=store)
    inputs = INPUTS | {"load": br.normal(mean=mean, sd=sd)}
    inputs = dict(reversed(inputs.items())) if reordered else inputs
    problem, calls = counted(inputs, correlation={("strength", "load"): rho})
    result = br.estimate(problem, Plane(), budget=2, store=store)
    assert (result.reused, result.evaluations, len(calls)) == (20, 2, 2)
    assert result.probability == pytest.approx(
        ndtr((mean - 10) / (1 + sd**2 - 2 * rho * sd) ** 0.5)
    )


def test_each_distribution_has_its_own_budget_and_result(store):
    first = br.estimate(counted()[0], Plane(), seed=1, store=store)
    problem, calls = counted(INPUTS | {"load": br.normal(mean=6, sd=1)})
    assert br.estimate(problem, Plane(), store=store).evaluations == len(calls) == 20
    problem, calls = counted()
    assert br.estimate(problem, Plane(), store=store).to_dict() == first.to_dict()
    assert not calls


@pytest.mark.parametrize(
    ("law", "possible"),
    [
        (br.uniform(low=4, high=5.5), lambda load: 4 <= load <= 5.5),
        (stats.randint(3, 8), lambda load: load == 5),
        (br.normal(mean=5, sd=0.05), lambda load: abs(load - 5) <= 0.5),
    ],
)
def test_runs_that_have_become_impossible_are_left_out(store, law, possible):
    problem, calls = counted()
    br.estimate(problem, Plane(), seed=1, store=store)
    br.estimate(problem, Asks(((0, 0),)), store=store)
    x, margins = known(counted(INPUTS | {"load": law})[0], store)
    assert sorted(x[:, 1]) == pytest.approx(sorted(load for _, load in calls if possible(load)))
    assert margins == pytest.approx(x @ [1, -1])
    assert len(margins) < len(read_runs(store)) == 21


@pytest.mark.parametrize("before", [{}, {"factor": 1}])
def test_a_model_factor_in_the_margin_alone_keeps_every_run(store, before):
    margin = "strength - stress" + " * factor" * len(before)
    br.estimate(with_margin(margin, INPUTS | before)[0], Plane(), seed=1, store=store)
    inputs = INPUTS | {"factor": br.lognormal(mean=1, cov=0.1)}
    problem, calls = with_margin("strength - factor * stress", inputs)
    x, margins = known(problem, store)
    assert (len(x), calls) == (20, [])
    assert margins == pytest.approx(x[:, 0] - x[:, 2] * x[:, 1])
    assert np.histogram(problem.to_standard(x)[:, 2], 4, (-3, 3))[0].tolist() == [5] * 4


def test_an_input_of_the_margin_takes_a_new_value_where_its_old_one_is_impossible(store):
    br.estimate(with_margin("strength - stress")[0], Plane(), seed=1, store=store)
    stronger = INPUTS | {"strength": br.uniform(low=20, high=30)}
    x, margins = known(with_margin("strength - stress", stronger)[0], store)
    assert len(x) == 20 and x[:, 0].min() > 20
    assert margins == pytest.approx(x @ [1, -1])


@pytest.mark.parametrize("stored", [False, True])
def test_one_run_serves_every_value_of_the_margins_inputs_at_no_cost(store, stored):
    problem, calls = with_margin("strength - stress")
    method = Asks(((0, 1), (2, 1), (-1, 1), (0, 2), (0, 3)))
    result = br.estimate(problem, method, budget=2, store=store if stored else None)
    assert result.to_dict()["details"]["margins"] == [[4], [6], [3], [3]]
    assert result.evaluations == len(calls) == 2


@pytest.mark.parametrize("stored", [False, True])
def test_a_discrete_state_is_paid_for_once(store, stored):
    problem, calls = counted({"strength": stats.randint(8, 11), "load": stats.randint(7, 10)})
    result = br.estimate(problem, "mc", budget=400, seed=1, store=store if stored else None)
    assert result.evaluations == len(calls) == len(set(calls)) == 9
    assert result.probability == pytest.approx(1 / 3, rel=4 * result.cov)


def test_a_margin_that_differs_only_between_the_runs_gets_its_own_result(store):
    def estimate(margin, **options):
        problem, calls = with_margin(margin, INPUTS | {"load": stats.randint(4, 6)})
        return br.estimate(problem, "mc", budget=100, seed=1, **options).probability, len(calls)

    assert estimate("strength - stress", store=store) == (0, 2)
    stricter = "strength - stress - 100 * max(8.7 - strength, 0)"
    assert min(run.inputs["strength"] for run in read_runs(store)) > 8.7
    assert estimate(stricter, store=store) == (estimate(stricter)[0], 0) != (0, 0)
    assert estimate("strength - stress", store=store) == (0, 0)


def test_a_nan_of_the_margin_says_nothing_of_its_other_inputs():
    problem, _ = with_margin("sqrt(strength - 10) - stress")
    result = br.estimate(problem, Asks(((1, 0), (-1, 1), (4, 1))))
    assert result.to_dict()["details"]["margins"] == [[-4], [None], [-4]]


def test_runs_that_only_the_margin_spoiled_serve_once_it_is_mended(store):
    options = {"method": "mc", "budget": 20, "seed": 1, "store": store}
    assert br.estimate(with_margin("sqrt(strength - 2 * stress)")[0], **options).crashes
    problem, calls = with_margin("strength - 2 * stress")
    mended = br.estimate(problem, **options)
    assert (calls, mended.crashes, mended.reused) == ([], (), 20)
    assert br.estimate(problem, **options).to_dict() == mended.to_dict()
    assert mended.probability == br.estimate(problem, **options | {"store": None}).probability


def test_runs_at_another_constant_stay_and_serve_when_it_varies(store):
    def problem(area):
        return with_margin("strength - stress", INPUTS | {"area": area})[0]

    first = br.estimate(problem(1), Plane(), seed=1, store=store)
    second = br.estimate(problem(2), Plane(), seed=1, store=store)
    assert (second.reused, second.evaluations) == (0, 20)
    assert second.probability == pytest.approx(ndtr(-7.5 / 1.25**0.5))
    assert br.estimate(problem(1), Plane(), store=store).to_dict() == first.to_dict()

    swept = problem(br.uniform(low=1, high=3))
    x, margins = known(swept, store)
    assert sorted(x[:, 2]) == pytest.approx([1] * 20 + [2] * 20)
    assert margins == pytest.approx(x[:, 0] - x[:, 1] / x[:, 2])
    br.estimate(swept, Asks(((0, 0.1, 0), (0, 0.2, 1))), store=store)  # the first at an area of 2
    assert len(known(problem(2), store)[0]) == 21


def solver(folder, margin, **options):
    (folder / "deck.tpl").write_text("stress = {{load}}\n")
    return br.Problem(
        br.Command(
            ["sh", "-c", f"cp deck out; echo >> '{folder}/calls'"],
            templates=[folder / "deck.tpl"],
            read={"stress": br.readers.regex("out", "stress =")},
            margin=margin,
            **options,
        ),
        INPUTS,
    )


@needs_sh
def test_another_python_changes_nothing(tmp_path, store, monkeypatch):
    problem = solver(tmp_path, lambda v: v["strength"] - v["stress"])
    first = br.estimate(problem, Plane(), budget=6, seed=1, store=store)
    for module in ("fingerprint", "identity"):
        monkeypatch.setattr(f"bayesrel.store.{module}.PYTHON", "cpython-399:")
    same = solver(tmp_path, lambda v: -v["stress"] + v["strength"])  # other bytecode
    assert br.estimate(same, Plane(), budget=6, store=store).to_dict() == first.to_dict()
    assert br.estimate(same, Plane(), budget=8, store=store).evaluations == 8
    assert (tmp_path / "calls").read_text().count("\n") == 8


@needs_sh
def test_a_margin_that_changes_out_of_sight_is_found_out(tmp_path, store):
    factors = {}
    problem = solver(tmp_path, lambda v: v["strength"] - factors["load"] * v["stress"])
    for factors["load"] in (1, 2, 0.5):
        result = br.estimate(problem, "mc", budget=6, seed=1, store=store)
        x = result._runs.inputs
        assert result._runs.values[:, 0] == pytest.approx(x @ [1, -factors["load"]])
        assert [outputs["stress"] for outputs in result._runs.outputs] == x[:, 1].tolist()
    assert (tmp_path / "calls").read_text().count("\n") == 6


@needs_sh
def test_a_change_under_a_linked_folder_is_refused(tmp_path, store):
    for name in ("files", "library"):
        (tmp_path / name).mkdir()
    (tmp_path / "files/steel").symlink_to(tmp_path / "library")
    problem = solver(tmp_path, lambda v: v["strength"] - v["stress"], files=[tmp_path / "files"])
    (tmp_path / "library/modulus").write_text("210")
    first = br.estimate(problem, Plane(), budget=4, store=store)
    (tmp_path / "library/modulus").write_text("70")
    with pytest.raises(StoreError, match="support file files has changed"):
        br.estimate(problem, Plane(), budget=4, store=store)
    kept = br.estimate(problem, Plane(), budget=4, store=store, keep_runs=True)
    assert kept.probability == first.probability == EXACT


@needs_sh
def test_another_file_under_an_old_name_is_refused(tmp_path, store):
    (files := tmp_path / "files").mkdir()
    (files / "mesh.inp").write_text("coarse")
    (files / "mesh2.inp").write_text("fine")
    problem = solver(tmp_path, lambda v: v["strength"] - v["stress"], files=[files])
    br.estimate(problem, "mc", budget=1, store=store)
    (files / "mesh.inp").rename(files / "mesh.bak")
    (files / "mesh2.inp").rename(files / "mesh.inp")
    with pytest.raises(StoreError, match="has changed"):
        br.estimate(problem, "mc", budget=1, store=store)


def test_a_value_told_without_outputs_is_set_aside_under_a_new_margin(store):
    study = br.Study(with_margin("strength - stress")[0], Plane(), store=store)
    study.add([[9, 6], [11, 4]], [3, 7], outputs=[{"stress": 6}, {}])
    assert sorted(known(with_margin("strength - stress")[0], store)[1]) == [3, 7]
    with pytest.warns(UserWarning, match="1 of the stored runs"):
        assert known(with_margin("strength - 2 * stress")[0], store)[1].tolist() == [-3]
