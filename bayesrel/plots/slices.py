"""Where the structure fails, on a line or a plane through its inputs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Surrogate
from bayesrel.core.intervals import Z95
from bayesrel.plots import style
from bayesrel.plots.style import BLUE, GREY, INK, RED, NothingToPlotError
from bayesrel.plots.views import GRID, View, view_of
from bayesrel.results.result import Result
from bayesrel.results.view import outputs_of
from bayesrel.text.formats import short

_MOST_POINTS = 1500
_FAILING = "#f6cdbd"


def limit_state(
    result: Result,
    ax: Axes | None = None,
    *,
    inputs: Sequence[str] | None = None,
    mode: int | None = None,
) -> Axes:
    """The learned limit state, its uncertainty and the runs; without a surrogate, the failures.

    Args:
        inputs: The one or two inputs to show. By default they are the most important or, if
            importance is spread over many, the slice points at the design point.
        mode: The mode, from 1, through whose design point the slice passes, and whose
            inputs it shows. By default it passes through the first, and all modes have a say.
    """
    view = view_of(style.checked(result), inputs, mode)
    surrogate, plane = result._estimate.surrogate, len(view.grids) == 2
    if surrogate is None and not len(result.failure_samples):
        raise NothingToPlotError("this study has neither a surrogate nor failure samples to show")
    ax = style.axes(ax)
    if surrogate is None:
        (_scatter if plane else _histogram)(result, view, ax)
    else:
        (_contours if plane else _curve)(result, surrogate, view, ax)
    if plane:
        _landmarks(result, view, ax)
    for which, title, grid, by_factors in zip(
        "xy", view.titles, view.grids, view.logarithmic, strict=False
    ):
        ax.set(**{f"{which}label": style.label(title, 50), f"{which}lim": (grid[0], grid[-1])})
        if by_factors:
            ax.set(**{f"{which}scale": "log"})
            axis = getattr(ax, f"{which}axis")
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if grid[-1] < 300 * grid[0] else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
            axis.set_minor_formatter(NullFormatter())
    style.legend(ax, 4 if plane else 3)
    return ax


def _contours(result: Result, surrogate: Surrogate, view: View, ax: Axes) -> None:
    u = result._problem.to_standard(view.nodes())
    margin = np.nan_to_num(surrogate.smooth(u)).clip(-1e100, 1e100).reshape(GRID, GRID)
    if margin.min() < 0:
        ax.contourf(*view.grids, margin, [2 * margin.min(), 0], colors=_FAILING)
    # The coverage is nearly a step. Its probit is smooth, until it is lost to rounding.
    probit = np.ma.masked_outside(ndtri(surrogate.coverage(u)).reshape(GRID, GRID), -8, 8)
    for name, field, levels, dashes in (
        ("limit state", margin, [0], "-"),
        ("95% band", probit, [-Z95, Z95], ":"),
    ):
        if crossed := [level for level in levels if field.min() < level < field.max()]:
            ax.contour(*view.grids, field, crossed, colors=RED, linewidths=1.1, linestyles=dashes)
            ax.plot([], [], dashes, color=RED, lw=1.1, label=name)
    _runs(result, surrogate, view, ax)


def _curve(result: Result, surrogate: Surrogate, view: View, ax: Axes) -> None:
    problem, grid = result._problem, view.grids[0]
    u = problem.to_standard(view.nodes())
    height = ax.get_xaxis_transform()
    name = "probability that it fails"
    ax.fill_between(grid, surrogate.coverage(u), transform=height, color=_FAILING, lw=0, label=name)
    predicted = outputs_of(problem, surrogate.median(u))
    ax.plot(grid, predicted, color=BLUE, lw=1.2, label="predicted g")
    ax.axhline(problem.threshold, color=RED, lw=1, ls="--", label="threshold")
    ax.set(ylabel=style.label(problem._labelled("g")), ylim=ax.get_ylim())
    _runs(result, surrogate, view, ax)


def _scatter(result: Result, view: View, ax: Axes) -> None:
    crashes = np.array([list(crash.inputs.values()) for crash in result.crashes])
    for name, points, marker, colour in (
        ("failure samples", result.failure_samples, ".", RED),
        ("crashed runs", crashes, "x", GREY),
    ):
        if len(points):
            x, y = view.places(points[:: -(-len(points) // _MOST_POINTS)]).T
            ax.plot(x, y, marker, color=colour, ms=3.5, alpha=0.5, label=name, rasterized=True)


def _histogram(result: Result, view: View, ax: Axes) -> None:
    samples, edges = view.places(result.failure_samples)[:, 0], view.grids[0][::5]
    shares = np.histogram(samples, edges)[0] / len(samples)
    ax.stairs(shares, edges, fill=True, color=RED, label="failure samples")
    ax.axvline(_medians(result, view)[0], color=INK, lw=1, ls="--", label="median")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(ylabel="share of the failures")


def _runs(result: Result, surrogate: Surrogate, view: View, ax: Axes) -> None:
    """The runs, fainter the farther they lie off the slice."""
    problem = result._problem
    margins = result._system_margin(surrogate.margins)
    places = view.places(problem.to_physical(surrogate.points))
    distance = np.linalg.norm(surrogate.points - problem.to_standard(view.inputs(places)), axis=1)
    alpha = 0.35 + 0.65 * np.exp(-(distance**2) / 2)
    if len(view.grids) == 1:  # a crash is drawn at the threshold
        places = np.column_stack([places, outputs_of(problem, np.nan_to_num(margins))])
    for name, chosen, marker, colour, size in (
        ("safe run", margins > 0, "o", BLUE, 17),
        ("failing run", margins <= 0, "s", RED, 17),
        ("crashed run", np.isnan(margins), "X", INK, 36),
    ):
        if chosen.any():
            x, y = places[chosen].T
            ax.scatter(x, y, s=size, c=colour, marker=marker, alpha=alpha[chosen], lw=0)
            ax.plot([], [], marker, color=colour, ms=size**0.5, mew=0, label=name)


def _landmarks(result: Result, view: View, ax: Axes) -> None:
    ax.plot(*_medians(result, view), "+", color=INK, ms=11, mew=1.5, label="medians")
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for number, mode in enumerate(result.modes[:10], 1):
        x, y = view.places(np.array([mode.design_point]))[0]
        name = "design point" * (number == 1)
        ax.plot(x, y, "*", color=INK, mec="white", mew=0.8, ms=14, label=name, zorder=5)
        if len(result.modes) > 1:
            ax.annotate(
                str(number),
                (x, y),
                (7, 7),
                textcoords="offset points",
                weight="bold",
                path_effects=halo,
            )


def _medians(result: Result, view: View) -> Floats:
    problem = result._problem
    return np.asarray(view.places(problem.to_physical(np.zeros((1, problem.dimension))))[0])
