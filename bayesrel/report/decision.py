"""A sweep or an optimum, which leads a report."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesrel import plots
from bayesrel.decisions.curve import Sweep
from bayesrel.decisions.findings import space_of
from bayesrel.decisions.optimum import Optimum
from bayesrel.decisions.space import nominal
from bayesrel.problem.problem import Problem
from bayesrel.report import figures
from bayesrel.report.criterion import formula_of
from bayesrel.report.tables import Table
from bayesrel.report.words import Banner, ending
from bayesrel.results.result import Result
from bayesrel.text.formats import quantity, signed
from bayesrel.text.formats import typeset_probability as probability

_ROWS = 7


@dataclass(frozen=True)
class Decision:
    heading: str
    sentence: str
    formulas: list[str]
    table: Table
    plots: list[figures.Figure]
    convergence: Banner
    warnings: tuple[str, ...]
    spanning: Result  # the study itself, whose runs were made at many designs


def of_sweep(sweep: Sweep, result: Result, target: float | None) -> Decision:
    low, high = sweep._bounds
    sentence = f"One surrogate gives the probability for {sweep._label} from {low:g} to {high:g}."
    if result._spanning not in (None, sweep._spanning):  # the inputs below are an optimum's
        held = design_of(sweep._space.problem, [result._spanning], but=sweep._name)
        sentence += f" It holds {held}." if held else ""
    if target is not None:
        try:
            sentence += f" β = {target:g} is reached at {sweep.solve(beta=target)}."
            if result._spanning is sweep._spanning and result.beta > target:
                sentence += " The result below is for a value a little to the safe side of that."
        except ValueError as error:
            sentence += f" No single value meets the target: {error}."
    rows = []
    for value in np.linspace(low, high, _ROWS).tolist():
        p, (least, most) = sweep.probability(value), sweep.interval(value)
        beta = signed(sweep.beta(value)) if least > 0 and p < 1 - 1e-9 else "–"
        span = f"{probability(least)} to " if least > 0 else "below "
        rows.append([quantity(value), beta, span + probability(most)])
    title = f"The probability against {sweep._name}"
    return Decision(
        "Sizing chart",
        sentence,
        [],
        Table([sweep._label, "β", "Probability, 95% interval"], rows),
        figures.drawn(result, [(lambda _: plots.sweep(sweep, beta=target), title, "")]),
        ending(sweep.converged, sweep.stop_reason, sweep.warnings),
        sweep.warnings,
        sweep._spanning,
    )


def of_optimum(best: Optimum, result: Result) -> Decision:
    reached = (
        f"β{f' of {name}' if name else ''} is {best._reached(beta)}, for a target of {target:g}"
        for name, beta, target in best._indices
    )
    design = "This design" if best.feasible else "No design was shown to meet the target. This one"
    sentence = f"{design} costs {quantity(best.cost, 5)}. Its {'; '.join(reached)}."
    if result._spanning is not best._spanning:
        sentence += " The rest of this record is not about this design."
    cost = formula_of(best._objective.cost_function)
    limits = [formula_of(function) for function in best._objective.constraints.values()]
    return Decision(
        "Cheapest design",
        sentence,
        [f"cost = {cost}", *(f"{limit} ≥ 0" for limit in limits)] if cost and all(limits) else [],
        Table(["Design variable", "Value", "Bounds"], best._design_rows()),
        [],
        ending(best.converged, best.stop_reason, best.warnings),
        best.warnings,
        best._spanning,
    )


def design_of(problem: Problem, studies: Iterable[Result | None], but: str = "") -> str:
    """The value that a problem gives each variable of these spanning studies."""
    values = {
        space.label(name): nominal(problem, name)
        for space in map(space_of, filter(None, studies))
        for name in space.names
        if name != but
    }
    return ", ".join(f"{label} = {quantity(value, 5)}" for label, value in values.items())
