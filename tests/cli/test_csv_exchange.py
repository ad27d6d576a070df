import csv
import io
import json
import re
from pathlib import Path

import pytest

INPUTS = """
[inputs]
strength = {distribution = "normal", mean = 300, sd = 30}
load = {distribution = "normal", mean = 200, sd = 40}
"""
FEW = 'method = "mc"\nsamples = 4'
ELSEWHERE = 'outputs = ["stress"]\nmargin = "strength - stress"'


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def write(table, name="told.csv"):
    with open(name, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)


def test_ask_and_tell_give_the_result_of_a_run(bayesrel, study, no_page):
    run = 'method = "mc"\nsamples = 600'
    study(run=run + "\nstore = false")
    expected = json.loads(bayesrel("run s.toml --json").stdout)
    study(ELSEWHERE, run)
    asked = rows(bayesrel("ask s.toml"))
    write([row | {"stress": row["load"] if i % 2 else ""} for i, row in enumerate(asked)][::-1])
    assert "Still waiting: 300" in bayesrel("tell s.toml told.csv").stdout
    assert rows(bayesrel("ask s.toml")) == asked[::2]
    write([{"ID": row["id"], "Stress": row["load"]} for row in asked])
    assert "Recorded 300 runs. Known already: 300" in bayesrel("tell s.toml told.csv").stdout
    assert rows(bayesrel("ask s.toml")) == []
    assert json.loads(bayesrel("report s.toml --json").stdout) == expected | {"report": "s.html"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,stress\n2,5\n99,5", "line 3, column 'id': '99' is not an id"),
        ("id,stress\n2,5\n2.5,5", "'2.5' is not an id"),
        ("id,stress\n2,5\n1,6", "line 3, column 'id': id 1 already has g = "),
        ("id,stress\n2,5\n1,crash", "not a crash"),
        ("id,stress\n2,5\n2,6", "id 2 already has"),
        ("id,load,stress\n2,,5\n3,1.5,5", "line 3, column 'load': 1.5 is not what this id"),
        ("id,stress\n2,5\n3,#N/A", "line 3, column 'stress': '#N/A' is not a number"),
        ("id,stress,status\n2,5,ok\n3,900,failed", "the structure or the solver"),
        ("id,strain\n2,5", "no column 'stress'"),
        ("id,stress\n2,", "no row has a result"),
    ],
)
def test_a_bad_row_changes_nothing(bayesrel, study, text, message):
    study(ELSEWHERE, FEW)
    bayesrel("ask s.toml")
    Path("told.csv").write_text("id,stress\n1,5")
    bayesrel("tell s.toml told.csv")
    before = Path("s.sqlite").read_bytes()
    Path("told.csv").write_text(text)
    assert message in bayesrel("tell s.toml told.csv", 2).stderr
    assert Path("s.sqlite").read_bytes() == before


def test_a_spreadsheets_rounding_is_no_conflict_and_a_crash_can_be_mended(bayesrel, study):
    study(ELSEWHERE, FEW)
    first = rows(bayesrel("ask s.toml"))[0]
    for stress in ("crash", "12,5"):
        load = f"{float(first['load']):.1f}".replace(".", ",")
        Path("told.csv").write_text(f"Batch 1\r\nid;load;stress\r\n1;{load};{stress}", "utf-16")
        assert "Recorded 1 run" in bayesrel("tell s.toml told.csv").stdout
    told = rows(bayesrel("export s.toml"))[0]
    assert (told["load"], told["status"]) == (first["load"], "ok")
    assert float(told["g"]) == float(first["strength"]) - 12.5


def test_ask_does_not_overwrite_results(bayesrel, study):
    study(ELSEWHERE, FEW)
    write([row | {"stress": 1} for row in rows(bayesrel("ask s.toml"))], "p.csv")
    assert "not told" in bayesrel("ask s.toml -o p.csv", 2).stderr
    bayesrel("tell s.toml p.csv")
    bayesrel("ask s.toml -o p.csv")
    assert Path("p.csv").read_text() == "id,strength,load,stress\n"


@pytest.mark.parametrize("text", ["id,sigma\n1,5", "id,stress\n1.0,5", "id,stress\n1,12,5"])
def test_ask_does_not_overwrite_results_that_tell_would_refuse(bayesrel, study, text):
    study(ELSEWHERE, FEW)
    bayesrel("ask s.toml -o p.csv")
    bayesrel("ask s.toml -o p.csv")
    Path("p.csv").write_text(text)
    bayesrel("ask s.toml -o p.csv", 2)
    assert Path("p.csv").read_text() == text


