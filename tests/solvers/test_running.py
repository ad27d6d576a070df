"""Launchers, exit codes, conditions and arithmetic in decks, with shell scripts for solvers."""

import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import bayesrel as br
from bayesrel.cli import check
from bayesrel.core.codes import code_of
from bayesrel.solvers import family, processes
from bayesrel.solvers.errors import SolverError
from bayesrel.solvers.templates import Template
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import InputError

pytestmark = pytest.mark.skipif(not shutil.which("setsid"), reason="needs sh and setsid")
STRESS = br.readers.regex("out", "stress")


@pytest.fixture
def solver(tmp_path):
    def solver(script, **options):
        defaults = {"read": STRESS, "folder": tmp_path, "env": {"HERE": tmp_path}}
        return br.Command(["sh", "-c", script], **defaults | options)

    return solver


def eventually(test):
    for _ in range(1500):
        if test():
            return True
        time.sleep(0.02)
    return False


def living(path):
    found = []
    for pid in path.read_text().split():
        with suppress(psutil.NoSuchProcess):
            found += filter(family.is_alive, [psutil.Process(int(pid))])
    return found


@pytest.mark.parametrize("launch", ["sh -c '{}' &", "setsid sh -c '{}' > /dev/null 2>&1 &"])
def test_a_launcher_that_returns_early_is_waited_for(solver, launch):
    script = "echo stress 10 > out; " + launch.format("sleep 0.3; echo stress 500 >> out")
    assert solver(script)() == 500


def test_what_a_launcher_leaves_ends_at_the_timeout_or_once_it_is_idle(
    solver, tmp_path, monkeypatch
):
    script = 'echo stress 10 > out; sleep 600 & echo $! >> "$HERE/pids"'
    with pytest.raises(SolverError, match="timeout"):
        solver(script, timeout=0.5)()
    monkeypatch.setattr(processes, "IDLE_SECONDS", 0.2)
    with pytest.raises(SolverError, match="left sleep running.*set wait to false"):
        solver(script)()
    assert eventually(lambda: not living(tmp_path / "pids"))


@pytest.mark.parametrize(
    ("helper", "wait"),
    [("cd /; (sleep 0.2; exec setsid sleep 600) > /dev/null 2>&1", True), ("sleep 600", False)],
)
def test_a_helper_that_stays_is_left_alone(solver, tmp_path, helper, wait):
    try:
        script = f'echo stress 10 > out; {helper} & echo $! > "$HERE/pid"'
        assert solver(script, wait=wait, timeout=20)() == 10
        assert living(tmp_path / "pid")
    finally:
        for process in living(tmp_path / "pid"):
            process.kill()


def test_a_timeout_sends_term_and_then_kill(solver, tmp_path, monkeypatch):
    monkeypatch.setattr(family, "GRACE_SECONDS", 1.5)
    script = """(trap '' TERM; exec sleep 600) & echo $! > "$HERE/pid"
    trap 'sleep 0.1; touch "$HERE/licence returned"; exit' TERM; wait"""
    with pytest.raises(SolverError, match="timeout"):
        solver(script, timeout=1)()
    assert (tmp_path / "licence returned").exists()
    assert eventually(lambda: not living(tmp_path / "pid"))


def test_solvers_in_other_groups_end_when_python_is_killed(tmp_path):
    script = """trap 'touch ../asked; exit' TERM; exec > ../new
    (setsid sleep 600 & echo $!); timeout 600 sh -c 'echo $$; mv ../new ../pids; exec sleep 600' &
    wait"""
    code = "import sys, bayesrel as br; br.Command(sys.argv[1:], read=print, folder='.')()"
    with subprocess.Popen([sys.executable, "-c", code, "sh", "-c", script], cwd=tmp_path) as study:
        assert eventually((tmp_path / "pids").exists)
        assert len(living(tmp_path / "pids")) == 2
        study.send_signal(signal.SIGKILL)
    assert eventually(lambda: not living(tmp_path / "pids") and (tmp_path / "asked").exists())


def test_accepted_exit_codes(solver):
    assert solver("echo stress 7 > out; exit 201", exit_codes=201)() == 7
    assert solver("echo stress 7 > out", exit_codes=[201])() == 7
    with pytest.raises(SolverError, match="exit code 1") as caught:
        solver("echo stress 7 > out; exit 1", exit_codes=[0, 201])()
    assert code_of(caught.value) == "exit-code"


@pytest.mark.parametrize("require", ["lf >= 1", ["u > 0", "1 <= lf < 2"], lambda v: v["lf"] >= 1])
def test_a_breach_of_a_condition_is_a_crash(solver, require):
    read = {"lf": br.readers.table("out", column=0), "u": br.readers.table("out", column=1)}
    g = solver("echo {{x}} 3 > out", read=read, margin=lambda v: 5 - v["u"], require=require)
    assert g(x=1.0) == 2
    with pytest.raises(SolverError, match="is not met") as caught:
        g(x=0.8)
    assert code_of(caught.value) == "condition"


