"""Each kind of input in a study file, and on through `check`, the store and the report."""

import pytest
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli.app import app
from bayesrel.inputs.description import differences
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import InputError

CORES = [38.2, 41.5, 36.9, 44.0, 39.7, 42.3, 35.4, 40.8]
STUDY = """
[model]
margin = "strength - height * surge - 0.5 * period - barge - 5 * hit"
units = "MPa"

[inputs.height]
distribution = "gumbel"
cov = 0.15
fractile = [0.98, 4.0]
maximum = 50
units = "<m>"

[inputs.surge]
distribution = "gumbel"
mean = 1.2
sd = 0.2

[inputs.period]
distribution = "lognormal"
mean = "steepness * sqrt(Height)"
cov = 0.08

[inputs.strength]
data = "cores.csv"
column = "strength"

[inputs.barge]
distribution = "discrete"
values = [0, 25]
probabilities = [0.9998, 2e-4]

[inputs.hit]
distribution = "bernoulli"
p = "1 / 10"

[inputs.steepness]
value = 4.2
units = "s/√m"

[[dependence]]
copula = "Gumbel"
inputs = ["height", "surge"]
tau = 0.5

[run]
method = "sus"
budget = 1500
seed = 1
"""


def written(folder, old="", new=""):
    assert old in STUDY
    rows = "".join(f"{number},{value}\n" for number, value in enumerate(CORES, 1))
    (folder / "cores.csv").write_text(f"core,strength\n{rows}")
    (folder / "wall.toml").write_text(STUDY.replace(old, new, 1), encoding="utf-8")
    return folder / "wall.toml"


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def test_the_file_states_the_same_problem_as_python(tmp_path):
    inputs = {
        "height": br.maximum(br.gumbel(cov=0.15, fractile=(0.98, 4.0)), 50),
        "surge": br.gumbel(1.2, 0.2),
        "period": br.given(lambda height: br.lognormal(4.2 * height**0.5, cov=0.08)),
        "strength": br.fit(CORES),
        "barge": br.discrete([0, 25], [0.9998, 2e-4]),
        "hit": stats.bernoulli(0.1),
    }
    storms = br.copula("gumbel", ["height", "surge"], tau=0.5)
    expected = br.Problem(lambda **x: 0, inputs, dependence=[storms]).describe()
    problem = StudyFile(written(tmp_path)).problem
    assert not list(differences(expected, problem.describe()))
    assert problem.units == {"g": "MPa", "height": "<m>", "steepness": "s/√m"}


def test_a_kernel_density_of_listed_values(tmp_path):
    path = written(tmp_path, '"cores.csv"\ncolumn = "strength"', f'{CORES}\ndistribution = "kde"')
    assert [w.code for w in StudyFile(path).problem._inputs.warnings] == ["kde_tails"]


def test_check_run_and_report(tmp_path):
    path = written(tmp_path)
    checked = " ".join(command("check", path).output.split())
    for words in ("Probability plot", "weibull", "disagree in the far tail", "height (<m>)"):
        assert words in checked
    first = command("run", path, "--json").stdout
    assert "disagree in the far tail" in first
    assert command("run", path, "--json").stdout == first
    command("report", path)
    page = path.with_suffix(".html").read_text(encoding="utf-8")
    for words in (
        "height (&lt;m&gt;)",
        "steepness = 4.2 s/√m",
        "given height",
        "P(25) = 0.0002",
        "Copula of height, surge",
        "The fit of strength",
    ):
        assert words in page
    assert "independent" not in page and "<m>" not in page


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sqrt(Height)", "sqrt(heigth)", "inputs.period.mean: .*did you mean 'height'"),
        ("sqrt(Height)", "(9 - height)", "inputs: .*'period' has no valid distribution at height"),
        ("mean = 1.2", 'mean = "surge"', "inputs: the conditions are circular"),
        ("mean = 1.2\nsd", "loc = 1.2\nscale", 'inputs.surge.loc: .*distribution = "gumbel_r"'),
        ("[0.98, 4.0]", "4.0", "inputs.height.fractile: must be a list such as"),
        ("0.9998", "0.9", "inputs.barge.probabilities: .*add up to 1"),
        ("cores.csv", "core.csv", "inputs.strength.data: "),
        ('column = "strength"', "", "several columns"),
        ('column = "strength"', "column = 1\nmean = 40", "strength.mean: .*fitted to data"),
        ('"cores.csv"\ncolumn = "strength"', "[4, 4, 4]", "inputs.strength.data: .*constant"),
        ('"surge"]', '"surje"]', r"dependence\[1\].inputs: .*did you mean 'surge'"),
        ("tau = 0.5", "tau = 2", r"dependence\[1\].*tau must be"),
        ("[run]", "[correlation]\nsurge.height = 0.2\n[run]", "dependence: .*must not overlap"),
    ],
)
def test_mistakes_are_placed(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        StudyFile(written(tmp_path, old, new))
