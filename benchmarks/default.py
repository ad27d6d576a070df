"""The default method's figures: python -m benchmarks.default [TABLE ...] [--runs N]

Tables: smooth (with half budgets), rotated, generated, batches, hard, choice.
"""

import argparse
import resource
import time
from functools import partial

import numpy as np

import bayesrel as br
from bayesrel.core.protocol import Task
from benchmarks import generated
from benchmarks.harness import FIRST_SEED, measure, print_table

SMOOTH = (
    *("cantilever", "resistance_load", "correlated", "meatball", "four_branch_rare"),
    *("four_branch", "piecewise_linear", "oscillator", "beta_points", "normal_mixture", "tdof"),
)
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
}
FAMILIES = (
    *((generated.curved_modes, dimension) for dimension in (2, 3, 4, 5)),
    (generated.curved_jump, 2),
    (generated.curved_corner, 3),
    (generated.noisy_mode, 3),
    (generated.island, 3),
)


def scored(make, seeds, **options):
    """A table row for problems that may differ from seed to seed, and their reference too."""
    runs = [measure(make, "nbss", [seed], **options) for seed in seeds]
    results = [run.results[0] for run in runs]
    ratios = np.array([run.ratio for run in runs])
    held = np.array([run.coverage == 1 for run in runs])
    trusted = np.array([result.converged and not result.warnings for result in results])
    return {
        "Runs": len(runs),
        "Evaluations": f"{np.mean([result.evaluations for result in results]):.1f}",
        "Relative RMSE": f"{np.sqrt(np.mean((ratios - 1) ** 2)):.1%}",
        "Within 10%": int(np.sum(np.abs(ratios - 1) <= 0.1)),
        "Converged": sum(result.converged for result in results),
        "Intervals held": int(held.sum()),
        "Half-width": f"{np.median([run.half_width for run in runs]):.1%}",
        "Unflagged misses": int(np.sum(trusted & ~held)),
        "By a factor of 2": int(np.sum(trusted & ~held & ((ratios > 2) | (ratios < 0.5)))),
        "CPU s": f"{np.mean([run.cpu for run in runs]):.1f}",
    }


def rotated_into(name, dimensions, seed):
    return br.problems.rotate(br.problems.get(name), dimensions[seed % len(dimensions)], seed)


def smooth(seeds):
    rows = [{"Problem": name} | scored(name, seeds(40)) for name in SMOOTH]
    print_table(rows)
    halves = {row["Problem"]: int(float(row["Evaluations"]) / 2) for row in rows}
    return [{"Problem": name} | scored(name, seeds(40), budget=n) for name, n in halves.items()]


def rotated(seeds):
    return [
        {"Problem": name} | scored(partial(rotated_into, name, (3, 4, 5, 6)), seeds(20), budget=250)
        for name in ("piecewise_linear", "meatball")
    ]


def random_problems(seeds):
    return [
        {"Family": family.__name__, "Inputs": dimension}
        | scored(partial(family, dimension), seeds(20))
        for family, dimension in FAMILIES
    ]


def batches(seeds):
    rows = []
    for name in ("four_branch_rare", "oscillator"):
        for size in (1, 4):
            measured = measure(name, "nbss", seeds(20), batch_size=size)
            # The initial design takes as many rounds as the workers need for it.
            counts = [[0, *(step.evaluations for step in r.history)] for r in measured.results]
            rounds = np.mean([np.ceil(np.diff(count) / size).sum() for count in counts])
            rows.append({"Problem": name, "Batch": size, "Rounds": f"{rounds:.1f}"})
            rows[-1] |= measured.cells()
    return rows


def hard(seeds):
    cases = [(name, name, budget) for name, budget in HARD_BUDGETS.items()]
    hidden = partial(rotated_into, "piecewise_linear", (100,))
    cases += [("piecewise_linear in 100", hidden, 1000), ("portfolio_102", "portfolio_102", 400)]
    many = ("linear_100", "sdof", "piecewise_linear in 100", "portfolio_102")
    return [
        {"Problem": name, "Budget": budget}
        | scored(problem, seeds(10 if name in many else 20), budget=budget)
        for name, problem, budget in cases
    ]


def choice(seeds):
    """The time to choose each of 40 points, from 1,000 observations that no ridge explains."""
    rng = np.random.default_rng(seeds(1)[0])

    def g(u):
        return (4 - u.sum(axis=1) / 10 + 0.1 * np.sin(u * np.roll(u, 1, axis=1)).sum(axis=1))[
            :, None
        ]

    points = 1.3 * rng.standard_normal((1000, 100))
    steps = br.NichingBSS().run(Task(100, 40, rng, known=(points, g(points))))
    margins, seconds = None, []
    try:
        for _ in range(41):
            start = time.process_time()
            batch = steps.send(margins)
            seconds.append(time.process_time() - start)
            margins = g(batch)
    except StopIteration:
        pass
    return [
        {
            "First point, from cold (CPU s)": f"{seconds[0]:.1f}",
            "Later points, median": f"{np.median(seconds[1:]):.2f}",
            "Slowest": f"{max(seconds[1:]):.2f}",
            "Peak memory (GB)": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}",
        }
    ]


TABLES = {
    "smooth": smooth,
    "rotated": rotated,
    "generated": random_problems,
    "batches": batches,
    "hard": hard,
    "choice": choice,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()

    def seeds(count):
        return range(options.first_seed, options.first_seed + (options.runs or count))

    br.estimate(br.problems.get("cantilever"), seed=0, progress=False)  # pays for the imports
    for name in options.tables:
        print_table(TABLES[name](seeds))


if __name__ == "__main__":
    main()
