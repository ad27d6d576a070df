"""Slopes and curvatures by finite differences, of margins that a solver may have rounded.

All are generators over `margins`, which takes points (n, d) to values (n, k), NaN for a crash.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import Steps
from bayesrel.sampling.directions import unit

Margins = Callable[[Floats], Steps[Floats]]

# In steps along a line. They are uneven so that no grid of rounded values can match them.
_PROBES = np.array([-0.93, -0.41, 0.0, 0.29, 0.62, 1.0])
# In standard deviations: a move that outlasts the rounding of any input that a deck may have.
_WIDE = 0.4
# A change this large, as to an infinite g, gives no slope: its square would overflow.
_VAST = 1e140


def gradients(
    margins: Margins, point: Floats, values: Floats, step: float, central: bool
) -> Steps[Floats]:
    """(k, d) at a point (d,) with these values (k,). At a crash or infinity, one side serves."""
    steps, dimension = step * np.eye(len(point)), len(point)
    found = yield from margins(point + (np.vstack([steps, -steps]) if central else steps))
    ahead = _usable(found[:dimension] - values) / step
    behind = _usable(values - found[dimension:]) / step if central else np.full(ahead.shape, np.nan)
    if not central and (lost := np.isnan(ahead).any(axis=1)).any():
        behind[lost] = _usable(values - (yield from margins(point - steps[lost]))) / step
    both = np.where(np.isnan(behind), ahead, (ahead + behind) / 2)
    return np.asarray(np.where(np.isnan(ahead), behind, both).T)


def scatter(
    margin: Margins, point: Floats, slopes: Floats, step: float
) -> Steps[tuple[float, bool]]:
    """The noise of one margin (k = 1) as a distance, and whether it changes sign near the point.

    The noise is the sd about a parabola, on a short line that is oblique to the gradient `slopes`
    (d,) so that all inputs move.
    """
    size = float(np.linalg.norm(slopes))
    normal, across = slopes / size, unit(np.cos(2.4 * np.arange(1, len(point) + 1)))
    line = np.outer(step * _PROBES, normal + 0.7 * (across - (across @ normal) * normal))
    values = (yield from margin(point + line))[:, 0]
    crosses = not ((values > 0).all() or (values < 0).all())
    noise = _roughness(values, size, step)
    if noise > step / 200:  # a kink looks the same, but only where it is
        beside = _roughness((yield from margin(point + 2 * line[-1] + line))[:, 0], size, step)
        noise = beside if beside < noise / 30 else float(np.hypot(noise, beside) / np.sqrt(2))
    if (still := slopes == 0).any():  # inputs that g ignores, or that are rounded on their way in
        moved = yield from margin(point + np.outer([0, _WIDE], still * (1 + across / 2)))
        change = abs(_usable(moved[1] - moved[0]).item()) / size
        noise = max(noise, step / 10) if change > _WIDE / 30 and step < _WIDE else noise
    return noise, crosses


def _usable(changes: Floats) -> Floats:
    return np.where(np.abs(changes) < _VAST, changes, np.nan)


def _roughness(values: Floats, slope: float, step: float) -> float:
    values = _usable(values) / slope
    probes, values = _PROBES[~np.isnan(values)], values[~np.isnan(values)]
    if len(values) <= 3:
        return 0.0
    misses = values - np.polyval(np.polyfit(probes, values, 2), probes)
    noise = float(np.sqrt(misses @ misses / (len(values) - 3)))
    # Values that are rounded too coarsely to move would fit a parabola well.
    return max(noise, step / 10) if len(set(values.tolist())) < len(values) else noise


def curvatures(margins: Margins, point: Floats, normal: Floats, step: float) -> Steps[Floats]:
    """The principal curvatures (d − 1,) of one margin's level set, NaN if a run crashed.

    They are positive where the failure region, which lies along `normal` (d,), is convex. It
    takes (d − 1)(d + 2)/2 + 3 runs.
    """
    tangents = null_space(normal[None]).T
    count, (first, second) = len(tangents), np.triu_indices(len(tangents), 1)
    offsets = [0 * normal, normal, -normal, tangents, -tangents, tangents[first] + tangents[second]]
    values = _usable((yield from margins(point + step * np.vstack(offsets)))[:, 0])
    slope = (values[2] - values[1]) / (2 * step)
    if np.isnan(values).any() or not slope > 0:
        return np.full(count, np.nan)
    ahead, behind, mixed = np.split(values[3:] - values[0], [count, 2 * count])
    hessian = np.diag(ahead + behind)
    hessian[first, second] = hessian[second, first] = mixed - ahead[first] - ahead[second]
    return np.linalg.eigvalsh(hessian / (step**2 * slope))
