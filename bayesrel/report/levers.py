"""What would change the answer: sensitivities, and partial factors."""

import math
from collections.abc import Mapping

from bayesrel.inputs.varied import moments
from bayesrel.report.tables import MOST_INPUTS, Cell, Table
from bayesrel.results.result import Result
from bayesrel.results.summary import MOST_MODES, partial_factor_rows
from bayesrel.text.formats import counted, quantity, signed


def sensitivities(result: Result) -> Table | None:
    """Per unit of each input, and for a step that lets the inputs be compared."""
    problem, slopes = result._problem, result.sensitivities
    if not slopes:
        return None
    sds = {name: moments(problem._inputs, name)[1] for name in slopes}
    ranked = sorted(slopes, key=lambda name: -abs(slopes[name]["mean"] * sds[name]))

    def cell(name: str, moment: str, step: float) -> Cell:
        slope, error = slopes[name][moment], slopes[name][f"{moment}_error"]
        if not math.isfinite(slope * step):
            return Cell("–")
        text = ("+" if slope * step >= 0.0005 else "") + signed(slope * step, 3)
        if math.isfinite(error):
            text += f" ± {max(error * step, 0.001):.3f}"
        return Cell(text, f"{quantity(slope, 3)} per {problem.units.get(name, 'unit')}")

    rows: list[list[str | Cell]] = [
        [name, cell(name, "mean", sds[name]), cell(name, "sd", sds[name] / 10)]
        for name in ranked[:MOST_INPUTS]
    ]
    note = "From the slopes of β, so for small changes only."
    if not result._approximate:
        note += " ± is one standard error."
    if rest := problem.dimension - len(rows):
        note += f" Not listed: {counted(rest, 'input')}, discrete, conditional or of less effect."
    return Table(["Input", "Mean up by 1 SD", "SD up by 10%"], rows, "The change in β", note)


def partial_factors(result: Result, fractiles: Mapping[str, float] | None) -> list[Table]:
    """A table for each of the largest modes."""
    if not fractiles:
        return []
    heads = ["Input", "Fractile", "Charac\N{SOFT HYPHEN}teristic", "Design", "Factor"]
    note = (
        "Design over characteristic value for a load, and the inverse for a resistance. They "
        "hold at this mode's own β, not at a target. An input that plays no part has none."
    )
    return [
        Table(heads, partial_factor_rows(result, fractiles, i), f"Partial factors, mode {i}", note)
        for i in range(1, len(result.modes[:MOST_MODES]) + 1)
    ]
