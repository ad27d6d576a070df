"""When does a steel plate in tension first yield at its hole? Units are N, mm and MPa.

Every call of `margin` meshes the plate anew and solves it with scikit-fem. The answer from
a few dozen solves is set beside plain subset simulation and an independent reference.
"""

import time
from functools import cache

import numpy as np
import skfem
from skfem.helpers import sym_grad
from skfem.models.elasticity import linear_elasticity, linear_stress

import bayesrel as br

INPUTS = {
    "load": br.gumbel(mean=44_000, cov=0.15),
    "strength": br.lognormal(mean=400, cov=0.07),
    "thickness": br.normal(mean=10, sd=0.25),
    "width": br.normal(mean=100, sd=1),
    "radius": br.uniform(low=10, high=18),
}
YOUNG, POISSON = 210_000, 0.3
PLANE_STRESS = (YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 * (1 + POISSON)))


def quarter_plate(width, radius):
    """Curved quadrilaterals on rays from the hole to the edges, finest at the hole.

    The plate is three widths long and is pulled along x.
    """
    square = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 17), np.linspace(0, 1, 17))
    square = skfem.MeshQuad2.from_mesh(square)
    outwards, around = square.doflocs
    # Up the loaded end for a quarter of the way, then back along the side.
    edge = width * np.array(
        [np.interp(around, [0, 0.25, 1], [1.5, 1.5, 0]), np.interp(around, [0, 0.25], [0, 0.5])]
    )
    angle = around * np.pi / 2
    hole = radius * np.array([np.cos(angle), np.sin(angle)])
    return skfem.MeshQuad2(hole + (edge - hole) * np.expm1(4 * outwards) / np.expm1(4), square.t)


def peak_stress(load, thickness, width, radius):
    """The largest von Mises stress at the corners of the elements."""
    mesh, element = quarter_plate(width, radius), skfem.ElementVector(skfem.ElementQuad2())
    basis = skfem.Basis(mesh, element, intorder=4)
    stiffness = linear_elasticity(*PLANE_STRESS).assemble(basis)

    end = skfem.FacetBasis(mesh, element, facets=lambda x: np.isclose(x[0], 1.5 * width))
    force = skfem.LinearForm(lambda v, _: load / (width * thickness) * v[0]).assemble(end)
    symmetry = [
        basis.get_dofs(lambda x: np.isclose(x[0], 0)).all("u^1"),
        basis.get_dofs(lambda x: np.isclose(x[1], 0)).all("u^2"),
    ]
    displacement = skfem.solve(*skfem.condense(stiffness, force, D=np.concatenate(symmetry)))

    corners = skfem.Basis(mesh, element, quadrature=(mesh.refdom.p, np.ones(4)))
    stress = linear_stress(*PLANE_STRESS)(sym_grad(corners.interpolate(displacement)))
    (xx, xy), (_, yy) = stress
    return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()


def margin(load, strength, thickness, width, radius):
    return strength - peak_stress(load, thickness, width, radius)


# This model was chosen because it can be checked: being linear, its peak stress is
# load / (width × thickness) times a factor that depends on radius / width alone.


@cache
def concentration_factor():
    """The factor as a polynomial through ten solves."""
    solve = np.vectorize(lambda ratio: peak_stress(load=1, thickness=1, width=1, radius=ratio))
    return np.polynomial.Chebyshev.interpolate(solve, 9, domain=(0.08, 0.22))


def tabulated_margin(load, strength, thickness, width, radius):
    return strength - load / (width * thickness) * concentration_factor()(radius / width)


def reference_probability(nodes=24):
    """By quadrature: the load exactly, the other four inputs by Gauss rules."""
    u, normal_weights = np.polynomial.hermite_e.hermegauss(nodes)
    v, uniform_weights = np.polynomial.legendre.leggauss(nodes)
    strength, thickness, width, radius = np.ix_(
        INPUTS["strength"].median() * np.exp(np.sqrt(np.log1p(0.07**2)) * u),
        INPUTS["thickness"].mean() + INPUTS["thickness"].std() * u,
        INPUTS["width"].mean() + INPUTS["width"].std() * u,
        INPUTS["radius"].ppf((v + 1) / 2),
    )
    capacity = strength * thickness * width / concentration_factor()(radius / width)
    exceeded = INPUTS["load"].sf(capacity)
    for weights in (uniform_weights, normal_weights, normal_weights, normal_weights):
        exceeded = np.average(exceeded, axis=-1, weights=weights)
    return float(exceeded)


def main():
    print("A plate with a hole, meshed and solved at every call\n", flush=True)
    start = time.perf_counter()
    margin(**{name: law.median() for name, law in INPUTS.items()})
    seconds = time.perf_counter() - start

    result = br.estimate(br.Problem(margin, INPUTS), seed=1)
    print(result)

    stand_in = br.Problem(tabulated_margin, INPUTS, vectorized=True)
    subset = br.estimate(stand_in, br.SuS(samples=2000), seed=1)
    reference = reference_probability()

    print(f"\n{'':26}{'calls':>7}{'estimate':>11}{'error':>8}   95% interval")
    for label, run in (("Bayesian subset simulation", result), ("Plain subset simulation", subset)):
        print(
            f"{label:26}{run.evaluations:7,}{run.probability:11.2e}"
            f"{run.probability / reference - 1:+8.1%}   "
            f"{run.interval[0]:.2e} to {run.interval[1]:.2e}"
        )
    print(f"{'Reference, by quadrature':33}{reference:11.2e}")
    print(
        "\nTo save time, plain subset simulation ran on a table of this model's stress\n"
        "concentration factor, which the reference also uses. On the model itself its\n"
        f"calls would take about {subset.evaluations * seconds / 60:.0f} minutes here."
    )
    print(f"\nReport: {result.report('plate_with_hole.html').resolve()}")


if __name__ == "__main__":
    main()
