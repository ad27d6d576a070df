"""How many new runs a converged study needs after a change to one input.

python -m benchmarks.reuse [truss] [mast] [--seeds 3] [--first 10000]
"""

import argparse
import runpy
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import bayesrel as br
from benchmarks.harness import FIRST_SEED, print_table

BUDGET = 300
# By label, the factors on the mean and on the sd.
CHANGES = {
    "mean + 5%": (1.05, 1),
    "mean - 5%": (0.95, 1),
    "sd + 25%": (1, 1.25),
    "sd - 25%": (1, 0.75),
}
FAMILIES = {"norm": br.normal, "lognorm": br.lognormal, "gumbel_r": br.gumbel}
Inputs = dict[str, Any]


def truss() -> tuple[Inputs, Callable[[Inputs], br.Problem], Callable[[Inputs], float]]:
    from benchmarks import structures

    original = structures.get("truss")
    inputs = {
        name: marginal.distribution
        for name, marginal in zip(original.names, original._inputs.marginals, strict=True)
    }

    def problem(inputs: Inputs) -> br.Problem:
        options = {"threshold": original.threshold, "fails": original.fails}
        given = inputs if original._model.keywords else list(inputs.values())
        return br.Problem(original.g, given, vectorized=original.vectorized, **options)

    def reference(inputs: Inputs) -> float:
        return br.estimate(problem(inputs), br.ICE(samples=50_000), seed=0).probability

    return inputs, problem, reference


def mast() -> tuple[Inputs, Callable[[Inputs], br.Problem], Callable[[Inputs], float]]:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/calculix/mast.py"))

    def reference(inputs: Inputs) -> float:
        example["reference"].__globals__["INPUTS"] = inputs
        return float(example["reference"]()[2])

    return example["INPUTS"], lambda x: br.Problem(example["solver"], x, system="series"), reference


# For each, an input that weighs much and that the solver is given: x3 is the area of the chords.
CASES = {"truss": (truss, "x3"), "mast": (mast, "wind")}


def changed(law: stats.rv_continuous, mean: float, sd: float) -> Any:
    return FAMILIES[law.dist.name](mean=mean * law.mean(), sd=sd * law.std())


def measured(name: str, seeds: int, first: int) -> list[dict[str, str]]:
    build, varied = CASES[name]
    inputs, problem, reference = build()
    revised = {
        label: inputs | {varied: changed(inputs[varied], *factors)}
        for label, factors in CHANGES.items()
    }
    firsts, seconds = [], {label: [] for label in CHANGES}
    for seed in range(first, first + seeds):
        with tempfile.TemporaryDirectory() as folder:
            store, options = Path(folder, "first.db"), {"budget": BUDGET, "seed": seed}
            firsts.append(br.estimate(problem(inputs), store=store, **options))
            for label, results in seconds.items():  # each change meets the first study's runs alone
                copy = shutil.copy(store, Path(folder, "second.db"))
                results.append(br.estimate(problem(revised[label]), store=copy, **options))
    before = np.mean([result.evaluations for result in firsts])
    rows = []
    for label, results in seconds.items():
        truth, new = reference(revised[label]), [result.evaluations for result in results]
        errors = np.array([result.probability / truth - 1 for result in results])
        rows.append(
            {
                "Problem": name,
                "Change": f"{varied}: {label}",
                "First study": f"{before:.0f}",
                "New runs": f"{np.mean(new):.1f}",
                "Most": str(max(new)),
                "Share": f"{np.mean(new) / before:.0%}",
                "Converged": f"{sum(result.converged for result in results)} of {seeds}",
                "Relative RMSE": f"{np.sqrt(np.mean(errors**2)):.1%}",
                "Interval held": str(sum(r.interval[0] <= truth <= r.interval[1] for r in results)),
            }
        )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    tables = (measured(name, arguments.seeds, arguments.first) for name in arguments.problems)
    print_table([row for table in tables for row in table])
