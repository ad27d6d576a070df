"""What each plot draws, and that the report stands alone."""

import base64
import io
import re
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.plots.views import view_of

HOSTILE = "<script>$a_^$ & 応力\x07"


def crashing(**inputs):
    a, b = inputs.values()
    if b > 2.5:
        raise RuntimeError("</pre><script>alert(1)</script>")
    return {"<img src=x>": 2.5 - a, "_b": 3 + b}


@cache
def result(kind):
    if kind == "learned":
        inputs = {"strength": br.normal(300, 30), "load": br.normal(100, 40)}
        problem = br.Problem(lambda strength, load: strength - load, inputs)
        return br.estimate(problem, seed=1, budget=20)
    if kind == "branches":
        return br.estimate(br.problems.get("beta_points"), br.DSS(samples=1000), seed=1)
    if kind == "hostile":
        inputs = {HOSTILE: br.normal(0, 1), "=b": br.normal(0, 1)}
        return br.estimate(
            br.Problem(crashing, inputs, system="series"), "sus", seed=1, budget=2000
        )
    g, d = {
        "one": (lambda x: 3 - x[:, 0], 1),
        "hundred": (lambda x: 3 - x.sum(axis=1) / 10, 100),
        "none": (lambda x: 1 + x[:, 0] ** 2, 2),
        "certain": (lambda x: x[:, 0] - 5000, 3),
    }[kind]
    return br.estimate(br.Problem(g, d, vectorized=True), br.SuS(samples=1000), seed=1)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_history_ends_at_the_result():
    found = result("learned")
    ax = br.plots.history(found)
    assert line(ax, "estimate")[-1].tolist() == [found.evaluations, found.probability]
    assert ax.get_ylim()[0] < found.interval[0] < found.interval[1] < ax.get_ylim()[1]


def test_exceedance_follows_the_exact_curve():
    thresholds, probabilities = line(br.plots.exceedance(result("one")), "estimate").T
    assert np.interp(3, thresholds, probabilities) == pytest.approx(0.5, abs=4 * 0.5 / 1000**0.5)


def test_the_limit_state_is_drawn_where_strength_equals_load():
    ax = br.plots.limit_state(result("learned"), inputs=["load", "strength"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("load", "strength")
    load, strength = ax.collections[1].get_paths()[0].vertices.T
    near = np.abs(load - 228) < 30
    assert near.sum() > 10 and np.abs(load - strength)[near].max() < 2
    assert line(ax, "design point")[0] == pytest.approx([228, 228], abs=3)
    load, g = line(br.plots.limit_state(result("learned"), inputs=["load"]), "predicted").T
    assert np.interp(200, load, g) == pytest.approx(28, abs=4)


def test_with_many_inputs_the_slice_points_at_failure():
    ax = br.plots.limit_state(result("hundred"))
    assert "towards mode 1" in ax.get_xlabel()
    assert np.median(line(ax, "failure samples")[:, 0]) > 2.5


def test_a_slice_is_found_when_the_inputs_move_as_one():
    nearly_one = np.full((8, 8), 0.999) + 0.001 * np.eye(8)
    problem = br.Problem(lambda x: 24 - x.sum(), [br.normal(0, 1)] * 8, correlation=nearly_one)
    view = view_of(br.estimate(problem, "form"))
    assert view.places(np.full((1, 8), 3.0))[0] == pytest.approx([3, 0], abs=0.01)


def test_bars_add_up():
    found = result("branches")
    assert [bar.get_width() for bar in br.plots.modes(found).patches] == [
        m.share for m in found.modes
    ]
    bars = br.plots.importance(result("hundred")).containers[0]
    assert len(bars) == 11 and sum(bar.get_width() for bar in bars) == pytest.approx(1)


def test_leave_one_out_has_a_point_for_each_run():
    points = line(br.plots.leave_one_out(result("learned")), "prediction")
    assert len(points) == result("learned").evaluations
    assert np.corrcoef(points.T)[0, 1] > 0.99


def test_the_tree_has_a_row_for_each_bin():
    assert len(br.plots.tree(result("branches")).get_yticks()) == 8


def test_comparison_shows_studies_that_found_nothing():
    methods = [br.SuS(samples=200), br.MonteCarlo(samples=100)]
    ax = br.plots.comparison(br.compare(br.problems.get("beta_points"), methods, repeats=2, seed=1))
    assert len(line(ax, "sus")) == 2
    assert "mc (2 found none)" in ax.get_legend_handles_labels()[1]


def test_plots_take_axes_and_leave_pyplot_alone(tmp_path):
    before = plt.get_fignums(), dict(matplotlib.rcParams.copy())
    for name in set(br.plots.__all__) - {"comparison", "locations", "sweep"}:
        found, ax = (
            result("learned" if name == "leave_one_out" else "branches"),
            Figure().add_subplot(),
        )
        assert getattr(br.plots, name)(found, ax) is ax and ax.has_data()
    assert br.plots.history(result("one")).figure._repr_png_().startswith(b"\x89PNG")
    result("none").report(tmp_path / "r.html")
    assert (plt.get_fignums(), dict(matplotlib.rcParams.copy())) == before


@pytest.mark.parametrize(
    ("plot", "kind", "options", "message"),
    [
        ("modes", "none", {}, "no failure mode"),
        ("leave_one_out", "one", {}, "no surrogate"),
        ("tree", "learned", {}, "no tree"),
        ("exceedance", "hostile", {}, "single margin"),
        ("limit_state", "learned", {"inputs": ["laod"]}, "did you mean 'load'"),
        ("limit_state", "learned", {"mode": 2}, "mode must be"),
    ],
)
def test_what_cannot_be_drawn_says_why(plot, kind, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(br.plots, plot)(result(kind), **options)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("learned", "Can the surrogate be trusted?"),
        ("hundred", "x1 to x100"),
        ("none", "No failure was found"),
        ("certain", "the probability of failure is 100%"),
        ("hostile", "</pre><script>alert(1)</script>"),
    ],
)
def test_the_report_stands_alone_and_text_stays_text(tmp_path, kind, words):
    found = result(kind)
    html = found.report(tmp_path / "r.html").read_text("utf-8")
    page = Page(html)
    assert words in page.text
    assert all(warning in page.text for warning in found.warnings)
    assert "script" not in page.tags and "url(" not in html
    assert not re.search(r"\b(nan|inf)\b", page.text)
    order = ["Probability of failure", "rests on", "Crashed runs", "To reproduce it"]
    assert sorted(order, key=page.text.index) == order
    assert page.sources
    for source in page.sources:
        kind, data = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        image = ElementTree.parse(io.BytesIO(base64.b64decode(data)))
        assert not any(element.tag.endswith("script") for element in image.iter())


def test_the_reports_line_of_python_reproduces_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("bayesrel.report.figures.drawn", lambda *_: [])
    found = result("one")
    call = re.search(
        r"br\.estimate\(.*\)", Page(found.report(tmp_path / "r.html").read_text("utf-8")).text
    )
    assert eval(call[0], {"br": br, "problem": found._problem}).to_dict() == found.to_dict()


def test_a_notebook_shows_the_answer_and_the_warnings():
    page = Page(result("hostile")._repr_html_())
    assert not {"script", "img"} & page.tags
    assert HOSTILE in page.text and "95% interval" in page.text
    assert result("hostile").warnings[0] in page.text
