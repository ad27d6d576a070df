"""The estimate that a family of levels supports, with what it leaves in doubt."""

import math
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import (
    Interval,
    binomial_interval,
    bound_if_none_failed,
    interval_from_cov,
)
from bayesrel.core.protocol import HUGE
from bayesrel.methods.subset.estimator import curve_of, failures_of, tally
from bayesrel.methods.subset.levels import Family, Level

# A level that stopped short is bounded as if so many of its samples had failed: 3.7 for
# independent samples, times 4 for the correlation along chains.
UNSEEN_FAILURES = 15
# A run has converged if its unfinished parts can add no more than this share.
UNFINISHED_SHARE = 0.05
FEWEST_SAMPLES = 10
# The CoV of an estimate that rests on two or three lineages.
ROUGH_COV = 0.7

_REASONS = {
    "budget": "the budget ran out at level {depth}",
    "plateau": "g is flat at level {depth}, with no slope to follow",
    "minimum": "the chains settled in a minimum of the margin above zero at level {depth}",
    "remote": "the search ended at level {depth}, at a probability of {probability:.0e}",
    "emptied": "a {part} lost all its samples after level {depth}",
    "negligible": "too few samples were left to bound a {part} at level {depth}",
}


def conclude(family: Family, part: str, unsampled: float = 0.0) -> Estimate:
    """`part` is "branch" or "bin"; `unsampled` bounds the probability of parts never entered."""
    levels, task = family.levels, family.task
    root = levels[0]
    unfinished = [level for level in levels if level.ending not in (None, "failure")]
    probability, cov, (low, high) = _at_zero(family)
    bound, high = _allow_for(family, unfinished, unsampled, probability, high)

    cut_short = any(level.ending == "budget" for level in levels) or root.size < FEWEST_SAMPLES
    converged = probability > 0 and not cut_short and bound <= UNFINISHED_SHARE * probability
    reason = _reason(levels, unfinished, part, converged, cut_short)
    warnings = []
    if probability == 0:
        # Chains that went nowhere may have been led away from failure. Only the independent
        # samples of the first level then vouch for anything.
        certain = bound_if_none_failed(root.size)
        high = min(high, certain) if cut_short else certain
        reason = f"no failure was found: {reason}"
        warnings.append(_none_found(high, certain, cut_short))
    elif not converged:
        warnings.append(
            f"The run did not finish: {reason}. What is unfinished may add up to {bound:.1e}, "
            f"which the interval includes. Raise {'the budget' if cut_short else 'samples'}."
        )
    # A flat part that proved unable to add much is no cause for concern.
    bypassed = converged and not _independent(family)
    if any(level.flat and not (bypassed and level in unfinished) for level in levels):
        warnings.append(
            "g has the same value at most samples of a level, so there is no slope to follow and "
            "the search there is plain Monte Carlo. If you can, return a margin that varies "
            "smoothly, such as capacity minus demand, instead of a flag or a rounded value."
        )
    if ROUGH_COV < cov < math.inf:
        warnings.append(
            "Most of the estimate descends from a few samples, so it is rough and a failure mode "
            "may have been lost. Raise samples, or try 'nis'."
        )
    task.report(probability, (low, high), "finished" if converged else "stopped")
    return Estimate(
        probability,
        (low, high),
        cov,
        converged,
        reason,
        failures_of(levels),
        tuple(warnings),
        None if task.free else curve_of(family),
        details={"levels": _table(levels), "tree": _tree(levels), "unfinished_bound": bound},
    )


def report_progress(family: Family, tips: list[Level]) -> None:
    """The failures so far, under a top that the sets still being searched cannot exceed."""
    found = sum(level.weight * len(level.failed) for level in family.levels)
    top = found + sum(tip.probability for tip in tips)
    depth = max(level.depth for level in family.levels)
    family.task.report(min(found, 1.0), (0.0, min(top, 1.0)), f"level {depth}")


def _at_zero(family: Family, margins: list[Floats] | None = None) -> tuple[float, float, Interval]:
    """The probability of failure, its CoV and its interval."""
    result = tally(family, np.zeros(1), margins)
    probability, cov = float(result.probabilities[0]), float(result.covs[0])
    if _independent(family):
        size = family.levels[0].size
        failures = round(probability * size)
        return failures / size, cov, binomial_interval(failures, size)
    # A variance that rests on few lineages is itself uncertain.
    return probability, cov, interval_from_cov(probability, cov, 2 + float(result.lineages[0]))


