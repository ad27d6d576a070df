"""An output made of two smooth pieces that meet in a kink or a jump."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from surrogates import tuning
from surrogates.arrays import Floats, Mask, cholesky, invert_lower, squared_distances
from surrogates.calibration import Calibrated
from surrogates.classifier import classify
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.posterior import Posterior
from surrogates.propagation import propagate
from surrogates.selection import Selector

Joint = Literal["lesser", "greater", "jump"]
# In sds: by how much a piece may miss a bound, and how far beyond one it learns nothing from it.
PLAUSIBLE_MISS, IDLE_BOUND = 1.5, 3.5


@dataclass(frozen=True, eq=False)
class Piecewise:
    """The output is the lesser or the greater of two processes, or jumps between them.

    At a jump a third process, a classifier, is below zero where the first piece holds.
    """

    joint: Joint
    processes: tuple[Calibrated, ...]
    cost: float  # comparable with `Selector.cost`
    leave_one_out: tuple[Floats, Floats]  # mean and sd of each observation, by its own piece
    smooth: bool  # whether the pieces are free of kinks of their own


class Pieces:
    """Which observations belong to the first piece, and a model of each piece."""

    def __init__(self, features: Features, first: Mask) -> None:
        self._features, self.first = features, first
        self._selectors = [Selector(features, plain=True) for _ in range(2)]
        self._fitted: dict[Selector, list[int]] = {}  # the rows of each one's last fit

    def update(self, points: Floats, values: Floats, refit: bool) -> Piecewise | None:
        """Place the new observations, refit, and join the pieces if the data allow it."""
        dimension = points.shape[1]
        if len(points) > len(self.first):
            self.first = self._sort(points, values)
        self._fit(points, values, refit)
        first = self._sort(points, values)
        if np.any(first != self.first) and _both_large(first, dimension):
            self.first = first
            self._fit(points, values, True)
        pieces = [Calibrated.of(posterior) for posterior in self._posteriors(points, values)]
        mean, sd = np.empty((2, len(points)))
        for piece, own in zip(pieces, (self.first, ~self.first), strict=True):
            mean[own], sd[own] = piece.posterior.leave_one_out()
        checks = mean, sd
        smooth = all(piece.squared_errors is None for piece in pieces)
        cost = (
            sum(selector.cost for selector in self._selectors) + tuning.PIECES_PENALTY + dimension
        )
        # How far each observation lies below the piece that it does not belong to, in sds.
        below = np.concatenate(
            [
                (mean - values[~own]) / np.hypot(sd, piece.noise_sd)
                for piece, own in zip(pieces, (self.first, ~self.first), strict=True)
                for mean, sd in [piece.predict(points[~own])]
            ]
        )
        costs = {side: -float(log_ndtr(side * np.clip(below, -5, 5)).sum()) for side in (1, -1)}
        side = min(costs, key=costs.__getitem__)
        # Then neither the lesser nor the greater piece is always the one seen.
        if costs[side] > tuning.PIECES_PENALTY:
            if not _jumps(points, values, self.first, pieces):
                return None
            gate = classify(self._features, points, self.first)
            return Piecewise("jump", (*pieces, gate), cost + gate.cost + 5.0, checks, smooth)
        told = _above if side > 0 else _below
        bounded = tuple(
            Calibrated(told(piece.posterior, points[~own], values[~own]))
            for piece, own in zip(pieces, (self.first, ~self.first), strict=True)
        )
        return Piecewise(
            "lesser" if side > 0 else "greater", bounded, cost + costs[side], checks, smooth
        )

    def _fit(self, points: Floats, values: Floats, refit: bool) -> None:
        for selector, own in zip(self._selectors, (self.first, ~self.first), strict=True):
            rows = np.flatnonzero(own).tolist()
            if refit or rows != self._fitted.get(selector):
                selector.update(points[own], values[own], refit=refit)
                self._fitted[selector] = rows

    def _posteriors(self, points: Floats, values: Floats) -> list[Posterior]:
        return [
            selector.model.given(points[np.flatnonzero(own)], values[np.flatnonzero(own)])
            for selector, own in zip(self._selectors, (self.first, ~self.first), strict=True)
        ]

    def _sort(self, points: Floats, values: Floats) -> Mask:
        """Give each observation to the piece that predicts it better without it."""
        scores = []
        for posterior, own in zip(
            self._posteriors(points, values), (self.first, ~self.first), strict=True
        ):
            mean, sd = posterior.predict(points)
            sd = np.hypot(sd, posterior.noise_sd)
            mean[np.flatnonzero(own)], sd[np.flatnonzero(own)] = posterior.leave_one_out()
            scores.append(-np.log(sd) - 4 * np.log1p(((values - mean) / sd) ** 2 / 7))
        first = scores[0] > scores[1]
        if not _both_large(first, points.shape[1]):
            first[: len(self.first)] = self.first
        return np.asarray(first)


def _jumps(points: Floats, values: Floats, first: Mask, pieces: list[Calibrated]) -> bool:
    """Whether the output changes between the pieces far faster than it does within them."""
    gaps = np.sqrt(squared_distances(points[first], points[~first])) + 1e-9
    slopes = np.abs(values[first][:, None] - values[~first]) / gaps
    one, other = np.unravel_index(slopes.argmax(), slopes.shape)
    ends = np.array([points[first][one], points[~first][other]])
    within = max(np.linalg.norm(p.posterior.gradient(ends), axis=1).max() for p in pieces)
    return bool(slopes.max() > 2.5 * within)


def _both_large(first: Mask, dimension: int) -> bool:
    return bool(min(first.sum(), (~first).sum()) >= dimension + 3)


def _above(old: Posterior, points: Floats, bounds: Floats) -> Posterior:
    """A piece that lies above the other's observations. Put on them, it errs to the safe side."""
    believed = np.maximum(old.mean(points), bounds)
    joined = np.vstack([old.points, points]), np.append(old.observed, believed)
    return Posterior(old.kernel, *joined, old.sds**2)


