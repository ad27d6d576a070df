"""How thick must the mast's wall be for a reliability index of 3.8?

    python examples/calculix/size_mast.py

It shares mast.db with mast.py, and starts from whatever runs that has made.
"""

from mast import problem, reference
from scipy.special import ndtri

import bayesrel as br

curve = br.sweep(problem, "wall", (3, 5), budget=100, seed=1, store="mast.db")
wall = curve.solve(beta=3.8)
print(f"{curve}\n\nThe mean wall must be {wall} mm.")
print(f"There, beam theory gives an index of {-ndtri(reference(wall)[2]):.2f}.")
curve.report("mast.html", title="Sizing the mast", period="50 years", target_beta=3.8)
