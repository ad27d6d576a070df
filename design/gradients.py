"""Measured gradients, which show the few directions that matter among many inputs.

A probe is d runs, each one step from a base point along one input. They lie too close
together to teach a Gaussian process anything else, so they are kept out of its data.
"""

from typing import NamedTuple

import numpy as np

from surrogates.arrays import HUGE, Floats, Mask, squared_distances

MOST_GRADIENTS = 6
# Gradients are measured if a model errs by more than this share of g's spread although it has
# runs enough for a plane, and then until it errs by less than the second.
UNEXPLAINED, EXPLAINED = 0.3, 0.03
# A few wild runs far out are no reason to begin, since a gradient would not explain them.
TYPICAL_QUANTILE = 0.7
# The share of the runs since the last gradient that may test whether another is needed.
SHADOW_SHARE = 0.15


def step(dimension: int) -> float:
    """Long enough to rise above a solver's rounding; any one direction feels about 0.01 of it."""
    return 0.01 * float(np.sqrt(dimension))


def probe(base: Floats) -> Floats:
    return base + step(len(base)) * np.eye(len(base))


def read_probes(points: Floats, margins: Floats) -> tuple[Mask, Floats]:
    """Which runs (n,) are probes, and the gradients (p, d, k) that they give.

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
    """An orthonormal basis (d, s) of gradients (p, d), leaving out those that add little."""
    basis = np.empty((gradients.shape[1], 0))
    for gradient in gradients:
        gradient = gradient / (np.abs(gradient).max() or 1.0)
        new = gradient - basis @ (basis.T @ gradient)
        if np.linalg.norm(new) > 0.02 * np.linalg.norm(gradient):
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
    return basis


class Progress(NamedTuple):
    """A model at its n runs, and the gradients so far. Values and errors are over g's spread."""

    runs: Floats  # (n, d)
    values: Floats  # (n, k)
    errors: Floats  # (n,)
    probes: Floats  # (m, d), the points of earlier gradients
    basis: Floats  # (d, s), their span
    since: int  # runs made since the last of them


def next_probe(now: Progress, budget: int, rng: np.random.Generator) -> Floats:
    """The points (m, d) of a gradient, or of tests for one; (0, d) if none is worth its cost."""
    dimension = now.runs.shape[1]
    count = round(len(now.probes) / dimension)
    if count >= MOST_GRADIENTS or budget < (dimension + 10) * (1 + (count > 1)):
        return now.runs[:0]
    if count:
        due = now.since >= 6 * count and np.sqrt(np.mean(now.errors**2)) > EXPLAINED
        return _outside_the_span(now, rng) if due else now.runs[:0]
    # Until a plane is fixed, its errors are as large as those of any other g.
    if now.since < dimension + 10 or np.quantile(now.errors, TYPICAL_QUANTILE) <= UNEXPLAINED:
        return now.runs[:0]
    # Near the origin curvature has not yet turned the gradient; on it may lie a kink.
    base = np.asarray(0.3 * rng.standard_normal(dimension))
    return np.vstack([base, probe(base)])


def _outside_the_span(now: Progress, rng: np.random.Generator) -> Floats:
    """A gradient where g is known to vary outside the span so far, or else runs to find that out.

    A run's shadow shares its coordinates in the span, and has all others drawn afresh. If g is the
    same at both, the model's error there is not for want of a direction, and d runs are saved.
    """
    runs, placed = now.runs, now.runs @ now.basis
    pairs = np.tril(squared_distances(placed, placed) < 1e-10, -1)
    pairs[: len(runs) - now.since] = False
    shadows, bases = np.nonzero(pairs)
    moved = np.abs(now.values[shadows] - now.values[bases]).max(axis=1) > EXPLAINED
    worst = np.argsort(-now.errors)
    apart = squared_distances(runs[worst], now.probes).min(axis=1) > (2 * step(runs.shape[1])) ** 2
    worst = worst[apart]
    if len(found := worst[np.isin(worst, bases[moved])]):
        return probe(runs[found[0]])
    owed = max(int(SHADOW_SHARE * now.since) + 1 - len(shadows), 0)
    tested = worst[~np.isin(worst, [*shadows, *bases])][:owed]
    draws = rng.standard_normal((len(tested), runs.shape[1]))
    return np.asarray(draws + (placed[tested] - draws @ now.basis) @ now.basis.T)
