"""Tables of the default method's studies, printed row by row as they are measured."""

import argparse

import numpy as np

import bayesrel as br
from benchmarks.harness import FIRST_SEED, markdown_table, measure


def scored(make, seeds, also=lambda results: {}, **options):
    """A table row for problems that may differ from seed to seed, and their reference too."""
    studies = [measure(make, "nbss", [seed], **options) for seed in seeds]
    results = [study.results[0] for study in studies]
    ratios = np.array([study.ratio for study in studies])
    held = np.array([study.coverage == 1 for study in studies])
    converged = np.array([result.converged for result in results])
    trusted = converged & [not result.warnings for result in results]
    return {
        "Studies": len(studies),
        "Runs": f"{np.mean([result.evaluations for result in results]):.1f}",
        "Relative RMSE": f"{np.sqrt(np.mean((ratios - 1) ** 2)):.1%}",
        "Converged": int(converged.sum()),
        "Held, of converged": int(held[converged].sum()),
        "Held, of others": int(held[~converged].sum()),
        "Half-width": f"{np.median([study.half_width for study in studies]):.1%}",
        "Warned": int(np.sum(converged & ~trusted)),
        # A missed mode shows as an estimate that is too low by more than any rounding of the edge.
        "Silently 10% low": int(np.sum(trusted & (ratios < 0.9))),
        "CPU s": f"{np.mean([study.cpu for study in studies]):.1f}",
    } | also(results)


def main(description, tables):
    """Each table is a function of `seeds(count)` and `wanted(name)` that yields its rows."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--studies", type=int, help="for each row, in place of the table's own")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--only", nargs="+", help="the problems to measure")
    options = parser.parse_args()

    def seeds(count):
        return range(options.first_seed, options.first_seed + (options.studies or count))

    br.estimate(br.problems.get("cantilever"), budget=9, progress=False)  # pays for the imports
    for name in options.tables:
        rows = tables[name](seeds, lambda problem: problem in (options.only or [problem]))
        for number, row in enumerate(rows):
            print(*markdown_table([row]).splitlines()[2 * (number > 0) :], sep="\n", flush=True)
