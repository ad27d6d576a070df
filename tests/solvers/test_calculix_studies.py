"""The study files among the examples, against theory and against superposition."""

import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from bayesrel.solvers.errors import SolverError
from bayesrel.solvers.outcomes import call
from bayesrel.studyfile.study import StudyFile
from examples.calculix import mast
from examples.calculix.web import mesh, reference

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx") and not os.environ.get("CI"), reason="needs CalculiX"
)
EXAMPLES = Path(__file__).parents[2] / "examples" / "calculix"


def test_the_masts_study_file_is_its_script():
    problem = StudyFile(EXAMPLES / "study.toml").problem
    assert problem.describe()["inputs"] == mast.problem.describe()["inputs"]
    inputs = {"wall": 4.0, "modulus": 210e3, "strength": 400, "wind": 1000, "ice": 14e3}
    assert problem.g(**inputs) == pytest.approx(mast.solver(**inputs), rel=1e-5)


@pytest.mark.parametrize(("wall", "strength", "pressure"), [(15, 400, 50), (13, 330, 110)])
def test_the_last_load_factor_is_that_of_plastic_theory(wall, strength, pressure):
    pipe = StudyFile(EXAMPLES / "burst" / "study.toml").problem.g
    burst = 2 / math.sqrt(3) * strength * math.log(1 + wall / 50)
    factor = pipe(bore=50, wall=wall, strength=strength, pressure=pressure)
    assert factor == pytest.approx(burst / pressure, rel=1e-3)


def test_a_stop_that_is_no_collapse_is_a_crash(tmp_path):
    shutil.copytree(EXAMPLES / "burst", tmp_path, dirs_exist_ok=True)
    deck = tmp_path / "pipe.inp.tpl"
    deck.write_text(deck.read_text().replace("INC=500", "INC=2"))
    pipe = StudyFile(tmp_path / "study.toml").problem.g
    with pytest.raises(
        SolverError, match="'increment < 0.001' is not met: increment = 0.05"
    ) as caught:
        pipe(bore=50, wall=15, strength=400, pressure=50)
    shutil.rmtree(caught.value.folder)


def test_the_web_gives_its_whole_field_of_stress():
    assert (EXAMPLES / "web" / "mesh.inp").read_text() == mesh.mesh()
    problem = StudyFile(EXAMPLES / "web" / "study.toml").problem
    outcome = call(problem._model, np.array([[9.5, 380, 70e3, 0, 0]]))
    unit = reference.unit_case(9.5, "left")
    stress = 70e3 * np.sqrt(np.einsum("pi,ij,pj->p", unit[:, 2:], reference.MISES, unit[:, 2:]))
    (field,) = outcome.fields[0]
    assert len(field.values) == 5120
    assert field.values == pytest.approx(380 - stress, abs=0.01)
    assert outcome.places.item().startswith(f"{unit[stress.argmax(), 0]:.0f}, ")
