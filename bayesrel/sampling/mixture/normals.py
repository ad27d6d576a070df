"""A mixture of normals that is fitted in a subspace, and standard in all other directions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesrel.core.arrays import Floats

MOST_CLUSTERS = 32
# Each cluster is drawn from as it was fitted and, with this share, no narrower than φ, because
# a failure region's tail is heavier than that of the normal that fits it.
BROAD_SHARE = 0.4
LEAST_VARIANCE = 0.08


@dataclass(frozen=True)
class Normals:
    basis: Floats  # (d, r), orthonormal
    means: Floats  # (c, r)
    axes: Floats  # (c, r, r), the principal axes in columns
    sds: Floats  # (c, r), along those
    shares: Floats  # (c,), summing to one

    @classmethod
    def fit(cls, points: Floats, weights: Floats, basis: Floats) -> Self:
        """One normal, and a defensive copy, for each cluster of the weighted points (n, d)."""
        points, rank = points @ basis, basis.shape[1]
        labels, parts = _clusters(points, weights), []
        for label in np.unique(labels):
            own, mass = points[labels == label], weights[labels == label]
            mean, size = mass @ own / mass.sum(), mass.sum() ** 2 / (mass @ mass)
            scatter = (mass * (own - mean).T) @ (own - mean) / mass.sum()
            variances, axes = np.linalg.eigh(scatter)
            # Few points fix a covariance loosely, so it is shrunk towards the identity.
            variances = (size * variances + rank + 2) / (size + rank + 2) + LEAST_VARIANCE
            parts.append((mean, axes, np.sqrt(variances), (1 - BROAD_SHARE) * mass.sum()))
            parts.append((mean, axes, np.sqrt(variances.clip(min=1)), BROAD_SHARE * mass.sum()))
        means, axes, sds, shares = map(np.array, zip(*parts, strict=True))
        return cls(basis, means, axes, sds, shares / shares.sum())

    @property
    def centres(self) -> Floats:
        """The clusters' means, (c / 2, d)."""
        return self.means[::2] @ self.basis.T

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        points = rng.standard_normal((count, len(self.basis)))
        inside = points @ self.basis
        parts = np.split(inside, np.cumsum(rng.multinomial(count, self.shares))[:-1])
        moved = [
            mean + (part * sds) @ axes.T
            for part, mean, axes, sds in zip(parts, self.means, self.axes, self.sds, strict=True)
        ]
        return np.asarray(points + (np.vstack(moved) - inside) @ self.basis.T)

    def ratio(self, points: Floats) -> Floats:
        """q(u) / φ(u), (n,)."""
        inside, ratio = points @ self.basis, np.zeros(len(points))
        squares = np.einsum("nr,nr->n", inside, inside)
        for mean, axes, sds, share in zip(
            self.means, self.axes, self.sds, self.shares, strict=True
        ):
            white = (inside - mean) @ (axes / sds)
            logs = (squares - np.einsum("nr,nr->n", white, white)) / 2 - np.log(sds).sum()
            ratio += share * np.exp(np.minimum(logs, 600))
        return ratio


def _clusters(points: Floats, weights: Floats) -> Floats:
    """Labels (n,). Each cluster grows about the heaviest point that is far from all so far."""
    reach = 4 + 2.5 * points.shape[1]  # squared; two draws of one unit normal are 2r apart
    nearest, labels = np.full(len(points), np.inf), np.zeros(len(points))
    for label in range(MOST_CLUSTERS):
        if not (far := nearest > reach).any():
            break
        leader = points[np.argmax(weights * far)]
        leader = np.average(points, 0, weights * (((points - leader) ** 2).sum(axis=1) <= reach))
        distances = ((points - leader) ** 2).sum(axis=1)
        labels[distances < nearest], nearest = label, np.minimum(nearest, distances)
    return labels
