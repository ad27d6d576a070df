"""The report as its reader gets it: on a phone, and on paper."""

import re
import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from browser import CHROMIUM, on_a_phone, printed

import bayesrel as br
from bayesrel.report import write
from bayesrel.studyfile.study import StudyFile

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on the path")

STUDY = """
[model]
python = "tie.py:solve"
outputs = ["stress"]
margin = "strength - stress"
threshold = {threshold}
units = "MPa"

[inputs]
strength = {{ distribution = "lognormal", mean = 300, sd = 30, units = "MPa" }}
load = {{ distribution = "gumbel", mean = 50, sd = 10, units = "kN" }}
"""
LONG = "characteristic_compressive_strength_of_the_concrete"


def crowded(**inputs):
    """Many inputs with long names, and crashes with long messages."""
    x = list(inputs.values())
    if x[1] > 1.014e6:
        raise RuntimeError("diverged in /scratch/" + "a_very_long_folder_name" * 9)
    return {LONG: 9.12e6 - sum(x), "other": 1.03e6 - x[0]}


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "tie.py").write_text("def solve(load):\n    return {'stress': 2 * load}\n")

    def tie(threshold, budget):
        (folder / "tie.toml").write_text(STUDY.format(threshold=threshold))
        problem = StudyFile(folder / "tie.toml").problem
        return br.estimate(problem, budget=budget, seed=1, store=folder / "tie.sqlite")

    first = tie(0, 9)
    laws = {f"{LONG}_{letter}": br.normal(1e6, 1e4) for letter in "abcdefghi"}
    pairs = {(a, b): 0.1 for a in laws for b in laws if a < b}
    wide = br.Problem(crowded, laws, system="series", correlation=pairs)
    results = {
        "raised": tie(0, 30),
        "changed": tie(10, 30),
        "safe": br.estimate(br.Problem(lambda x: 50 + x[0] ** 2 + x[1], 2), budget=14, seed=1),
        "crowded": br.estimate(wide, br.MonteCarlo(samples=60), seed=1),
    }
    brief = {"title": "Tie T1", "period": "50 years", "target_beta": 3.8}
    brief["sources"] = {"notes.txt": "\n".join(f"line {n} of the notes" for n in range(90))}
    paths = {name: write(r, folder / f"{name}.html", **brief) for name, r in results.items()}
    return SimpleNamespace(first=first, results=results, paths=paths, **on_a_phone(paths, folder))


def test_every_report_fits_a_phone_and_shows_its_plots(seen):
    for name in seen.results:
        page = getattr(seen, name)
        assert page["overflowing"] == []
        assert page["images"] and all(page["images"])


def test_without_a_failure_there_is_the_bound_alone(seen):
    text, result = seen.safe["text"], seen.results["safe"]
    assert f"No failure was found in {result.evaluations} runs" in text
    assert "Upper bound" in text and "Target not shown" in text
    assert re.search("bound of .* rests on", text)
    for absent in ("CoV", "Mode 1", "failure is about", "With 95% confidence"):
        assert absent not in text


def test_a_raised_budget_has_its_true_history_and_claims_no_fresh_repeat(seen):
    result = seen.results["raised"]
    assert seen.first.evaluations == 9 < result.evaluations
    runs, _ = br.plots.history(result).lines[0].get_xydata().T
    assert (np.diff(runs) >= 0).all() and runs[0] <= 9 and runs[-1] == result.evaluations
    assert f"Model runs\n{result.evaluations}\n" in seen.raised["text"]
    assert "again only from its store" in seen.raised["text"]
    assert "that gives this result again" in seen.safe["text"]


def test_a_changed_threshold_counts_runs_reused_and_runs_added(seen):
    reused, added = seen.results["raised"].evaluations, seen.results["changed"].evaluations
    text = seen.changed["text"]
    assert f"Model runs\n{reused + added}\n{reused} reused, {added} added" in text
    assert f"\n{reused}*\n" in text and "fails if g ≤ 10 MPa" in text


def test_the_solvers_output_is_given_at_the_design_point(seen):
    load = seen.results["raised"].modes[0].design_point["load"]
    stress = re.search(r"Nearest run.*\s+stress\s+([\d.]+)", seen.raised["text"])[1]
    assert float(stress) == pytest.approx(2 * load, abs=0.06)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("raised", ["g = strength - stress", "kN for load", "50 years", "Target met", "Tie T1"]),
        ("crowded", ["any one margin is ≤ 0", "1030000.0 - x[0]", "diverged in"]),
    ],
)
def test_all_of_the_page_is_printed(seen, name, stated):
    paper = printed(seen.paths[name])
    for words in [*stated, "line 89 of the notes", "Checked by"]:
        assert words in " ".join(paper.split())
    # Lines break in other places, and paper repeats headings, so count each digit and letter.
    on_screen, on_paper = (
        Counter(filter(str.isalnum, t)) for t in (getattr(seen, name)["text"], paper)
    )
    assert not on_screen - on_paper
