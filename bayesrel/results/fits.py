"""Inputs that were fitted to data, and their probability plots."""

import numpy as np
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.inputs.fitting import Fitted
from bayesrel.inputs.maximum import Maximum
from bayesrel.problem.problem import Problem
from bayesrel.text.formats import quantity, table, wrapped

MOST_FITS, MOST_POINTS = 12, 400
_ROWS, _COLUMNS = 13, 60


def fits_of(problem: Problem) -> dict[str, Fitted]:
    """The first few fits, by the name and units of the first input that uses each."""
    found: dict[int, tuple[str, Fitted]] = {}
    for name, marginal in zip(problem.names, problem._inputs.marginals, strict=True):
        law = marginal.distribution
        law = law._single.law if isinstance(law, Maximum) else law
        if isinstance(law, Fitted):
            found.setdefault(id(law), (problem._labelled(name), law))
    return dict(list(found.values())[:MOST_FITS])


def plotting_positions(fit: Fitted) -> tuple[Floats, Floats]:
    """Sorted values and their normal scores; of many, those evenly spaced in score.

    The next value falls below the i-th of n with the probability i / (n + 1).
    """
    n = len(fit._data)
    z = ndtri(np.arange(1, n + 1) / (n + 1))
    if n <= MOST_POINTS:
        return fit._data, z
    kept = np.unique(np.searchsorted(z, np.linspace(z[0], z[-1], MOST_POINTS)))
    return fit._data[kept], z[kept]


def fits_text(problem: Problem) -> str:
    """For a terminal: the families of each fit, and its probability plot."""
    return "".join(
        f"\n{wrapped(f'{name}: {fit._family}, {fit._note}')}\n{table(fit._comparison())}\n\n"
        f"{_plot(fit)}\n"
        for name, fit in fits_of(problem).items()
    )


def _plot(fit: Fitted) -> str:
    x, z = plotting_positions(fit)
    along = np.linspace(z[0], z[-1], _COLUMNS)
    curve = fit._value(along)
    low, high = min(x[0], curve[0]), max(x[-1], curve[-1])
    cells = np.full((_ROWS, _COLUMNS), " ")
    for mark, values, scores in ((".", curve, along), ("o", x, z)):
        rows = np.rint((high - values) / (high - low) * (_ROWS - 1)).astype(int)
        cells[rows, np.rint((scores - z[0]) / (z[-1] - z[0]) * (_COLUMNS - 1)).astype(int)] = mark
    ticks = {0: quantity(high), _ROWS // 2: quantity((low + high) / 2), _ROWS - 1: quantity(low)}
    lines = [f"{ticks.get(i, ''):>10} |{''.join(row)}".rstrip() for i, row in enumerate(cells)]
    share = 100 / (len(fit._data) + 1)
    left, right = f"{share:.2g}%", f"{100 - float(f'{share:.2g}'):.7g}%"
    axis = left + "share below, on a normal scale".center(_COLUMNS - len(left + right)) + right
    title = f"Probability plot: the data (o) should follow the {fit._family} (.)"
    return "\n".join([title, *lines, " " * 11 + "+" + "-" * _COLUMNS, " " * 12 + axis])
