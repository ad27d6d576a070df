"""From design points to a probability, and what must be said of it."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import DesignPoint, Estimate
from bayesrel.methods.local.analysis import Analysis, Tangent
from bayesrel.sampling.planes import Planes, union

# All that an approximation can vouch for.
NO_INTERVAL = (0.0, 1.0)
# SORM's factor grows without bound as 1 + ψκ falls to zero, and is not trusted below this.
LEAST_BEND = 0.1
_CAUSES = {
    "crash": "the solver crashed on the way, or g was infinite",
    "flat": "g did not change where the search looked",
    "rough": "g is too rough, or too coarsely rounded, for finite differences",
    "far": "g does not reach its threshold within 37 standard deviations",
    "stuck": "the search stopped making progress, as at a jump or a low point of g that is safe",
}


def hazard(beta: float) -> float:
    """ψ = φ(β) / Φ(−β), the rate at which the logarithm of the probability falls with β."""
    return math.sqrt(2 / math.pi) / float(erfcx(beta / math.sqrt(2)))


def verdict(analysis: Analysis, second_order: bool) -> Estimate:
    tangents, lost = analysis.tangents, analysis.lost
    reason, warnings = _outcome(analysis)
    if not tangents:
        return Estimate(0.0, NO_INTERVAL, math.inf, False, reason, None, warnings, design_points=())
    regions = [_curved(t) if second_order else t.planes for t in tangents]
    if any(region is None for region in regions):
        text = (
            "SORM does not apply at a design point: the limit state bends towards the origin "
            "almost as a sphere would, or g has no finite value beside it. FORM's figure stands "
            "for that failure mode, and may be far too low; use the default method."
        )
        warnings = (*warnings, Notice("curvature", text))
        reason = reason if lost else Notice("curvature", "the curvatures do not allow SORM")
    own, parts = union([r or t.planes for r, t in zip(regions, tangents, strict=True)])
    total, sign = max(min(float(parts.sum()), 1.0), 1e-300), -1 if analysis.inverted else 1
    points = [
        DesignPoint(sign * t.direction, sign * t.distance, float(part), t.columns)
        for t, part in zip(tangents, (parts + 1e-300) / (parts + 1e-300).sum(), strict=True)
    ]
    details: dict[str, object] = {"step": max(t.found.step for t in tangents)}
    if second_order:
        details["form"] = verdict(analysis, False).probability
        details["curvatures"] = [t.curvatures for t in _by_share(tangents, parts)]
    return Estimate(
        1 - total if analysis.inverted else total,
        NO_INTERVAL,
        math.inf,
        not lost and None not in regions,
        reason,
        warnings=warnings,
        component_shares=None if analysis.inverted else _shares(analysis, own / total),
        details=details,
        design_points=tuple(sorted(points, key=lambda point: -point.share)),
    )


def _by_share(tangents: list[Tangent], parts: Floats) -> list[Tangent]:
    return [tangents[row] for row in np.argsort(-parts, kind="stable")]


def _curved(tangent: Tangent) -> Planes | None:
    """The planes, with that of the design point moved to give Φ(−β) Π (1 + ψκ)^−½.

    The formula is that of Hohenbichler and Rackwitz (1988). None if it does not apply.
    """
    if tangent.curvatures is None:
        return tangent.planes
    bends = 1 + hazard(tangent.distance) * tangent.curvatures
    if not (bends > LEAST_BEND).all():
        return None
    probability = ndtr(-tangent.distance) * np.exp(-np.log(bends).sum() / 2)
    if not probability < 1:
        return None
    offsets = tangent.planes.offsets.copy()
    offsets[tangent.pulls.argmax()] = -ndtri(max(probability, 1e-300))
    return replace(tangent.planes, offsets=offsets)


def _shares(analysis: Analysis, own: Floats) -> Floats:
    """The share (k,) of the probability in the cut sets to which each margin belongs."""
    shares = np.zeros(analysis.width)
    for tangent, share in zip(analysis.tangents, own, strict=True):
        shares[list(tangent.cut)] += share
    return shares.clip(max=1)


def _outcome(analysis: Analysis) -> tuple[Notice, tuple[Notice, ...]]:
    lost, count = analysis.lost, len(analysis.tangents)
    if "budget" in lost:
        text = "The study is unfinished, and its figure may be far out. Raise the budget."
        reason = Notice("budget", "the budget ran out before the searches were finished")
        return reason, (Notice("budget", text),)
    if not lost:
        found = "a design point was" if count == 1 else f"{count} design points were"
        return Notice("converged", f"{found} found"), ()
    if count:
        what = "no design point was found for a part of the system"
        text = (
            f"The figure leaves out {len(lost)} of the system's ways of failing, for which no "
            "design point was found. If they can fail it is too low; the default method would tell."
        )
    else:
        what = "no design point was found"
        text = (
            "Without a design point nothing is known of the probability. Check the sign of g and "
            "the threshold; then try more starts, or the default method, which needs no slopes."
        )
    reason = Notice("no_design_point", f"{what}: {_CAUSES[lost[0]]}")
    return reason, (Notice("no_design_point", text),)
