"""A sweep or an optimum, which leads the report of the result at its design."""

from dataclasses import dataclass

from bayesrel import plots
from bayesrel.decisions.curve import Sweep
from bayesrel.decisions.optimum import Optimum
from bayesrel.inputs.varied import moments
from bayesrel.problem.problem import Problem
from bayesrel.report.figures import Figure, drawn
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
    table: Table
    figures: list[Figure]
    convergence: Banner
    warnings: tuple[str, ...]
    call: str
    spanning: Result  # the study itself, whose runs were made at many designs


def of_sweep(sweep: Sweep, result: Result, target: float | None) -> Decision:
    low, high = sweep.bounds
    sentence = f"One surrogate gives the probability for {sweep._label} from {low:g} to {high:g}."
    if target is not None:
        try:
            sentence += f" β = {target:g} is reached at {sweep.solve(beta=target)}."
            sentence += " The result below is for a value a little to the safe side of that."
        except ValueError as error:
            sentence += f" No single value meets the target: {error}."
    rows = []
    for value in (low + (high - low) * step / (_ROWS - 1) for step in range(_ROWS)):
        p, (least, most) = sweep.probability(value), sweep.interval(value)
        span = f"{probability(least)} to {probability(most)}"
        figures = [signed(sweep.beta(value)), span] if p else ["–", f"below {probability(most)}"]
        rows.append([quantity(value), *figures])
    title = f"The probability against {sweep.name}"
    return Decision(
        "Sizing chart",
        sentence,
        Table([sweep._label, "β", "Probability, 95% interval"], rows),
        drawn(result, [(lambda _: plots.sweep(sweep, beta=target), title, "")]),
        ending(sweep.converged, sweep.stop_reason, sweep.warnings),
        sweep.warnings,
        f"br.sweep(problem, {sweep.name!r}, {sweep.bounds}, {_options(result)})",
        sweep._spanning,
    )


def of_optimum(best: Optimum, result: Result) -> Decision:
    labelled = result._problem._labelled
    means = [name for name in best.values if name in result._problem.names]
    rows = [
        [
            "mean of " * (name in means) + labelled(name),
            quantity(value, 5),
            " to ".join(map(quantity, best.bounds[name])),
        ]
        for name, value in best.values.items()
    ]
    reached = (
        f"β{f' of {name}' if name else ''} = {signed(beta)} for a target of {target:g}"
        for name, beta, target in best._indices()
    )
    verdict = "This design" if best.feasible else "No design met the target. The safest one found"
    arguments = f"{best.bounds}, cost=cost, beta={best.target}, constraints=constraints"
    return Decision(
        "Cheapest design",
        f"{verdict} costs {quantity(best.cost, 5)}, and has {'; '.join(reached)}.",
        Table(["Design variable", "Value", "Bounds"], rows),
        [],
        ending(best.converged, best.stop_reason, best.warnings),
        best.warnings,
        f"br.optimise(problem, {arguments}, {_options(result)})",
        best._spanning,
    )


def design_of(problem: Problem, sweep: Sweep | None, best: Optimum | None) -> str:
    """The design at which the rest of the report holds, in words."""
    if best is not None:
        return "that design"
    if sweep is None:
        return ""
    if sweep.name in problem.names:
        return f"{sweep._label} = {quantity(moments(problem._inputs, sweep.name)[0])}"
    return f"{sweep._label} = {quantity(problem._inputs.constants[sweep.name])}"


def _options(result: Result) -> str:
    return f"budget={result._budget}, seed={result.seed}, store=the_same_store"
