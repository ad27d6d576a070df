"""Will a strip footing settle too far on soil whose stiffness varies from place to place?

Young's modulus is a lognormal random field in 60 Karhunen-Loève terms, and the pressure on
the footing is a 61st input. The soil is solved in plane strain with scikit-fem. Units are
m and kPa.
"""

import numpy as np
import skfem
from scipy.linalg import solveh_banded
from scipy.spatial.distance import cdist
from skfem.models.elasticity import lame_parameters, linear_elasticity

import bayesrel as br

TERMS = 60
BREADTH, DEPTH, FOOTING = 12.0, 5.0, 2.0
MEDIAN_MODULUS, LOG_SD, POISSON = 30_000.0, 0.35, 0.3
CORRELATION_LENGTHS = (6.0, 1.5)  # soil is layered: alike sideways, less so downwards
ALLOWED_SETTLEMENT = 0.025
INPUTS = [br.normal(mean=0, sd=1)] * TERMS + [br.gumbel(mean=120, cov=0.1)]


class Ground:
    """A layer on rock under a flexible footing. All that no input changes is prepared once."""

    def __init__(self):
        mesh = skfem.MeshQuad.init_tensor(
            np.linspace(-BREADTH / 2, BREADTH / 2, 25), np.linspace(-DEPTH, 0, 13)
        )
        element = skfem.ElementVector(skfem.ElementQuad1())
        self.basis = basis = skfem.Basis(mesh, element)
        held = [
            basis.get_dofs(lambda x: np.isclose(x[1], -DEPTH)).all(),
            basis.get_dofs(lambda x: np.isclose(abs(x[0]), BREADTH / 2)).all("u^1"),
        ]
        self.free = free = basis.complement_dofs(np.concatenate(held))

        footing = skfem.FacetBasis(
            mesh, element, facets=lambda x: np.isclose(x[1], 0) & (abs(x[0]) < FOOTING / 2)
        )
        self.unit_load = skfem.LinearForm(lambda v, _: -v[1]).assemble(footing)[free]

        # Each element's stiffness at unit modulus, and where it goes in the matrix's lower band.
        entries = linear_elasticity(*lame_parameters(1.0, POISSON)).elemental(basis)
        equation = np.full(basis.N, -1)
        equation[free] = np.arange(len(free))
        row, column = equation[entries.indices]
        kept = (row >= column) & (column >= 0)
        self.stiffness = entries.data[kept]
        self.element = (np.arange(len(row)) % mesh.nelements)[kept]
        self.place = ((row - column) * len(free) + column)[kept]
        self.band = ((row - column)[kept].max() + 1, len(free))

        # Karhunen-Loève terms of an exponential covariance, at the centres of the elements.
        centres = mesh.p[:, mesh.t].mean(axis=1).T / CORRELATION_LENGTHS
        variances, shapes = np.linalg.eigh(np.exp(-cdist(centres, centres)))
        terms = (shapes * np.sign(shapes[0]) * np.sqrt(variances))[:, ::-1]
        self.terms = LOG_SD * terms[:, :TERMS]

    def settlement(self, x):
        """The footing's mean settlement for the field's weights x[:-1] and the pressure x[-1]."""
        modulus = MEDIAN_MODULUS * np.exp(self.terms @ x[:-1])
        entries = self.stiffness * modulus[self.element]
        band = np.bincount(self.place, entries, np.prod(self.band)).reshape(self.band)
        displacement = solveh_banded(band, x[-1] * self.unit_load, lower=True)
        return self.unit_load @ displacement / FOOTING


def footing_problem():
    return br.Problem(Ground().settlement, INPUTS, threshold=ALLOWED_SETTLEMENT, fails="above")


def main():
    problem = footing_problem()
    print(br.estimate(problem, budget=300, seed=1))

    # This model is quick enough to check the answer by sampling, with no surrogate.
    check = br.estimate(problem, "nis", seed=1)
    print(
        f"\nImportance sampling on the model itself: {check.probability:.2e} "
        f"({check.interval[0]:.2e} to {check.interval[1]:.2e}) from {check.evaluations:,} solves"
    )


if __name__ == "__main__":
    main()
