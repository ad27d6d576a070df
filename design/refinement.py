"""The runs that sharpen the limit state where it is known to lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist, pdist

from design import tuning
from design.batches import choose
from design.criteria import Criterion, Outlook, Process, sur, variance_reduction
from surrogates.arrays import Floats
from surrogates.tuning import TWIN_STEP


@dataclass(frozen=True)
class Stakes:
    """Points (m, d) to integrate over, and the weight (m, p) of each of p processes at them."""

    processes: Sequence[Process]
    points: Floats
    weights: Floats
    levels: Floats | float = 0.0


def refine(
    stakes: Stakes,
    candidates: Floats,
    returns: Floats,
    pending: Floats,
    count: int,
    criterion: Criterion,
) -> Floats:
    """The best `count` of the candidates (c, d), given the runs in progress (q, d).

    `returns` (c,) is the probability that a run at each candidate gives a value.
    """
    first = np.vstack([pending, candidates])
    points = np.vstack([first, stakes.points])
    levels = np.broadcast_to(stakes.levels, len(stakes.processes))
    outlooks = [
        Outlook.of(process, points, np.pad(weights, (len(first), 0)), len(first), level)
        for process, weights, level in zip(stakes.processes, stakes.weights.T, levels, strict=True)
        if weights.sum() >= 1e-6 * stakes.weights.sum()
    ]
    for row in range(len(pending)):
        outlooks = [outlook.pending(row) for outlook in outlooks]
    worth = np.pad(returns, (len(pending), 0))
    return np.asarray(first[choose(outlooks, min(count, len(candidates)), criterion, worth)])


def probability_sur(sd: float) -> Criterion:
    """SUR for a probability whose posterior sd is this: the fall in that sd, to first order,
    and a share of the fall in misclassified mass."""
    return partial(_blend, sd=max(sd, 1e-300))


def _blend(outlook: Outlook, sd: float) -> Floats:
    fall = variance_reduction(outlook) / (2 * sd)
    return fall + tuning.MISCLASSIFICATION_WEIGHT * sur(outlook)


def spread_out(
    points: Floats, weights: Floats, visited: Floats, basis: Floats, count: int
) -> Floats:
    """Those of the points (m, d) that carry much mass and lie far from all `visited` ones."""
    placed, chosen = points @ basis, []
    gaps = cdist(placed, visited @ basis).min(axis=1)
    for _ in range(count):
        chosen.append(np.argmax(gaps * np.sqrt(weights)))
        gaps = np.minimum(gaps, np.linalg.norm(placed - placed[chosen[-1]], axis=1))
    return points[chosen]


def twin(points: Floats, heights: Floats, pending: Floats, rng: np.random.Generator) -> Floats:
    """A point (1, d) right beside the run that is nearest the limit state; (0, d) if one has one.

    Runs that lie far apart cannot tell noise from a smooth g, and would be believed exactly.
    """
    if pdist(np.vstack([points, pending])).min() < 1.01 * TWIN_STEP:
        return points[:0]
    step = rng.standard_normal((1, points.shape[1]))
    return np.asarray(points[np.abs(heights).argmin()] + TWIN_STEP * step / np.linalg.norm(step))
