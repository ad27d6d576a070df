"""How beta changes with each input's mean and sd, with no new run of g."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.intervals import Z95
from bayesrel.inputs.joint import Inputs, marginal_of
from bayesrel.inputs.tables import log_normal_density
from bayesrel.inputs.varied import moments, varied_law
from bayesrel.methods.local.verdict import hazard
from bayesrel.results.flux import Flux, at_design_points, through_surface
from bayesrel.sampling.weights import effective_size, thin

Sensitivities = dict[str, dict[str, float]]

# Of more inputs than this, only those that the failures have moved most are reported.
MOST_INPUTS = 300
MOST_VALUES = 2_000_000  # of a failure sample, points times inputs
# The change of a mean or an sd in central differences, as a share of the sd.
CHANGE = 1e-4
# A sampler's failures are related through their chains. They are worth at most so many
# independent points for each that the estimate's own CoV implies.
MOST_POINTS_PER_COV = 4.0
# A surrogate's error in an alpha, for each unit of its error in beta.
SURROGATE_SLOPE_ERROR = 1.0


@dataclass(frozen=True)
class Shift:
    """δ(z): how far an input's score moves, at a fixed value, for a unit of one parameter."""

    delta: CubicSpline
    moves: tuple[bool, bool]  # whether the lower and the upper end of the support move


def sensitivities(estimate: Estimate, inputs: Inputs, directions: Floats) -> Sensitivities:
    """dβ/dmean and dβ/dsd by name, and their standard errors, given the modes' directions (m, d).

    The other parameter, the family and the copula stay as they are.
    """
    beta, failures, flux = float(-ndtri(estimate.probability)), estimate.failures, None
    if not math.isfinite(beta) or not (estimate.design_points or failures):
        return {}
    rate = -1 / hazard(beta)  # dβ / d ln P
    if estimate.design_points:
        flux = at_design_points(estimate.design_points, inputs)
        if estimate.design_points[0].beta < 0:  # then it is the safe region that they describe
            rate = -1 / hazard(-beta)
    elif failures is not None and estimate.surrogate is not None:
        flux = through_surface(estimate.surrogate.smooth, failures, directions, inputs)
    part: Callable[[int, Shift], tuple[float, float]]
    if flux is not None:
        scores, part = flux.scores, lambda column, shift: _by_flux(flux, column, shift)
    else:
        assert failures is not None
        sample = _Sample(failures, inputs, estimate.sampling_cov or estimate.cov)
        scores, part = sample.scores, sample.by_score
    doubt, weight = _error_of_beta(estimate), np.abs(directions).max(axis=0)
    slope_error = SURROGATE_SLOPE_ERROR * doubt if estimate.surrogate is not None else 0.0
    found: Sensitivities = {}
    for column, shifts in _shifts(inputs, weight, float(np.abs(scores).max())):
        values, errors = {}, {}
        for parameter, shift in shifts.items():
            change, error = part(column, shift)
            size = np.median(np.abs(shift.delta(scores[..., column])))
            values[parameter] = rate * change
            errors[f"{parameter}_error"] = math.hypot(
                rate * error, slope_error * size, rate * change * doubt * (hazard(beta) - beta)
            )
        found[inputs.names[column]] = values | errors
    return found


def _error_of_beta(estimate: Estimate) -> float:
    # The upper end, since the lower may be zero.
    ends = np.clip([estimate.probability, estimate.interval[1]], 1e-300, 1 - 1e-12)
    return float(np.ptp(ndtri(ends))) / Z95


def _by_flux(flux: Flux, column: int, shift: Shift) -> tuple[float, float]:
    """d ln P / dθ and its standard error."""
    terms = (flux.normals[..., column] * shift.delta(flux.scores[..., column])).sum(axis=1)
    weights = flux.weights
    if flux.controls is None:
        return float(weights @ terms), math.nan
    control = flux.controls[:, column]
    centred = weights**2 * (control - weights @ control)
    slope = (
        centred @ (terms - weights @ terms) / max(centred @ (control - weights @ control), 1e-300)
    )
    terms = terms - slope * control
    mean = float(weights @ terms)
    return mean, float(np.linalg.norm(weights * (terms - mean)))


class _Sample:
    """The same integral over the failure region itself: d ln P = E[δ′ + δ ∂ ln p/∂z | failure]."""

    def __init__(self, failures: Failures, inputs: Inputs, cov: float) -> None:
        count = MOST_VALUES // failures.points.shape[1]
        points, weights = failures.points, failures.weights
        if len(points) > count:
            rows, factors = thin(weights, count, np.random.default_rng(0))
            points, weights = points[rows], weights[rows] * factors
        points, copies = np.unique(points[weights > 0], axis=0, return_inverse=True)
        self._weights = np.bincount(copies.ravel(), weights[weights > 0]) / weights.sum()
        self.scores = inputs.dependence.linked(points)
        self._slopes = inputs.dependence.log_slopes(self.scores)
        distinct = effective_size(self._weights)
        self._size = min(distinct, MOST_POINTS_PER_COV / max(cov, 1e-9) ** 2)
        self._inflation = math.sqrt(distinct / max(self._size, 1))

    def by_score(self, column: int, shift: Shift) -> tuple[float, float]:
        z, weights = self.scores[:, column], self._weights
        # Where the support moves, δ grows without bound and the identity loses a term. Holding δ
        # level over the outermost failures restores it, at a bias of about half their share.
        share = 0.4 * max(self._size, 1) ** (-1 / 3)
        ends = np.quantile(z, [share, 1 - share], weights=weights, method="inverted_cdf")
        held = z.clip(*np.where(shift.moves, ends, [-np.inf, np.inf]))
        terms = shift.delta(held, 1) * (held == z) + shift.delta(held) * self._slopes[:, column]
        mean = float(weights @ terms)
        error = self._inflation * float(np.linalg.norm(weights * (terms - mean)))
        return mean, math.hypot(error, any(shift.moves) * mean * share / 2)


def _shifts(inputs: Inputs, weight: Floats, reach: float) -> Iterator[tuple[int, dict[str, Shift]]]:
    """For each input that has a mean and an sd to vary. A law that serves many is varied once."""
    known: dict[int, dict[str, Shift]] = {}
    z = np.linspace(-1, 1, 241) * min(reach + 0.5, 30)
    for column in sorted(np.argsort(-weight, kind="stable")[:MOST_INPUTS].tolist()):
        if column in inputs.states:
            continue
        key = id(inputs.marginals[column])
        with suppress(ValueError):  # it is conditional, or its tails are too heavy
            known[key] = known.get(key) or {p: _shift(inputs, column, p, z) for p in ("mean", "sd")}
            yield column, known[key]


def _shift(inputs: Inputs, column: int, parameter: str, z: Floats) -> Shift:
    """δ = −(∂x/∂θ) f(x) / φ(z), from two laws on either side."""
    name, marginal = inputs.names[column], inputs.marginals[column]
    own = dict(zip(("mean", "sd"), moments(inputs, name), strict=True))
    change = CHANGE * own["sd"]
    low, high = (
        marginal_of(name, varied_law(inputs, name, **own | {parameter: own[parameter] + step}))
        for step in (-change, change)
    )
    speed = (high.to_physical(z) - low.to_physical(z)) / (2 * change)
    delta = -speed * np.exp(marginal.log_density(marginal.to_physical(z)) - log_normal_density(z))
    ends = zip(low.distribution.support(), high.distribution.support(), strict=True)
    below, above = (bool(one != other) for one, other in ends)
    usable = np.isfinite(delta)
    return Shift(CubicSpline(z[usable], delta[usable]), (below, above))
