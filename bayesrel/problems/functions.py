"""Limit states in closed form. Each takes standard normals u (n, d) and fails at or below 0."""

import math

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.inputs.closed_forms import CLOSED_FORMS, FARTHEST

ROOT_2 = math.sqrt(2)


def four_branch(u: Floats, offset: float = 0.0) -> Floats:
    along, across = u[:, 0] + u[:, 1], u[:, 0] - u[:, 1]
    curved = 3 + 0.1 * across**2 - np.abs(along) / ROOT_2
    return offset + np.minimum(curved, 6 / ROOT_2 - np.abs(across))


def four_branch_margins(u: Floats) -> dict[str, Floats]:
    along, across = u[:, 0] + u[:, 1], u[:, 0] - u[:, 1]
    return {
        "north_east": 3 + 0.1 * across**2 - along / ROOT_2,
        "south_west": 3 + 0.1 * across**2 + along / ROOT_2,
        "south_east": 6 / ROOT_2 - across,
        "north_west": 6 / ROOT_2 + across,
    }


def cantilever(u: Floats) -> Floats:
    """The tip of a uniformly loaded cantilever may deflect by 1/325 of its span."""
    load, depth = 0.001 * (1 + 0.2 * u[:, 0]), 0.3 * (1 + 0.1 * u[:, 1])
    span, modulus = 6.0, 26_000.0
    with np.errstate(divide="ignore"):
        return span / 325 - 1.5 * span**4 / modulus * load / (depth * depth * depth)


def piecewise_linear(u: Floats) -> Floats:
    """The steeper slope at the origin leads to the mode that holds under 1%."""
    first = np.where(u[:, 0] > 3.5, 4 - u[:, 0], 0.85 - 0.1 * u[:, 0])
    second = np.where(u[:, 1] > 2, 0.5 - 0.1 * u[:, 1], 2.3 - u[:, 1])
    return np.minimum(first, second)


def normal_mixture(u: Floats) -> Floats:
    """Four hollows, of which only the farthest is deep enough to fail."""
    squares = (u[:, :1] - [3, 2, -2, -2]) ** 2 + (u[:, 1:] - [3, -2, 2, -2]) ** 2
    return np.asarray(0.04 - (np.exp(-squares / 2) * [0.4, 0.2, 0.2, 0.2]).sum(axis=1) / math.tau)


def meatball(u: Floats) -> Floats:
    """Failure surrounds the origin, and is nearest behind the higher of two hills."""
    left = 4 * (u[:, 0] + 2) ** 2 / 9 + u[:, 1] ** 2 / 25
    right = (u[:, 0] - 2.5) ** 2 / 4 + (u[:, 1] - 0.5) ** 2 / 25
    return 30 / (left**2 + 1) + 20 / (right**2 + 1) - 5


def portfolio(u: Floats, most_defaults: int) -> Floats:
    """Defaults among d - 2 obligors, who share a market factor and a gamma-distributed shock."""
    obligors = u.shape[1] - 2
    shock = CLOSED_FORMS["gamma"].to_physical(u[:, 1].clip(-FARTHEST, FARTHEST), np.array(6.0)) / 6
    own_limit = (0.5 * np.sqrt(obligors * shock) - 0.25 * u[:, 0]) / (3 * math.sqrt(1 - 0.25**2))
    return np.asarray(most_defaults + 0.5 - (u[:, 2:] >= own_limit[:, None]).sum(axis=1))


def beta_points(u: Floats) -> Floats:
    return 12 - np.abs(u[:, 0] * u[:, 1])


def wedge(u: Floats) -> Floats:
    return np.maximum(3 - u[:, 0], 1000 * (3 - u[:, 1]))


def wedge_margins(u: Floats) -> dict[str, Floats]:
    return {"first": 3 - u[:, 0], "second": 1000 * (3 - u[:, 1])}


def steep(u: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(1e6 - np.exp(math.sqrt(3) * u.sum(axis=1)))


def jump(u: Floats) -> Floats:
    return np.where(u[:, 1] < 1, 4.5, 3.5) - u[:, 0]


def ripple(u: Floats) -> Floats:
    return 4 - u[:, 0] + 0.02 * np.sin(500 * u[:, 1])


def linear(u: Floats) -> Floats:
    """A plane at distance 4.5, to which input i contributes in proportion to 1/√i."""
    slopes = np.arange(1, u.shape[1] + 1) ** -0.5
    return np.asarray(4.5 - np.einsum("nd,d->n", u, slopes / np.linalg.norm(slopes)))


def paraboloid(u: Floats) -> Floats:
    return np.asarray(3 - u[:, 0] + 0.05 * (u[:, 1:] ** 2).sum(axis=1))


def resistance_less_load(resistance: Floats, load: Floats) -> Floats:
    return resistance - load
