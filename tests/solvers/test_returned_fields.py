"""Arrays of margins, and the columns behind extremes."""

import json
import math
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.core.fields import FEW_MARGINS, MOST_MARGINS
from bayesrel.problem.calls import BadReturnError, Model
from bayesrel.problem.columns import Column
from bayesrel.problem.labelled import Labelled
from bayesrel.solvers.outcomes import call, reworked
from bayesrel.text.expression import parse_expression

X = np.array([[1.0], [2.0], [3.0]])
RAMP = np.arange(40.0) - 7
STRESS = np.array([20.0, -90.0, 70.0])
NODES = ["11", "12", "13"]


def model(g, system="series", vectorized=False, **options):
    return Model(g, None, {}, vectorized, system is not None, system == "series", **options)


class Series(dict):
    """As much of a pandas Series as we rely on."""

    ndim = 1
    index = property(list)

    def __array__(self, dtype=None, copy=None):
        return np.array(list(self.values()))


@pytest.mark.parametrize(("fails", "worst", "place"), [("below", -7, 0), ("above", 32, 39)])
@pytest.mark.parametrize("vectorized", [False, True])
def test_each_array_is_one_component(fails, worst, place, vectorized):
    def run(pack):
        g = model(lambda x: pack(x * RAMP, x[..., 0]), vectorized=vectorized, fails=fails)
        return g.evaluate(X)

    flat = run(lambda array, number: array)
    assert (flat.names, flat.values.tolist()) == (("g",), (X * worst).tolist())
    assert flat.places.tolist() == [[f"g{place + 1}"]] * 3
    assert flat.fields[2][0].values.tolist() == (3 * RAMP).tolist()
    assert flat.fields[0][0].labels is flat.fields[2][0].labels
    assert run(lambda array, number: list(array.T)).values.tolist() == flat.values.tolist()

    mixed = run(lambda array, number: {"web": array, "sway": number})
    assert (mixed.names, mixed.values[1].tolist()) == (("web", "sway"), [2 * worst, 2])
    assert mixed.places[0].tolist() == [str(place), ""]
    assert mixed.fields[1][1] is None


@pytest.mark.parametrize(
    ("returned", "system"),
    [
        (RAMP[:FEW_MARGINS], "series"),
        ({f"bar {i}": value for i, value in enumerate(RAMP)}, "series"),
        (RAMP, "parallel"),
    ],
)
def test_small_systems_and_parallel_ones_stay_components(returned, system):
    outcome = call(model(lambda x: returned, system), X[:1])
    assert (len(outcome.names), outcome.fields) == (len(returned), ())


def test_labels_of_a_series_and_of_a_grid():
    series = Series({("bar", i): value for i, value in enumerate(RAMP[::-1])})
    assert call(model(lambda x: series), X[:1]).places.tolist() == [["bar, 39"]]
    assert call(model(lambda x: RAMP.reshape(4, 10)[::-1]), X[:1]).places.tolist() == [["3, 0"]]


def test_a_field_may_be_remeshed_and_a_nan_in_it_is_a_crash():
    read = model(lambda x: {"web": np.full(int(20 * x[0]), x[0] if x[0] < 3 else np.nan)}).evaluate(
        X
    )
    np.testing.assert_array_equal(read.values[:, 0], [1, 2, np.nan])
    assert [field and len(field.values) for (field,) in read.fields] == [20, 40, None]


