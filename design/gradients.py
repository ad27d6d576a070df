"""Measured gradients, which show the few directions that matter among many inputs.

A probe is d runs, each one step from a base point along one input. They lie too close
together to teach a Gaussian process anything else, so they are kept out of its data.
"""

import numpy as np

from surrogates.arrays import HUGE, Floats, Mask, squared_distances

MOST_GRADIENTS = 6
# Gradients are measured if a model errs by more than this share of g's spread although it has
# runs enough for a plane, and then until it errs by less than the second.
UNEXPLAINED, EXPLAINED = 0.3, 0.03
# A few wild runs far out are no reason to begin, since a gradient would not explain them.
TYPICAL_QUANTILE = 0.7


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


def next_probe(
    runs: Floats, errors: Floats, probes: Floats, since: int, budget: int, rng: np.random.Generator
) -> Floats:
    """The points (m, d) of a gradient where the model errs most; (0, d) if none is worth its cost.

    `errors` (n,) are the model's at its `runs` (n, d), over g's spread. `probes` are the points of
    earlier gradients, and `since` runs have been made since the last.
    """
    dimension = runs.shape[1]
    count = round(len(probes) / dimension)
    if count:
        due = since >= 6 * count and np.sqrt(np.mean(errors**2)) > EXPLAINED
    else:  # no sooner: until a plane is fixed, its errors are as large as those of any other g
        due = since >= dimension + 10 and np.quantile(errors, TYPICAL_QUANTILE) > UNEXPLAINED
    if not due or count >= MOST_GRADIENTS or budget < (dimension + 10) * (1 + (count > 1)):
        return runs[:0]
    if count == 0:
        # Near the origin curvature has not yet turned the gradient; on it may lie a kink.
        base = np.asarray(0.3 * rng.standard_normal(dimension))
        return np.vstack([base, probe(base)])
    for base in runs[np.argsort(-errors)]:
        if np.linalg.norm(probes - base, axis=1).min() > 2 * step(dimension):
            break
    return probe(base)
