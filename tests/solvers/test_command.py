"""Small shell scripts stand in for solvers, since they start in a millisecond."""

import math
import shutil
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.solvers.errors import NotRunError, SolverError
from bayesrel.solvers.outcomes import call
from bayesrel.solvers.templates import Template, as_written
from bayesrel.store.contents import read_runs
from bayesrel.store.database import StoreError

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="needs sh")
X = {"x": br.normal(mean=100, sd=10)}


@pytest.fixture
def home(tmp_path):
    (home := tmp_path / "my model (é)").mkdir()
    return home


@pytest.fixture
def command(home):
    def command(script="cp deck out", deck="x = {{x}}\n", **options):
        (home / "deck.tpl").write_bytes(deck if isinstance(deck, bytes) else deck.encode())
        defaults = {"read": br.readers.regex("out", "x ="), "folder": home / "all runs"}
        program = ["sh", "-c", script] if isinstance(script, str) else script
        return br.Command(program, templates=[home / "deck.tpl"], **defaults | options)

    return command


def deck_of(solver, **inputs):
    return Path(solver.run(inputs).folder, "deck").read_bytes()


def test_whole_names_match_among_twelve_inputs(command):
    deck = " ".join(f"{{{{x{i}:.1f}}}}" for i in range(1, 13))
    solver = command(deck=deck, read=lambda folder, inputs: 0, keep="all")
    written = deck_of(solver, **{f"x{i}": i for i in range(1, 13)})
    assert written.split() == [b"%d.0" % i for i in range(1, 13)]


def test_inputs_without_names_are_x1_x2(command, home):
    problem = br.Problem(command(deck="x = {{x2}}"), 2)
    br.estimate(problem, "mc", budget=2, store=home / "runs.db")
    assert all(row.values["g"] == row.inputs["x2"] for row in read_runs(home / "runs.db"))
    with pytest.raises(ValueError, match="x2"):
        br.estimate(br.Problem(problem.g, 1), "mc")


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        ("a\n{{lenght}}", r"deck.tpl, line 2 .*did you mean 'length'"),
        ("{{length}", "second closing brace"),
        ("{{length:s}}", "not understood"),
        ("{{length:6.4f}}", "does not fit the 6 characters"),
        ("{{length:.0e}}", "rounds away the scatter"),
    ],
)
def test_a_bad_placeholder_is_refused_before_any_run(command, home, deck, words):
    with pytest.raises(ValueError, match=words):
        br.estimate(br.Problem(command(deck=deck), {"length": X["x"]}), "mc")
    assert not (home / "all runs").exists()


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_every_byte_outside_the_placeholders_is_kept(command, encoding):
    text = "** 20°C \x81\r\n{{1, 2}} {a} $x %s\r\n{{{ é }}}, {{n:d}}\rend"
    solver = command(deck=text.encode(encoding), read=lambda folder, inputs: 0, keep="all")
    expected = text.replace("{{ é }}", "-1.234567890123e-05").replace("{{n:d}}", "20")
    assert deck_of(solver, é=-1.234567890123457e-05, n=20) == expected.encode(encoding)


def test_a_mesher_and_a_solver_share_a_folder_and_its_support_files(command, home):
    (home / "parts").mkdir()
    (home / "parts" / "name").write_text("x = ")
    (home / "mesh it").write_text('#!/bin/sh\ncat parts/name > mesh; echo "$1$UNIT" >> mesh')
    (home / "mesh it").chmod(0o755)
    programs = [["./mesh it", "{{x:.2f}}"], ["cp", "mesh", "out"]]
    solver = command(programs, files=[home / "parts", home / "mesh it"], env={"UNIT": "e3"})
    assert solver(x=1.239) == 1240


