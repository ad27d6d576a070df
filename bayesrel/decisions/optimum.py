"""The cheapest design that meets a target reliability."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from bayesrel.core.checks import number, one_of
from bayesrel.core.codes import Notice, code_of
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.decisions import findings
from bayesrel.decisions.objective import Objective
from bayesrel.decisions.space import Design, DesignSpace
from bayesrel.driver.driver import estimate
from bayesrel.problem.problem import Problem
from bayesrel.results.records import ByName, plain
from bayesrel.results.result import Result
from bayesrel.text.formats import probability, quantity, table

HIGHEST_BETA = 8.0
# A design meets a target if its estimated β is no further below than this.
SHORTFALL = 0.02
TOLERANCE = 0.05

Target = float | dict[str, float]


@dataclass
class OptimiseMethod(findings.Spanning):
    name: ClassVar[str] = "optimise"

    objective: InitVar[Objective]
    beta: InitVar[Any]

    def __post_init__(self, space: DesignSpace, objective: Objective, beta: Any) -> None:
        super().__post_init__(space)
        self._objective, self._target = objective, _checked(beta, space.problem)

    def run(self, task: Task) -> Steps[Estimate]:
        from bayesrel.decisions.optimising import Optimising  # which imports torch

        return Optimising(task, self._space, self.tolerance, self._objective, self._target).run()

    def _facts(self) -> Any:
        return self._target, self._objective.signature


class Optimum:
    """What `optimise` returns. Print it for a summary.

    Attributes:
        values: The design, by name. If none meets the target, it is the safest that was found.
        cost: Its cost.
        result: The estimate of the probability of failure at that design.
        target: The β that was asked for: a number, or a dict by margin.
        beta: The β that the design reaches, likewise.
        feasible: Whether that meets the target.
        bounds: The range of each design variable.
        evaluations: How many runs of g count against the budget.
        reused: How many runs it took from the store that other studies paid for.
        converged: Whether the design meets the target by a converged estimate, and no cheaper
            one seems possible.
        stop_reason: Why it stopped, in words.
        warnings: What to know before using the design.
    """

    def __init__(self, method: OptimiseMethod, spanning: Result) -> None:
        details, self._spanning = findings.learned(spanning), spanning
        self._design = design = Design(method._space, np.array(details["position"]))
        self.values, self.bounds = ByName(design.values), dict(design.space.bounds)
        self.cost, self.target = method._objective.cost(design.position), method._target
        self.result = result = findings.result_at(design, spanning, spanning.history)
        self.evaluations, self.reused = spanning.evaluations, spanning.reused
        self.beta: Target = result.beta
        if isinstance(self.target, dict):
            self.beta = dict(zip(self.target, details["betas"], strict=True))
        self.feasible = all(beta >= target - SHORTFALL for _, beta, target in self._indices())
        self.converged, self.stop_reason = result.converged, result.stop_reason
        warnings = [*findings.cautions(spanning), *result.warnings]
        if any(code_of(text) == "crashes_matter" for text in warnings):
            warnings = [text for text in warnings if code_of(text) != "crashes"]
        warnings = list({code_of(text) or text: text for text in warnings[::-1]}.values())[::-1]
        if self.converged:
            self.stop_reason = Notice(
                "converged", "beta is within the tolerance, and no cheaper design seems possible"
            )
        if doubt := self._doubt():
            self.converged, self.stop_reason = False, doubt[0]
            warnings.insert(0, doubt[1])
        for name in details["idle"] if spanning.converged else ():
            text = f"{name} has no effect on beta that can be seen, so the cost alone has set it."
            warnings.append(Notice("no_effect", text))
        self.warnings = tuple(warnings)

    def to_dict(self) -> dict[str, Any]:
        """The optimum as plain data that is strict JSON."""
        names = (
            "values cost target beta feasible bounds evaluations reused converged stop_reason "
            "warnings"
        )
        data = {name: getattr(self, name) for name in names.split()}
        return dict(plain(data)) | {"result": self.result.to_dict()}

    def report(self, path: str | os.PathLike[str], **options: Any) -> Path:
        """Write an HTML report of the design and its result, with `Result.report`'s options."""
        import_module("bayesrel.report").write(self.result, path, optimum=self, **options)
        return Path(path)

    def __str__(self) -> str:
        space, rows = self._design.space, [("Design", "value", "bounds")]
        for name, value in self.values.items():
            label = "mean of " * (name in space.means) + space.problem._labelled(name)
            rows.append((label, quantity(value, 5), " to ".join(map(quantity, self.bounds[name]))))
        return findings.summary(table(rows), self._rows(), self.warnings)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {quantity(value)}" for name, value in self.values.items())
        doubt = ", not converged" * (not self.converged) + ", with warnings" * bool(self.warnings)
        runs = f"{self.evaluations} evaluations"
        return f"<Optimum: {values}, cost {quantity(self.cost)}, {runs}{doubt}>"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("Cost", quantity(self.cost, 5))]
        for name, beta, target in self._indices():
            reached = f"{beta:.2f}" if beta < HIGHEST_BETA else f"above {HIGHEST_BETA:g}"
            reached = reached if self.result.probability > 0 else "no failure was found"
            short = ", NOT MET" * (beta < target - SHORTFALL)
            rows.append(
                (f"Beta of {name}" if name else "Beta", f"{reached} (target {target:g}{short})")
            )
        low, high = map(probability, self.result.interval)
        text = f"{probability(self.result.probability)} (95% interval {low} to {high})"
        rows.append(("Probability of failure", text))
        return rows + findings.study_rows(self._spanning, self.converged, self.stop_reason)

    def _indices(self) -> list[tuple[str, float, float]]:
        """The margin's name, if it has one, with its β and its target."""
        if isinstance(self.target, dict) and isinstance(self.beta, dict):
            return [(name, self.beta[name], target) for name, target in self.target.items()]
        return [("", self.result.beta, self.target)]  # type: ignore[list-item]

    def _doubt(self) -> tuple[str, Notice] | None:
        """A reason for stopping and a warning, if the design is not one to build."""
        surrogate: Any = self.result._estimate.surrogate
        medians = np.zeros((1, self._design.space.problem.dimension))
        if surrogate.returns(medians)[0] < 0.5:
            text = (
                "The solver gives no value for this design even at the medians of the inputs, so "
                "nothing is known of its safety. Narrow the bounds, or mend the model."
            )
            return Notice("crashes", "the solver crashes at this design"), Notice("crashing", text)
        if self.feasible:
            return None
        name, beta, target = min(self._indices(), key=lambda row: row[1] - row[2])
        reached = f"{f'{name} has' if name else 'it has'} beta = {max(beta, -HIGHEST_BETA):.2f}"
        text = f"This is the safest design that was found, and {reached}, short of {target:g}. "
        if not self._spanning.converged:
            return self.stop_reason, Notice("budget_infeasible", text + "More runs may find one.")
        reason = Notice("infeasible", "no design within the bounds meets the target")
        text = f"No design within the bounds meets the target. {text}Widen the bounds."
        return reason, Notice("infeasible", text)


