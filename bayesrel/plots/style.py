"""What the plots share: colours, new axes, and labels that stay plain text."""

import io
import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from bayesrel.core.checks import shown
from bayesrel.results.result import Result
from bayesrel.text.formats import short

# Told apart with any kind of colour vision.
BLUE, RED, GREY, INK = "#0b6aa8", "#c8451b", "#7b8590", "#1c2530"
SERIES = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", GREY)
WIDTH, HEIGHT = 5.6, 3.9


class NothingToPlotError(ValueError):
    """The result does not hold what this plot shows."""


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it even if pyplot was never imported."""
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def axes(ax: Axes | None, height: float = HEIGHT) -> Axes:
    if ax is None:
        ax = _Figure(figsize=(WIDTH, height), layout="constrained").add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one pair of matplotlib axes, not {shown(ax)}")
    return ax


def checked(result: Any) -> Result:
    if not isinstance(result, Result):
        raise TypeError(f"result must be what bayesrel.estimate returns, not {shown(result)}")
    return result


def label(name: str, most: int = 28) -> str:
    """A user's name, kept from matplotlib's maths between $ signs and its rule on underscores."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[1 - most // 2 :]}"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def band(ax: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
    ax.fill_between(x, low, high, color=BLUE, alpha=0.18, lw=0, label="95% interval")


def legend(ax: Axes, columns: int = 3) -> None:
    """Above the axes, where it hides no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        borderpad=0.1,
        handlelength=1.5,
        columnspacing=1.2,
        handletextpad=0.5,
    )


def probability_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic axis, "x" or "y", whose ticks are readable over any range."""
    low = max(low, 1e-300)
    pad = max((high / low) ** 0.06, 1.1)
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low / pad, min(high * pad, 1.5))})
    axis: Axis = getattr(ax, f"{which}axis")
    decades = math.log10(high / low * pad**2)
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(5))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axis.set_minor_formatter(NullFormatter())
    axis.grid(color="0.92")
    ax.set_axisbelow(True)