@pytest.mark.parametrize("width", [8, 16])
@given(st.floats(1e-30, 1e30), st.sampled_from([-1, 1]))
def test_a_width_alone_gives_the_digits_that_fit(width, size, sign):
    template = Template(f"{{{{x:{width}}}}}|{{{{x}}}}", "deck")
    written = as_written(template.placeholders("x"), {"x": sign * size})
    field, other = template.filled(written).split("|")
    assert len(field) == width
    assert "." in field
    assert float(field) == float(other) == written["x"]
    assert written["x"] == pytest.approx(sign * size, rel=10.0 ** (7 - width))
    assert as_written(template.placeholders("x"), written) == written


def test_the_store_holds_values_as_written_and_overflows_are_not_run(command, home):
    problem = br.Problem(command(deck="x = {{x:8.5f}}"), {"x": br.normal(mean=97, sd=10)})
    result = br.estimate(problem, "mc", budget=20, seed=1, store=home / "runs.db")
    for row in read_runs(home / "runs.db"):
        x = row.inputs["x"]
        assert x == round(x, 5)
        assert row.values["g"] == x if x < 100 else "does not fit" in row.message
    assert result.crashes


def test_a_hanging_solver_and_its_children_are_ended_and_recorded(command, home):
    # One child leaves its parent, and another its process group.
    script = """[ -e "$HERE/pids" ] && exec cp deck out; exec > "$HERE/pids"
    (sleep 600 & echo $!); setsid sleep 600 & echo $! $$; wait"""
    problem = br.Problem(command(script, timeout=2, env={"HERE": home}), X)
    result = br.estimate(problem, "mc", budget=3, store=home / "runs.db")
    assert [row.status for row in read_runs(home / "runs.db")] == ["timeout", "ok", "ok"]
    assert "timeout of 2 s" in result.crashes[0].message
    pids = {int(pid) for pid in (home / "pids").read_text().split()}
    assert len(pids) == 3
    for _ in range(1000):
        family = [p for p in psutil.process_iter(["status"]) if p.pid in pids]
        if not (left := [p for p in family if p.info["status"] != psutil.STATUS_ZOMBIE]):
            break
        time.sleep(0.02)
    assert not left


def test_first_runs_that_all_crash_show_the_solvers_message_and_folder(command, home):
    problem = br.Problem(command("echo 'no licence for S\351curit\351' >&2; exit 3"), X)
    with pytest.raises(SolverError, match=r"exit code 3(.|\n)*no licence for S") as caught:
        br.estimate(problem, "mc", store=home / "runs.db")
    assert Path(caught.value.folder, "deck").exists()
    assert caught.value.folder in str(caught.value)
    assert len(list((home / "all runs").iterdir())) == 10
    mended = br.Problem(command(deck="! mended\nx = {{x}}"), X)
    assert br.estimate(mended, "mc", budget=3, store=home / "runs.db").crashes == ()


@pytest.mark.parametrize(
    ("script", "options", "words"),
    [
        ("echo 'x = ****' > out", {}, "not a number"),
        ("echo 'x = NaN' > out", {}, "not a number"),
        ("true", {}, "wrote no out"),
        ("cp deck out; exit 1", {}, "exit code 1"),
        ("cp deck out; echo ' *ERROR in step'", {"error_text": "*ERROR"}, r"\*ERROR in step"),
        (["no-such-solver"], {}, "could not be started"),
        ("true", {"read": lambda folder, inputs: [1, float("nan")]}, "NaN"),
        ("true", {"read": lambda folder, inputs: float("****")}, "ValueError"),
        (
            "true",
            {"read": lambda *_: {"s": float("nan")}, "margin": lambda v: min(1, v["s"])},
            "NaN",
        ),
    ],
)
def test_a_crash_is_never_a_number(command, script, options, words):
    with pytest.raises(SolverError, match=words):
        command(script, **options)(x=1.0)


@pytest.mark.parametrize("margin", [lambda v: math.log(-v["s"]), lambda v: math.nan])
def test_a_margin_without_a_value_keeps_the_outputs_and_is_not_retried(command, home, margin):
    solver = command(read={"s": br.readers.regex("out", "x =")}, margin=margin, retries=2)
    outcome = call(br.Problem(solver, X)._model, np.array([[5.0]]))
    assert outcome.message.startswith("the margin ") and outcome.outputs == {"s": 5}
    assert list((home / "all runs").iterdir()) == [Path(outcome.folder)]