def test_told_outputs_must_meet_the_conditions(bayesrel, study):
    outputs = 'outputs = {stress.regex = "S", factor.regex = "F"}\nrequire = "factor >= 1"'
    study(f'command = ["solver", "{{{{load}}}}"]\nmargin = "strength - stress"\n{outputs}', FEW)
    assert list(rows(bayesrel("ask s.toml"))[0])[-2:] == ["stress", "factor"]
    Path("told.csv").write_text("id,stress,factor\n1,250,1\n2,90,0.8")
    assert "2 runs, of which 1 gave no value" in bayesrel("tell s.toml told.csv").stdout
    assert "factor = 0.8" in rows(bayesrel("export s.toml"))[1]["message"]


def test_a_system_goes_out_and_comes_back_with_its_text_intact(bayesrel, study):
    normal = '{distribution = "normal", mean = 0, sd = 1}'
    inputs = f'[inputs]\n"=1+1" = {normal}\nid = {normal}\n"<script>é" = {normal}'
    study('system = "series"\noutputs = ["@a", "b"]', 'method = "mc"\nsamples = 3', inputs)
    asked = rows(bayesrel("ask s.toml"))
    assert list(asked[0]) == ["id_", "'=1+1", "id", "<script>é", "'@a", "b"]
    results = [(-1.5, 2, ""), (3, 4, ""), ("crash", "", "=HYPERLINK(<script>)")]
    write(
        [r | {"'@a": a, "b": b, "message": m} for r, (a, b, m) in zip(asked, results, strict=True)]
    )
    bayesrel("tell s.toml told.csv")
    exported = bayesrel("export s.toml")
    assert [row["'@a"] for row in rows(exported)] == ["-1.5", "3.0", ""]
    assert rows(exported)[2]["message"] == "'=HYPERLINK(<script>)"
    bayesrel("report s.toml")
    page = Path("s.html").read_text("utf-8")
    assert "<script" not in page and "=HYPERLINK(&lt;script&gt;)" in page

    bayesrel("export s.toml -o all.csv")
    Path("s.sqlite").unlink()
    assert "Added 3 runs, of which 1 gave no value" in bayesrel("import s.toml all.csv").stdout
    assert "Known already: 3" in bayesrel("import s.toml all.csv").stdout
    assert bayesrel("export s.toml").stdout == exported.stdout


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3e8,200,2,5", "strength in line 3 .* other units"),
        (",200,2,5", "line 3, column 'strength': the cell is empty"),
        ("310,200,3,5", "line 3, column 'span': 3 is not the study's constant"),
        ("300,200,2,6", "line 3 already has the value"),
    ],
)
def test_import_is_all_or_nothing(bayesrel, study, row, message):
    study("", FEW)
    text = Path("s.toml").read_text()
    Path("s.toml").write_text(text.replace("[inputs]", "[inputs]\nspan = 2"))
    Path("old.csv").write_text(f"strength,load,span,margin\n300,200,2,5\n{row}")
    assert re.search(message, bayesrel("import s.toml old.csv", 2).stderr)
    assert json.loads(bayesrel("status s.toml --json").stdout)["evaluations"] == 0


def test_runs_exported_at_one_constant_are_refused_at_another(bayesrel, study):
    def thickness(value):
        inputs = INPUTS.replace("[inputs]", f"[inputs]\nthickness = {value}")
        study('margin = "strength * thickness / 10 - load"', FEW, inputs)

    thickness(10)
    bayesrel("run s.toml", 3)
    bayesrel("export s.toml -o all.csv")
    Path("s.sqlite").unlink()
    thickness(8)
    assert "10.0 is not the study's constant" in bayesrel("import s.toml all.csv", 2).stderr


def test_a_model_factor_added_while_points_are_out_and_a_cap_on_ask(bayesrel, study):
    Path("m.py").write_text("def stress(load):\n    return {'stress': load}\n")
    model = 'python = "m.py:stress"\noutputs = ["stress"]\nmargin = "strength - {}stress"'
    study(model.format(""), FEW)
    asked = rows(bayesrel("ask s.toml --limit 3"))
    assert len(asked) == 3
    study(model.format("factor * "), FEW, INPUTS + "factor = 2")
    write([row | {"stress": 100} for row in asked])
    bayesrel("tell s.toml told.csv")
    for row in rows(bayesrel("export s.toml")):
        assert float(row["g"]) == float(row["strength"]) - 200


def test_of_runs_made_elsewhere_the_user_says_that_a_new_input_is_the_margins(
    bayesrel, study, no_page
):
    study(ELSEWHERE, FEW)
    write([row | {"stress": 100} for row in rows(bayesrel("ask s.toml"))])
    bayesrel("tell s.toml told.csv")
    study(ELSEWHERE.replace("- stress", "- factor * stress"), FEW, INPUTS + "factor = 9")
    assert "--keep-runs" in bayesrel("ask s.toml", 1).stderr
    assert rows(bayesrel("ask s.toml --keep-runs")) == []
    result = json.loads(bayesrel("report s.toml --json").stdout)
    assert (result["reused"], result["probability"]) == (4, 1)
