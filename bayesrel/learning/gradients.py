"""Measured gradients, which show the few directions that matter among many inputs.

A probe is d evaluations, each one step from a base point along one input. They lie too close
together to teach a Gaussian process anything else, so they are kept out of its data.
"""

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.protocol import HUGE
from surrogates.arrays import squared_distances


def step(dimension: int) -> float:
    """Long enough to rise above a solver's rounding; a ridge feels about 0.01 of it."""
    return 0.01 * float(np.sqrt(dimension))


def probe(base: Floats) -> Floats:
    return base + step(len(base)) * np.eye(len(base))


def read_probes(points: Floats, margins: Floats) -> tuple[Mask, Floats]:
    """Which evaluations (n,) are probes, and the gradients (p, d, k) that they give.

    Probes are known by their distance from the base, so stored ones are recognised too.
    """
    dimension = points.shape[1]
    usable = (np.abs(margins) < HUGE).all(axis=1)
    partners = np.abs(squared_distances(points, points) / step(dimension) ** 2 - 1) < 1e-4
    probes, gradients = np.zeros(len(points), dtype=bool), []
    for base in np.flatnonzero((partners.sum(axis=1) > dimension // 2) & usable):
        probes |= partners[base]
        rows = partners[base] & usable
        rises = margins[rows] - margins[base]
        gradients.append((points[rows] - points[base]).T @ rises / step(dimension) ** 2)
    return probes, np.reshape(gradients, (len(gradients), dimension, margins.shape[1]))


def span(gradients: Floats) -> Floats:
    """An orthonormal frame (d, s) of gradients (p, d), leaving out those that add little."""
    frame = np.empty((gradients.shape[1], 0))
    for gradient in gradients:
        gradient = gradient / (np.abs(gradient).max() or 1.0)
        new = gradient - frame @ (frame.T @ gradient)
        if np.linalg.norm(new) > 0.02 * np.linalg.norm(gradient):
            frame = np.column_stack([frame, new / np.linalg.norm(new)])
    return frame