@pytest.mark.parametrize(
    ("require", "words"),
    [("lf", "comparisons"), ("s > 0 and s < 1", "one to a string"), ("z > 1", "'z' is neither")],
)
def test_a_bad_condition_is_refused_before_any_run(solver, require, words):
    with pytest.raises(ValueError, match=words):
        br.Problem(solver("true", read={"s": STRESS}, require=require), {"x": br.normal(0, 1)})


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{2*load:.1f}} {{-load:.1f}} {{ (load + 1)^2 / 2 :6}}", "6.0 -3.0 8."),
        ("{{sqrt(load * 3):d}} {{pi * load:.2f}} {{a b:.0f}}", "3 9.42 7"),
        ("{{1, 2}} {{2*k}} {{0, {{load:d}}}}", "{{1, 2}} {{2*k}} {{0, 3}}"),
    ],
)
def test_arithmetic_in_placeholders(text, filled):
    assert Template(text, "deck").filled({"load": 3.0, "a b": 7.0}).split() == filled.split()


@pytest.mark.parametrize(
    "text",
    [
        "{{2 load}}",
        "{{2load}}",
        "{{1, load}}",
        "{{-laod}}",
        "{{$load}}",
        "{{load[0]}}",
        "{{2*load}",
    ],
)
def test_other_braces_over_our_names_are_refused(text):
    with pytest.raises(ValueError, match="not understood|did you mean 'load'|closing brace"):
        Template(text, "deck").placeholders(["load"])


def test_only_what_reaches_the_deck_is_the_solvers(solver):
    names = ["load", "span", "strength"]
    ours = solver("echo {{load * span}}", read={"s": STRESS}, margin=sum)
    assert ours.__limit_state__().solver_inputs(names) == ("load", "span")
    own = solver("echo {{load}}", read=lambda folder, inputs: 0)
    assert own.__limit_state__().solver_inputs(names) == tuple(names)


@pytest.fixture
def study(tmp_path):
    def study(model, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        inputs = '[inputs]\nF = {distribution = "normal", mean = 100, sd = 20}\n'
        (tmp_path / "study.toml").write_text(f"[model]\nkeep = 'none'\n{model}\n{inputs}")
        return StudyFile(tmp_path / "study.toml")

    return study


def checked(study):
    check.add_trial(study, findings := check.findings(study))
    return " ".join(check.trial_text(findings).split())


@pytest.mark.parametrize("number", ["{{F:.14e}}", "-{{abs(F):.14e}}"])
def test_a_number_that_calculix_would_cut_short_is_refused(study, number):
    model = 'command = ["true"]\ntemplates = "job.inp"\noutputs.s.regex = "s"'
    with pytest.raises(ValueError, match="job.inp, line 2 is longer than the 20 characters"):
        check.findings(study(model, job_inp=f"*CLOAD\n1, 2, {number}\n"))
    assert not check.findings(study(model, job_inp=f"load = {number}\n"))["trial"]


@pytest.mark.parametrize("name", ["post.awk", "run.jou", "load.mac", "post.rb", "post"])
@pytest.mark.parametrize("command", ['["cat", "{}"]', '["sh", "-c", "cat < {} | cat"]'])
def test_a_script_that_the_command_names_is_copied(study, name, command):
    model = f'command = {command.format(name)}\noutputs.s.regex = "s ="'
    assert study(model, **{name: "#! s = 4\n"}).problem.g(F=1.0) == 4


def test_a_tilde_is_the_home_folder_in_a_program_and_text_in_an_argument(
    study, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "say").symlink_to(shutil.which("printf"))
    loaded = study('command = ["~/say", "~job s = 4"]\noutputs.s.regex = "s ="')
    assert loaded.problem.g(F=1.0) == 4


LISTING = "".join(
    f"DISPLACEMENTS  step {step}\n node  sag\n" + "".join(f" {n:4d}  {n * k:.1f}\n" for n in nodes)
    for step, k in ((1, 3), (2, 1))
    for nodes in ([1, 2, 3], [4, 5])
)
PAGED = """command = ["cat", "listing.txt"]\nfiles = "listing.txt"\nmargin = "F - sag"
outputs.sag = {{after = "DISPL", column = "sag", {}}}\n"""


def test_check_shows_the_blocks_lines_and_governing_row(study):
    shown = checked(study(PAGED.format('pick = "max"'), listing_txt=LISTING))
    assert "sag: 5 rows in 2 blocks of solver.log, step 2 of 2" in shown
    assert "lines 12 to 14, 3 rows: DISPLACEMENTS step 2 lines 17 to 18, 2 rows" in shown
    assert 'the largest is 5, in the row "5"' in shown
    assert "but 15 in another" in shown
    assert 'write row = "2"' in checked(study(PAGED.format("row = 2")))


def test_a_readers_warning_stays_with_the_result(study):
    problem = study(PAGED.format("row = 2"), listing_txt=LISTING).problem
    with pytest.warns(UserWarning, match="is a position"):
        result = br.estimate(problem, "mc", budget=3, seed=1)
    assert [code_of(text) for text in result.warnings].count("row-is-position") == 1


def test_a_formula_over_an_array(study):
    model = PAGED.format('pick = "all", step = "All"')
    with pytest.raises(InputError, match='model.system: must be "series"'):
        study(model, listing_txt=LISTING)
    assert 'worst of 10 margins, at "5, step 1"' in checked(study(model + 'system = "series"'))
