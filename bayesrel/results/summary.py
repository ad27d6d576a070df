"""A result in words. Plain ASCII, so that any console and log file can show it."""

import math
from collections.abc import Callable, Sequence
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
    return "\n\n".join(blocks)


def _headline(result: "Result") -> list[tuple[str, str]]:
    p, (low, high) = result.probability, result.interval
    if p > 0:
        odds = f"  (about 1 in {spoken(1 / p)})" if p < 0.1 else ""
        rows = [("Probability of failure", f"{probability(p)}{odds}")]
    else:
        rows = [("Probability of failure", "no failure was found, which does not make it zero")]
    rows.append(("95% interval", f"{probability(low)} to {probability(high)}"))
    if math.isfinite(result.beta):
        rows.append(("Reliability index", f"{result.beta:.2f}"))
    elif p == 0 and 0 < high < 0.5:
        rows.append(("Reliability index", f"above {-ndtri(high):.2f}"))
    if p > 0 and math.isfinite(result.cov):
        rows.append(("Error (CoV)", percent(result.cov)))
        if result.surrogate_interval:
            ends = " to ".join(map(probability, result.surrogate_interval))
            rows.append(("  sampling alone", percent(result.sampling_cov)))
            rows.append(("  surrogate alone", f"{ends} (95% interval)"))
        if result.model_allowance:
            ends = " to ".join(map(probability, result.model_allowance))
            rows.append(("  its form alone", f"{ends} (an allowance)"))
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
    weight = {name: sum(mode.share * mode.importance[name] for mode in shown) for name in names}
    chosen = sorted(names, key=lambda name: -weight[name])[:_MOST_INPUTS]
    rows = [
        ["", *(f"mode {number}" for number in range(1, len(shown) + 1))],
        ["share", *(percent(mode.share) for mode in shown)],
    ]
    if any(mode.location for mode in shown):
        rows.append(["location", *(str(mode.location or "") for mode in shown)])
    for name in sorted(chosen, key=names.index):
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


def _rest(count: int, noun: str) -> str:
    return f"\nand {count} lesser {noun}{'s' * (count > 1)}" if count > 0 else ""


def _labelled(rows: Sequence[tuple[str, str]]) -> str:
    return "\n".join(wrapped(text, label.ljust(_LABEL_WIDTH)) for label, text in rows)
