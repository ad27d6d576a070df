"""A result in words. Plain ASCII, so that any console and log file can show it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from scipy.special import ndtri

from bayesrel.text.formats import counted, percent, probability, quantity, spoken, table, wrapped

if TYPE_CHECKING:
    from bayesrel.results.records import Mode
    from bayesrel.results.result import Result

Rows = list[tuple[str, str]]  # a label and its text

MOST_MODES = 4  # that a summary, a plot or a report shows in full
_MOST_INPUTS, _MOST_PLACES = 8, 8
_LABEL_WIDTH = 24


def summary(result: "Result") -> str:
    rows = answer_rows(result)
    if others := result._approximations:
        indices = ", ".join(f"{name} {beta:.2f}" for name, (_, beta) in others.items())
        rows.append(("Approximate indices", indices))
    rows += [runs_row(result), ("Method", f"{result.method}, seed {result.seed}")]
    blocks = [headline(rows, result.converged, result.stop_reason, result.warnings)]
    if shares_by_place(result):
        blocks.append(_places(result))
    if result.modes:
        blocks.append(_modes(result.modes, result._problem._labelled))
    if result.modes and result.sensitivities:
        blocks.append(_sensitivities(result))
    return "\n\n".join(blocks)


def one_line(result: "Result") -> str:
    low, high = result.interval
    if result._bound_only:
        answer = f"no estimate (below {high:.3g})"
    elif not result._approximate:
        answer = f"{result.probability:.3g} ({low:.3g} to {high:.3g})"
    elif result._estimate.design_points:
        answer = f"{result.probability:.3g} (an approximation)"
    else:
        answer = "no design point"
    state = standing(result.evaluations, result.converged, result.warnings)
    return f"<Result: {answer}, {result.method}, {state}>"


def standing(runs: int, converged: bool, warnings: Sequence[str]) -> str:
    """40 runs, not converged, with warnings."""
    doubts = ("" if converged else "not converged", "with warnings" if warnings else "")
    return ", ".join([counted(runs, "run"), *filter(None, doubts)])


def headline(rows: Rows, converged: bool, reason: str, warnings: Sequence[str]) -> str:
    """The rows, then how the study ended, then its warnings."""
    rows = [*rows, ("Converged" if converged else "NOT CONVERGED", reason)]
    lines = [wrapped(text, f"{label} ".ljust(_LABEL_WIDTH)) for label, text in rows]
    if warnings:
        lines += ["", *(wrapped(warning, "Warning: ") for warning in warnings)]
    return "\n".join(lines)


def answer_rows(result: "Result") -> Rows:
    """The probability, its interval, and then whatever else is known of it."""
    if result._approximate:
        return _approximation(result)
    return _bound(result) if result._bound_only else _estimate(result)


def runs_row(result: "Result") -> tuple[str, str]:
    text = f"{result.evaluations:,}"
    if result.reused:
        text += f"; {result.reused:,} reused from the store"
    if result.crashes:
        text += f"{'; in all,' if result.reused else ', of which'} {len(result.crashes):,} crashed"
    return "Model runs", text


def has_field(result: "Result") -> bool:
    return any(place.label for place in result.locations)


def shares_by_place(result: "Result") -> list[tuple[str, float]]:
    """The share of failures that each place of a field governs, or that each component fails in."""
    if result._bound_only:
        return []
    if has_field(result):
        return [(str(place), place.share) for place in result.locations]
    return sorted(result.component_shares.items(), key=lambda item: -item[1])


def partial_factor_rows(
    result: "Result", fractiles: Mapping[str, float], mode: int = 1
) -> list[list[str]]:
    """The input, its fractile, its characteristic and design values, and the factor."""
    problem, design = result._problem, result.modes[mode - 1].design_point
    return [
        [
            problem._labelled(name),
            f"{100 * fractiles[name]:g}%",
            quantity(problem._inputs.fractile(name, fractiles[name])),
            quantity(design[name]),
            "none" if math.isnan(factor) else f"{factor:.3f}",
        ]
        for name, factor in result.partial_factors(fractiles, mode=mode).items()
    ]


def partial_factors_text(result: "Result", fractiles: Mapping[str, float]) -> str:
    """A table for the largest mode; nothing if there is no mode or no fractile."""
    if not (result.modes and fractiles):
        return ""
    heads = ["", "fractile", "characteristic", "design", "factor"]
    title = f"Partial factors of mode 1, at its reliability index of {result.modes[0].beta:.2f}"
    return f"{title}\n{table([heads, *partial_factor_rows(result, fractiles)])}"


def _probability(p: float) -> tuple[str, str]:
    odds = f"  (about 1 in {spoken(1 / p)})" if 0 < p < 0.1 else ""
    return "Probability of failure", f"{probability(p)}{odds}"


def _approximation(result: "Result") -> Rows:
    if not result._estimate.design_points:
        return [("Probability of failure", "not known, since no design point was found")]
    doubt = (
        f"none: {result.method.upper()} is an approximation, and leaves out any failure mode that "
        "its searches did not come to"
    )
    beta = f"{result.beta:.2f}"
    return [_probability(result.probability), ("Interval", doubt), ("Reliability index", beta)]


def _bound(result: "Result") -> Rows:
    high, found = result.interval[1], "no failure was found, which does not make it zero"
    if result._has_failed_run:
        found = "not known: some runs failed, but they gave no estimate"
    rows = [("Probability of failure", found)]
    if result._estimate.surrogate is None:
        rows.append(("95% interval", f"0 to {probability(high)}"))
    else:
        rows.append(("Upper bound", f"{probability(high)}, a yardstick and no confidence bound"))
    if 0 < high < 0.5:
        rows.append(("Reliability index", f"above {-ndtri(high):.2f}"))
    return rows


def _estimate(result: "Result") -> Rows:
    rows = [_probability(result.probability)]
    rows.append(("95% interval", " to ".join(map(probability, result.interval))))
    if math.isfinite(result.beta):
        rows.append(("Reliability index", f"{result.beta:.2f}"))
    if math.isfinite(result.cov):
        rows.append(("Error (CoV)", _cov(result.cov)))
        if result.surrogate_interval:
            ends = " to ".join(map(probability, result.surrogate_interval))
            rows.append(("  sampling alone", _cov(result.sampling_cov)))
            rows.append(("  surrogate alone", f"{ends} (95% interval)"))
        if result.model_allowance:
            ends = " to ".join(map(probability, result.model_allowance))
            rows.append(("  its form alone", f"{ends} (an allowance)"))
    return rows


def _cov(cov: float) -> str:
    return percent(cov) if cov <= 1 else "over 100%"


def _places(result: "Result") -> str:
    noun, verb = ("location", "governs") if has_field(result) else ("component", "fails in")
    shares, rows = shares_by_place(result), [(noun.capitalize(), verb)]
    rows += [(name, f"{percent(share)} of failures") for name, share in shares[:_MOST_PLACES]]
    return table(rows) + _rest(len(shares) - _MOST_PLACES, noun)


def _modes(modes: Sequence["Mode"], with_units: Callable[[str], str]) -> str:
    shown, names = modes[:MOST_MODES], list(modes[0].design_point)
    rows = [
        ["", *(f"mode {number}" for number in range(1, len(shown) + 1))],
        ["share", *(percent(mode.share) for mode in shown)],
    ]
    if any(mode.location for mode in shown):
        rows.append(["location", *(str(mode.location or "") for mode in shown)])
    for name in _leading(names, shown):
        cells = [
            f"{quantity(mode.design_point[name])} {f'({mode.importance[name]:.0%})':>6}"
            for mode in shown
        ]
        rows.append([with_units(name), *cells])
    return (
        "Failure modes: the most likely failing inputs, with the importance of each\n"
        + table(rows)
        + _rest(len(names) - _MOST_INPUTS, "input")
        + _rest(len(modes) - MOST_MODES, "mode")
    )


def _leading(names: Sequence[str], modes: Sequence["Mode"]) -> list[str]:
    """The inputs that matter most in these modes, in their own order."""
    weight = {name: sum(mode.share * mode.importance[name] for mode in modes) for name in names}
    return sorted(sorted(names, key=lambda name: -weight[name])[:_MOST_INPUTS], key=names.index)


def _sensitivities(result: "Result") -> str:
    def cell(found: Mapping[str, float], key: str) -> str:
        error = found[f"{key}_error"]
        return quantity(found[key], 3) + ("" if math.isnan(error) else f" +- {quantity(error, 1)}")

    rows = [("", "per unit of mean", "per unit of sd")]
    for name in _leading(list(result.sensitivities), result.modes[:MOST_MODES]):
        found = result.sensitivities[name]
        rows.append((result._problem._labelled(name), cell(found, "mean"), cell(found, "sd")))
    errors = "" if result._approximate else ", with standard errors"
    return f"Sensitivities: the change in the reliability index{errors}\n{table(rows)}"


def _rest(count: int, noun: str) -> str:
    return f"\nand {counted(count, f'lesser {noun}')}" if count > 0 else ""
