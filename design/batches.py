"""From scores to points: pruning the sample, and greedy batches."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from design.criteria import Criterion, Outlook, sur
from surrogates.arrays import Floats


def prune(doubt: Floats, most: int, least: int = 1, share: float = 0.99) -> NDArray[np.intp]:
    """The fewest points that hold `share` of the misclassified mass, the most doubtful first."""
    order = np.argsort(-doubt, kind="stable")
    needed = np.searchsorted(np.cumsum(doubt[order]), share * doubt.sum()) + 1
    return order[: max(min(int(needed), most), least)]


def thin(mass: Floats, count: int, rng: np.random.Generator) -> tuple[NDArray[np.intp], Floats]:
    """At most `count` points drawn in proportion to `mass`, in random order.

    With the factors that are returned, sum(f[drawn] * factors) estimates sum(f).
    """
    chances = mass / mass.sum()
    ticks = (np.arange(count) + rng.random()) / count
    hits = np.minimum(np.searchsorted(np.cumsum(chances), ticks, side="right"), len(mass) - 1)
    drawn, times = np.unique(hits, return_counts=True)
    order = rng.permutation(len(drawn))
    return drawn[order], (times / (count * np.maximum(chances[drawn], 1e-300)))[order]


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
            scores *= worth
        scores[chosen] = -np.inf
        chosen.append(int(np.argmax(scores)))
    return chosen
