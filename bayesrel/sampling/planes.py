"""Failure regions that are bounded by planes: their nearest point, and their probability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from bayesrel.core.arrays import Floats, Mask

# Points in each region, which give the probability of a corner or an overlap to about 0.3%.
DRAWS = 20_000


@dataclass(frozen=True)
class Planes:
    """The region in which normals · u ≥ offsets, for unit normals (m, d) and offsets (m,)."""

    normals: Floats
    offsets: Floats

    @classmethod
    def tangent(cls, points: Floats, values: Floats, slopes: Floats) -> "Planes":
        """Where margins fail if they go on straight from their values (m,) at points (m, d)."""
        sizes = np.linalg.norm(slopes, axis=1)
        return cls(-slopes / sizes[:, None], (values - (slopes * points).sum(axis=1)) / sizes)

    def __getitem__(self, rows: Mask) -> "Planes":
        return Planes(self.normals[rows], self.offsets[rows])

    def __add__(self, other: "Planes") -> "Planes":
        return Planes(np.vstack([self.normals, other.normals]), np.r_[self.offsets, other.offsets])

    def step(self, point: Floats, inverse: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The p (d,) into the region that minimises u·p + ½ pᵀBp, and its multipliers (m,).

        `inverse` multiplies rows by B⁻¹. It is solved as the dual problem, in which the small
        ridge makes planes that exclude each other give a very long step.
        """
        scaled = inverse(self.normals)
        root = np.linalg.cholesky(scaled @ self.normals.T + 1e-9 * np.eye(len(scaled)))
        gaps = self.offsets - self.normals @ point + scaled @ point
        multipliers = nnls(root.T, np.linalg.solve(root, gaps))[0]
        return multipliers @ scaled - inverse(point[None])[0], multipliers

    def nearest(self) -> tuple[Floats, Floats]:
        """The region's point (d,) nearest the origin, and each plane's multiplier (m,)."""
        return self.step(np.zeros(self.normals.shape[1]), lambda rows: rows)

    def holds(self, points: Floats) -> Mask:
        return np.asarray((points @ self.normals.T >= self.offsets - 1e-9).all(axis=1))

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points (n, d) of the region, and log-weights (n,) whose mean weight is its probability.

        Each plane in turn bounds one more coordinate (the sampler of Geweke, Hajivassiliou and
        Keane). The weights are all alike for one plane, and for planes at right angles.
        """
        points, logs = rng.standard_normal((DRAWS, self.normals.shape[1])), np.zeros(DRAWS)
        axes = np.empty((0, points.shape[1]))
        for row in np.argsort(-self.offsets):
            normal = self.normals[row]
            own = normal - (axes @ normal) @ axes
            if (size := np.linalg.norm(own)) < 0.05:  # it has no coordinate left to bound
                continue
            axes = np.vstack([axes, own := own / size])
            points -= np.outer(points @ own, own)
            tail = log_ndtr((points @ normal - self.offsets[row]) / size)
            ranks = (rng.permutation(DRAWS) + 0.5) / DRAWS
            points -= np.outer(ndtri_exp(tail + np.log(ranks)), own)
            logs += tail
        return points, np.where(self.holds(points), logs, -np.inf)


def union(regions: Sequence[Planes]) -> tuple[Floats, Floats]:
    """The probability (m,) of each region, and its part (m,) in that of their union.

    An overlap is shared equally. The draws are the same every time, like a quadrature rule.
    """
    basis = np.linalg.qr(np.vstack([region.normals for region in regions]).T)[0]
    regions = [Planes(region.normals @ basis, region.offsets) for region in regions]
    rng, own, parts = np.random.default_rng(0), [], []
    for region in regions:
        points, logs = region.draw(rng)
        overlaps = np.maximum(np.sum([other.holds(points) for other in regions], axis=0), 1)
        own.append(logsumexp(logs))
        parts.append(logsumexp(logs - np.log(overlaps)))
    return np.exp(own) / DRAWS, np.exp(parts) / DRAWS
