"""A mast that can yield in a storm or buckle under ice, solved by CalculiX.

    python examples/calculix/mast.py

needs `ccx` on the path (on Debian and Ubuntu: apt install calculix-ccx). It keeps its runs in
mast.db in the current folder, so a second call resumes.
"""

from pathlib import Path

import numpy as np
from scipy.special import ndtr

import bayesrel as br

HEIGHT, RADIUS = 4000.0, 50.0  # mm, as in the deck
# CalculiX prints stresses at Gauss points, and the lowest that is read lies 104 mm above the foot.
TO_FOOT = HEIGHT / (HEIGHT - 20 - 199 * (1 - 3**-0.5))

INPUTS = {
    "wall": br.normal(mean=4.0, sd=0.12),  # mm
    "modulus": br.lognormal(mean=210e3, cov=0.03),  # MPa
    "strength": br.lognormal(mean=400, cov=0.06),  # MPa
    "wind": br.gumbel(mean=1000, cov=0.20),  # N
    "ice": br.gumbel(mean=14e3, cov=0.25),  # N
}

solver = br.Command(
    ["ccx", "-i", "mast"],
    templates=[Path(__file__).with_name("mast.inp.tpl")],
    read={
        "stress": br.readers.calculix("mast.dat", "szz", pick="absmax"),
        "critical": br.readers.calculix("mast.dat", "buckling factor", pick="first"),
    },
    margin={
        "yielding": lambda v: v["strength"] - TO_FOOT * v["stress"],
        "buckling": lambda v: 1000 * v["critical"] - v["ice"],
    },
    error_text="*ERROR",  # CalculiX reports some errors with exit code 0
    timeout=60,
)
problem = br.Problem(solver, INPUTS, system="series")


def by_hand(wall, modulus):
    """The stress in the middle of the wall for 1 N of wind, and Euler's load."""
    inertia = np.pi / 4 * (RADIUS**4 - (RADIUS - wall) ** 4)
    return HEIGHT * (RADIUS - wall / 2) / inertia, np.pi**2 * modulus * inertia / (2 * HEIGHT) ** 2


def reference(mean_wall=4.0):
    """The probabilities of yielding, buckling and either, from beam theory and quadrature."""
    u, weights = np.polynomial.hermite_e.hermegauss(20)
    weights /= weights.sum()
    wall = mean_wall + INPUTS["wall"].std() * u
    modulus, strength = (INPUTS[name].ppf(ndtr(u)) for name in ("modulus", "strength"))
    stress, critical = by_hand(wall[:, None], modulus)
    # Given the wall, the two modes are independent.
    yields = INPUTS["wind"].sf(strength / stress) @ weights
    buckles = INPUTS["ice"].sf(critical) @ weights
    return yields @ weights, buckles @ weights, (yields + buckles - yields * buckles) @ weights


if __name__ == "__main__":
    print(br.estimate(problem, budget=60, seed=1, store="mast.db"))
    yields, buckles, either = reference()
    print(f"\nBeam theory gives {either:.3g}: {yields:.3g} by yielding, {buckles:.3g} by buckling.")
