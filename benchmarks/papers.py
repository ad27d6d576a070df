"""The tables of the subset and importance sampling papers, beside their published figures.

python -m benchmarks.papers                 every table
python -m benchmarks.papers nsus dss        only these
python -m benchmarks.papers --seeds 10      a quick look
"""

import argparse
import importlib
from collections.abc import Iterator

import numpy as np

import bayesrel as br
from benchmarks.harness import FIRST_SEED, Measurement, measure, print_table

Row = dict[str, str]


# Niching Subset Simulation, Tables 1 to 5: the problem and its dimension; level size, graph size
# and branches; then the share of runs with all modes, CoV and evaluations of SuS and of NSuS.
NICHING = [
    ("piecewise_linear", 2, (1000, 15, 2), (0.35, 2.61, 5280), (0.98, 1.10, 4938)),
    ("piecewise_linear", 100, (1000, 15, 2), (0.60, 1.34, 5311), (0.95, 1.10, 5379)),
    ("normal_mixture", 2, (750, 25, 6), (0.73, 1.28, 3549), (0.99, 0.77, 3034)),
    ("tdof", 2, (750, 30, 2), (0.55, 1.54, 3282), (0.92, 0.82, 3161)),
    ("sdof", 101, (800, 15, 2), (0.76, 1.15, 6214), (0.99, 1.07, 6482)),
]

# Directional subset simulation, Tables 1 and 2: the problem, the case, its bins (None for plain
# SuS), and for each level size the published R and evaluations.
EDGE = np.array([np.sin(0.8), -np.cos(0.8)])
OCTANTS = [(np.cos(angle), np.sin(angle)) for angle in np.pi / 8 * np.arange(1, 16, 2)]
DIRECTIONAL = [
    ("piecewise_linear", "SuS", None,
     {250: (2.14, 2386), 500: (1.89, 4527), 1000: (1.56, 8428), 4000: (0.71, 29347)}),
    ("piecewise_linear", "Case 1", [EDGE, -EDGE],
     {250: (0.79, 2457), 500: (0.50, 4816), 1000: (0.33, 9562), 4000: (0.17, 37845)}),
    ("piecewise_linear", "Case 2", [(0, 1), (0, -1)],
     {250: (0.66, 1997), 500: (0.51, 3843), 1000: (0.39, 7473), 4000: (0.24, 28868)}),
    ("piecewise_linear", "Case 3", [(1, 0), (-1, 0)],
     {250: (2.13, 2605), 500: (1.88, 5093), 1000: (1.58, 10025), 4000: (0.75, 39787)}),
    ("beta_points", "SuS", None,
     {500: (0.40, 5213), 1000: (0.29, 8996), 2000: (0.22, 17903), 4000: (0.16, 35855)}),
    ("beta_points", "Case 1", "orthants",
     {500: (0.44, 4552), 1000: (0.32, 9944), 2000: (0.24, 19280), 4000: (0.17, 37394)}),
    ("beta_points", "Case 2", OCTANTS,
     {1000: (0.36, 10249), 2000: (0.25, 19749), 4000: (0.19, 38411), 8000: (0.13, 74025)}),
]  # fmt: skip


def problem_in(name: str, dimension: int):
    problem = br.problems.get(name)
    return problem if dimension == problem.dimension else br.problems.lift(problem, dimension)


def modes_hit(name: str, points: np.ndarray) -> list[bool]:
    """Whether failure samples (n, d) lie in each mode of the problem, the main one first."""
    if name == "piecewise_linear":
        half = points.shape[1] // 2
        first, second = points.reshape(len(points), 2, half).sum(axis=2).T / np.sqrt(half)
        return [(first >= 4).any(), (second >= 5).any()]
    if name == "tdof":
        return [(points[:, 0] < 0).any(), (points[:, 0] > 0).any()]
    if name == "meatball":
        return [(points[:, 0] < -np.abs(points[:, 1])).any()]
    if name == "beta_points":
        return list(np.bincount((points > 0) @ [1, 2], minlength=4) > 0)
    if name == "sdof":
        # The midpoint of two failures of g = 1.2 - |a·u| can be safe only if they lie on
        # opposite sides.
        return [True, (br.problems.get(name).g((points + points[0]) / 2) > 0).any()]
    return [True]


def found(name: str, runs: Measurement, modes: slice = slice(None)) -> str:
    """The share of runs with failure samples in all of these modes."""
    samples = [result._estimate.failures for result in runs.results]
    hits = [part is not None and all(modes_hit(name, part.points)[modes]) for part in samples]
    return f"{np.mean(hits):.0%}"


def cells(runs: Measurement, *columns: str) -> Row:
    return {column: runs.cells()[column] for column in columns}


def sus(seeds: int) -> Iterator[Row]:
    """Subset simulation, 2,000 samples a level, on twice the seeds."""
    for name in ("four_branch_rare", "cantilever", "oscillator", "four_branch"):
        runs = measure(name, br.SuS(samples=2000), 2 * seeds)
        yield {
            "Problem": name,
            **cells(runs, "Runs", "Mean / reference", "Relative RMSE", "Coverage"),
        }


