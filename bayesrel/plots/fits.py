"""The probability plot of an input that was fitted to data."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayesrel.inputs.fitting import Fitted
from bayesrel.plots import style
from bayesrel.results.fits import plotting_positions

_TICKS = (1e-4, 0.01, 0.1, 0.5, 0.9, 0.99, 1 - 1e-4)


def probability_plot(name: str, fit: Fitted, ax: Axes | None = None) -> Axes:
    """The data on normal paper, with the family in use and the others that are plausible."""
    ax, (x, z) = style.axes(ax), plotting_positions(fit)
    reach = max(float(ndtri(_TICKS[-1])), z[-1]) + 0.1
    along = np.linspace(-reach, reach, 200)
    rivals = [family for family in fit._plausible() if family != fit.family]
    curves = [fit._value(along, family) for family in (fit.family, *rivals)]
    ax.plot(x, z, "o", color=style.INK, markersize=4, label="data", zorder=4)
    ax.plot(curves[0], along, color=style.BLUE, linewidth=2, label=f"{fit.family} (used)", zorder=3)
    for family, curve, colour in zip(rivals, curves[1:], style.SERIES[1:], strict=False):
        ax.plot(curve, along, "--", color=colour, linewidth=1.2, label=family)
    # The tails of a few values reach so far that the data would shrink to a dot.
    span = x[-1] - x[0]
    low = max(min(np.min(curves), x[0]), x[0] - 2 * span) - span / 20
    high = min(max(np.max(curves), x[-1]), x[-1] + 2 * span) + span / 20
    ax.set(xlim=(low, high), ylim=(-reach, reach))
    ax.set(xlabel=style.label(name, 50), ylabel="probability of a lower value")
    ax.set_yticks(ndtri(_TICKS), [f"{100 * p:g}%" for p in _TICKS])
    ax.grid(color="0.92")
    style.legend(ax)
    return ax
