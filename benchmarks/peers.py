"""Other tools and a kriging baseline, on the problems that bayesrel's own pages measure.

    python -m benchmarks.peers kriging [problem ...] [--seeds 5]
    python -m benchmarks.peers samplers [--seeds 30]
    python -m benchmarks.peers speed [--seeds 30]

The last two need the `benchmarks` extra.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import bayesrel as br
from benchmarks import structures
from benchmarks.ak_mcs import ak_mcs
from benchmarks.harness import Stopwatch, fresh_seeds, print_table

PROBLEMS = ("four_branch_rare", "cantilever", "oscillator", "piecewise_linear", "four_branch")
# AK-MCS predicts on a pool of 400 / P points, which rules out rare failure.
COMMON_FAILURES = ("four_branch", "truss")


@dataclass(frozen=True)
class Run:
    probability: float
    interval: tuple[float, float]
    evaluations: int


Estimator = Callable[[Callable, int, int], Run]


def ours(method, g, dimension, seed) -> Run:
    problem = br.Problem(g, dimension, vectorized=True)
    result = br.estimate(problem, method, seed=seed, progress=False)
    return Run(result.probability, result.interval, result.evaluations)


def openturns(algorithm, samples, g, dimension, seed) -> Run:
    """Ten vectorised calls a level, one for each step of the chains.

    Larger blocks are no faster, and they double the error of its subset sampling.
    """
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    evaluations = 0

    def on_sample(points):
        nonlocal evaluations
        evaluations += len(points)
        return g(np.asarray(points))[:, None]

    function = ot.PythonFunction(dimension, 1, func_sample=on_sample)
    margin = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension)))
    ot.RandomGenerator.SetSeed(seed)
    simulation = getattr(ot, algorithm)(ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0))
    simulation.setMaximumOuterSampling(10)
    simulation.setBlockSize(samples // 10)
    simulation.run()
    result = simulation.getResult()
    p, half = result.getProbabilityEstimate(), 1.96 * result.getStandardDeviation()
    return Run(p, (p - half, p + half), evaluations)


@dataclass(frozen=True)
class Score:
    evaluations: float
    rmse: float
    held: int
    cpu: float

    def __str__(self) -> str:
        return f"{self.evaluations:,.0f} / {self.rmse:.1%} / {self.held} / {self.cpu:.2g}"


def score(estimator: Estimator, name: str, count: int) -> Score:
    problem, runs, seconds = br.problems.get(name), [], []
    estimator(problem.g, problem.dimension, 0)  # so that no import is timed
    for seed in fresh_seeds(count):
        g, start = Stopwatch(problem.g), time.process_time()
        runs.append(estimator(g, problem.dimension, seed))
        seconds.append(time.process_time() - start - g.seconds)
    errors = np.array([run.probability for run in runs]) / problem.reference - 1
    return Score(
        evaluations=statistics.fmean(run.evaluations for run in runs),
        rmse=float(np.sqrt(np.mean(errors**2))),
        held=sum(run.interval[0] <= problem.reference <= run.interval[1] for run in runs),
        cpu=statistics.median(seconds),
    )


def kriging(name: str, count: int) -> dict[str, str]:
    problem = structures.get(name) if name in structures.STRUCTURES else br.problems.get(name)
    rows = []
    for seed in fresh_seeds(count):
        rng, start = np.random.default_rng(seed), time.process_time()

        def draw(n, rng=rng):
            return problem.to_physical(rng.standard_normal((n, problem.dimension)))

        found = ak_mcs(problem.g, draw, rng)
        seconds, (low, high) = time.process_time() - start, found.interval
        counted = np.mean(problem.g(found.pool) <= 0)
        errors = found.probability / problem.reference - 1, found.probability / counted - 1
        rows.append((found.evaluations, *errors, low <= problem.reference <= high, seconds))
        print(name, seed, *rows[-1], file=sys.stderr, flush=True)
    runs, errors, misses, held, seconds = np.array(rows).T
    return {
        "Problem": name,
        "Seeds": str(count),
        "Runs": f"{runs.mean():.0f} ({runs.min():.0f} to {runs.max():.0f})",
        "Relative RMSE": f"{np.sqrt(np.mean(errors**2)):.1%}",
        "Against its own pool": f"{np.sqrt(np.mean(misses**2)):.1%}",
        "Intervals that held": f"{held.sum():.0f}",
        "CPU s": f"{np.median(seconds):.0f}",
    }


def samplers(count: int) -> list[dict[str, object]]:
    peers = {
        "OpenTURNS subset, N = 2000": partial(openturns, "SubsetSampling", 2000),
        "OpenTURNS NAIS, N = 1000": partial(openturns, "NAIS", 1000),
    }
    return [
        {"Method": label} | {name: score(run, name, count) for name in PROBLEMS}
        for label, run in peers.items()
    ]


def subset_speeds(count: int) -> list[dict[str, str]]:
    rivals = {
        "sus": partial(ours, br.SuS(samples=10_000)),
        "OpenTURNS subset": partial(openturns, "SubsetSampling", 10_000),
    }
    return [
        {"Method": label} | {name: f"{1e3 * score(run, name, count).cpu:.0f}" for name in PROBLEMS}
        for label, run in rivals.items()
    ]


def import_seconds(count: int) -> float:
    """CPU time to import bayesrel and ten of its methods, once scipy.stats is loaded."""
    script = (
        "import time, scipy.stats; start = time.process_time();"
        "from bayesrel import Problem, estimate, MonteCarlo, SuS, BSuS, NSuS, DSS, SIS, ICE, NIS,"
        " BSS, NichingBSS; print(time.process_time() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode; the first run, which compiles it, does not count.
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-c", script]
        seconds = [float(subprocess.check_output(command, env=env)) for _ in range(count + 1)]
    return statistics.median(seconds[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=("kriging", "samplers", "speed"))
    parser.add_argument("problems", nargs="*", default=COMMON_FAILURES)
    parser.add_argument("--seeds", type=int)
    options = parser.parse_args()
    if options.table == "kriging":
        print_table([kriging(name, options.seeds or 5) for name in options.problems])
    elif options.table == "samplers":
        print_table(samplers(options.seeds or 30))
    else:
        print_table(subset_speeds(options.seeds or 30))
        print(f"Import: {import_seconds(5):.2f} CPU s")


if __name__ == "__main__":
    main()
