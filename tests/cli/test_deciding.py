import json
from pathlib import Path

import pytest

OPTIMISE = '[optimise]\ncost = "strength"\nbeta = 3\nbounds = { Strength = [250, 400] }\n'


def test_an_optimum_is_found_and_reported(bayesrel, study):
    report = '[report]\ntitle = "Rod 7"\nfractiles = { LOAD = 0.98 }\n'
    study(run=f'{OPTIMISE}constraints = ["200 < strength <= 390"]\n{report}')
    best = json.loads(bayesrel("optimise s.toml --json").stdout)
    assert 0 < best["values"]["strength"] - (200 + 3 * 50) < 1.5
    reported = json.loads(bayesrel("report s.toml --json").stdout)
    assert reported["beta"] == pytest.approx(3.02, abs=0.02)
    assert reported["partial_factors"]["load"] == pytest.approx(296 / 282.15, abs=0.01)
    page = Path("s.html").read_text("utf-8")
    assert "Rod 7" in page and "bayesrel optimise s.toml --budget" in page


def test_a_sweep_out_of_budget_advises_in_the_files_keys(bayesrel, study, monkeypatch):
    study(run="")
    line = "sweep s.toml --name strength --range 250 400 --beta 3 --budget 8"
    text = " ".join(bayesrel(line, code=3).stdout.split())
    assert "beta = 3 at mean of strength = 3" in text
    assert "unless store = false under [run]" in text
    page = {}
    monkeypatch.setattr("bayesrel.cli.reporting.write", lambda *_, **parts: page.update(parts))
    bayesrel("report s.toml")
    assert page["command"].endswith("--name strength --range 250.0 400.0 --budget 8 --seed 1")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            '[sweep]\nname = "lod"\nrange = [1, 2]',
            "sweep.name: 'lod' is not a constant or an input",
        ),
        ('[sweep]\nname = "load"', "sweep.range: give the range of load"),
        (OPTIMISE.replace('"strength"', '"strenght"'), "optimise.cost: "),
        (OPTIMISE.replace("beta = 3\n", ""), "optimise.beta: this key is missing"),
        (OPTIMISE + 'constraints = ["strength"]', "optimise.constraints: must hold inequalities"),
        ("[report]\nfractiles = { load = 98 }", "report.fractiles.load: a fractile must be"),
        ("[report]\ntarget_beta = 1e-4", "report.target_beta: "),
    ],
)
def test_mistakes_are_placed(bayesrel, study, tables, message):
    study(run=tables)
    assert message in bayesrel("check s.toml", code=2).stderr
