"""P(margin ≤ t) and its error from a family of levels, for any t.

The samples that seed no further level tile the input space, each standing for its level's
probability over its level's size. Their weights, summed where margin ≤ t, are the product
estimator of subset simulation, and the sum of such products over the leaves of a tree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.estimate import Curve, Failures
from bayesrel.core.protocol import HUGE
from bayesrel.methods.subset.levels import Family, Level
from bayesrel.sampling.genealogy import log_variance

CURVE_POINTS = 200
# The CoV varies slowly along the curve, so it is worked out at these many points only.
CURVE_COVS = 12


@dataclass(frozen=True)
class Tally:
    """At each of m thresholds: (m,) each."""

    probabilities: Floats
    covs: Floats
    lineages: Floats  # the effective number of first-level samples that the estimate rests on


def tally(family: Family, thresholds: Floats, margins: Sequence[Floats] | None = None) -> Tally:
    """The estimates at rising thresholds (m,), from the levels' own margins or from these."""
    margins = margins or [level.margins for level in family.levels]
    probabilities, errors, forebears = _errors_by_chain(family, thresholds, margins)
    errors /= np.where(probabilities > 0, probabilities, 1.0)
    variance, lineages = log_variance(errors, forebears)
    covs = np.where(probabilities > 0, np.sqrt(np.expm1(np.minimum(variance, 200))), np.inf)
    return Tally(np.minimum(probabilities, 1.0), covs, lineages)


def _errors_by_chain(
    family: Family, thresholds: Floats, margins: Sequence[Floats]
) -> tuple[Floats, Floats, Ints]:
    """The estimates (m,), each chain's part (chains, m) in their error, and its forebear.

    A sample is worth 1 or 0 by its margin or, if it is a seed, the mean worth of the level it
    seeds. To first order its error is its weight times its worth less its own level's mean.
    """
    columns, root = len(thresholds), family.levels[0]
    # Most of the first level seeds nothing. Those samples are independent, so one row will do
    # for all of equal worth, with their errors added in quadrature.
    own_row = np.ones(len(family.forebears), dtype=bool)
    own_row[root.chains[root.heirs < 0]] = False
    row_of = np.append(columns + np.cumsum(own_row), -1)
    forebears = np.concatenate([np.full(columns + 1, -1), row_of[family.forebears[own_row]]])

    means = np.zeros((len(family.levels), columns))
    errors = np.zeros((len(forebears), columns))
    for level in reversed(family.levels):
        # Samples come in a few kinds of equal worth: between two thresholds, or by their heir.
        seeds = level.heirs >= 0
        heirs = np.flatnonzero(np.bincount(level.heirs[seeds]))
        kinds = np.searchsorted(thresholds, margins[level.id])
        kinds[seeds] = columns + 1 + np.searchsorted(heirs, level.heirs[seeds])
        worth = np.vstack([np.triu(np.ones((columns + 1, columns))), means[heirs]])
        counts = np.bincount(kinds, minlength=len(worth))
        means[level.id] = counts @ worth / level.size
        error = level.weight * (worth - means[level.id])
        rows = row_of[level.chains]
        if level is root:
            errors[: columns + 1] = (np.sqrt(counts)[:, None] * error)[: columns + 1]
            errors[rows[seeds]] += error[kinds[seeds]]
        else:
            first, last = rows.min(), rows.max() + 1
            cells = (rows - first) * len(worth) + kinds
            table = np.bincount(cells, minlength=(last - first) * len(worth))
            errors[first:last] += table.reshape(-1, len(worth)).astype(float) @ error
    return means[0], errors, forebears


def failures_of(levels: Sequence[Level]) -> Failures | None:
    failed = [(level, rows) for level in levels if len(rows := level.failed)]
    if not failed:
        return None
    return Failures(
        np.vstack([level.failed_points() for level, _ in failed]),
        np.concatenate([np.full(len(rows), level.weight) for level, rows in failed]),
        np.concatenate([level.margins[rows] for level, rows in failed]),
    )


def curve_of(family: Family) -> Curve | None:
    """The distribution function of the margin, as far down as the samples reach."""
    kept = [level.margins[level.heirs < 0] for level in family.levels]
    margins = np.concatenate(kept)
    weights = np.repeat([level.weight for level in family.levels], [len(part) for part in kept])
    order = np.argsort(margins)
    margins, below = margins[order], np.minimum(np.cumsum(weights[order]), 1.0)
    levels = curve_levels(margins, below)
    if len(levels) == 0:
        return None
    probabilities = below[np.searchsorted(margins, levels, side="right") - 1]
    spaced = np.linspace(0, len(levels) - 1, CURVE_COVS).astype(np.intp)
    nodes = np.union1d(spaced, np.flatnonzero(levels == 0))
    covs = np.interp(np.arange(len(levels)), nodes, tally(family, levels[nodes]).covs)
    return Curve(levels, probabilities, covs)


def curve_levels(margins: Floats, below: Floats) -> Floats:
    """Where to tabulate a curve, given sorted margins and the probability up to each."""
    wanted = np.concatenate(
        [
            np.geomspace(below[min(4, len(below) - 1)], below[-1], CURVE_POINTS * 3 // 4),
            np.linspace(0, below[-1], CURVE_POINTS // 4)[1:],
        ]
    )
    levels = margins[np.minimum(np.searchsorted(below, wanted), len(margins) - 1)]
    if margins[0] <= 0 <= margins[-1]:
        levels = np.append(levels, 0.0)
    return np.unique(levels[np.abs(levels) < HUGE])
