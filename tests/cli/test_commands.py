import json
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.special import ndtr

EXACT = ndtr(-2)
COUNTING = """
def margin(strength, load):
    print("solving")
    with open("calls", "a") as log:
        log.write(".")
    return strength - load

def outputs(strength, load):
    return {"stress": strength - margin(strength, load)}
"""


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def calls():
    return len(Path("calls").read_text())


def near(result, exact):
    return abs(result["probability"] / exact - 1) < 4 * result["cov"] < 1.5


def test_from_init_to_a_report(bayesrel):
    bayesrel("init")
    assert "already exists" in bayesrel("init", 2).stderr
    assert "lognormal" in bayesrel("check study.toml").stdout
    assert "Nothing has been run" in bayesrel("status study.toml").stdout
    assert "no store" in bayesrel("report study.toml", 2).stderr
    result = strict(bayesrel("run study.toml --json").stdout)
    assert near(result, 4.467e-6)  # by quadrature over the strength and the diameter
    status = strict(bayesrel("status study.toml --json").stdout)
    assert status["evaluations"] == result["evaluations"] <= 60
    assert strict(bayesrel("report study.toml --json").stdout) == result | {"report": "study.html"}
    page = Path("study.html").read_text("utf-8")
    assert "bayesrel run study.toml --method nbss --budget 60 --seed 1" in page
    assert "[inputs.diameter]" in page


def test_running_again_resumes_and_prints_go_to_stderr(bayesrel, study, no_page):
    Path("m.py").write_text(COUNTING)
    study('python = "m.py:margin"')
    first = bayesrel("run s.toml --json")
    made = calls()
    assert "solving" in first.stderr
    assert near(strict(first.stdout), EXACT)
    Path("m.py").write_text("# A remark changes nothing.\n" + COUNTING)
    assert bayesrel("run s.toml --json").stdout == first.stdout
    assert calls() == made
    Path("m.py").write_text(COUNTING.replace("- load\n", "- 2 * load\n"))
    assert "has changed" in bayesrel("report s.toml").stdout
    assert "has changed" in bayesrel("run s.toml").stdout


def test_a_new_margin_over_outputs_needs_no_new_runs(bayesrel, study):
    Path("m.py").write_text(COUNTING)
    model = 'python = "m.py:outputs"\noutputs = ["stress"]\nmargin = "strength - {} * stress"'
    study(model.format(1), 'method = "mc"\nsamples = 600')
    assert near(strict(bayesrel("run s.toml --json").stdout), EXACT)
    study(model.format(1.5), 'method = "mc"\nsamples = 600')
    assert near(strict(bayesrel("run s.toml --json").stdout), 0.5)
    assert calls() == 600


def test_a_changed_formula_never_meets_old_values(bayesrel, study):
    study()
    bayesrel("run s.toml")
    study('margin = "strength - 1.5 * load"')
    assert near(strict(bayesrel("run s.toml --json").stdout), 0.5)
    assert strict(bayesrel("run s.toml --fresh --json").stdout)["reused"] == 0
    assert Path("s.old1.sqlite").exists()


def test_a_comment_in_the_deck_is_refused_until_a_flag_keeps_the_runs(bayesrel, study):
    model = """command = ["cat", "deck"]\ntemplates = ["deck.tpl"]\noutputs.s.regex = 'load ='"""
    study(f'{model}\nmargin = "strength - s"', 'method = "mc"\nsamples = 3')
    Path("deck.tpl").write_text("load = {{load}}\n")
    first = bayesrel("run s.toml --json", 3).stdout
    Path("deck.tpl").write_text("** checked by AB\nload = {{load}}\n")
    refusal = bayesrel("run s.toml", 1).stderr
    assert "line 1" in refusal and "--keep-runs" in refusal and "keep_runs" not in refusal
    assert bayesrel("run s.toml --json --keep-runs", 3).stdout == first
    assert bayesrel("run s.toml --json", 3).stdout == first


def test_a_deck_with_another_tools_placeholders_is_pointed_out(bayesrel, study):
    model = 'command = ["cat", "deck"]\ntemplates = ["deck"]\noutputs.s.regex = "s ="'
    study(f'{model}\nmargin = "strength - s"', 'method = "mc"\nsamples = 3')
    Path("deck").write_text("s = 5\nload = ${load}\n")
    assert "margin uses load." in bayesrel("check s.toml").stdout
    assert "margin uses load." in bayesrel("run s.toml", 3).stderr


def test_a_plain_run_gives_the_best_that_the_store_holds(bayesrel, study):
    study(run='method = "sus"\nsamples = 200\nbudget = 250')
    bayesrel("run s.toml", 3)
    converged = bayesrel("run s.toml --budget 900 --json").stdout
    assert bayesrel("run s.toml --json").stdout == converged


@pytest.mark.parametrize(
    ("system", "exact"),
    [
        ('"series"', 1 - ndtr(1) ** 2),
        ('"parallel"', ndtr(-1) ** 2),
        ('[["weak", "heavy"], ["weak"]]', ndtr(-1)),
    ],
)
def test_systems(bayesrel, study, system, exact):
    margins = 'margin = {weak = "strength - 270", heavy = "240 - load"}'
    study(f"system = {system}\n{margins}", 'method = "mc"\nstore = false')
    result = strict(bayesrel("run s.toml --json").stdout)
    assert near(result, exact)
    assert set(result["component_shares"]) == {"weak", "heavy"}


