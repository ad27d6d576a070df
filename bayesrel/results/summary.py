"""A result in words. Plain ASCII, so that any console and log file can show it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from scipy.special import ndtri

from bayesrel.text.formats import percent, probability, quantity, spoken, table, wrapped

if TYPE_CHECKING:
    from bayesrel.results.records import Mode
    from bayesrel.results.result import Result

_LABEL_WIDTH = 24
_MOST_MODES, _MOST_INPUTS, _MOST_COMPONENTS = 4, 8, 8


def summary(result: "Result") -> str:
    blocks = [_labelled(_headline(result))]
    if result.warnings:
        blocks.append("\n".join(wrapped(warning, "Warning: ") for warning in result.warnings))
    if any(place.label for place in result.locations):
        blocks.append(_locations(result))
    elif result.component_shares:
        blocks.append(_components(result))
    if result.modes:
        blocks.append(_modes(result.modes, result._problem._labelled))
    if result.modes and result.sensitivities:
        blocks.append(_sensitivities(result))
    return "\n\n".join(blocks)


def partial_factors_text(result: "Result", fractiles: Mapping[str, float]) -> str:
    """A table for the largest mode; nothing if there is no mode or no fractile."""
    if not (result.modes and fractiles):
        return ""
    mode, problem = result.modes[0], result._problem
    rows: list[tuple[str, ...]] = [("", "fractile", "characteristic", "design", "factor")]
    for name, factor in result.partial_factors(fractiles).items():
        values = (problem._inputs.fractile(name, fractiles[name]), mode.design_point[name])
        cells = (f"{fractiles[name]:g}", *map(quantity, values))
        rows.append((problem._labelled(name), *cells, f"{factor:.3f}".replace("nan", "-")))
    return f"Partial factors of mode 1, at its reliability index of {mode.beta:.2f}\n{table(rows)}"


def _probability(p: float) -> tuple[str, str]:
    odds = f"  (about 1 in {spoken(1 / p)})" if 0 < p < 0.1 else ""
    return "Probability of failure", f"{probability(p)}{odds}"


def _approximation(result: "Result") -> list[tuple[str, str]]:
    if not result._estimate.design_points:
        return [("Probability of failure", "not known, since no design point was found")]
    doubt = (
        f"none: {result.method.upper()} is an approximation, and leaves out any failure mode that "
        "its searches did not come to"
    )
    beta = f"{result.beta:.2f}"
    return [_probability(result.probability), ("Interval", doubt), ("Reliability index", beta)]


def _bound(result: "Result") -> list[tuple[str, str]]:
    high = result.interval[1]
    rows = [("Probability of failure", "no failure was found, which does not make it zero")]
    rows.append(("95% interval", f"0 to {probability(high)}"))
    if 0 < high < 0.5:
        rows.append(("Reliability index", f"above {-ndtri(high):.2f}"))
    return rows


def _estimate(result: "Result") -> list[tuple[str, str]]:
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


def _headline(result: "Result") -> list[tuple[str, str]]:
    if result._approximate:
        rows = _approximation(result)
    else:
        rows = (_bound if result.probability == 0 or result._extrapolated else _estimate)(result)
    if others := result._approximations:
        indices = ", ".join(f"{name} {beta:.2f}" for name, (_, beta) in others.items())
        rows.append(("Approximate indices", indices))
    crashed = f", of which {len(result.crashes):,} gave no value" if result.crashes else ""
    reused = f"; {result.reused:,} reused from the store" if result.reused else ""
    rows.append(("Model runs", f"{result.evaluations:,}{crashed}{reused}"))
    rows.append(("Method", f"{result.method}, seed {result.seed}"))
    rows.append(("Converged" if result.converged else "NOT CONVERGED", result.stop_reason))
    return rows


def _components(result: "Result") -> str:
    shares = sorted(result.component_shares.items(), key=lambda item: -item[1])
    rows = [("Component", "fails in")]
    rows += [(name, f"{percent(share)} of failures") for name, share in shares[:_MOST_COMPONENTS]]
    return table(rows) + _rest(len(shares) - _MOST_COMPONENTS, "component")


def _locations(result: "Result") -> str:
    rows = [("Location", "governs")]
    places = result.locations
    rows += [(str(at), f"{percent(at.share)} of failures") for at in places[:_MOST_COMPONENTS]]
    return table(rows) + _rest(len(places) - _MOST_COMPONENTS, "location")


def _modes(modes: Sequence["Mode"], with_units: Callable[[str], str]) -> str:
    shown, names = modes[:_MOST_MODES], list(modes[0].design_point)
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
        + _rest(len(modes) - _MOST_MODES, "mode")
    )


def _leading(names: Sequence[str], modes: Sequence["Mode"]) -> list[str]:
    """The inputs that matter most in these modes, in their own order."""
    weight = {name: sum(mode.share * mode.importance[name] for mode in modes) for name in names}
    return sorted(sorted(names, key=lambda name: -weight[name])[:_MOST_INPUTS], key=names.index)


def _sensitivities(result: "Result") -> str:
    def cell(found: Mapping[str, float], key: str) -> str:
        error = found[f"{key}_error"]
        return quantity(found[key], 3) + (f" +- {quantity(error, 1)}" if error >= 0 else "")

    rows = [("", "per unit of mean", "per unit of sd")]
    for name in _leading(list(result.sensitivities), result.modes[:_MOST_MODES]):
        found = result.sensitivities[name]
        rows.append((result._problem._labelled(name), cell(found, "mean"), cell(found, "sd")))
    errors = "" if result._approximate else ", with standard errors"
    return f"Sensitivities: the change in the reliability index{errors}\n{table(rows)}"


def _rest(count: int, noun: str) -> str:
    return f"\nand {count} lesser {noun}{'s' * (count > 1)}" if count > 0 else ""


def _labelled(rows: Sequence[tuple[str, str]]) -> str:
    return "\n".join(wrapped(text, label.ljust(_LABEL_WIDTH)) for label, text in rows)
