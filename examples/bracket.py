"""Where, and how likely, does a steel bracket first yield? Units are kN, mm and MPa.

The bracket is welded to a column and lightened by three holes. Each run solves it with
scikit-fem and returns the margin of every element, so the study learns all the hot spots at once.
The answer from a few dozen runs is set beside plain subset simulation and a reference.
"""

import time
from functools import cache

import numpy as np
import skfem
from matplotlib.figure import Figure
from scipy.spatial import Delaunay
from scipy.special import ndtr
from skfem.helpers import sym_grad
from skfem.models.elasticity import linear_elasticity, linear_stress

import bayesrel as br

INPUTS = {
    "hoist": br.gumbel(mean=11, cov=0.2),  # down, at the tip
    "deck": br.gumbel(mean=21.5, cov=0.25),  # down, spread along the top
    "surge": br.normal(mean=0, sd=14),  # along the bracket either way, at the tip
    "strength": br.lognormal(mean=400, cov=0.07),
    "thickness": br.lognormal(mean=12, cov=0.03),
}
UNITS = dict.fromkeys(("hoist", "deck", "surge"), "kN")
UNITS |= {"strength": "MPa", "thickness": "mm", "g": "MPa"}
LENGTH, ROOT_DEPTH, TIP_DEPTH = 600, 300, 110
HOLES = [(135, -128, 82), (335, -97, 64), (490, -72, 46)]  # centre and radius
YOUNG, POISSON = 210_000, 0.3
PLANE_STRESS = (YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 * (1 + POISSON)))


@cache
def mesh():
    """Triangles on a tapered grid, with finer rings round each hole. The top edge is y = 0."""
    points = [
        (x, y)
        for x in np.linspace(0, LENGTH, 36)
        for depth in [np.interp(x, [0, LENGTH], [ROOT_DEPTH, TIP_DEPTH])]
        for y in np.linspace(-depth, 0, round(depth / 17) + 1)
        if all(np.hypot(x - a, y - b) > radius + 21 for a, b, radius in HOLES)
    ]
    for a, b, radius in HOLES:
        for ring, offset in enumerate((0, 6, 14)):
            angles = (np.arange(56) + ring / 2) * 2 * np.pi / 56
            points += list((a, b) + (radius + offset) * np.c_[np.cos(angles), np.sin(angles)])
    points = np.array(points)
    triangles = Delaunay(points).simplices
    x, y = points[triangles].mean(axis=1).T
    solid = np.all([np.hypot(x - a, y - b) > radius for a, b, radius in HOLES], axis=0)
    solid &= np.abs(np.linalg.det(np.diff(points[triangles], axis=1))) > 1e-6  # no slivers
    return skfem.MeshTri(points.T.copy(), triangles[solid].T.copy())


def stresses(hoist, deck, surge, thickness):
    """σx, σy and τ at the centre of each element, (3, elements)."""
    element = skfem.ElementVector(skfem.ElementTriP2())
    basis = skfem.Basis(mesh(), element, intorder=2)
    stiffness = thickness * linear_elasticity(*PLANE_STRESS).assemble(basis)

    tip = basis.boundary(lambda x: np.isclose(x[0], LENGTH))
    top = basis.boundary(lambda x: np.isclose(x[1], 0))
    force = skfem.LinearForm(lambda v, _: (surge * v[0] - hoist * v[1]) / TIP_DEPTH).assemble(tip)
    force += skfem.LinearForm(lambda v, _: -deck * v[1] / LENGTH).assemble(top)
    weld = basis.get_dofs(lambda x: np.isclose(x[0], 0))
    displacement = skfem.solve(*skfem.condense(stiffness, 1000 * force, D=weld))

    centres = skfem.Basis(mesh(), element, quadrature=(np.full((2, 1), 1 / 3), np.ones(1)))
    (xx, xy), (_, yy) = linear_stress(*PLANE_STRESS)(sym_grad(centres.interpolate(displacement)))
    return np.array([xx, yy, xy])[..., 0]


def von_mises(xx, yy, xy):
    return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)


def margins(hoist, deck, surge, strength, thickness):
    """First yield: the von Mises stress of any element reaches the yield strength."""
    return {"yield": strength - von_mises(*stresses(hoist, deck, surge, thickness))}


def problem():
    return br.Problem(margins, INPUTS, system="series", units=UNITS)


# This model was chosen because it can be checked. It is linear, so three solves with unit loads
# give its stresses exactly under any loads.


@cache
def unit_stresses():
    """(3 stresses, 3 loads, elements), for a thickness of 1."""
    return np.stack([stresses(*loads, thickness=1) for loads in np.eye(3)], axis=1)


def superposed_margins(hoist, deck, surge, strength, thickness):
    """The margins (n, elements) of n runs at once."""
    loads = np.column_stack([hoist, deck, surge]) / thickness[:, None]
    return {"yield": strength[:, None] - von_mises(*(loads @ unit_stresses()))}