def test_not_converged_has_its_own_code_and_valid_json(bayesrel, study):
    study('margin = "1 + load^2"')
    result = strict(bayesrel("run s.toml --json --method mc --budget 50", 3).stdout)
    assert (result["probability"], result["beta"], result["converged"]) == (0, None, False)
    assert "NOT CONVERGED" in bayesrel("status s.toml").stdout
    reported = strict(bayesrel("report s.toml --json -o r.html").stdout)
    assert reported == result | {"report": "r.html"}
    assert "not a .html file" in bayesrel("report s.toml -o s.toml", 2).stderr


def test_a_solver_beside_a_study_in_another_folder(bayesrel, study):
    study(f"""
        command = ['{sys.executable}', "-S", "solve.py", "deck.inp"]
        templates = ["deck.inp.tpl"]
        margin = "strength - stress - half - third"
        outputs.stress.regex = 'stress\\s*='
        outputs.half = {{file = "out.csv", column = "half"}}
        outputs.third = {{file = "out.json", key = "a.0"}}
    """)
    Path("s.toml").rename((folder := Path("case")).mkdir() or folder / "s.toml")
    (folder / "deck.inp.tpl").write_text("{{load}}")
    (folder / "solve.py").write_text(
        "import sys; load = float(open(sys.argv[1]).read()); print('stress =', load)\n"
        "open('out.csv', 'w').write(f'half\\n{load / 2}')\n"
        "open('out.json', 'w').write('{\"a\": [7]}')"
    )
    found = strict(bayesrel("check case/s.toml --json").stdout)
    assert found["trial"]["outputs"] == {"stress": 200, "half": 100, "third": 7}
    assert found["trial"]["margins"] == {"g": -7}
    assert (found["inputs"][1]["lowest"], found["inputs"][1]["highest"]) == (-120, 520)
    warnings = " ".join(found["warnings"])
    assert "negative values of load" in warnings and "fails with every input" in warnings
    (folder / "solve.py").write_text("raise SystemExit('no licence')")
    assert "no licence" in bayesrel("check case/s.toml", 1).stderr
    bayesrel("check case/s.toml --no-run")


def test_mistakes_end_in_one_message_and_no_run(bayesrel, study):
    Path("m.py").write_text(COUNTING)
    study('python = "m.py:margin"')
    for line, message in [
        ("run z.toml", "did you mean 's.toml'"),
        ("run s.toml --method suss", "did you mean 'sus'"),
        ("compare s.toml -m sus,niss", "did you mean 'nis'"),
        ("compare s.toml -m sus --reference 2", "--reference must be"),
        ("compare s.toml -m sus --plot no/p.png", "no folder"),
    ]:
        result = bayesrel(line, 2)
        assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
    assert not Path("calls").exists() and not Path("s.sqlite").exists()
    study('command = ["no-such-solver"]\noutputs.s.regex = "s"')
    assert "model.command: there is no program" in bayesrel("run s.toml", 2).stderr
    study("")
    assert "bayesrel ask" in bayesrel("run s.toml", 2).stderr


@pytest.mark.parametrize(
    ("body", "run", "code", "message"),
    [
        ("1 / 0", "", 1, "first 10 runs gave no value"),
        ("1 / 0", 'on_error = "raise"', 1, "ZeroDivisionError: division by zero (m.py, line 2)"),
        ("pass", "", 2, "return statement"),
        ("raise SystemExit(0)", "", 1, "SystemExit"),
        ("raise KeyboardInterrupt", "", 130, "run again to resume"),
    ],
)
def test_a_broken_model(bayesrel, study, body, run, code, message):
    Path("m.py").write_text(f"def margin(strength, load):\n    {body}\n")
    study('python = "m.py:margin"', f'method = "mc"\n{run}')
    assert message in bayesrel("run s.toml", code).stderr


def test_compare_gives_each_method_its_own_settings(bayesrel, study):
    study(run='method = "sus"\nsamples = 200\nbudget = 900\n[run.mc]\nbudget = 3000')
    line = f"compare s.toml -m sus,mc --repeats 3 --reference {EXACT} --json --plot p.png"
    sus, mc = strict(bayesrel(line).stdout)["rows"]
    assert sus["evaluations"] <= 900 and mc["evaluations"] == 3000
    assert len(set(mc["estimates"])) == 3
    assert mc["error"] < 4 * (3000 * EXACT) ** -0.5
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_workers_and_a_dask_scheduler_give_the_same_result(bayesrel, study):
    distributed = pytest.importorskip("distributed")
    Path("m.py").write_text("def margin(strength, load):\n    return 200 - load\n")
    model, run = 'python = "m.py:margin"', 'method = "mc"\nsamples = 30\nstore = false'
    study(model, run)
    alone = bayesrel("run s.toml --json").stdout
    assert bayesrel("run s.toml --json --workers 2").stdout == alone
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        study(model, f'{run}\nscheduler = "{cluster.scheduler_address}"')
        assert bayesrel("run s.toml --json").stdout == alone
        assert cluster.scheduler.n_tasks >= 30


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bayesrel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Exit codes" in done.stdout
    assert not any(name in done.stderr for name in ("torch", "scipy.stats", "matplotlib"))


def test_what_a_compiled_solver_prints_stays_out_of_the_result():
    code = """import ctypes, os
from bayesrel.cli.console import show, working
with working():
    os.write(1, b"chatter, ")
    ctypes.CDLL(None).puts(b"buffered chatter")
show("result")"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("result\n", "chatter, buffered chatter\n")
