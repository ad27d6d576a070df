"""Several methods on one problem, repeated over seeds, side by side."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel.core.checks import number, shown, whole
from bayesrel.core.protocol import Method
from bayesrel.driver.driver import estimate
from bayesrel.driver.settings import checked, new_seed
from bayesrel.methods.registry import resolve
from bayesrel.problem.problem import Problem
from bayesrel.results.records import plain
from bayesrel.results.result import Result
from bayesrel.text.formats import percent, table

MOST_REPEATS = 100_000


@dataclass(frozen=True)
class Row:
    """One method's record over its studies. What cannot be known is NaN."""

    method: str
    evaluations: float  # mean
    estimate: float  # mean
    spread: float  # the sd of the estimates over their mean
    error: float  # root mean square, relative to the reference
    coverage: float  # the share of 95% intervals that hold the reference
    converged: float  # the share of studies that converged
    results: tuple[Result, ...]


def tally(method: str, results: Sequence[Result], reference: float | None) -> Row:
    estimates = np.array([result.probability for result in results])
    mean = float(estimates.mean())
    error = coverage = math.nan
    if reference is not None:
        error = math.sqrt(np.mean((estimates / reference - 1) ** 2))
    if reference is not None and not results[0]._approximate:
        coverage = float(np.mean([r.interval[0] <= reference <= r.interval[1] for r in results]))
    return Row(
        method=method,
        evaluations=float(np.mean([result.evaluations for result in results])),
        estimate=mean,
        spread=float(estimates.std(ddof=1)) / mean if len(results) > 1 and mean > 0 else math.nan,
        error=error,
        coverage=coverage,
        converged=float(np.mean([result.converged for result in results])),
        results=tuple(results),
    )


@dataclass(frozen=True, repr=False)
class Comparison:
    """A row for each method. Print it for a table."""

    rows: tuple[Row, ...]
    reference: float | None
    repeats: int
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """The table as plain data that is strict JSON, with each study's estimate."""
        rows = [
            {name: value for name, value in vars(row).items() if name != "results"}
            | {"estimates": [result.probability for result in row.results]}
            for row in self.rows
        ]
        return dict(plain(vars(self) | {"rows": rows}))

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        lines = [["method", "runs", "estimate", "spread", "error", "coverage", "converged"]]
        for row in self.rows:
            shares = map(percent, (row.spread, row.error, row.coverage, row.converged))
            lines.append([row.method, f"{row.evaluations:,.0f}", f"{row.estimate:.2e}", *shares])
        studies = f"Means of {self.repeats} studies" if self.repeats > 1 else "One study"
        against = (
            "Error and coverage need a reference."
            if self.reference is None
            else f"Error (RMS) and coverage (of 95% intervals) are against {self.reference:.3e}."
        )
        return f"{table(lines)}\n{studies} from seed {self.seed}. {against}"


def compare(
    problem: Problem,
    methods: Sequence[str | Method] | Mapping[str, str | Method],
    *,
    repeats: int,
    budget: int | None = None,
    seed: int | None = None,
    reference: float | None = None,
) -> Comparison:
    """Run each method `repeats` times, with seeds `seed`, `seed` + 1 and so on.

    Args:
        methods: Names or options objects, in a list or in a dict by the label to show.
        budget: The cap on runs of g in each study.
        reference: The true probability. A problem from `bayesrel.problems` brings its own.
    """
    repeats = whole("repeats", repeats, 1, MOST_REPEATS)
    seed = None if seed is None else whole("seed", seed)
    if reference is None:
        reference = getattr(problem, "reference", None)
    elif not (isinstance(reference, float) and reference == 1):  # certain failure is allowed
        reference = number("reference", reference, 0, 1)
    labelled = _checked(methods, problem, budget)
    studies = {label: {"method": method, "budget": budget} for label, method in labelled.items()}
    return compare_studies(problem, studies, repeats, seed, reference)


def compare_studies(
    problem: Problem,
    studies: Mapping[str, Mapping[str, Any]],
    repeats: int,
    seed: int | None,
    reference: float | None,
) -> Comparison:
    """Each study is a label with its own arguments of `estimate`, which are already checked."""
    first = new_seed() if seed is None else seed
    rows = []
    for label, arguments in studies.items():
        results = [estimate(problem, **{**arguments, "seed": first + i}) for i in range(repeats)]
        rows.append(tally(label, results, reference))
    return Comparison(tuple(rows), reference, repeats, first)


def _checked(methods: Any, problem: Problem, budget: int | None) -> dict[str, Method]:
    """Methods by label. A mistake in the last must not wait until the first has been paid for."""
    if isinstance(methods, str | Method):
        methods = [methods]
    if isinstance(methods, Mapping):
        labelled = {str(label): resolve(method) for label, method in methods.items()}
    elif isinstance(methods, Sequence):
        labelled, seen = {}, []
        for method in map(resolve, methods):
            seen.append(method.name)
            count = seen.count(method.name)
            labelled[method.name if count == 1 else f"{method.name} ({count})"] = method
    else:
        raise TypeError(f"methods must be a list such as ['nbss', 'sus'], not {shown(methods)}")
    if not labelled:
        raise ValueError("methods must hold at least one method, such as ['nbss', 'sus']")
    usual = {"seed": None, "surrogate": None, "on_error": "bound", "batch_size": None}
    for method in labelled.values():
        checked(problem, method, budget=budget, **usual)
    return labelled
