"""The exceedance curve of a surrogate, over the range of thresholds that its runs support."""

import numpy as np
from scipy.special import logsumexp

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Curve, Estimate
from bayesrel.core.intervals import Z95
from bayesrel.learning import tuning
from bayesrel.learning.density import density_of
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.sampling.curves import curve_levels
from bayesrel.sampling.weights import thin
from surrogates.component import Component
from surrogates.state import one_thread

DRAWS = 24_000
# Half of the draws are of unit normals, at these multiples of each design point.
RUNGS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.15, 1.3])
# The curve ends where its 95% band reaches further than this factor to either side.
WIDEST = 2.0


def exceedance_curve(estimate: Estimate, design_points: Floats) -> Curve | None:
    """P(margin ≤ level) for one margin or field, given the modes' design points (m, d).

    The band comes from moving the whole surrogate by 1.96 of its sds, with the allowance for its
    form, and from the sampling error. It is nowhere narrower than the estimate's own interval.
    """
    surrogate: LearnedMargin = estimate.surrogate  # type: ignore[assignment]
    component, *others = surrogate.components
    if (
        others
        or component.pole
        or component.joint in ("sign", "plateau")
        or not estimate.interval[0] > 0
    ):
        return None
    rng = np.random.default_rng(0)
    with one_thread():
        points, weights = _sample(surrogate, estimate, design_points, rng)
        low, middle, high = _margins(surrogate, points, rng)
    order = np.argsort(middle)
    levels = curve_levels(middle[order], np.cumsum(weights[order]))
    seen = surrogate.system.margin(surrogate.margins)
    levels = levels[(levels >= np.nanmin(seen)) & (levels <= np.nanmax(seen)) | (levels == 0)]
    if 0 not in levels:
        return None

    def below(margins: Floats, terms: Floats) -> Floats:
        between = np.bincount(np.searchsorted(levels, margins), terms, len(levels) + 1)
        return np.cumsum(between[:-1], dtype=float)

    p, zero = below(middle, weights).clip(1e-300, 1), int(np.searchsorted(levels, 0))
    sampling = np.sqrt(np.maximum(below(middle, weights**2) / p**2 - 1 / len(points), 0))
    band = np.maximum(below(low, weights) / p, p / below(high, weights).clip(1e-300))
    own = np.abs(np.log(np.array(estimate.interval) / estimate.probability)).max()
    reach = np.hypot(np.maximum(np.log(band), own * (1 - p)), Z95 * sampling)
    reach[zero] = own
    loose = np.flatnonzero(~(reach <= np.log(WIDEST)))
    kept = slice(loose[loose <= zero].max(initial=-1) + 1, loose[loose >= zero].min(initial=len(p)))
    if len(p[kept]) < 2 or p[zero] == 1:
        return None
    # The estimate is the better integral at zero, so the curve is made to pass through it.
    p = p ** (np.log(estimate.probability) / np.log(p[zero]))
    return Curve(levels[kept], p[kept], np.sqrt(np.expm1((reach[kept] / Z95) ** 2)))


def _sample(
    surrogate: LearnedMargin, estimate: Estimate, design_points: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points (n, d) from the medians out to beyond failure, and their probabilities (n,)."""
    assert estimate.failures is not None
    rows, factors = thin(estimate.failures.weights, 1000, rng)
    known = estimate.failures.points[rows], estimate.failures.weights[rows] * factors
    density = density_of(surrogate, [known], rng)
    centres = np.vstack([rung * design_points for rung in RUNGS])
    steps = centres[np.arange(DRAWS // 2) % len(centres)]
    points = np.vstack([density.draw(DRAWS // 2, rng), steps + rng.standard_normal(steps.shape)])
    ladder = logsumexp(points @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
    ratio = np.exp(np.minimum(ladder, 600)) / len(centres) + 1 / density.weights(points)
    return points, 2 / (ratio * len(points))


def _margins(surrogate: LearnedMargin, points: Floats, rng: np.random.Generator) -> Floats:
    """The lower, median and upper margin (3, n) in its own units, with noise if g has some."""
    component = surrogate.components[0]
    z = np.hypot(1, tuning.FORM_SHARE) * np.array([-Z95, 0, Z95])
    noise = rng.standard_normal((len(points), len(surrogate.processes)))
    if component.model is not None and not component.processes[0].posterior.single:
        margins = _of_field(component, points, z, noise[:, 0])
    else:
        mean, sd = surrogate.predict(points)
        values = mean + noise * surrogate.noise_sds + z[:, None, None] * sd
        margins = component.failure(0).margin(values)
    if component.model is not None:
        margins = np.array([component.model.unwarped(points, row) for row in margins])
    margins = component.unit * margins
    if (crashes := surrogate.crashes) is not None:
        crashed = crashes.posterior.mean(points) + noise[:, -1] * crashes.noise_sd <= 0
        margins[:, crashed] = -np.inf if surrogate.crashes_fail else np.inf
    return np.asarray(margins)


def _of_field(component: Component, points: Floats, z: Floats, noise: Floats) -> Floats:
    """The least (3, n) of a field's margins, each moved by z (3,) of its own sds."""
    process, least = component.processes[0], np.empty((len(z), len(points)))
    posterior = process.posterior
    for block, means, share in posterior.moments(points, spread=True):
        moves = z[:, None] * process.inflation * share + noise[block] * posterior.kernel.noise**0.5
        least[:, block] = (means + moves[..., None] * posterior.sds).min(axis=2)
    return least
