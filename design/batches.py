"""From scores to points: pruning the sample, and greedy batches."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from design.criteria import Criterion, Outlook, sur
from surrogates.arrays import Floats


def prune(mass: Floats, most: int, least: int = 1, share: float = 0.99) -> NDArray[np.intp]:
    """The fewest points that hold `share` of the misclassified mass, the heaviest first."""
    order = np.argsort(-mass, kind="stable")
    needed = np.searchsorted(np.cumsum(mass[order]), share * mass.sum()) + 1
    return order[: max(min(int(needed), most), least)]


def choose(
    outlooks: Sequence[Outlook],
    count: int,
    criterion: Criterion = sur,
    worth: Floats | None = None,
) -> list[int]:
    """Up to `count` distinct candidates, each the best given those before it.

    One evaluation informs all the outlooks, one per component, so their scores add.
    `worth` (c,) is the chance that a candidate's evaluation returns anything.
    """
    chosen: list[int] = []
    for _ in range(min(count, outlooks[0].covariance.shape[1])):
        if chosen:
            outlooks = [outlook.pending(chosen[-1]) for outlook in outlooks]
        scores = np.sum([criterion(outlook) for outlook in outlooks], axis=0)
        if worth is not None:
            scores = np.where(worth > 0, scores * worth, -np.finfo(float).max)
        scores[chosen] = -np.inf
        chosen.append(int(np.argmax(scores)))
    return chosen