def stand_in():
    """The same problem, with no solves."""
    return br.Problem(superposed_margins, INPUTS, system="series", units=UNITS, vectorized=True)


@cache
def reference(step=0.3):
    """The probability (elements,) that each element is the first to yield, by quadrature.

    The loads lie on a grid of normal scores. Strength × thickness is lognormal, and so exact.
    """
    axis = np.arange(-7.5, 7.5, step)
    u = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    u = u[np.linalg.norm(u, axis=1) < 7.5]
    weights = np.exp(-(u**2).sum(axis=1) / 2) * (step / np.sqrt(2 * np.pi)) ** 3
    *laws, strength, thickness = INPUTS.values()
    loads = np.column_stack([law.isf(ndtr(-z)) for law, z in zip(laws, u.T, strict=True)])
    median = strength.median() * thickness.median()
    spread = np.sqrt(sum(np.log1p(law.var() / law.mean() ** 2) for law in (strength, thickness)))

    probabilities = np.zeros(mesh().nelements)
    for rows in np.array_split(np.arange(len(u)), 200):
        stress = von_mises(*(loads[rows] @ unit_stresses()))
        yields = ndtr(np.log(stress.max(axis=1) / median) / spread)
        np.add.at(probabilities, stress.argmax(axis=1), weights[rows] * yields)
    return probabilities


def hot_spots(shares):
    """The shares (elements,) added up above and below each hole."""
    x, y = mesh().p[:, mesh().t].mean(axis=1)
    hole = np.argmin([np.hypot(x - a, y - b) - radius for a, b, radius in HOLES], axis=0)
    return {
        f"{side} hole {number + 1}": shares[(hole == number) & ((y > b) == above)].sum()
        for number, (_, b, _) in enumerate(HOLES)
        for side, above in (("above", True), ("below", False))
    }


def element_shares(result):
    """The share (elements,) of the failures that each element governs."""
    shares = np.zeros(mesh().nelements)
    for place in result.locations:
        shares[int(place.label)] = place.share
    return shares


def stress_figure(point):
    """The von Mises stress from one more solve, at these inputs."""
    stress = von_mises(
        *stresses(*(point[name] for name in ("hoist", "deck", "surge", "thickness")))
    )
    figure = Figure(figsize=(5.6, 3), layout="constrained")
    ax = figure.add_subplot(aspect="equal")
    painted = ax.tripcolor(*mesh().p, mesh().t.T, stress, cmap="YlOrRd", vmin=0, rasterized=True)
    figure.colorbar(painted, ax=ax, label="von Mises stress (MPa)", shrink=0.8)
    ax.set_axis_off()
    return figure


def hot_spot_figure(result):
    nodes, elements = mesh().p.T, mesh().t.T
    ax = br.plots.locations(result, at=nodes[elements])
    ax.set_axis_off()
    return ax.figure


def write_report(result, path):
    return result.report(
        path,
        title="Steel bracket with three holes",
        period="1 year",
        target_beta=4.2,
        fractiles={"hoist": 0.98, "deck": 0.98, "surge": 0.98, "strength": 0.05},
        figures={
            "Share of the failures at each hot spot": hot_spot_figure(result),
            "Stress at the design point of mode 1": stress_figure(result.modes[0].design_point),
        },
    )


def compare(studies):
    """Print each study beside the reference."""
    exact = reference().sum()
    print(f"\n{'':26}{'runs':>7}{'estimate':>11}{'error':>8}   95% interval")
    for label, study in studies.items():
        print(
            f"{label:26}{study.evaluations:7,}{study.probability:11.2e}"
            f"{study.probability / exact - 1:+8.1%}   "
            f"{study.interval[0]:.2e} to {study.interval[1]:.2e}"
        )
    print(f"{'Reference, by quadrature':33}{exact:11.2e}")

    found = [hot_spots(element_shares(study)) for study in studies.values()]
    print(f"\n{'Share of the failures':22}{'default':>11}{'subset':>11}{'reference':>11}")
    for spot, share in hot_spots(reference() / exact).items():
        shares = [*(own[spot] for own in found), share]
        print(f"{spot:22}" + "".join(f"{part:11.0%}" for part in shares))


def main():
    print(f"A bracket of {mesh().nelements:,} elements, solved at every run\n", flush=True)
    start = time.perf_counter()
    margins(**{name: law.median() for name, law in INPUTS.items()})
    seconds = time.perf_counter() - start

    result = br.estimate(problem(), seed=1)
    print(result)

    subset = br.estimate(stand_in(), br.SuS(samples=2000), seed=1)
    compare({"The default method": result, "Plain subset simulation": subset})
    print(
        "\nTo save time, plain subset simulation ran on a superposition of three solves,\n"
        "which the reference also uses. On the model itself its runs would take about\n"
        f"{subset.evaluations * seconds / 60:.0f} minutes here."
    )
    print(f"\nReport: {write_report(result, 'bracket.html').resolve()}")


if __name__ == "__main__":
    main()
