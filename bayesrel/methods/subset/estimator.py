"""P(margin ≤ t) and its error from the levels, for any t.

The samples that seed no further level tile the input space, each standing for its level's
probability over its level's size. Their weights, summed where margin ≤ t, are the product
estimator of subset simulation, and the sum of such products over the leaves of a tree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.estimate import Curve, Failures
from bayesrel.methods.subset.levels import Level, Levels
from bayesrel.sampling.curves import curve_levels
from bayesrel.sampling.genealogy import cov_from_log_variance, log_variance

# The CoV varies slowly along the curve, so it is worked out at these many points only.
CURVE_COVS = 12


@dataclass(frozen=True)
class Tally:
    """At each of m thresholds: (m,) each."""

    probabilities: Floats
    covs: Floats
    lineages: Floats  # the effective number of first-level samples that the estimate rests on


def tally(levels: Levels, thresholds: Floats, margins: Sequence[Floats] | None = None) -> Tally:
    """The estimates at rising thresholds (m,), from the levels' own margins or from these."""
    margins = margins or [level.margins for level in levels]
    probabilities, errors, parents = _errors_by_chain(levels, thresholds, margins)
    errors /= np.where(probabilities > 0, probabilities, 1.0)
    variance, lineages = log_variance(errors, parents)
    covs = np.where(probabilities > 0, cov_from_log_variance(variance), np.inf)
    return Tally(np.minimum(probabilities, 1.0), covs, lineages)


def _errors_by_chain(
    levels: Levels, thresholds: Floats, margins: Sequence[Floats]
) -> tuple[Floats, Floats, Ints]:
    """The estimates (m,), each chain's part (chains, m) in their error, and its parent.

    This is the delta method. Let h be a sample's probability of failure: 1 or 0 by its margin
    or, for a seed, the mean h of the level that it seeds. To first order the estimate's error is
    the sum, over all samples, of their weight times (h − the mean h of their own level).
    """
    columns, root = len(thresholds), levels[0]
    # Most of the first level seeds nothing. Those samples are independent, so one row will do
    # for all of equal h, with their errors added in quadrature.
    own_row = np.ones(len(levels.genealogy.parents), dtype=bool)
    own_row[root.chains[root.children < 0]] = False
    row_of = np.append(columns + np.cumsum(own_row), -1)
    parents = np.concatenate([np.full(columns + 1, -1), row_of[levels.genealogy.parents[own_row]]])

    means = np.zeros((len(levels), columns))
    errors = np.zeros((len(parents), columns))
    for level in reversed(levels):
        # Samples come in a few kinds of equal h: between two thresholds, or by their child.
        seeds = level.children >= 0
        children = np.flatnonzero(np.bincount(level.children[seeds]))
        kinds = np.searchsorted(thresholds, margins[level.id])
        kinds[seeds] = columns + 1 + np.searchsorted(children, level.children[seeds])
        h = np.vstack([np.triu(np.ones((columns + 1, columns))), means[children]])
        counts = np.bincount(kinds, minlength=len(h))
        means[level.id] = counts @ h / level.size
        error = level.weight * (h - means[level.id])
        rows = row_of[level.chains]
        if level is root:
            errors[: columns + 1] = (np.sqrt(counts)[:, None] * error)[: columns + 1]
            errors[rows[seeds]] += error[kinds[seeds]]
        else:
            first, last = rows.min(), rows.max() + 1
            cells = (rows - first) * len(h) + kinds
            table = np.bincount(cells, minlength=(last - first) * len(h))
            errors[first:last] += table.reshape(-1, len(h)).astype(float) @ error
    return means[0], errors, parents


def failures_of(levels: Sequence[Level]) -> Failures | None:
    failed = [(level, rows) for level in levels if len(rows := level.failed)]
    if not failed:
        return None
    return Failures(
        np.vstack([level.failed_points() for level, _ in failed]),
        np.concatenate([np.full(len(rows), level.weight) for level, rows in failed]),
        np.concatenate([level.margins[rows] for level, rows in failed]),
    )


def curve_of(levels: Levels) -> Curve | None:
    """The distribution function of the margin, as far down as the samples reach."""
    kept = [level.margins[level.children < 0] for level in levels]
    margins = np.concatenate(kept)
    weights = np.repeat([level.weight for level in levels], [len(part) for part in kept])
    order = np.argsort(margins)
    margins, below = margins[order], np.minimum(np.cumsum(weights[order]), 1.0)
    thresholds = curve_levels(margins, below)
    if len(thresholds) == 0:
        return None
    probabilities = below[np.searchsorted(margins, thresholds, side="right") - 1]
    spaced = np.linspace(0, len(thresholds) - 1, CURVE_COVS).astype(np.intp)
    nodes = np.union1d(spaced, np.flatnonzero(thresholds == 0))
    covs = np.interp(np.arange(len(thresholds)), nodes, tally(levels, thresholds[nodes]).covs)
    return Curve(thresholds, probabilities, covs)
