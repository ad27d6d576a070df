"""The two scikit-fem examples against answers reached another way."""

import numpy as np
import pytest
import skfem
from skfem.models.elasticity import lame_parameters, linear_elasticity

import bayesrel as br
from examples import plate_with_hole as plate
from examples import random_field as field


@pytest.mark.parametrize("radius", [10.0, 18.0])
def test_the_plate_matches_the_handbook_and_its_table(radius):
    inputs = {"load": 5e4, "thickness": 9.0, "width": 102.0, "radius": radius}
    stress, net = plate.peak_stress(**inputs), 1 - 2 * radius / 102
    # The usual cubic fit to Howland's solution, on the net section; good to about 1%.
    factor = 2 + 0.284 * net - 0.6 * net**2 + 1.32 * net**3
    assert stress == pytest.approx(factor * 5e4 / (9 * 102 * net), rel=0.01)
    assert stress == pytest.approx(-plate.tabulated_margin(strength=0, **inputs), rel=1e-8)


def test_the_quadrature_has_converged_near_one_in_a_million():
    assert plate.reference_probability() == pytest.approx(plate.reference_probability(16), rel=1e-6)
    assert 5e-7 < plate.reference_probability() < 2e-6


def test_the_default_method_finds_the_plates_reference_from_a_few_dozen_solves():
    result = br.estimate(br.Problem(plate.margin, plate.INPUTS), seed=1)
    assert result.converged
    assert result.evaluations <= 72
    # Three times the 3% error that the method aims for.
    assert result.probability / plate.reference_probability() == pytest.approx(1, abs=0.09)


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
