"""The default method's figures: python -m benchmarks.default [TABLE ...] [--studies N]

Tables: structures, unseen, smooth, half, rotated, hard, modes, generated, batches.
"""

from functools import partial

import numpy as np

import bayesrel as br
from benchmarks import generated, structures, unseen
from benchmarks.harness import measure
from benchmarks.tables import main, scored

STRUCTURE_BUDGETS = dict.fromkeys(list(structures.STRUCTURES)[:7], 300) | {"rastrigin": 450}
# About half of the runs that each needs.
HALF_BUDGETS = {
    "cantilever": 10,
    "resistance_load": 9,
    "correlated": 9,
    "meatball": 14,
    "four_branch_rare": 20,
    "four_branch": 22,
    "piecewise_linear": 27,
    "oscillator": 19,
    "beta_points": 25,
    "normal_mixture": 22,
    "tdof": 22,
}
HARD_BUDGETS = {
    "four_branch_system": 35,
    "wedge_system": 35,
    "steep": 60,
    "ripple": 80,
    "wedge": 150,
    "jump": 150,
    "suspension": 200,
    "linear_20": 80,
    "paraboloid_20": 400,
    "linear_100": 250,
    "sdof": 700,
    "portfolio_102": 400,
}
FAMILIES = (
    (generated.curved_jump, 2),
    (generated.curved_corner, 3),
    (generated.noisy_mode, 3),
    (generated.island, 3),
)


def rotated_into(name, dimensions, seed):
    return br.problems.rotate(br.problems.get(name), dimensions[seed % len(dimensions)], seed)


def budgeted(get, budgets, seeds, wanted):
    for name in filter(wanted, budgets):
        problem, budget = get(name), budgets[name]
        count = 10 if problem.dimension > 20 else 20
        yield {"Problem": name, "Budget": budget} | scored(problem, seeds(count), budget=budget)


def smooth(seeds, wanted):
    for name in filter(wanted, HALF_BUDGETS):
        yield {"Problem": name} | scored(name, seeds(20))


def rotated(seeds, wanted):
    cases = [(name, (3, 4, 5, 6), 250) for name in ("piecewise_linear", "meatball")]
    for name, dimensions, budget in [*cases, ("piecewise_linear", (100,), 1000)]:
        if wanted(name) or wanted(f"{name}_{dimensions[0]}"):
            row = scored(partial(rotated_into, name, dimensions), seeds(20), budget=budget)
            yield {"Problem": name, "Inputs": ", ".join(map(str, dimensions))} | row


def families(cases, count, seeds, wanted):
    for family, dimension in cases:
        if wanted(family.__name__) or wanted(f"{family.__name__}_{dimension}"):
            row = scored(partial(family, dimension), seeds(count))
            yield {"Family": family.__name__, "Inputs": dimension} | row


def batches(seeds, wanted):
    for name in filter(wanted, ("four_branch_rare", "oscillator")):
        measured = measure(name, "nbss", seeds(20), batch_size=4)
        # The initial design takes as many rounds as the workers need for it.
        counts = [[0, *(step.evaluations for step in r.history)] for r in measured.results]
        rounds = np.mean([np.ceil(np.diff(count) / 4).sum() for count in counts])
        yield {"Problem": name, "Rounds": f"{rounds:.1f}"} | measured.cells()


MODES = [(f, d) for d in (2, 3, 4, 5) for f in (generated.curved_modes, generated.oblique_modes)]
TABLES = {
    "structures": partial(budgeted, structures.get, STRUCTURE_BUDGETS),
    "unseen": partial(budgeted, unseen.get, dict.fromkeys(unseen.STRUCTURES, 200)),
    "smooth": smooth,
    "half": partial(budgeted, br.problems.get, HALF_BUDGETS),
    "rotated": rotated,
    "hard": partial(budgeted, br.problems.get, HARD_BUDGETS),
    "modes": partial(families, MODES, 25),
    "generated": partial(families, FAMILIES, 20),
    "batches": batches,
}

if __name__ == "__main__":
    main(__doc__, TABLES)
