"""How probability crosses the limit state when the inputs' scores z move.

A change of an input's law moves its score at each value by some δ(z_j), and the probability by
dP = ∮ p(z) δ(z_j) n_j dS, where n is the normal out of the failure region. A `Flux` is that
integral as a weighted sum over points of the limit state.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.linalg import orth

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.estimate import DesignPoint, Failures
from bayesrel.inputs.joint import Inputs
from bayesrel.methods.local.verdict import hazard
from bayesrel.sampling.design_point import Margin
from bayesrel.sampling.weights import thin

# The predictions that may be asked of a surrogate, and the fewest rays that they are spread over.
PREDICTIONS, FEWEST_RAYS = 60_000, 500
# In standard deviations: where a ray is tried for the end of its failing stretch. Failure
# that lasts beyond the last outward step has no mass left to lose there.
INWARD, OUTWARD = (0.2, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 40), (0.4, 1.0, 2.0)
HALVINGS, STEP = 8, 0.004
# With more of the failures than this on the safe side or at a jump, there is no surface to use.
MOST_ASTRAY = 0.08


@dataclass(frozen=True)
class Flux:
    """d ln P = Σ_i weights_i Σ_c normals_icj δ(scores_icj), over n rays with c crossings each."""

    weights: Floats  # (n,), summing to one
    scores: Floats  # (n, c, d)
    normals: Floats  # (n, c, d)
    # (n, d), of mean zero by the divergence theorem, and so control variates. None if exact.
    controls: Floats | None = None


def at_design_points(points: Sequence[DesignPoint], inputs: Inputs) -> Flux:
    """To first order all of a mode's probability crosses at its design point."""
    u = np.array([point.beta * point.direction for point in points])
    normals = [hazard(abs(p.beta)) * alpha_at(inputs, p.direction, p.beta) for p in points]
    shares = np.array([point.share for point in points])
    return Flux(shares, inputs.dependence.linked(u)[:, None], np.array(normals)[:, None])


def alpha_at(inputs: Inputs, direction: Floats, beta: float) -> Floats:
    """−dβ/dz (d,) at a design point. Without dependence it is −direction."""
    beta = beta if abs(beta) > 1e-3 else 1e-3
    return -inputs.dependence.gradient(beta * direction) / beta


def through_surface(
    margin: Margin, failures: Failures, directions: Floats, inputs: Inputs
) -> Flux | None:
    """From each failure along a ray, to both ends of the stretch that fails.

    The rays lie in the span of the modes' directions (m, d), so they meet the limit state
    squarely; with one mode this is line sampling. Along each the normal law is known, which leaves
    only the scatter between rays. None if the margin has no smooth surface there.
    """
    dimension = failures.points.shape[1]
    count = max(PREDICTIONS // (dimension + 2 * HALVINGS), FEWEST_RAYS)
    rows, factors = thin(failures.weights, count, np.random.default_rng(0))
    points, weights = failures.points[rows], failures.weights[rows] * factors
    inside = margin(points) <= 0
    held = sorted({j for column in inputs.states for j in inputs.dependence.drivers(column)})
    directions = directions * ~np.isin(np.arange(dimension), held)
    if weights[~inside].sum() > MOST_ASTRAY * weights.sum() or not directions.any():
        return None
    points, weights = points[inside], weights[inside] / weights[inside].sum()
    basis = orth(directions.T, 0.05)
    radii = np.linalg.norm(points @ basis, axis=1)
    rays = points @ basis @ basis.T / radii[:, None]
    feet, law = points - radii[:, None] * rays, stats.chi(basis.shape[1])
    ends = [_end(margin, feet, rays, radii, way) for way in (-np.array(INWARD), np.array(OUTWARD))]
    mass = np.maximum(law.sf(ends[0]) - law.sf(ends[1]), 1e-300)

    scores, normals = np.zeros((2, len(points), 2, dimension))
    astray = 0.0
    for side, reach in enumerate(ends):
        met = (reach > 0) & np.isfinite(reach)
        scores[:, side] = inputs.dependence.linked(
            feet + np.where(met, reach, radii)[:, None] * rays
        )
        if met.any():
            surface = feet[met] + reach[met, None] * rays[met]
            slopes, smooth = _slopes(margin, surface, rays[met], inputs)
            normals[met, side] = slopes * (law.pdf(reach[met]) / mass[met])[:, None]
            astray += weights[met][~smooth].sum()
    if astray > MOST_ASTRAY:
        return None
    controls = normals.sum(axis=1) - inputs.dependence.log_slopes(inputs.dependence.linked(points))
    return Flux(weights, scores, normals, controls)


def _end(margin: Margin, feet: Floats, rays: Floats, radii: Floats, steps: Floats) -> Floats:
    """The radius (n,) at which each ray turns safe; 0 or inf if it does not."""

    def fails(rows: Mask, at: Floats) -> Mask:
        return margin(feet[rows] + at[:, None] * rays[rows]) <= 0

    failing, safe = radii.copy(), np.full(len(radii), np.nan)
    for step in steps:
        if (rows := np.isnan(safe) & (failing > 0)).any():
            trial = np.maximum(radii[rows] + step, 0)
            still = fails(rows, trial)
            failing[rows], safe[rows] = np.where(still, [trial, safe[rows]], [failing[rows], trial])
    rows = ~np.isnan(safe)
    for _ in range(HALVINGS * bool(rows.any())):
        trial = (failing[rows] + safe[rows]) / 2
        still = fails(rows, trial)
        failing[rows], safe[rows] = np.where(still, [trial, safe[rows]], [failing[rows], trial])
    return np.where(rows, (failing + safe) / 2, 0.0 if steps[0] < 0 else np.inf)


def _slopes(margin: Margin, points: Floats, rays: Floats, inputs: Inputs) -> tuple[Floats, Mask]:
    """The gradient (n, d) in z over the size of the slope along the ray, and where it is smooth."""
    dependence, here = inputs.dependence, margin(points)
    along, wide = ((margin(points + h * rays) - margin(points - h * rays)) / (2 * h)
                   for h in (STEP, 4 * STEP))  # fmt: skip
    smooth = np.abs(along - wide) < 0.4 * np.abs(along)
    z, slopes = dependence.linked(points), np.zeros(points.shape)
    for column, step in enumerate(STEP * np.eye(points.shape[1])):
        if column not in inputs.states:
            slopes[:, column] = (margin(dependence.unlinked(z + step)) - here) / STEP
    return slopes / np.where(smooth, np.abs(along), np.inf)[:, None], smooth