def test_the_limit_is_checked_at_once():
    halves = {"top": np.ones(MOST_MARGINS // 2), "bottom": np.ones(MOST_MARGINS // 2 + 1)}
    with pytest.raises(BadReturnError, match="1,000,001 margins, and the limit"):
        call(model(lambda x: halves), X[:1])
    with pytest.raises(BadReturnError, match="only a system='series'"):
        call(model(lambda x: {"web": RAMP}, "parallel"), X[:1])


def test_a_sampler_never_holds_all_entries_of_a_batch():
    sizes = []

    def g(x):
        sizes.append(len(x))
        return {"web": x + np.arange(100_000.0)}

    x = np.arange(200.0)[:, None]
    outcome = call(model(g, vectorized=True, keeps_fields=False), x)
    assert (outcome.values.tolist(), list(outcome.fields)) == (x.tolist(), [])
    assert (sum(sizes), outcome.places.shape) == (200, (200, 1))
    assert max(sizes) < 100


def test_labels_survive_arithmetic_and_never_stray():
    stress = Labelled(STRESS, NODES)
    kept = [
        100 - abs(stress) / 2,
        np.where(stress > 0, stress, -2 * stress),
        np.hypot(STRESS, stress.copy()).clip(0, 99),
        pickle.loads(pickle.dumps(stress)),
        parse_expression("min(100 - s, 50 + s)", "s")({"s": stress}),
    ]
    assert [array.labels.tolist() for array in kept] == [NODES] * len(kept)
    assert stress[stress > 0].labels.tolist() == ["11", "13"]
    assert np.concatenate([stress, -stress[::-1]]).labels.tolist() == NODES + NODES[::-1]
    assert (stress["12"], stress.max(), type(stress.sum())) == (-90, 70, np.float64)
    for moved in (np.sort(stress), np.roll(stress, 1), stress.cumsum(), stress.take([2, 1, 0])):
        assert getattr(moved, "labels", None) is None


@pytest.fixture
def solved(tmp_path):
    if not shutil.which("sh"):
        pytest.skip("needs sh")

    def solved(margin, pick="absmax", system=None, read=None, **options):
        rows = "".join(f"{node} {value}\\n" for node, value in zip(NODES, STRESS, strict=True))
        reader = br.readers.table("out", column=1, pick=pick)
        command = br.Command(
            ["sh", "-c", f"printf '{rows}' > out"],
            read=read(reader) if read else {"s": reader},
            margin=margin,
            folder=tmp_path,
        )
        return (g := model(command, system, **options)), call(g, X[:1])

    return solved


@pytest.mark.parametrize(
    ("margin", "pick", "values", "place"),
    [
        (lambda v: 100 - v["s"], "max", 100 - STRESS, "13"),
        (lambda v: 100 - abs(v["s"]), "min", 100 + STRESS, "12"),
        (lambda v: 100 - v["x1"] * v["s"], "absmax", [*(100 - STRESS), *(100 + STRESS)], "12"),
        (lambda v: np.log(180 / v["s"]).item() + 0, "absmax", None, None),
        (lambda v: np.float64(180) / v["s"] - 1, "absmax", 180 / abs(STRESS) - 1, "12"),
        (parse_expression("100 - sqrt(s^2)", "s"), "absmax", 2 * [*(100 - abs(STRESS))], "12"),
        (lambda v: v["s"] - 50, "max", None, None),  # the largest is the best, not the worst
        (lambda v: 10 - math.sqrt(v["s"]), "max", None, None),
        (lambda v: 100 - v["s"], "last", None, None),
    ],
)
def test_an_extreme_brings_its_field_if_that_is_the_margins(solved, margin, pick, values, place):
    _, outcome = solved(margin, pick)
    assert type(outcome.outputs["s"]) is float
    assert outcome.values.item() == margin({"x1": 1.0, **outcome.outputs})
    if values is None:
        assert not outcome.fields
    else:
        assert outcome.fields[0][0].values == pytest.approx(values)
        assert outcome.fields[0][0].values.min() == outcome.values.item()
        assert outcome.places.item() == place


def test_fields_need_no_margin_function_and_no_system(solved):
    _, above = solved(None, "max", read=lambda reader: reader, fails="above")
    assert above.fields[0][0].values.tolist() == STRESS.tolist()
    _, own = solved(None, "max", read=lambda reader: lambda folder, x: 80 - reader(folder))
    assert own.fields[0][0].values.tolist() == (80 - STRESS).tolist()
    margins = {"a": lambda v: 100 - v["s"], "b": lambda v: v["x1"]}
    assert [bool(f) for f in solved(margins, "max", "series")[1].fields[0]] == [True, False]
    assert not solved(margins, "max", "parallel")[1].fields


def test_the_margin_is_called_once_and_sees_a_float(solved):
    log = []

    def margin(values):
        log.append(json.dumps(values) + f" {values['s']:.1f} {values['s']!r} {round(values['s'])}")
        return 100 - values["s"] if values["s"] > 0 else 0

    assert solved(margin)[1].fields
    assert log == ['{"x1": 1.0, "s": 90.0} 90.0 90.0 90']
    assert solved(lambda v: (type(v["s"]) is float or None) - v["s"])[1].values.item() == -89


@pytest.mark.parametrize("pick", ["max", "all"])
def test_stored_columns_serve_a_new_margin(solved, pick):
    g, outcome = solved(lambda v: 100 - v["s"], pick, "series" if pick == "all" else None)
    outcome = pickle.loads(pickle.dumps(outcome))
    other = br.Command(["false"], read={"s": print}, margin=lambda v: 50 - 2 * v["s"])
    again = reworked(replace(g, g=other), X[0], outcome.outputs, outcome.columns)
    assert (again.values.item(), again.places.item()) == (-90, "13")
    assert again.fields[0][0].values.tolist() == (50 - 2 * STRESS).tolist()


@given(
    st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=6),
    st.sampled_from(["max", "min", "absmax"]),
    st.recursive(
        st.sampled_from(["a", "b", "2", "-0.5"]),
        lambda inner: st.tuples(
            st.sampled_from(["({}+{})", "({}-{})", "({}*{})", "({}/{})", "min({}, abs({}))"]),
            inner,
            inner,
        ).map(lambda parts: parts[0].format(*parts[1:])),
        max_leaves=6,
    ),
)
def test_a_field_never_changes_the_margin(values, pick, text):
    outputs = {
        "a": Column(np.array(values), None, pick).output(),
        "b": Column(STRESS, np.array(NODES), "max").output(),
    }
    margin = parse_expression(text, outputs)
    read = model(None, None).read(margin(outputs))
    np.testing.assert_equal(read.values.item(), margin({k: float(v) for k, v in outputs.items()}))
    assert all(field.values.min() == read.values.item() for (field,) in read.fields)
