"""Where the structure fails: by name, along a member, or on its mesh."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import one_of
from bayesrel.plots import style
from bayesrel.plots.shares import MOST_BARS, share_bars
from bayesrel.plots.style import BLUE, INK, RED, NothingToPlotError
from bayesrel.results.records import Location
from bayesrel.results.result import Result
from bayesrel.text.formats import percent

# Places nearer than this share of the structure's size make one hot spot.
_NEIGHBOURS = 0.04
_LEAST_NAMED = 0.005
_MOST_VECTORS = 3000  # more elements than this are drawn as pixels
_SHAPES = "(m,) along a line, (m, 2) for points, or (m, corners, 2) for elements"


def locations(
    result: Result,
    ax: Axes | None = None,
    *,
    at: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    margin: str | None = None,
) -> Axes:
    """The share of failures that each place governs: as bars or, with `at`, on the structure.

    Args:
        at: Where each entry of the field lies, in the order that g returns them: (m,) for
            distances or times, (m, 2) for points in a plane, or (m, corners, 2) for elements,
            such as `nodes[elements]`. For a field with labels, a dict of label to the same.
        margin: The one margin to show, if g returns several fields that lie in different places.
    """
    places = style.checked(result).locations
    if not places:
        raise NothingToPlotError(
            "this study has no locations; they need a failure, and a g with several margins"
        )
    if margin is not None:
        one_of("margin", margin, result._component_names or ())
        places = tuple(place for place in places if place.margin == margin)
    if at is not None:
        places = tuple(place for place in places if place.label is not None)
    if not places:
        raise NothingToPlotError("no place in that field governs a failure")
    if at is None:
        parts = [(style.label(str(place)), place.share) for place in places]
        return share_bars(ax, parts, result.probability, [BLUE] * MOST_BARS)
    if not isinstance(at, Mapping) and _named_by_solver(result, places):
        raise ValueError(
            f"the places have labels of their own, such as {places[0].label!r}, which are not "
            "rows of an array; give at as a dict of label to coordinates"
        )
    shapes, rows = _geometry(at, places)
    shares = np.bincount(rows, [place.share for place in places], len(shapes)).astype(float)
    return (_along if shapes.ndim == 1 else _on_plane)(ax, shapes, shares)


def _named_by_solver(result: Result, places: Sequence[Location]) -> bool:
    """Whether the labels are a solver's, whose element 17 need not be row 17 of anything."""
    if all(str(place.label).startswith("g") for place in places):
        return False
    if (labels := getattr(result._estimate.surrogate, "labels", None)) is None:
        return result._problem._model.limit_state is not None
    names = result._component_names or ("g",)
    return any(labels[names.index(place.margin)] is not None for place in places)


def _geometry(at: Any, places: Sequence[Location]) -> tuple[Floats, list[int]]:
    """The coordinates as an array, and the row of it at which each place lies."""
    labelled = isinstance(at, Mapping)
    try:
        shapes = np.array(list(at.values()) if labelled else at, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"at must hold coordinates, all of one shape: {_SHAPES}") from None
    if not (shapes.ndim == 1 or (shapes.ndim in (2, 3) and shapes.shape[-1] == 2)):
        raise ValueError(
            f"at must have the shape {_SHAPES}, not {shapes.shape}; for a view of a solid, give "
            "two of its three coordinates"
        )
    if not np.isfinite(shapes).all():
        raise ValueError("at must hold finite coordinates")
    known = {str(label): row for row, label in enumerate(at)} if labelled else None
    rows = [_row(str(place.label), known) for place in places]
    for place, row in zip(places, rows, strict=True):
        if not 0 <= row < len(shapes):
            mend = "a key for each label" if labelled else "a row for each entry, or be a dict"
            raise ValueError(f"at does not say where {str(place)!r} is; it must have {mend}")
    return shapes, rows


def _row(label: str, known: Mapping[str, int] | None) -> int:
    """A plain array's entries are g1, g2 and so on; those of an array in a dict count from 0."""
    if known is not None:
        return known.get(label, -1)
    match = re.fullmatch(r"(g?)([0-9]+)", label)
    return int(match[2]) - len(match[1]) if match else -1


def _along(ax: Axes | None, distances: Floats, shares: Floats) -> Axes:
    ax, found = style.axes(ax, 2.6), shares > 0
    ax.plot([distances.min(), distances.max()], [0, 0], color=INK, lw=2, clip_on=False)
    ax.vlines(distances[found], 0, shares[found], color=RED, lw=2)
    for (centre,), share, tallest in _hot_spots(distances[:, None], shares):
        _name(ax, (centre, tallest), share, 3)
    ax.set(xlabel="position", ylabel="share of the failures", ylim=(0, 1.2 * shares.max()))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _on_plane(ax: Axes | None, shapes: Floats, shares: Floats) -> Axes:
    width, height = np.ptp(shapes.reshape(-1, 2), axis=0)
    ax = style.axes(ax, float(np.clip(0.5 + 0.9 * style.WIDTH * height / (width or 1), 1.8, 6)))
    many, found = len(shapes) > _MOST_VECTORS, shares > 0
    if shapes.ndim == 2:
        centres = shapes
        ax.plot(*shapes.T, ".", color="#b9c3cd", ms=3, mew=0, rasterized=many)
        ax.plot(*shapes[found].T, ".", color=RED, ms=5, mew=0)
    else:
        centres, bars = shapes.mean(axis=1), shapes.shape[1] == 2
        thickness = 2 if bars else 0.25
        mesh = PolyCollection([*shapes], fc="#e9eef3", ec="#9aa8b6", lw=thickness, rasterized=many)
        ax.add_collection(mesh)
        ax.add_collection(PolyCollection([*shapes[found]], fc=RED, ec=RED, lw=2 * thickness))
    for centre, share, _ in _hot_spots(centres, shares):
        diameter = 8 + 36 * share**0.5
        ax.plot(*centre, "o", ms=diameter, mfc=(RED, 0.22), mec=RED, mew=1, clip_on=False)
        _name(ax, tuple(centre), share, diameter / 2 + 2)
    ax.autoscale()
    ax.set_aspect("equal")
    return ax


def _hot_spots(centres: Floats, shares: Floats) -> list[tuple[Floats, float, float]]:
    """The worst place of each neighbourhood, with the share of the whole and its own."""
    reach = _NEIGHBOURS * np.linalg.norm(np.ptp(centres, axis=0))
    left = shares.copy()
    spots: list[tuple[Floats, float, float]] = []
    while len(spots) < MOST_BARS and left.any():
        worst = left.argmax()
        near = np.linalg.norm(centres - centres[worst], axis=1) <= reach
        spots.append((centres[worst], float(left[near].sum()), float(left[worst])))
        left[near] = 0
    return [spot for spot in spots if spot[1] >= _LEAST_NAMED]


def _name(ax: Axes, point: tuple[float, float], share: float, rise: float) -> None:
    ax.annotate(
        percent(share),
        point,
        (0, rise),
        textcoords="offset points",
        ha="center",
        va="bottom",
        color=INK,
        weight="bold",
        path_effects=[withStroke(linewidth=3, foreground="white")],
    )