def nsus(seeds: int) -> Iterator[Row]:
    """Niching subset simulation at its paper's settings; published figures in brackets."""
    for name, dimension, (samples, graph, branches), *published in NICHING:
        niching = br.NSuS(samples=samples, graph_size=graph, max_branches=branches)
        for method, theirs in zip((br.SuS(samples=samples), niching), published, strict=True):
            runs = measure(problem_in(name, dimension), method, seeds)
            yield {
                "Problem": f"{name}, d = {dimension}",
                "Method": method.name,
                "All modes": f"{found(name, runs)} ({theirs[0]:.0%})",
                "CoV": f"{runs.cov:.2f} ({theirs[1]:.2f})",
                "Runs": f"{runs.evaluations:,.0f} ({theirs[2]:,})",
                **cells(runs, "Mean / reference", "Coverage", "CPU s"),
            }


def bsus(seeds: int) -> Iterator[Row]:
    """Branching subset simulation on piecewise_linear at its paper's 500 samples a level."""
    for method, published in ((br.SuS(samples=500), "18%"), (br.BSuS(samples=500), "one run")):
        runs = measure("piecewise_linear", method, seeds)
        yield {
            "Method": method.name,
            "Main mode": f"{found('piecewise_linear', runs, slice(1))} ({published})",
            **cells(runs, "Runs", "Mean / reference", "CoV", "Coverage", "CPU s"),
        }


def walls(seeds: int) -> Iterator[Row]:
    """The long tail of bsus on four_branch_rare, with and without its limit; seeds from 0."""
    for branches, share in ((8, 0.8), (100, 0.3)):
        method, count = br.BSuS(max_branches=branches), max(round(share * seeds), 2)
        studies = measure("four_branch_rare", method, range(count))
        yield {
            "max_branches": str(branches),
            "Studies": str(count),
            "Runs": f"{studies.evaluations:,.0f}",
            "Relative RMSE": f"{studies.rmse:.0%}",
            "Largest / reference": f"{studies.ratios.max():.1f}",
            **cells(studies, "Coverage"),
        }


def dss(seeds: int) -> Iterator[Row]:
    """Directional subset simulation, p0 = 0.2; R is the RMSE of log10 of the estimate."""
    for name, case, bins, sizes in DIRECTIONAL:
        for samples, (error, evaluations) in sizes.items():
            options = {"samples": samples, "p0": 0.2}
            method = br.SuS(**options) if bins is None else br.DSS(bins=bins, **options)
            runs = measure(name, method, seeds)
            with np.errstate(divide="ignore"):
                ours = np.sqrt(np.mean(np.log10(runs.ratios) ** 2))
            yield {
                "Problem": name,
                "Bins": case,
                "Samples": f"{samples:,}",
                "R": f"{ours:.2f} ({error:.2f})",
                "Runs": f"{runs.evaluations:,.0f} ({evaluations:,})",
                "All modes": found(name, runs),
                **cells(runs, "Mean / reference", "Coverage"),
            }


def defaults(seeds: int) -> Iterator[Row]:
    """Each method with its defaults; all but the first problem on fewer seeds."""
    problems = [("piecewise_linear", 2, 1), ("piecewise_linear", 100, 5), ("linear_100", 100, 5)]
    others = ("beta_points", "normal_mixture", "meatball", "four_branch_rare", "four_branch")
    for name, dimension, fewer in problems + [(name, 2, 2) for name in others]:
        for method in ["mc"] * (name == "four_branch") + ["sus", "bsus", "nsus", "dss"]:
            runs = measure(problem_in(name, dimension), method, max(seeds // fewer, 2))
            yield {
                "Problem": f"{name}, d = {dimension}",
                "Method": method,
                **cells(runs, "Studies", "Runs", "Mean / reference", "Relative RMSE"),
                "Main mode": found(name, runs, slice(None if name == "beta_points" else 1)),
                **cells(runs, "Coverage", "CPU s"),
            }


def surrogate(seeds: int) -> Iterator[Row]:
    """nsus with surrogate=True and budget=80 on four_branch_rare, on a fifth of the seeds."""
    unseen = range(2 * FIRST_SEED, 2 * FIRST_SEED + max(seeds // 5, 2))
    runs = measure("four_branch_rare", "nsus", unseen, surrogate=True, budget=80)
    sampling = np.median([result.sampling_cov for result in runs.results])
    yield runs.cells() | {"Sampling CoV": f"{sampling:.1%}"}


TABLES = {table.__name__: table for table in (sus, nsus, bsus, walls, dss, defaults, surrogate)}


def main() -> None:
    names = [*TABLES, "importance"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--seeds", type=int, default=100, help="for the subset methods' tables")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"no table {unknown.pop()!r}; choose from {', '.join(names)}")
    for name in arguments.tables or names:
        if name == "importance":
            importlib.import_module("benchmarks.papers_importance").main()
        else:
            print(f"\n{TABLES[name].__doc__}\n")
            print_table(list(TABLES[name](arguments.seeds)))


if __name__ == "__main__":
    main()
