import pickle
import sys
from dataclasses import fields

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.methods.registry import METHODS, options_class
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import InputError

CLEAN = """\
# Träger
[model]
python = "beam.py:margin"
threshold = 0.5

[inputs.strength]
distribution = "lognormal"
mean = 300.5
sd = 30

[inputs.load]
distribution = "gumbel"
mean = 100
cov = 0.2

[correlation]
strength.load = 0.25

[run]
method = "sus"
samples = 200
seed = 1
"""
PYTHON = 'python = "beam.py:margin"'
SOLVER = 'command = ["solver"]\nmargin = "strength - stress"\noutputs.stress.regex = "S ="\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "beam.py").write_text("def margin(strength, load):\n    return strength - load\n")

    def load(data, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        path = tmp_path / "study.toml"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return StudyFile(path)

    return load


def essence(study):
    problem = study.problem
    return problem.describe(), problem.threshold, study.run.arguments(), study.store


def test_it_is_the_same_study_as_in_python(load, tmp_path):
    study = load(CLEAN)
    inputs = {"strength": br.lognormal(300.5, 30), "load": br.gumbel(100, cov=0.2)}
    problem = br.Problem(
        lambda strength, load: strength - load,
        inputs,
        correlation={("strength", "load"): 0.25},
        threshold=0.5,
    )
    expected = br.estimate(problem, br.SuS(samples=200), seed=1)
    assert br.estimate(study.problem, **study.run.arguments()).to_dict() == expected.to_dict()
    assert study.store == tmp_path / "study.sqlite"


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper().replace("BEAM.PY:MARGIN", "beam.py:margin"),
        "Beam, second revision\n\n" + CLEAN,
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace("300.5", "300,5").replace("0.2\n", ".2;  # by eye\n"),
        CLEAN.replace("300.5", '"300,5"').replace("200", '"200"'),
        CLEAN.replace('"gumbel"', "“Gumbel”").replace('"sus"', "sus"),
        CLEAN.replace("sd =", "sd\u00a0="),
        CLEAN.replace('"beam.py', '".\\beam.py'.replace("\\b", "\\\\b")),
        CLEAN.replace("samples = 200\n", "") + "[run.sus]\nsamples = 200\n",
        CLEAN.replace("strength.load = 0.25", "matrix = [[1, 0.25], [0.25, 1]]"),
    ],
)
def test_files_as_people_save_them(load, data):
    assert essence(load(data)) == essence(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[model]", "[modle]", "modle: unknown key; did you mean 'model'"),
        ("threshold", "treshold", "model.treshold: unknown key; did you mean 'threshold'"),
        ("sd = 30", "std = 30", "inputs.strength.std: .*did you mean 'sd'"),
        ("sd = 30", "sd = -30", "inputs.strength.sd: sd must be above 0"),
        ("sd = 30", "sd = 30\nSD = 3", "inputs.strength.sd: given twice"),
        ("sd = 30", "sd = 30\nsd = 3", "line 10.*given twice"),
        ("sd = 30", "sd = 30\ncov = 0.1", "inputs.strength: .*exactly one of sd and cov"),
        ("sd = 30", "sd = 30 MPa", "line 9.*no unit"),
        ("sd = 30", 'sd = "wide"', "inputs.strength.sd: must be a number"),
        ("mean = 100\n", "", "inputs.load.mean: this key is missing"),
        ("300.5", "1,250", "line 8.*decimals or thousands; write 1.250 or 1250"),
        ("gumbel", "gumble", "inputs.load.distribution: .*did you mean 'gumbel'"),
        ("lognormal", "lognorm", "inputs.strength.distribution: .*did you mean 'lognormal'"),
        ("distribution", "distrbution", "strength.distrbution: .*did you mean 'distribution'"),
        ("beam.py", "baem.py", "model.python: there is no file .*did you mean 'beam.py'"),
        (":margin", ":margn", "model.python: beam.py has no 'margn'; did you mean 'margin'"),
        (":margin", "", 'model.python: .*as in "beam.py:margin"'),
        ("inputs.load", "inputs.laod", "model.python: .*did you mean 'load'"),
        ("strength.load", "strength.laod", "correlation.strength.laod: .*did you mean 'load'"),
        ("0.25", "1.5", "correlation.strength.load: .*below 1"),
        ("0.25", "-0.99", "correlation: .*strength"),
        ('"sus"', '"suss"', "run.method: .*did you mean 'sus'"),
        ('"sus"', '"nbss"', "run.samples: is an option of .*sus.*but the method is nbss"),
        ("samples", "sampels", "run.sampels: .*did you mean 'samples'"),
        ("200", "2", "run.samples: samples must be"),
        ("seed = 1", "budget = 0", "run.budget: budget must be"),
        ("seed = 1", "workers = 0", "run.workers: workers must be"),
        ("seed = 1", "batch_size = 4", "run.batch_size: .*does not apply"),
        ("seed = 1", 'store = "no/such.db"', "run.store: there is no folder"),
        ("seed = 1", "[run.mc]\np0 = 0.1", "run.mc.p0: not an option of mc"),
        ("sd = 30", "sd = 30\nbudget = 9", r"inputs.strength.budget: .*under \[run\]"),
        ("sd = 30", "sd = 30\nasynchronous = true", r"asynchronous: .*under \[run\]"),
        ('"sus"\nsamples = 200', '"bss"\nasynchronous = true\nbatch_size = 2', "run: .*leave out"),
        ("300.5", '"10³"', "inputs.strength.mean: must be a number"),
        ('"gumbel"\nmean', '"gamma"\nscale', 'load.scale: .*distribution = "scipy.gamma"'),
        ("threshold = 0.5", "timeout = 5", "model.timeout: applies only .*command"),
        (PYTHON, 'margin = "strenght - load"', "model.margin: .*did you mean 'strength'"),
        (PYTHON, 'margin = {a = "load", b = "load"}', "model.system: this key is missing"),
        (PYTHON, 'margin.ab = "load"\nsystem = [["abc"]]', "model.system: .*did you mean 'ab'"),
        (PYTHON, SOLVER + 'templates = ["dek.tpl"]', "model.templates: .*did you mean 'deck.tpl'"),
        (PYTHON, SOLVER + 'templates = ["deck.tpl"]', "model.templates: .*did you mean 'load'"),
        (PYTHON, SOLVER + "timeout = -1", "model.timeout: timeout must be above 0"),
        (PYTHON, SOLVER + "outputs.stress.row = 1", "outputs.stress.row: does not go with regex"),
        (PYTHON, SOLVER.replace('["solver"]', '"solver -i"'), "model.command: .*must be a list"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_mend(load, old, new, message):
    with pytest.raises(InputError, match=r"study\.toml.*" + message):
        load(CLEAN.replace(old, new), deck_tpl="{{laod}}")


def test_a_key_that_slipped_among_the_constants_is_pointed_out(load):
    text = CLEAN.replace(PYTHON, 'margin = "strength - seed * load"')
    with pytest.warns(UserWarning, match=r"inputs.threshold: .*under \[model\]") as caught:
        load(text + "[inputs]\nseed = 2\nthreshold = 1")
    assert len(caught) == 1


def test_an_error_in_the_users_python_is_placed(load):
    with pytest.raises(InputError, match=r"model.python: .*ZeroDivisionError.*beam.py, line 2"):
        load(CLEAN, beam_py="a = 1\nb = a / 0\n")


def test_every_kind_of_input(load):
    problem = load("""
        model.margin = "span * k + z1 + z12 + b + u + g"
        [inputs]
        span = 2.5
        k = {value = 3}
        z = {distribution = "normal", mean = 0, sd = 1, count = 12}
        b = {distribution = "beta", a = 2, b = 6, scale = 4}
        u = {distribution = "uniform", low = 1, high = 3}
        g = {distribution = "scipy.gamma", a = 1, scale = 2}
    """).problem
    assert problem.names == (*(f"z{i}" for i in range(1, 13)), "b", "u", "g")
    medians = problem.to_physical(np.zeros((1, 15)))
    expected = 7.5 + stats.beta(2, 6, scale=4).median() + 2 + 2 * np.log(2)
    assert problem._model(medians)[0].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    "inputs", ["inputs = 3", 'inputs = [{distribution = "normal", mean = 0, sd = 1, count = 3}]']
)
@pytest.mark.parametrize(
    "model", ['{python = "beam.py:g", vectorized = true}', '{margin = "5 - x1 - x2 - x3"}']
)
def test_inputs_without_names_come_as_one_array(load, inputs, model):
    study = load(f"{inputs}\nmodel = {model}", beam_py="def g(x):\n    return 5 - x.sum(axis=1)")
    assert study.problem._model(np.ones((2, 3)))[0].tolist() == [[2], [2]]


@pytest.mark.parametrize("name", METHODS)
def test_every_option_of_every_method_can_be_set(load, name):
    method = options_class(name)()
    values = {field.name: getattr(method, field.name) for field in fields(method)}
    lines = [f"{key} = {value!r}" for key, value in values.items() if value is not None]
    text = CLEAN.replace('"sus"\nsamples = 200', "\n".join([f'"{name}"', *lines]))
    assert load(text).run.arguments()["method"] == method


def test_another_method_takes_the_settings_that_apply_to_it(load):
    run = load(CLEAN + "budget = 50\nsurrogate = true\nbatch_size = 2\nmc.surrogate = false").run
    keys = ("method", "budget", "surrogate", "batch_size")
    assert [run.arguments("nis")[key] for key in keys] == [br.NIS(), 50, True, 2]
    assert [run.arguments("bss")[key] for key in keys] == [br.BSS(), 50, None, 2]
    assert [run.arguments("mc")[key] for key in keys] == [br.MonteCarlo(), 50, False, None]


def test_an_option_may_name_a_function(load):
    text = CLEAN.replace('"sus"', '"dss"\nbins = "bins.py:side"')
    bins = load(text, bins_py="def side(u):\n    return u[:, 0] > 0").run.arguments()["method"].bins
    assert bins(np.array([[1.0, 0], [-1.0, 0]])).tolist() == [True, False]


def test_a_users_file_travels_as_text_and_hides_no_package(load, tmp_path):
    source = "import functools\n@functools.cache\ndef k(): return 2\n"
    source += "def margin(strength, load): return strength - k() * load\n"
    packed = pickle.dumps(load(CLEAN.replace("beam", "design"), design_py=source).problem.g)
    (tmp_path / "design.py").unlink()
    assert pickle.loads(packed)(strength=5, load=1) == 3
    assert not hasattr(__import__("design"), "margin")
