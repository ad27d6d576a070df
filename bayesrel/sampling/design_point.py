"""The design point of a margin that costs nothing, such as a surrogate's."""

from collections.abc import Callable

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import HUGE
from bayesrel.sampling.directions import unit

Margin = Callable[[Floats], Floats]

# How far from its first guess, in standard deviations, the limit state is looked for.
REACH = 1.5
TURNS = np.array([2, 1, 0.5, 0.2, 0.07, 0.02])[:, None]


def onto_limit_state(margin: Margin, direction: Floats, beta: float) -> tuple[Floats, float] | None:
    """The direction (d,) and distance of the design point near a guess, if failure begins there.

    The direction turns towards the limit state's normal, as in the iteration of Hasofer and Lind
    (1974), but only as far as shortens the distance, so a kink cannot make it diverge.
    """
    distance = _crossings(margin, direction[None], beta)[0]
    if not np.isfinite(distance):
        return None
    steps = 0.01 * np.eye(len(direction))
    for _ in range(30):
        point = distance * direction
        behind, ahead = np.split(_finite(margin, np.vstack([point - steps, point + steps])), 2)
        slope = behind - ahead
        if not slope.any():
            break
        trials = unit(direction + TURNS * (unit(slope / np.abs(slope).max()) - direction))
        distances = _crossings(margin, trials, distance)
        best = np.argmin(distances)
        if distances[best] > distance - 1e-5:
            break
        direction, distance = trials[best], distances[best]
    return direction, float(distance)


def _finite(margin: Margin, points: Floats) -> Floats:
    return np.clip(margin(points), -HUGE, HUGE)


def _crossings(margin: Margin, directions: Floats, near: float) -> Floats:
    """Where each ray (m, d) first enters failure, near a distance; inf where it does not."""
    rays = np.arange(len(directions))
    low, width = np.full(len(rays), max(near - REACH, 0.0)), 2 * REACH
    found = np.ones(len(rays), dtype=bool)
    for _ in range(3):
        radii = low[:, None] + np.linspace(0, width, 11)
        points = radii[:, :, None] * directions[:, None]
        values = _finite(margin, points.reshape(radii.size, -1)).reshape(radii.shape)
        entry = np.argmax(values <= 0, axis=1)
        found &= entry > 0
        low, width = radii[rays, entry - 1], width / 10
    safe, failed = values[rays, entry - 1], values[rays, entry]
    return np.where(found, low + width * safe / np.where(found, safe - failed, np.inf), np.inf)
