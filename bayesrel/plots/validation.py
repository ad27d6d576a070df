"""How well the surrogate predicts runs that it was not shown."""

import numpy as np
from matplotlib.axes import Axes

from bayesrel.core.intervals import Z95
from bayesrel.plots import style
from bayesrel.plots.style import BLUE, GREY, RED, SERIES, NothingToPlotError
from bayesrel.results.result import Result

_MOST_NAMED = 5


def leave_one_out(result: Result, ax: Axes | None = None) -> Axes:
    """Each run against its prediction from all the others, with 95% bars.

    The values are on the surrogate's own scale, each margin divided by its largest.
    """
    surrogate = style.checked(result)._estimate.surrogate
    if surrogate is None:
        raise NothingToPlotError(f"this study of {result.method!r} has no surrogate to check")
    observed, mean, sd = surrogate.leave_one_out()
    scale = np.abs(observed).max(axis=0, initial=1e-300)
    observed, mean, reach = observed / scale, mean / scale, Z95 * sd / scale
    missed = np.abs(observed - mean) > reach
    ax, names = style.axes(ax), result._component_names or ()
    apart = 1 < len(names) <= _MOST_NAMED
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    ax.axhline(0, color="0.88", lw=0.8, zorder=0)
    ax.axvline(0, color="0.88", lw=0.8, zorder=0)
    for j, (x, y, half) in enumerate(zip(observed.T, mean.T, reach.T, strict=True)):
        colour = SERIES[j] if apart else BLUE
        name = style.label(names[j]) if apart else "prediction and its 95% range" * (j == 0)
        ax.vlines(x, y - half, y + half, color=colour, alpha=0.4, lw=1)
        ax.plot(x, y, "o", color=colour, ms=3.5, label=name)
    outside = f"outside the range: {missed.sum()} of {missed.size}"
    ax.plot(observed[missed], mean[missed], "o", color=RED, mfc="none", ms=8, label=outside)
    low, high = min(observed.min(), 0), max(observed.max(), 0)
    pad = 0.2 * (high - low) or 1
    ax.set(
        xlabel="margin found by the run (scaled; below 0 fails)",
        ylabel="margin predicted without it",
        ylim=(max(min(low, mean.min()), low - 5 * pad) - pad, min(max(high, mean.max()), 2) + pad),
    )
    style.legend(ax)
    return ax
