"""From margins as the solver gave them to data that a Gaussian process can take."""

import numpy as np

from surrogates.arrays import HUGE, Floats, Ints


def standardise(margins: Floats, unit: float = 0.0) -> tuple[Floats, float]:
    """Margins in a unit of their own, so that g's units do not matter; and that unit.

    It is their median size, unless an earlier one is given.
    """
    finite = np.abs(margins[np.abs(margins) < HUGE])
    unit = unit or (float(np.median(finite[finite > 0])) if np.any(finite > 0) else 1.0)
    largest = min(2 * max(float(finite.max(initial=0.0)), unit), 1e60 * unit)
    values = np.clip(margins, -largest, largest) / unit
    if np.count_nonzero(values == 0) > 1:
        # A plateau at zero fails, and a model that runs along it could not tell.
        values = np.where(values == 0, -values[values > 0].min(initial=1.0), values)
    return values, unit


def unrounded(margins: Floats) -> Floats:
    """Margins that a solver has rounded, moved so that zero lies midway between two steps.

    A rounded margin changes sign there, and not where the line through its values is zero.
    """
    distinct = np.unique(margins[np.abs(margins) < HUGE])
    nearest = np.sort(distinct[np.argsort(np.abs(distinct))[:10]])
    gaps = np.diff(nearest)
    if len(gaps) < 7 or gaps.max() > 1e4 * gaps.min():
        return margins
    for step in gaps.min() / np.arange(1, 51):
        if np.abs(gaps / step - np.round(gaps / step)).max() < 1e-4:
            least_safe = nearest[0] - step * np.ceil(nearest[0] / step - 1 - 1e-4)
            moved = margins - (least_safe - step / 2)
            return moved if np.array_equal(moved <= 0, margins <= 0) else margins
    return margins


def training_rows(values: Floats, most: int) -> Ints:
    """At most so many rows: half of them those nearest zero, and the rest evenly spread."""
    if len(values) <= most:
        return np.arange(len(values))
    order = np.argsort(np.abs(values), kind="stable")
    rest = order[np.linspace(most // 2, len(values) - 1, most - most // 2).astype(int)]
    return np.sort(np.concatenate([order[: most // 2], rest]))
