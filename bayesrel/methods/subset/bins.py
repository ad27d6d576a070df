"""The bins of directional subset simulation: sectors, orthants, cones or a user's function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.sparse.linalg import LinearOperator, eigsh

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.checks import is_number, one_of, shown, whole
from bayesrel.methods.subset.cells import Cells
from bayesrel.sampling.directions import unit

MOST_BINS = 1024
# A number of sectors, "orthants", directions (bins, d), or a function from points to labels.
BinChoice = int | str | tuple[tuple[float, ...], ...] | Callable[[Floats], Any]


@dataclass(frozen=True)
class Bins:
    of: Callable[[Floats], Ints]  # points (n, d) to bin numbers (n,)
    count: int | None  # None if only the function knows


def checked_choice(bins: Any) -> BinChoice:
    if is_number(bins):
        return whole("bins", bins, 1, MOST_BINS)
    if isinstance(bins, str):
        return one_of("bins", bins, ["orthants"])
    if callable(bins):
        function: BinChoice = bins
        return function
    try:
        directions = np.array(bins, dtype=float)
    except (TypeError, ValueError):
        directions = np.empty(0)
    if directions.ndim != 2 or directions.size == 0:
        raise TypeError(
            "bins must be a number of sectors, 'orthants', a list of directions of equal length "
            f"such as [[1, 0], [0, 1]], or a function of points, not {shown(bins)}"
        )
    whole("the number of directions in bins", len(directions), 1, MOST_BINS)
    if not (np.isfinite(directions).all() and directions.any(axis=1).all()):
        raise ValueError("each direction in bins must be finite and not all zeros")
    if len(np.unique(unit(directions).round(9) + 0.0, axis=0)) < len(directions):
        raise ValueError("two directions in bins point the same way; leave one out")
    return tuple(map(tuple, directions.tolist()))


def fixed_bins(choice: BinChoice, dimension: int) -> Bins | None:
    """The bins, or None for sectors among more than two inputs, whose plane must be found."""
    if isinstance(choice, int):
        if choice == 1 or dimension == 1:
            return _cones(np.outer([1.0, -1.0][:choice], np.ones(dimension)))
        return sectors(choice, np.eye(2)) if dimension == 2 else None
    if isinstance(choice, str):
        if 2**dimension > MOST_BINS:
            raise ValueError(
                f"{dimension} inputs have too many orthants (the limit is {MOST_BINS:,}); "
                "leave bins at its default, or give directions"
            )
        return Bins(lambda points: (points < 0) @ (1 << np.arange(dimension)), 2**dimension)
    if isinstance(choice, tuple):
        if len(choice[0]) != dimension:
            raise ValueError(
                f"each direction in bins has {len(choice[0])} numbers, but the problem has "
                f"{dimension} random inputs"
            )
        return _cones(np.array(choice))
    return Bins(_Numbered(choice), None)


def sectors(count: int, plane: Floats) -> Bins:
    """Equal sectors of a plane given by orthonormal rows (2, d); the first is about row 0."""
    angles = 2 * np.pi * np.arange(count) / count
    return _cones(np.column_stack([np.cos(angles), np.sin(angles)]) @ plane)


def plane_of_descent(points: Floats, margins: Floats) -> Floats:
    """Orthonormal rows (2, d) of the plane in which a sample's low margins stand out most.

    Its axes lead the sum of three matrices: the square of the trend of the margins' ranks, the
    square of the mean of the lowest few, and the excess scatter of the lower part. The last
    shows modes on opposite sides, whose means cancel.
    """
    size, dimension = points.shape
    ranks = stats.rankdata(margins) / (size + 1)
    scores = special.ndtri(ranks)
    order = np.argsort(margins, kind="stable")
    trend = -scores @ points / size
    for _ in range(3):  # towards least squares, at a cost linear in the inputs
        trend += (-scores - points @ trend) @ points / (size + 2 * dimension)
    lowest = points[order[: max(size // 40, 1)]].mean(axis=0)
    lower = points[order[: max(size // 10, 1)]]
    lower = lower - lower.mean(axis=0)
    # Of the scatter, only as much counts as stands above the noise of so few points.
    noise = (1 + np.sqrt(dimension / len(lower))) ** 2

    def product(vector: Floats) -> Floats:
        scatter = lower.T @ (lower @ vector) / len(lower) / noise
        return np.asarray(8 * trend * (trend @ vector) + lowest * (lowest @ vector) + scatter)

    operator = LinearOperator((dimension, dimension), product, dtype=float)
    axes = eigsh(operator, 2, which="LA", v0=points[0], tol=1e-3)[1][:, ::-1].T
    return np.asarray(axes * np.where(axes @ lowest < 0, -1.0, 1.0)[:, None])


def _cones(directions: Floats) -> Bins:
    return Bins(Cells(unit(directions), np.zeros(len(directions))), len(directions))


class _Numbered:
    """A user's function, its labels checked and numbered in order of appearance."""

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self.function = function
        self.numbers: dict[Any, int] = {}

    def __call__(self, points: Floats) -> Ints:
        given = self.function(points.copy())
        labels = np.asarray(given)
        rounded = labels.dtype.kind == "f" and bool((labels == np.round(labels)).all())
        if labels.shape != (len(points),) or not (labels.dtype.kind in "biuU" or rounded):
            raise ValueError(
                f"the bins function must return one whole number or name for each of the "
                f"{len(points)} rows that it is given, not {shown(given)}"
            )
        distinct, rows = np.unique(labels, return_inverse=True)
        numbers = [self.numbers.setdefault(label, len(self.numbers)) for label in distinct.tolist()]
        return np.array(numbers, dtype=np.intp)[rows]
