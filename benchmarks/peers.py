"""OpenTURNS beside our methods, on the same problems in the same run.

    python -m benchmarks.peers [--runs 30] [--output docs/benchmarks]

writes peers.md and peers.png. It needs the `benchmarks` extra.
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
from pathlib import Path

import numpy as np
import openturns as ot
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

import bayesrel as br
from benchmarks.harness import FIRST_SEED, Stopwatch, fresh_seeds, markdown_table

PROBLEMS = ("four_branch_rare", "cantilever", "oscillator", "piecewise_linear", "four_branch")
DEFAULT = "nbss (default)"
# Bect, Li and Vazquez, "Bayesian subset simulation": mean evaluations and relative RMSE.
PUBLISHED = {"four_branch_rare": (63, 0.10)}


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
    evaluations = 0

    def on_sample(points):
        nonlocal evaluations
        evaluations += len(points)
        return g(np.asarray(points))[:, None]

    function = ot.PythonFunction(dimension, 1, func_sample=on_sample)
    margin = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension)))
    ot.RandomGenerator.SetSeed(seed)
    simulation = algorithm(ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0))
    simulation.setMaximumOuterSampling(10)
    simulation.setBlockSize(samples // 10)
    simulation.run()
    result = simulation.getResult()
    p, half = result.getProbabilityEstimate(), 1.96 * result.getStandardDeviation()
    return Run(p, (p - half, p + half), evaluations)


def estimators() -> dict[str, Estimator]:
    return {
        DEFAULT: partial(ours, "nbss"),
        "bss": partial(ours, "bss"),
        "nis": partial(ours, "nis"),
        "sus, N = 2000": partial(ours, br.SuS(samples=2000)),
        "OpenTURNS subset, N = 2000": partial(openturns, ot.SubsetSampling, 2000),
        "OpenTURNS NAIS, N = 1000": partial(openturns, ot.NAIS, 1000),
    }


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


def verdicts(scores: dict[str, dict[str, Score]]) -> list[dict[str, str]]:
    """The default method against each of OpenTURNS's."""
    return [
        {"Against": peer}
        | {
            name: f"{theirs.evaluations / scores[DEFAULT][name].evaluations:.0f} / "
            f"{theirs.rmse / scores[DEFAULT][name].rmse:.1f}"
            for name, theirs in row.items()
        }
        for peer, row in scores.items()
        if peer.startswith("OpenTURNS")
    ]


def subset_speeds(count: int) -> list[dict[str, str]]:
    rivals = {
        "sus": partial(ours, br.SuS(samples=10_000)),
        "OpenTURNS subset": partial(openturns, ot.SubsetSampling, 10_000),
    }
    return [
        {"Method": label} | {name: f"{1e3 * score(run, name, count).cpu:.0f}" for name in PROBLEMS}
        for label, run in rivals.items()
    ]


def import_seconds(count: int) -> float:
    """CPU time to import bayesrel and all its methods, once scipy.stats is loaded."""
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


def plot(scores: dict[str, dict[str, Score]], path: Path) -> None:
    figure = Figure(figsize=(10, 6), layout="constrained")
    *panels, key = figure.subplots(2, 3, sharex=True, sharey=True).flat
    for axes, name in zip(panels, PROBLEMS, strict=True):
        for (label, row), marker in zip(scores.items(), "*oDs^v", strict=True):
            size = 14 if label == DEFAULT else 7
            axes.loglog(row[name].evaluations, row[name].rmse, marker, markersize=size, label=label)
        if name in PUBLISHED:
            axes.loglog(
                *PUBLISHED[name], "ko", fillstyle="none", label="BSS, published, not run here"
            )
        axes.set_title(name)
        axes.grid(alpha=0.3)
        axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda n, _: f"{n:,.0f}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{100 * error:g}%"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    key.axis("off")
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("Mean evaluations of g")
    figure.supylabel("Relative RMSE")
    figure.savefig(path, dpi=110)


PAGE = """# Beside OpenTURNS

`python -m benchmarks.peers` writes this page and its plot. It ran OpenTURNS {version} and
bayesrel in one process on {hardware}, with {runs} seeds from {first_seed}.

![Relative RMSE against evaluations; lower and further left is better](peers.png)

A cell is mean evaluations / relative RMSE / runs of {runs} whose own 95% interval held the
reference / median CPU seconds without g.

{accuracy}

The last row is the figure that Bect, Li and Vazquez publish in *Bayesian subset simulation*,
for 8,000 particles. It was not run here.

## The default method's lead

How many times more evaluations the peer takes / how many times larger its error is.

{verdicts}

## Speed of subset simulation

Median CPU milliseconds a run at 10,000 samples a level, with a vectorised g whose own time is
left out.

{speeds}

## Import time

Importing bayesrel with all ten methods takes {imports:.2f} CPU seconds beyond `scipy.stats`,
with bytecode compiled, as it is after an installation.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--output", type=Path, default=Path("docs/benchmarks"))
    parser.add_argument("--hardware", default="one core of a 2-core AMD EPYC")
    options = parser.parse_args()
    ot.TBB.SetThreadsNumber(1)

    scores = {}
    for label, estimator in estimators().items():
        estimator(br.problems.get("cantilever").g, 2, 0)  # so that no import is timed
        scores[label] = {name: score(estimator, name, options.runs) for name in PROBLEMS}
        print(label, *scores[label].values(), sep=" | ", file=sys.stderr, flush=True)
    published = {name: f"{n} / about {error:.0%}" for name, (n, error) in PUBLISHED.items()}
    rows = [{"Method": label} | row for label, row in scores.items()]
    page = PAGE.format(
        version=ot.__version__,
        hardware=options.hardware,
        runs=options.runs,
        first_seed=FIRST_SEED,
        accuracy=markdown_table([*rows, {"Method": "BSS, published"} | published]),
        verdicts=markdown_table(verdicts(scores)),
        speeds=markdown_table(subset_speeds(options.runs)),
        imports=import_seconds(min(options.runs, 5)),
    )
    options.output.mkdir(parents=True, exist_ok=True)
    (options.output / "peers.md").write_text(page, encoding="utf-8")
    plot(scores, options.output / "peers.png")
    print(page)


if __name__ == "__main__":
    main()
