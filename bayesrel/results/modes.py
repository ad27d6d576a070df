"""Failure modes from a weighted sample of the failure region, with no call of g."""

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import DesignPoint, Failures, Surrogate
from bayesrel.results.modes_clusters import label_modes
from bayesrel.sampling.design_point import Margin, onto_limit_state
from bayesrel.sampling.directions import unit

# A smaller mode changes no decision, and a sample seldom places it well.
LEAST_SHARE = 1e-3
# So much of the probability can lie where a sound surrogate predicts safety but is not sure.
UNCERTAIN_SHARE = 0.02


def find_modes(
    failures: Failures | None, probability: float, surrogate: Surrogate | None = None
) -> list[DesignPoint]:
    """The modes of a failure sample, largest first, with shares that sum to one.

    Only the points' places and weights count, so a method's branches or bins may cut
    through a mode or span several. A surrogate sharpens the design points and has
    the last word on whether two modes are one. The failure probability tells how far out
    a mode should lie, which with many inputs tells modes from clumps of correlated points.
    """
    if failures is None or not (probability > 0 and np.any(failures.weights > 0)):
        return []
    relative = failures.weights / failures.weights.max()
    used = relative > 1e-100
    points, weights = failures.points[used], relative[used]
    crashed = failures.margins[used] == -np.inf
    labels = label_modes(points, weights, probability)
    masses = np.bincount(labels, weights)

    found: list[tuple[Floats, float]] = []
    shares: list[float] = []
    for label in np.argsort(-masses, kind="stable"):
        if masses[label] < LEAST_SHARE * masses.sum():
            break
        direction, beta = _nearest_edge(points[labels == label], weights[labels == label])
        twin = None
        if surrogate is not None:
            refined = onto_limit_state(surrogate.smooth, direction, beta)
            slight = masses[label] < UNCERTAIN_SHARE * masses.sum() and len(found) > 0
            if refined is None and slight and not crashed[labels == label].any():
                continue
            direction, beta = refined or (direction, beta)
            twins = (_joined(surrogate.smooth, beta * direction, b * a) for a, b in found)
            twin = next((index for index, same in enumerate(twins) if same), None)
        if twin is None:
            found.append((direction, beta))
            shares.append(masses[label])
        else:
            shares[twin] += masses[label]
            found[twin] = min(found[twin], (direction, beta), key=lambda mode: mode[1])
    modes = [
        DesignPoint(direction, beta, float(share / sum(shares)), columns=())
        for share, (direction, beta) in zip(shares, found, strict=True)
    ]
    return sorted(modes, key=lambda mode: -mode.share)


def _joined(margin: Margin, first: Floats, second: Floats) -> bool:
    """Whether failure joins two design points along an arc nearly as likely as the farther."""
    if np.linalg.norm(first - second) < 0.5:
        return True
    if unit(first) @ unit(second) < -0.5:
        return False
    radius = np.sqrt(max(first @ first, second @ second) + 1)
    along = np.linspace(0, 1, 17)[:, None]
    return bool(np.all(margin(radius * unit((1 - along) * first + along * second)) <= 0))


def _nearest_edge(points: Floats, weights: Floats) -> tuple[Floats, float]:
    """The direction (d,) and distance at which one mode's points (n, d) begin.

    The points nearest the origin follow a curved limit state best, but their mean is
    noisy unless there are many to each input.
    """
    count, dimension = points.shape
    order = np.argsort(np.einsum("ij,ij->i", points, points), kind="stable")
    nearest = order[: max(count // 4, 50 * dimension)]
    points, weights = points[nearest], weights[nearest]
    direction = unit(weights @ points)
    depths = points @ direction
    # Judge the edge near the axis, in case the mode spreads and bends in some direction.
    across = points - np.outer(depths, direction)
    offsets = across @ across[np.argmax(np.einsum("ij,ij->i", across, across))]
    for _ in range(3):
        offsets = across @ unit(offsets @ across)
    angles = np.arctan2(np.abs(offsets), depths)
    central = np.argsort(angles, kind="stable")[: max(len(points) // 3, 10)]
    # An error in the direction blurs the edge, the more so with many inputs.
    blurred = 0.02 + 0.4 * min(1.0, dimension / len(points))
    beta = np.quantile(depths[central], blurred, weights=weights[central], method="inverted_cdf")
    return direction, max(float(beta), 0.0)