def _independent(family: Family) -> bool:
    """Whether no chain was grown, so that the run was plain Monte Carlo."""
    return not any(level.depth for level in family.levels)


def _allow_for(
    family: Family, unfinished: list[Level], unsampled: float, probability: float, high: float
) -> tuple[float, float]:
    """What the unfinished parts may add, and the top of the interval with it."""
    root = family.levels[0]
    if _independent(family):
        short = max(UNSEEN_FAILURES / root.size - probability, 0.0) if unfinished else 0.0
        return min(short, high), high
    worst, top = probability, high
    # Chains that have settled in a minimum have searched their branch to its end.
    unfinished = [level for level in unfinished if level.ending != "minimum"]
    if unfinished:
        margins = [level.margins for level in family.levels]
        for level in unfinished:
            margins[level.id] = _at_worst(level)
        worst, _, (_, top) = _at_zero(family, margins)
    # However little is known of those parts, the first level has a bound of its own.
    failures = int(np.count_nonzero(root.margins <= 0))
    top = min(top + unsampled, binomial_interval(failures, root.size)[1])
    high = max(high, top) if probability > 0 else top
    return min(max(worst - probability, 0.0) + unsampled, high), high


def _at_worst(level: Level) -> Floats:
    """The level's margins with the lowest few taken to fail."""
    margins = level.margins.copy()
    rows = np.flatnonzero(level.heirs < 0)
    margins[rows[np.argsort(margins[rows])[:UNSEEN_FAILURES]]] = -np.inf
    return margins


def _reason(
    levels: list[Level], unfinished: list[Level], part: str, converged: bool, cut_short: bool
) -> str:
    depth = max(level.depth for level in levels)
    if converged:
        reached = sum(level.ending == "failure" for level in levels)
        if reached + len(unfinished) == 1:
            return f"the failure region was reached at level {depth}"
        return (
            f"the failure region was reached in {reached} of {reached + len(unfinished)} "
            f"{'branches' if part == 'branch' else 'bins'} by level {depth}"
            + ("; the rest can add little" if unfinished else "")
        )
    if cut_short:
        return _REASONS["budget"].format(depth=depth)
    if not unfinished:
        return f"some {part}s got no sample at the first level"
    worst = max(unfinished, key=lambda level: (level.ending != "minimum", level.weight))
    return _REASONS[str(worst.ending)].format(part=part, **vars(worst))


def _none_found(high: float, certain: float, cut_short: bool) -> str:
    text = f"No sample failed. With 95% confidence the probability is below {certain:.1e}"
    if high < certain:
        text += f", and below {high:.1e} if the chains were heading for the main failure mode"
    if cut_short:
        return f"{text}. Raise the budget to reach the failure region."
    return f"{text}. Check the sign and threshold of g, or raise samples to search more widely."


def _tree(levels: list[Level]) -> list[dict[str, Any]]:
    return [
        {
            "id": level.id,
            "parent": level.parent.id if level.parent else None,
            "level": level.depth,
            "threshold": _plain(level.threshold),
            "probability": level.probability,
            "samples": level.size,
            "failures": len(level.failed),
            "group": level.group,
            "ending": level.ending,
        }
        for level in levels
    ]


def _table(levels: list[Level]) -> list[dict[str, Any]]:
    """One row for each depth, over all its branches or bins; the threshold is their highest."""
    rows: dict[int, list[Level]] = {0: levels[:1]}
    for level in levels:
        if level.depth:
            rows.setdefault(level.depth, []).append(level)
    return [
        {
            "level": depth,
            "threshold": _plain(max(level.threshold for level in row)),
            "probability": math.fsum(level.probability for level in row),
            "samples": sum(level.size for level in row),
            "acceptance": float(np.mean([lv.acceptance or 0 for lv in row])) if depth else None,
        }
        for depth, row in rows.items()
    ]


def _plain(threshold: float) -> float | None:
    return threshold if threshold < HUGE / 2 else None
