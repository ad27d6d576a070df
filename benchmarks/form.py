"""FORM and SORM beside OpenTURNS's, on the problems that have one failure mode.

    python -m benchmarks.form

Both work on the same function of standard normals, and every distinct point counts as a run.
OpenTURNS has each of its three optimisers at its defaults, and is credited with the one that
reaches the nearest design point in the fewest runs. It needs the `benchmarks` extra.
"""

import math

import numpy as np
import openturns as ot
from scipy.special import ndtri

import bayesrel as br
from benchmarks import structures
from benchmarks.harness import print_table

OURS = ("cantilever", "oscillator", "resistance_load", "correlated", "normal_mixture", "steep")
OURS += ("linear_20", "paraboloid_20")
STRUCTURES = ("truss", "truss_rare", "borehole", "lognormal_40", "frame", "two_dof")
OPTIMISERS = (ot.AbdoRackwitz, ot.SQP, ot.Cobyla)
MOST_RUNS = 2000
MOST_COBYLA_INPUTS = 25  # beyond, its own time is minutes
AGREEMENT = 0.01


def openturns(problem, optimiser, second_order):
    """Beta and the runs; an infinite beta if it gives none."""
    seen = set()

    def margin(points):
        points = np.asarray(points)
        seen.update(map(bytes, points))
        return problem._margins(problem._model(problem.to_physical(points))[0])

    function = ot.PythonFunction(problem.dimension, 1, func_sample=margin)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(problem.dimension)))
    solver = optimiser()
    solver.setMaximumCallsNumber(MOST_RUNS)
    solver.setStartingPoint([0.0] * problem.dimension)
    analysis = (ot.SORM if second_order else ot.FORM)(
        solver, ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0)
    )
    try:
        analysis.run()
        found = analysis.getResult()
        if second_order:
            return found.getGeneralisedReliabilityIndexHohenbichler(), len(seen)
        return found.getHasoferReliabilityIndex(), len(seen)
    except (RuntimeError, TypeError):
        return math.inf, len(seen)


def row(name, problem):
    optimisers = OPTIMISERS if problem.dimension <= MOST_COBYLA_INPUTS else OPTIMISERS[:-1]
    tried = {optimiser: openturns(problem, optimiser, False) for optimiser in optimisers}
    nearest = min(beta for beta, _ in tried.values())
    good = [optimiser for optimiser in tried if tried[optimiser][0] <= nearest + AGREEMENT]
    best = min(good, key=lambda optimiser: tried[optimiser][1])
    cells = {"Problem": name, "Inputs": problem.dimension}
    cells["True β"] = f"{-ndtri(problem.reference):.3f}"
    for method, (beta, runs) in {
        "form": tried[best],
        "sorm": openturns(problem, best, True),
    }.items():
        ours = br.estimate(problem, method, seed=1, progress=False)
        theirs = f"{beta:.3f}" if math.isfinite(beta) else "none"
        cells[f"{method.upper()} β"] = f"{ours.beta:.3f} / {theirs}"
        cells[f"{method.upper()} runs"] = f"{ours.evaluations:,} / {runs:,}"
    return cells | {"Optimiser": best.__name__}


def main():
    ot.Log.Show(ot.Log.NONE)
    problems = {name: br.problems.get(name) for name in OURS}
    problems |= {name: structures.get(name) for name in STRUCTURES}
    print_table([row(name, problem) for name, problem in problems.items()])


if __name__ == "__main__":
    main()
