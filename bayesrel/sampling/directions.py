"""Directions from the origin, and clusters of them."""

import numpy as np

from bayesrel.core.arrays import Floats, Ints


def unit(vectors: Floats) -> Floats:
    """Each vector along the last axis at length one; a zero vector becomes the diagonal."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]
    if lengths.all():
        return np.asarray(vectors / lengths)
    return unit(np.where(lengths > 0, vectors, 1.0))


def cluster_sums(points: Floats, weights: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """The weighted sum (k, d) and total weight (k,) of each label that is in use."""
    members = (labels == np.flatnonzero(np.bincount(labels))[:, None]) * weights
    return members @ points, members.sum(axis=1)


def spherical_kmeans(points: Floats, weights: Floats, axes: Floats, rounds: int) -> Ints:
    """Labels (n,) after so many rounds from unit axes (k, d)."""
    labels = np.argmax(points @ axes.T, axis=1)
    for _ in range(rounds):
        labels = np.argmax(points @ unit(cluster_sums(points, weights, labels)[0]).T, axis=1)
    return np.asarray(labels)
