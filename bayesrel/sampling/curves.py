"""The thresholds at which a sample's exceedance curve is tabulated."""

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import HUGE

CURVE_POINTS = 200


def curve_levels(margins: Floats, below: Floats) -> Floats:
    """Where to tabulate a curve, given sorted margins and the probability up to each."""
    wanted = np.concatenate(
        [
            np.geomspace(below[min(4, len(below) - 1)], below[-1], CURVE_POINTS * 3 // 4),
            np.linspace(0, below[-1], CURVE_POINTS // 4)[1:],
        ]
    )
    levels = margins[np.minimum(np.searchsorted(below, wanted), len(margins) - 1)]
    if margins[0] <= 0 <= margins[-1]:
        levels = np.append(levels, 0.0)
    return np.unique(levels[np.abs(levels) < HUGE])