def optimise(
    problem: Problem,
    bounds: Mapping[str, tuple[float, float]],
    *,
    cost: Callable[..., float],
    beta: float | Mapping[str, float],
    constraints: Sequence[Callable[..., float]] = (),
    tolerance: float = TOLERANCE,
    **options: Any,
) -> Optimum:
    """The cheapest design within the bounds that meets a target reliability index.

    Args:
        bounds: The range (low, high) of each design variable: a constant, or an input whose mean
            varies. That keeps its sd, or its cov if it was given one.
        cost: A quick function of the design variables, which it gets as keywords.
        beta: The least index of the whole problem, or a dict with that of some of its margins.
        constraints: Quick functions like `cost`, each zero or more for a design that is allowed.
        tolerance: The relative half-width of the probability's 95% interval to aim for.
        options: As for `estimate`: budget, seed, workers, executor, store, on_error, progress,
            batch_size, keep_runs and asynchronous.
    """
    options, space = findings.passed_on("optimise", options), DesignSpace(problem, bounds)
    method = OptimiseMethod(space, tolerance, Objective(space, cost, constraints), beta)
    return Optimum(method, estimate(space.spanning, method, **options))


def _checked(beta: Any, problem: Problem) -> Target:
    if not isinstance(beta, Mapping):
        return _index("beta", beta)
    if problem.system is None or not beta:
        raise ValueError(
            "a dict of beta names some of the margins of a problem that has system=; for a single "
            "margin, give one number"
        )
    margins = getattr(problem._model.limit_state, "margin", None)
    for name in beta:
        one_of("a margin in beta", name, margins if isinstance(margins, dict) else [str(name)])
    return {name: _index(f"beta of {name!r}", value) for name, value in beta.items()}


def _index(name: str, value: Any) -> float:
    beta = number(name, value, 0, HIGHEST_BETA)
    if beta < 0.1:
        raise ValueError(
            f"{name} is a reliability index; for a probability of {beta:g} give {-ndtri(beta):.3f}"
        )
    return beta
