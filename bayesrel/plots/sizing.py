"""The probability against a parameter: a sizing chart, or a fragility curve."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr

from bayesrel.core.checks import number, shown
from bayesrel.decisions.curve import Sweep
from bayesrel.plots import style
from bayesrel.plots.style import BLUE, INK, RED
from bayesrel.text.formats import quantity

_POINTS = 200


def sweep(curve: Sweep, ax: Axes | None = None, *, beta: float | None = None) -> Axes:
    """What `bayesrel.sweep` returns, with its 95% band, and the value that meets a target β."""
    if not isinstance(curve, Sweep):
        raise TypeError(f"expected what bayesrel.sweep returns, not {shown(curve)}")
    target = [] if beta is None else [float(ndtr(-number("beta", beta, -10, 10)))]
    values = np.linspace(*curve._bounds, _POINTS)
    p, (low, high) = curve.probability(values), curve.interval(values)
    seen = np.concatenate([p[p > 0], high[high > 0], target, [] if high.any() else [1e-10]])
    ax = style.axes(ax)
    style.band(ax, values, low.clip(seen.min() / 100), high)
    ax.plot(values, np.where(p > 0, p, np.nan), color=BLUE, label="estimate")
    if target:
        ax.axhline(target[0], color=RED, lw=1, ls="--", label=f"β = {beta:g}")
        with suppress(ValueError):  # no crossing, or several
            value = curve.solve(beta=beta)
            ax.plot(value, target[0], "o", color=INK, ms=5, label=f"at {quantity(value)}")
    style.probability_axis(ax, "y", seen.min(), seen.max())
    ax.set(
        xlabel=style.label(curve._label, 50), ylabel="probability of failure", xlim=curve._bounds
    )
    style.legend(ax, 4)
    return ax
