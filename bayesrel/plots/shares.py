"""Bars for the failure modes, and for the inputs that drive them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayesrel.plots import style
from bayesrel.plots.style import GREY, SERIES, NothingToPlotError
from bayesrel.results.inputs import ranked_inputs
from bayesrel.results.records import Mode
from bayesrel.results.result import Result
from bayesrel.results.summary import MOST_MODES
from bayesrel.text.formats import percent, short

MOST_BARS = 10


def modes(result: Result, ax: Axes | None = None) -> Axes:
    """Each failure mode's share of the probability."""
    shares = [(f"mode {i}", mode.share) for i, mode in enumerate(_found_modes(result), 1)]
    return share_bars(ax, shares, result.probability, SERIES[:MOST_MODES])


def share_bars(
    ax: Axes | None, parts: Sequence[tuple[str, float]], probability: float, colours: Sequence[str]
) -> Axes:
    """A bar for each of the leading parts of a probability, and one for the rest."""
    bars = list(parts[:MOST_BARS])
    if rest := parts[MOST_BARS:]:
        bars.append((f"{len(rest):,} more", sum(share for _, share in rest)))
    names, shares = zip(*bars, strict=True)
    ax = style.axes(ax, 0.9 + 0.36 * len(bars))
    colours = [*colours, *[GREY] * len(bars)][: len(bars)]
    drawn = ax.barh(range(len(bars)), shares, 0.65, color=colours, tick_label=names)
    texts = [f"{percent(share)}  ({short(share * probability)})" for share in shares]
    ax.bar_label(drawn, texts, padding=4, fontsize="small")
    _share_axis(ax, "share of the probability of failure", max(shares), 1.35)
    return ax


def importance(result: Result, ax: Axes | None = None) -> Axes:
    """The importance of the leading inputs in each of the four largest modes."""
    found = _found_modes(result)[:MOST_MODES]
    ranked = ranked_inputs(result)
    leading = ranked if len(ranked) <= MOST_BARS + 1 else ranked[:MOST_BARS]
    rest = ranked[len(leading) :]
    names = [*map(style.label, leading), *[f"the other {len(rest)}"] * bool(rest)]
    height = 1.0 + 0.25 * (len(found) > 1) + (0.16 + 0.1 * len(found)) * len(names)
    ax, thickness, largest = style.axes(ax, height), 0.75 / len(found), 0.0
    for i, mode in enumerate(found):
        shares = [mode.importance[name] for name in leading]
        shares += [sum(mode.importance[name] for name in rest)] * bool(rest)
        places = np.arange(len(names)) + (i - (len(found) - 1) / 2) * thickness
        name = f"mode {i + 1} ({percent(mode.share)})"
        drawn = ax.barh(places, shares, thickness, color=SERIES[i], label=name)
        if len(found) < 3:
            ax.bar_label(drawn, [f"{s:.0%}" for s in shares], padding=3, fontsize="small")
        largest = max(largest, *shares)
    ax.set_yticks(range(len(names)), names)
    _share_axis(ax, "importance", largest, 1.12)
    if len(found) > 1:
        style.legend(ax, 2 if len(found) > 3 else 3)
    return ax


def _found_modes(result: Result) -> tuple[Mode, ...]:
    if not style.checked(result).modes:
        raise NothingToPlotError("this study found no failure mode")
    return result.modes


def _share_axis(ax: Axes, title: str, largest: float, room: float) -> None:
    ax.yaxis.set_inverted(True)
    ax.set(xlabel=title, xlim=(0, (largest or 1) * room))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(1, ax.get_xlim()[1])])
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.tick_params(axis="y", length=0)