def test_output_left_by_an_earlier_attempt_is_never_read(command, home):
    script = """[ -e "$HERE/tried" ] && exit 0; touch "$HERE/tried"; cp deck out; exit 1"""
    with pytest.raises(SolverError, match="wrote no out"):
        command(script, retries=1, env={"HERE": home})(x=1.0)
    (home / "out").write_text("x = 5")
    with pytest.raises(SolverError, match="came with the support files"):
        command("true", files=[home / "out"])(x=1.0)
    assert command(files=[home / "out"])(x=1.0) == 1


@pytest.mark.parametrize(("keep", "left"), [("all", 3), ("failed", 2), ("none", 0)])
def test_retries_and_which_folders_are_kept(command, home, keep, left):
    script = """for n in 1 2; do mkdir "$HERE/$n" && exit 1; done; cp deck out"""
    assert command(script, retries=5, keep=keep, env={"HERE": home})(x=2.0) == 2
    assert len(list((home / "all runs").iterdir())) == left


def test_a_folder_that_cannot_be_set_up_is_no_crash(command, home):
    (home / "mesh").touch()
    problem = br.Problem(command(files=[home / "mesh"]), X)
    (home / "mesh").unlink()
    with pytest.raises(NotRunError, match="mesh"):
        br.estimate(problem, "mc")


def test_a_changed_template_or_support_file_is_refused(command, home):
    def run(**options):
        problem = br.Problem(command(files=[home / "mesh"], **options), X)
        return br.estimate(problem, "mc", budget=2, store=home / "runs.db")

    (home / "mesh").write_text("coarse")
    run(deck="steel\nx = {{x}}\n")
    assert "changed" not in str(run(deck="steel\r\nx = {{x}}\r\n", timeout=9))
    with pytest.raises(StoreError, match="deck has changed .line 1 was 'steel' and is now 'oak'"):
        run(deck="oak\nx = {{x}}\n")
    (home / "mesh").write_text("fine")
    with pytest.raises(StoreError, match="support file mesh has changed"):
        run(deck="steel\nx = {{x}}\n")


def test_named_outputs_are_stored_and_serve_a_new_margin(command, home):
    def run(margin):
        read = {"stress": br.readers.regex("out", "x ="), "mass": lambda folder, inputs: 7}
        problem = br.Problem(command(read=read, margin=margin, keep="all"), X | {"limit": 200})
        return br.estimate(problem, "mc", budget=5, seed=1, store=home / "runs.db")

    assert run(lambda v: v["limit"] - v["stress"]).probability == 0
    assert run(lambda v: v["limit"] / 4 - v["stress"]).probability == 1
    assert len(list((home / "all runs").iterdir())) == 5
    for row in read_runs(home / "runs.db"):
        assert row.outputs == {"stress": row.inputs["x"], "mass": 7}
        assert Path(row.folder).is_dir()
    with pytest.raises(StoreError, match="margin has changed.*strain"):
        run(lambda v: v["strain"])


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"command": "ccx -i job"}, TypeError, "must be a list"),
        ({"command": []}, TypeError, "must be a list"),
        ({"templates": ["missing.inp"]}, ValueError, "no file"),
        ({"files": {"../up": __file__}}, ValueError, "cannot be a name"),
        ({"files": [__file__, __file__]}, ValueError, "two files"),
        ({"read": "out.txt"}, TypeError, "read must be"),
        ({"timeout": 0}, ValueError, "timeout"),
        ({"keep": True}, TypeError, "keep"),
        ({"error_text": [""]}, TypeError, "error_text"),
    ],
)
def test_bad_options_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        br.Command(**{"command": ["true"], "read": lambda folder, inputs: 0} | options)
