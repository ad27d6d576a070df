"""The example against beam theory, and the ways in which the real solver misleads."""

import os
import shutil
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.solvers.errors import SolverError
from examples.calculix import mast

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx") and not os.environ.get("CI"), reason="needs CalculiX"
)

# One brick of unit size, pulled by four equal forces, that yields at 100 and does not harden.
CUBE = """*NODE, NSET=NALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT, TYPE=C3D8, ELSET=EALL\n1,1,2,3,4,5,6,7,8
*NSET, NSET=TOP\n5,6,7,8
*MATERIAL, NAME=STEEL\n*ELASTIC\n200000,0.3\n*PLASTIC\n100,0
*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL
*BOUNDARY\n1,1,3\n2,2,3\n3,3,3\n4,3,3
*STEP, INC=100\n*STATIC\n0.1,1,1e-3,0.1
*CLOAD\nTOP,3,{{force}}
*EL PRINT, ELSET=EALL\nS
*END STEP
"""
STRESS = br.readers.table("cube.dat", after="stresses", column=4, pick="max")


@pytest.fixture
def cube(tmp_path):
    def cube(deck=CUBE, job="cube"):
        (tmp_path / "cube.inp").write_text(deck)
        return br.Command(
            ["ccx", "-i", job],
            templates=[tmp_path / "cube.inp"],
            read=STRESS,
            error_text="*ERROR",
            folder=tmp_path,
        )

    return cube


@pytest.mark.parametrize(("wall", "modulus"), [(3.6, 230e3), (4.4, 190e3)])
def test_the_mast_agrees_with_beam_theory(wall, modulus):
    inputs = {"wall": wall, "modulus": modulus, "strength": 400, "wind": 2500, "ice": 4e4}
    margins = mast.solver(**inputs)
    stress, critical = mast.by_hand(wall, modulus)
    assert 400 - margins["yielding"] == pytest.approx(2500 * stress, rel=1e-3)
    assert 4e4 + margins["buckling"] == pytest.approx(critical, rel=1e-3)


def test_both_modes_of_the_mast_are_found_in_a_few_dozen_solves():
    result = br.estimate(mast.problem, budget=60, seed=1)
    yields, buckles, either = mast.reference()
    assert result.converged
    assert result.probability == pytest.approx(either, rel=0.1)
    shares = {"yielding": yields / either, "buckling": buckles / either}
    assert dict(result.component_shares) == pytest.approx(shares, abs=0.05)


def test_the_default_format_keeps_the_exponent(cube):
    force = 1.234567890123457e-05
    assert cube()(force=force) == pytest.approx(4 * force, rel=1e-6)
    assert cube(CUBE.replace("{{force}}", f"{force:.15e}"))() == pytest.approx(
        4e5 * force, rel=1e-6
    )
    with pytest.raises(SolverError, match="longer than the 20 characters"):
        cube(CUBE.replace("{{force}}", "{{force:.15e}}"))(force=force)


def test_a_load_of_nan_is_a_crash(cube):
    with pytest.raises(SolverError, match="cannot be written"):
        cube()(force=float("nan"))
    linear = CUBE.replace("*PLASTIC\n100,0\n", "")
    with pytest.raises(SolverError, match=r"'-?NaN' is not a number(.|\n)*Job finished"):
        cube(linear.replace("{{force}}", "nan"))()


def test_a_missing_deck_is_a_crash_despite_its_exit_code(cube):
    with pytest.raises(SolverError, match=r"\*ERROR"):
        cube(job="other")(force=1.0)


@pytest.mark.parametrize(
    ("deck", "force", "words"),
    [(CUBE.replace("INC=100", "INC=3"), 10.0, "increments"), (CUBE, 40.0, "exit code|ERROR")],
    ids=["the increment limit", "plastic collapse"],
)
def test_partial_results_are_not_taken_for_the_answer(cube, deck, force, words):
    with pytest.raises(SolverError, match=words) as caught:
        cube(deck)(force=force)
    assert 0 < STRESS(Path(caught.value.folder)) < 4 * force
