"""Which of a field's many margins could govern, and how they fall into groups.

A field is given as one array (k,) for each of n runs. Time and memory are linear in k.
"""

from collections.abc import Sequence

import numpy as np

from surrogates.arrays import Floats, Ints
from surrogates.covariance import Covariance
from surrogates.posterior import Kriging

# So few margins are all modelled; of more, the surrogate judges so many at about so many points.
KEPT_WHOLE, SHORTLIST, PROBES = 320, 16_000, 100
# A margin is judged by its prediction less so many sds.
OPTIMISM = 2.0
# Its linearised design point is looked at if it lies at most so far beyond the nearest one.
FURTHER = 2.5
MOST_GROUPS = 32
LARGEST = 1e100  # in place of an infinite margin


def columns(field: Sequence[Floats], rows: Ints) -> Floats:
    """These margins at every run, (n, len(rows))."""
    return np.array([values[rows] for values in field])


def could_govern(field: Sequence[Floats], points: Floats, covariance: Covariance) -> Ints:
    """The rows that govern a run, or may be the least somewhere near the limit state."""
    if len(field[0]) <= KEPT_WHOLE:
        return np.arange(len(field[0]))
    rng = np.random.default_rng(len(points))  # the same runs must give the same model
    rows = _shortlist(field)
    values = columns(field, rows).clip(-LARGEST, LARGEST)
    spreads = values.std(axis=0) + 1 / LARGEST
    kriging, kept = Kriging(covariance, points, values), [[values.argmin() for values in field]]
    for _, means, share in kriging.moments(_probes(points, values, rng), spread=True):
        kept.append(rows[means.argmin(axis=1)])
        means -= np.outer(OPTIMISM * share, kriging.sds)
        kept.append(rows[np.divide(means, spreads, out=means).argmin(axis=1)])
    return np.unique(np.concatenate(kept))


def group_starts(field: Sequence[Floats]) -> Ints:
    """The first row (g,) of each stretch of neighbours that has a peak of its own.

    A peak that moves from run to run, as in time, makes each row rough and their least smooth.
    """
    near = np.zeros(len(field[0]), dtype=bool)
    for values in field:
        values = values.clip(-LARGEST, LARGEST)
        near |= values <= (values.min() + np.median(values)) / 2
    rows = np.flatnonzero(near)
    gaps = np.diff(rows)
    widest = np.sort(np.argsort(-gaps, kind="stable")[: min(np.sum(gaps > 1), MOST_GROUPS - 1)])
    return np.append(0, rows[widest] + gaps[widest] // 2 + 1).astype(np.intp)


def _shortlist(field: Sequence[Floats]) -> Ints:
    """The rows that have come nearest to zero for their range, and some of all the rest."""
    least, most = field[0].copy(), field[0].copy()
    for values in field[1:]:
        np.minimum(least, values, out=least)
        np.maximum(most, values, out=most)
    least, most = least.clip(-LARGEST, LARGEST), most.clip(-LARGEST, LARGEST)
    order = np.argsort(least / (most - least + 1 / LARGEST), kind="stable")
    if len(order) <= SHORTLIST:
        return order
    # Ever more sparsely, since a fine mesh fills the head of the list with one hot spot.
    ranks = np.geomspace(SHORTLIST / 4, len(order) + SHORTLIST / 4 - 1, SHORTLIST) - SHORTLIST / 4
    return np.asarray(order[np.unique(ranks.round().astype(int))])


def _probes(points: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    """Points about the margins' design points, about the runs nearest failure, and all around."""
    count, dimension = points.shape
    design = np.column_stack([np.ones(count), points])
    plane = np.linalg.solve(design.T @ design + 1e-3 * np.eye(dimension + 1), design.T @ values)
    slopes = np.linalg.norm(plane[1:], axis=0) + 1 / LARGEST
    betas = (plane[0] / slopes).clip(0, 12)
    near = np.flatnonzero(betas <= betas.min() + FURTHER)
    spots = -(plane[1:, near] * (betas / slopes)[near]).T
    chosen, gaps = [int(betas[near].argmin())], np.full(len(near), np.inf)
    for _ in range(PROBES - 1):
        gaps = np.minimum(gaps, ((spots - spots[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    nearest = np.argsort(np.abs(values.min(axis=1)))[: count // 2 + 1]
    scatter = rng.standard_normal((3, PROBES, dimension))
    around = (betas.min() + 1) * scatter[2] / np.linalg.norm(scatter[2], axis=1, keepdims=True)
    runs = points[rng.choice(nearest, PROBES)]
    return np.vstack([spots[chosen] + scatter[0] / 2, runs + scatter[1] / 2, around])
