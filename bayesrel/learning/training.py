"""From margins as the solver gave them to data that a Gaussian process can take."""

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.methods.protocol import HUGE


def standardise(margins: Floats) -> tuple[Floats, float]:
    """Margins in a unit of their own, so that g's units do not matter; and that unit."""
    finite = np.abs(margins[np.abs(margins) < HUGE])
    unit = float(np.median(finite[finite > 0])) if np.any(finite > 0) else 1.0
    largest = min(2 * max(float(finite.max(initial=0.0)), unit), 1e60 * unit)
    values = np.clip(margins, -largest, largest) / unit
    if np.count_nonzero(values == 0) > 1:
        # A plateau at zero fails, and a model that runs along it could not tell.
        values = np.where(values == 0, -values[values > 0].min(initial=1.0), values)
    return values, unit


def telling_rows(values: Floats, most: int) -> Ints:
    """At most so many rows: half of them those nearest zero, and the rest evenly spread."""
    if len(values) <= most:
        return np.arange(len(values))
    order = np.argsort(np.abs(values), kind="stable")
    rest = order[np.linspace(most // 2, len(values) - 1, most - most // 2).astype(int)]
    return np.sort(np.concatenate([order[: most // 2], rest]))
