"""The two scikit-fem examples against answers reached another way."""

import numpy as np
import pytest
import skfem
from skfem.models.elasticity import lame_parameters, linear_elasticity

import bayesrel as br
from examples import bracket
from examples import random_field as field


def test_the_brackets_stresses_balance_its_loads():
    # The integral of a stress over a free body is the moment of the forces on it, and here the
    # weld at x = 0 adds nothing: ∫σx dV = Σ Fx x and ∫τ dV = Σ Fy x.
    mesh, length = bracket.mesh(), bracket.LENGTH
    volumes = 9 * np.abs(np.linalg.det(np.diff(mesh.p.T[mesh.t.T], axis=1))) / 2
    xx, _, xy = bracket.stresses(hoist=7, deck=20, surge=-30, thickness=9) @ volumes
    assert xx == pytest.approx(-30e3 * length, rel=1e-8)
    assert xy == pytest.approx(-7e3 * length - 20e3 * length / 2, rel=1e-8)


def test_superposition_gives_the_brackets_margins():
    inputs = {"hoist": 17.0, "deck": 30.0, "surge": -25.0, "strength": 380.0, "thickness": 11.5}
    columns = {name: np.array([value]) for name, value in inputs.items()}
    superposed = bracket.superposed_margins(**columns)["yield"][0]
    assert bracket.margins(**inputs)["yield"] == pytest.approx(superposed, abs=1e-6)


def test_the_default_method_finds_the_brackets_reference_and_its_hot_spots():
    exact = bracket.reference(0.4)
    assert exact.sum() == pytest.approx(bracket.reference(0.5).sum(), rel=0.003)
    result = br.estimate(bracket.stand_in(), seed=1)
    assert result.converged and result.evaluations <= 80
    # Three times the 3% error that the method aims for.
    assert result.probability / exact.sum() == pytest.approx(1, abs=0.09)
    shares = bracket.hot_spots(exact / exact.sum())
    assert sum(share > 0.1 for share in shares.values()) == 4
    assert bracket.hot_spots(bracket.element_shares(result)) == pytest.approx(shares, abs=0.05)


def test_the_banded_solve_equals_a_plain_assembly():
    ground, x = field.Ground(), np.append(np.random.default_rng(0).standard_normal(60), 100)
    modulus = field.MEDIAN_MODULUS * np.exp(ground.terms @ x[:-1])
    unit = linear_elasticity(*lame_parameters(1.0, field.POISSON))
    form = skfem.BilinearForm(lambda u, v, w: modulus[:, None] * unit.form(u, v, w))
    stiffness = form.assemble(ground.basis)[ground.free][:, ground.free]
    expected = ground.unit_load @ skfem.solve(stiffness, 100 * ground.unit_load) / field.FOOTING
    assert ground.settlement(x) == pytest.approx(expected, rel=1e-9)


def test_the_terms_carry_most_of_the_fields_variance():
    terms = field.Ground().terms
    assert terms.shape[1] >= 50
    assert 0.9 < (terms**2).sum(axis=1).mean() / field.LOG_SD**2 < 1