def _below(old: Posterior, points: Floats, bounds: Floats) -> Posterior:
    """A piece that lies below the other's observations, by an amount that stays in doubt.

    Put on them, it would wall off a part of the failure region, and be sure of the wall.
    """
    mean, sd = old.predict(points)
    misses = (mean - bounds) / sd
    # A piece that misses a bound by far is less sure than it thinks.
    doubt = max(float(misses.max()) / PLAUSIBLE_MISS, 1.0)
    if not (near := misses > -IDLE_BOUND * doubt).any():
        return old
    points, mean, sd = points[near], mean[near], sd[near]
    correlation = (old.covariance(points, points) / np.outer(sd, sd)).clip(-1, 1)
    np.fill_diagonal(correlation, 1.01)
    found = propagate(correlation, -misses[near] / doubt, -np.ones(len(sd)), np.linalg.inv)
    return Posterior(
        old.kernel,
        np.vstack([old.points, points]),
        np.append(old.observed, mean + doubt * sd * found.values),
        (doubt * old.sds) ** 2,
        np.append(np.zeros(len(old.points)), found.scatter * (sd / old.sds) ** 2),
    )


def split(features: Features, points: Floats, values: Floats) -> Mask | None:
    """The division of the observations into two sets that are smoothest taken apart.

    A piece is grown from each of several seeds, always by the observation that it predicts
    best, and the best place to stop is found from the evidence of both sets.
    """
    count, dimension = points.shape
    least = dimension + 3
    if count < 2 * least:
        return None
    plane = (4 + np.log(dimension + 10), -30.0, -30.0)
    kernel = Covariance.structural(features, length=4.0, variances=plane)
    gram = kernel.gram(points) + 1e3 + 1e-8 * np.eye(count)
    best, first = np.inf, np.zeros(count, dtype=bool)
    for seed in np.linspace(0, count - 1, 8).astype(int):
        order = _grow(gram, values, int(seed), dimension + 1)
        heads = _losses(gram, values, order, dimension + 1)
        tails = _losses(gram, values, order[::-1], dimension + 1)
        sizes = np.arange(least, count - least + 1)
        losses = heads[sizes - 1] + tails[count - sizes - 1]
        if losses.min() < best:
            best, first = losses.min(), np.isin(np.arange(count), order[: sizes[losses.argmin()]])
    return first if np.isfinite(best) else None


def _grow(gram: Floats, values: Floats, seed: int, plane: int) -> list[int]:
    """All observations, each the most likely given those before it."""
    count = len(values)
    variance, residual = gram.diagonal().copy(), values.copy()
    factor, order, misfit = np.zeros((count, count)), [seed], 1e-20
    for step in range(count - 1):
        last = order[-1]
        sd = np.sqrt(variance[last])
        factor[step] = (gram[last] - factor[:step, last] @ factor[:step]) / sd
        misfit += (residual[last] / sd) ** 2 * (step >= plane)
        residual -= factor[step] * (residual[last] / sd)
        variance = np.maximum(variance - factor[step] ** 2, 1e-9)
        surprise = np.log(variance)
        if step >= plane:  # until a plane is fixed, only nearness counts
            surprise += (step - plane + 2) * np.log1p(residual**2 / variance / misfit)
        surprise[order] = np.inf
        order.append(int(surprise.argmin()))
    return order


def _losses(gram: Floats, values: Floats, order: list[int], plane: int) -> Floats:
    """Minus the log-evidence of the first 1, 2, ... observations, with a free plane."""
    factor = cholesky(gram[np.ix_(order, order)])
    errors = (invert_lower(factor) @ values[order]) ** 2
    errors[:plane] = 0.0
    freedom = np.maximum(np.arange(1, len(order) + 1) - plane, 1)
    variance = np.cumsum(errors) / freedom + 1e-16
    return np.asarray(0.5 * freedom * np.log(variance) + np.cumsum(np.log(factor.diagonal())))
