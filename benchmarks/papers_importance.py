"""NIS, SIS and iCE on the 15 rows of the NIS paper, beside its figures; NIS on a surrogate.

python -m benchmarks.papers_importance [nis] [sis] [ice] [surrogate]
"""

import sys
from collections.abc import Sequence

import bayesrel as br
from bayesrel.core.checks import one_of
from benchmarks.harness import measure, print_table

# The published (CoV, mean evaluations) of NIS, SIS and iCE. None: no run found a failure.
PUBLISHED = {
    ("piecewise_linear", 2): ((0.07, 1440), (2.80, 12500), (0.35, 20900)),
    ("piecewise_linear", 100): ((0.10, 9420), (2.31, 12600), (0.24, 16400)),
    ("piecewise_linear", 300): ((0.11, 24400), (2.73, 12500), (1.09, 33700)),
    ("meatball", 2): ((0.08, 2620), (5.22, 14700), (0.14, 31400)),
    ("meatball", 100): ((0.11, 18000), (4.06, 15200), (9.95, 60000)),
    ("meatball", 300): ((0.09, 52500), (3.50, 14700), (9.93, 43400)),
    ("tdof", 2): ((0.08, 1860), (2.62, 10000), (0.42, 39400)),
    ("tdof", 100): ((0.12, 18700), (3.10, 10000), (0.06, 16300)),
    ("tdof", 300): ((0.11, 46600), (3.54, 10100), (0.19, 46400)),
    ("suspension", 3): ((0.04, 2220), (None, 16500), (0.25, 11400)),
    ("suspension", 99): ((0.10, 11700), (None, 16700), (3.82, 9280)),
    ("suspension", 300): ((0.12, 28400), (6.52, 16400), (9.91, 12100)),
    ("portfolio_32", 32): ((0.09, 10400), (0.21, 7860), (0.09, 58900)),
    ("portfolio_102", 102): ((0.12, 14300), (0.22, 8000), (0.06, 8200)),
    ("portfolio_252", 252): ((0.08, 35600), (1.45, 10400), (0.09, 23300)),
}
METHODS = {"nis": br.NIS(), "sis": br.SIS(samples=2000), "ice": br.ICE(samples=2000)}


def paper_table(name: str) -> None:
    rows = []
    for (title, dimension), figures in PUBLISHED.items():
        problem = br.problems.get(title)
        if dimension != problem.dimension:
            problem = br.problems.lift(problem, dimension)
        found = measure(problem, METHODS[name], 100 if dimension < 99 else 20)
        cov, evaluations = figures[list(METHODS).index(name)]
        cells = found.cells()
        flagged = sum(bool(run.warnings) or not run.converged for run in found.results)
        rows.append(
            {
                "Problem": title,
                "Inputs": dimension,
                "Studies": cells["Studies"],
                "Mean / reference": cells["Mean / reference"],
                "CoV (paper)": f"{found.cov:.2f} ({'none' if cov is None else f'{cov:.2f}'})",
                "Runs (paper)": f"{cells['Runs']} ({evaluations:,})",
                "Coverage": cells["Coverage"],
                "Flagged": f"{flagged / len(found.results):.0%}",
                "CPU s": cells["CPU s"],
            }
        )
    print(f"\n### {name}\n")
    print_table(rows)


def surrogate_table() -> None:
    found = measure("four_branch_rare", "nis", 20, surrogate=True, budget=80)
    print("\n### four_branch_rare with surrogate=True, budget=80\n")
    print_table([{"Method": "nis", **found.cells()}])


def main(parts: Sequence[str] = ()) -> None:
    tables = (*METHODS, "surrogate")
    for part in [one_of("the table", part, tables) for part in parts] or tables:
        if part == "surrogate":
            surrogate_table()
        else:
            paper_table(part)


if __name__ == "__main__":
    main(sys.argv[1:])
