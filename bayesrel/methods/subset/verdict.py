"""The estimate that the levels support, why they ended, and what to warn of."""

import math

from bayesrel.core.codes import Notice
from bayesrel.core.estimate import UNFINISHED_SHARE, Estimate
from bayesrel.core.intervals import bound_if_none_failed
from bayesrel.methods.subset.bounds import allow_for, at_zero, is_monte_carlo
from bayesrel.methods.subset.details import level_table, level_tree
from bayesrel.methods.subset.estimator import curve_of, failures_of
from bayesrel.methods.subset.levels import Level, Levels
from bayesrel.sampling.monte_carlo import none_found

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
_FLAT = Notice(
    "flat",
    "g has the same value at most samples of a level, so there is no slope to follow and "
    "the search there is plain Monte Carlo. If you can, return a margin that varies "
    "smoothly, such as capacity minus demand, instead of a flag or a rounded value.",
)
_ROUGH = Notice(
    "few_lineages",
    "Most of the estimate descends from a few samples, so it is rough and a failure mode "
    "may have been lost. Raise samples, or try 'nis'.",
)


def conclude(levels: Levels, part: str, unsampled: float = 0.0) -> Estimate:
    """`part` is "branch" or "bin"; `unsampled` bounds the probability of parts never entered."""
    task, root = levels.task, levels[0]
    unfinished = [level for level in levels if level.ending not in (None, "failure")]
    probability, cov, (low, high) = at_zero(levels)
    bound, high = allow_for(levels, unfinished, unsampled, probability, high)

    cut_short = any(level.ending == "budget" for level in levels) or root.size < FEWEST_SAMPLES
    converged = probability > 0 and not cut_short and bound <= UNFINISHED_SHARE * probability
    reason = _reason(levels, unfinished, part, converged, cut_short)
    warnings = []
    if probability == 0:
        # Chains that went nowhere may have been led away from failure. Only the independent
        # samples of the first level then vouch for anything.
        certain = bound_if_none_failed(root.size)
        high = min(high, certain) if cut_short else certain
        reason = none_found(reason)
        warnings.append(_bound_only(high, certain, cut_short))
    elif not converged:
        text = (
            f"The study did not finish: {reason}. What is unfinished may add up to {bound:.1e}, "
            f"which the interval includes. Raise {'the budget' if cut_short else 'samples'}."
        )
        warnings.append(Notice("budget_unfinished" if cut_short else "unfinished", text))
    # A flat part that proved unable to add much is no cause for concern.
    bypassed = converged and not is_monte_carlo(levels)
    if any(level.flat and not (bypassed and level in unfinished) for level in levels):
        warnings.append(_FLAT)
    if ROUGH_COV < cov < math.inf:
        warnings.append(_ROUGH)
    task.report(probability, (low, high), "finished" if converged else "stopped")
    return Estimate(
        probability,
        (low, high),
        cov,
        converged,
        reason,
        failures_of(levels),
        tuple(warnings),
        None if task.free else curve_of(levels),
        details={
            "levels": level_table(levels),
            "tree": level_tree(levels),
            "unfinished_bound": bound,
        },
    )


def report_progress(levels: Levels, tips: list[Level]) -> None:
    """The failures so far, under a top that the sets still being searched cannot exceed."""
    found = levels.found()
    top = found + sum(tip.probability for tip in tips)
    depth = max(level.depth for level in levels)
    levels.task.report(min(found, 1.0), (0.0, min(top, 1.0)), f"level {depth}")


def _reason(
    levels: list[Level], unfinished: list[Level], part: str, converged: bool, cut_short: bool
) -> Notice:
    depth = max(level.depth for level in levels)
    if converged:
        reached = sum(level.ending == "failure" for level in levels)
        if reached + len(unfinished) == 1:
            return Notice("converged", f"the failure region was reached at level {depth}")
        return Notice(
            "converged",
            f"the failure region was reached in {reached} of {reached + len(unfinished)} "
            f"{'branches' if part == 'branch' else 'bins'} by level {depth}"
            + ("; the rest can add little" if unfinished else ""),
        )
    if cut_short:
        return Notice("budget", _REASONS["budget"].format(depth=depth))
    if not unfinished:
        return Notice("unsampled", f"some {part}s got no sample at the first level")
    worst = max(unfinished, key=lambda level: (level.ending != "minimum", level.weight))
    code = str(worst.ending)
    return Notice(code, _REASONS[code].format(part=part, **vars(worst)))


def _bound_only(high: float, certain: float, cut_short: bool) -> Notice:
    text = f"No sample failed. With 95% confidence the probability is below {certain:.1e}"
    if high < certain:
        text += f", and below {high:.1e} if the chains were heading for the main failure mode"
    if cut_short:
        return Notice("budget_no_failure", f"{text}. Raise the budget to reach the failure region.")
    advice = "Check the sign and threshold of g, or raise samples to search more widely."
    return Notice("no_failure", f"{text}. {advice}")
