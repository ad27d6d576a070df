"""The cheapest design that meets a target reliability."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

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
from bayesrel.results.summary import answer_rows, headline, runs_row, standing
from bayesrel.text.formats import quantity, table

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

    def arguments(self) -> list[str]:
        given = [repr(self._space.bounds), "cost=cost", f"beta={self._target}"]
        return [*given, "constraints=constraints"] if self._objective.constraints else given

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
        beta: The β that the design reaches: a number, or a dict by margin if the target was one.
        feasible: Whether that meets the target, or falls short by 0.02 at most.
        evaluations: How many runs of g count against the budget.
        converged: Whether the design meets the target by a converged estimate, and no cheaper
            one seems possible.
        stop_reason: Why it stopped, in words.
        warnings: What to know before using the design.
    """

    def __init__(self, method: OptimiseMethod, spanning: Result) -> None:
        details, self._spanning, self._target = findings.learned(spanning), spanning, method._target
        design = Design(method._space, np.array(details["position"]))
        self._space, self._objective = design.space, method._objective
        self.values, self.cost = ByName(design.values), self._objective.cost(design.position)
        self.result = result = findings.result_at(design, spanning, spanning.history)
        self.evaluations = spanning.evaluations
        self.beta: Target = result.beta
        # For each target: the margin's name if it has one, its β, and the target.
        if isinstance(self._target, dict):
            self.beta = dict(zip(self._target, details["betas"], strict=True))
            self._indices = [(name, self.beta[name], aim) for name, aim in self._target.items()]
        else:
            self._indices = [("", result.beta, self._target)]
        met = all(beta >= target - SHORTFALL for _, beta, target in self._indices)
        crashing = code_of(result.stop_reason) == "crashing"
        self.feasible = met and not crashing
        self.converged, self.stop_reason = result.converged and met, result.stop_reason
        warnings = list(result.warnings)
        if self.converged:
            reason = "the error is within the tolerance, and no cheaper design seems possible"
            self.stop_reason = Notice("converged", reason)
            warnings += self._narrowly_met()
        elif not (met or crashing):
            warnings.insert(0, self._shortfall())
            if spanning.converged:
                reason = "no design within the bounds meets the target"
                self.stop_reason = Notice("infeasible", reason)
        for name in details["idle"] if spanning.converged else ():
            text = f"{name} has no effect on beta that can be seen, so the cost alone has set it."
            warnings.append(Notice("no_effect", text))
        self.warnings = tuple(warnings)

    def to_dict(self) -> dict[str, Any]:
        """The optimum as plain data that is strict JSON."""
        names = "values cost beta feasible evaluations converged stop_reason warnings"
        data = {name: getattr(self, name) for name in names.split()}
        data |= {"target": self._target, "bounds": self._space.bounds, "reused": self.result.reused}
        return dict(plain(data)) | {"result": self.result.to_dict()}

    def report(self, path: str | os.PathLike[str], **options: Any) -> Path:
        """Write an HTML report of the design and its result, with `Result.report`'s options."""
        findings.check_options("report", options, Result.report)
        import_module("bayesrel.report").write(self.result, path, optimum=self, **options)
        return Path(path)

    def __str__(self) -> str:
        rows = [("Cost", quantity(self.cost, 5))]
        for name, beta, target in self._indices:
            missed = ", NOT MET" if beta < target - SHORTFALL else ""
            text = f"{self._reached(beta)} (target {target:g}{missed})"
            rows.append((f"Beta of {name}" if name else "Beta", text))
        rows += answer_rows(self.result)[:2]
        rows += [runs_row(self.result), ("Seed", str(self.result.seed))]
        design = table([["Design", "value", "bounds"], *self._design_rows()])
        return f"{design}\n\n{headline(rows, self.converged, self.stop_reason, self.warnings)}"

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {quantity(value)}" for name, value in self.values.items())
        state = standing(self.evaluations, self.converged, self.warnings)
        return f"<Optimum: {values}, cost {quantity(self.cost)}, {state}>"

    def _design_rows(self) -> list[list[str]]:
        """Each variable with its value and its bounds."""
        space = self._space
        return [
            [space.label(name), quantity(value, 5), " to ".join(map(quantity, space.bounds[name]))]
            for name, value in self.values.items()
        ]

    def _reached(self, beta: float) -> str:
        """A β in words, as far as the runs bear it out."""
        if self.result._bound_only:
            return "not known"
        if abs(beta) > HIGHEST_BETA:
            return f"above {HIGHEST_BETA:g}" if beta > 0 else f"below -{HIGHEST_BETA:g}"
        return f"{beta:.2f}"

    def _narrowly_met(self) -> list[Notice]:
        """A warning if the design could not be moved to the safe side of its target."""
        if isinstance(self._target, dict):
            narrow = any(beta < target for _, beta, target in self._indices)
        else:
            narrow = self.result.interval[1] > ndtr(-self._target)
        text = (
            "The design is too close to its target to call: the 95% interval of beta reaches "
            "below it. Widen the bounds, or use a smaller tolerance."
        )
        return [Notice("too_close", text)] if narrow else []

    def _shortfall(self) -> Notice:
        name, beta, target = min(self._indices, key=lambda row: row[1] - row[2])
        text = (
            f"This is the safest design that was found, and {name or 'it'} has "
            f"beta = {max(beta, -HIGHEST_BETA):.2f}, short of {target:g}."
        )
        if not self._spanning.converged:
            return Notice("budget_infeasible", f"{text} More runs may find one that meets it.")
        text = f"No design within the bounds meets the target. {text} Widen the bounds."
        return Notice("infeasible", text)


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
    findings.check_options("optimise", options, estimate)
    space = DesignSpace(problem, bounds)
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
