"""The probability against runs, against the threshold, and between methods."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesrel.core.checks import shown
from bayesrel.core.intervals import interval_from_cov
from bayesrel.decisions.comparison import Comparison
from bayesrel.plots import style
from bayesrel.plots.style import BLUE, GREY, INK, RED, SERIES, NothingToPlotError
from bayesrel.results.result import Result
from bayesrel.text.formats import short

# Early guesses can be off by many powers of ten, and would flatten what matters.
_DECADES_SHOWN = 3


def history(result: Result, ax: Axes | None = None) -> Axes:
    """The estimate and its 95% interval against the number of runs."""
    steps = style.checked(result).history
    p, (low, high) = result.probability, result.interval
    rows = [(step.evaluations, step.probability, *step.interval) for step in steps]
    if result._approximate:  # it has no interval
        rows, low, high = [(*row[:2], row[1], row[1]) for row in rows], p, p
    elif result._bound_only:  # and this no estimate
        rows, p = [(runs, 0.0, 0.0, bound) for runs, _, _, bound in rows], 0.0
    rows = [row for row in rows if row[3] > 0]  # the others have no place on a logarithmic axis
    counts, estimates, lows, highs = np.array([*rows, (result.evaluations, p, low, high)]).T
    values = np.concatenate([estimates, lows, highs])
    values = values[(values > 0) & np.isfinite(values)]
    if len(values) == 0 or (result._approximate and p == 0):
        raise NothingToPlotError("this study has no history of estimates")
    ax = style.axes(ax)
    reach, centre = 10.0**_DECADES_SHOWN, p or high or values.min()
    bottom = min(max(values.min(), centre / reach), low or centre / 10)
    # A sampler has nothing but an upper bound until it first finds a failure.
    top = max(values.max() if (estimates == 0).any() else min(values.max(), centre * reach), high)
    if not result._approximate:
        style.band(ax, counts, lows.clip(bottom / reach), highs)
    if estimates.any():
        found = np.where(estimates > 0, estimates, np.nan)
        ax.plot(counts, found, ".-" if len(rows) < 60 else "-", color=BLUE, ms=4, label="estimate")
    if p > 0:
        ax.plot(counts[[-1, -1]], [low or bottom / reach, high], color=INK)
        ax.plot(counts[-1], p, "o", color=INK, ms=5, label=f"result, {short(p)}")
    else:
        bound = f"upper bound, {short(high)}"
        ax.plot(counts, highs, color=BLUE, lw=1)
        ax.plot(counts[-1], high, "v", color=INK, label=bound)
    style.probability_axis(ax, "y", bottom, top)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="model runs", ylabel="probability of failure", xlim=(0, None))
    style.legend(ax)
    return ax


def exceedance(result: Result, ax: Axes | None = None) -> Axes:
    """The probability of failure, with a 95% band, had the threshold been another."""
    curve = style.checked(result).curve
    if curve is None or len(curve.thresholds) < 2:
        raise NothingToPlotError(
            f"this study of {result.method!r} has no exceedance curve; 'sus', 'mc' and the default "
            "method give one for a single margin or field"
        )
    ax, problem = style.axes(ax), result._problem
    # The commonest events can lie far out in g, and are of no interest.
    kept = (curve.probabilities <= 0.9) | (np.arange(len(curve.thresholds)) < 2)
    levels, p = curve.thresholds[kept], curve.probabilities[kept]
    covs = np.nan_to_num(curve.covs[kept]).clip(0, 10)
    lows, highs = np.array([interval_from_cov(*pair) for pair in zip(p, covs, strict=True)]).T
    style.band(ax, levels, lows, highs)
    ax.plot(levels, p, color=BLUE, label="estimate")
    ax.axvline(problem.threshold, color=RED, lw=1, ls="--", label="the study's threshold")
    if result.probability > 0:
        ax.plot(problem.threshold, result.probability, "o", color=INK, ms=5)
    style.probability_axis(ax, "y", lows.min(), highs.max())
    sign = "≤" if problem.fails == "below" else "≥"
    unit = f" ({style.label(unit)})" if (unit := problem.units.get("g", "")) else ""
    ax.set(xlabel=f"threshold t{unit}", ylabel=f"probability that g {sign} t")
    style.legend(ax)
    return ax


def comparison(compared: Comparison, ax: Axes | None = None) -> Axes:
    """Each study of `bayesrel.compare`: its estimate against the runs that it took."""
    if not isinstance(compared, Comparison):
        raise TypeError(f"expected what bayesrel.compare returns, not {shown(compared)}")
    ax = style.axes(ax)
    found = [r.probability for row in compared for r in row.results if r.probability > 0]
    found += [compared.reference] if compared.reference else []
    low, high = min(found, default=1e-3), max(found, default=1.0)
    floor = low / max((high / low) ** 0.15, 1.5)
    for i, row in enumerate(compared):
        costs, estimates = np.array([(r.evaluations, r.probability) for r in row.results]).T
        missed, colour = estimates == 0, SERIES[i % len(SERIES)]
        name = style.label(row.method) + f" ({missed.sum()} found none)" * bool(missed.any())
        marker = "osDP^"[i % 5]
        ax.plot(costs[~missed], estimates[~missed], marker, color=colour, alpha=0.7, label=name)
        if missed.any():
            ax.plot(costs[missed], np.full(missed.sum(), floor), "v", color=colour, mfc="none")
            low = floor
    if compared.reference:
        ax.axhline(compared.reference, color=GREY, lw=1, ls="--", label="reference")
    costs = np.array([max(r.evaluations, 1) for row in compared for r in row.results])
    ax.set(xscale="log", xlim=(costs.min() / 4, costs.max() * 4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    style.probability_axis(ax, "y", low, high)
    ax.set(xlabel="model runs", ylabel="probability of failure")
    style.legend(ax)
    return ax
