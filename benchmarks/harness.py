"""Repeat a method over seeds and score it against a problem's reference."""

import copy
import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import bayesrel as br
from bayesrel.decisions.comparison import tally
from bayesrel.problem.problem import Problem
from bayesrel.results.result import Result

# Defaults are tuned on seeds below 1,000. Reported figures use seeds from here up.
FIRST_SEED = 10_000


def fresh_seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


@dataclass(frozen=True)
class Measurement:
    reference: float
    evaluations: float  # mean
    ratio: float  # mean estimate / reference
    cov: float  # of the estimates
    rmse: float  # relative
    coverage: float  # the share of 95% intervals that hold the reference
    half_width: float  # median, relative to the estimate
    cpu: float  # median CPU seconds a run, without g
    results: tuple[Result, ...]

    @property
    def ratios(self) -> np.ndarray:
        """Each run's estimate / reference."""
        return np.array([result.probability for result in self.results]) / self.reference

    def cells(self) -> dict[str, str]:
        """The usual columns, for `markdown_table`."""
        return {
            "Studies": str(len(self.results)),
            "Runs": f"{self.evaluations:,.0f}",
            "Mean / reference": f"{self.ratio:.3f}",
            "CoV": f"{self.cov:.3f}",
            "Relative RMSE": f"{self.rmse:.1%}",
            "Coverage": f"{self.coverage:.0%}",
            "Half-width": f"{self.half_width:.1%}",
            "CPU s": f"{self.cpu:.2f}",
        }


class Stopwatch:
    """A g that adds up its own CPU time."""

    def __init__(self, g: Callable[..., Any]) -> None:
        self.g, self.seconds = g, 0.0

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        start = time.process_time()
        try:
            return self.g(*args, **kwargs)
        finally:
            self.seconds += time.process_time() - start


def measure(
    problem: str | Problem | Callable[[int], Problem],
    method: Any,
    seeds: Iterable[int] | int,
    **options: Any,
) -> Measurement:
    """Run `estimate(problem, method, seed=seed, **options)` for each seed.

    `problem` is a name, a problem with a `reference`, or a function from the seed to such a
    problem (a new rotation for each run, say). A number of seeds means so many fresh ones.
    """
    source = br.problems.get(problem) if isinstance(problem, str) else problem
    results, seconds = [], []
    for seed in fresh_seeds(seeds) if isinstance(seeds, int) else seeds:
        timed: Any = copy.copy(source if isinstance(source, Problem) else source(seed))
        stopwatch = Stopwatch(timed.g)
        timed._model = dataclasses.replace(timed._model, g=stopwatch)
        start = time.process_time()
        results.append(br.estimate(timed, method, seed=seed, **{"progress": False} | options))
        seconds.append(time.process_time() - start - stopwatch.seconds)
    row = tally("", results, timed.reference)
    half_widths = [
        (r.interval[1] - r.interval[0]) / (2 * r.probability) if r.probability > 0 else np.inf
        for r in results
    ]
    return Measurement(
        reference=timed.reference,
        evaluations=row.evaluations,
        ratio=row.estimate / timed.reference,
        cov=row.spread,
        rmse=row.error,
        coverage=row.coverage,
        half_width=float(np.median(half_widths)),
        cpu=float(np.median(seconds)),
        results=row.results,
    )


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows such as {"Problem": name, **measurement.cells()}, as a Markdown table."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[str(row.get(column, "")) for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    print(markdown_table(rows), flush=True)
