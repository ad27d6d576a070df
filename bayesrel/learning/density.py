"""The importance density of a surrogate, built on particles that went through its levels."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.special import ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.learning import tuning
from bayesrel.learning.limits import NEGLIGIBLE
from bayesrel.learning.stages import Stage
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.sampling.genealogy import Genealogy
from bayesrel.sampling.mixture.normals import Normals
from bayesrel.sampling.moves import ConditionalSampling
from bayesrel.sampling.weights import systematic_resample, thin
from design.states import MOST_STATES, RARE, State
from surrogates.arrays import principal_directions

# In more directions than this, widened normals meet a failure region too seldom.
WIDE_DIRECTIONS = 6
MOST_ACTIVE = 24
GRADIENTS = 48  # that show which directions matter


@dataclass(frozen=True)
class Stratum:
    """Normals on the failure region, or on its part in one rare state of the discrete inputs."""

    normals: Normals
    share: float
    state: State | None

    @property
    def centres(self) -> Floats:
        return self.state.imposed(self.normals.centres) if self.state else self.normals.centres

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        points = self.normals.draw(count, rng)
        if (state := self.state) is not None:
            sign = np.where(state.middle > 0, -1, 1)  # from the nearer tail
            low, high = np.sort([ndtr(sign * state.low), ndtr(sign * state.high)], axis=0)
            points[:, state.columns] = sign * ndtri(rng.uniform(low, high, (count, len(sign))))
        return points

    def ratio(self, points: Floats) -> Floats:
        """Its part (n,) of q(u) / φ(u)."""
        if self.state is None:
            return self.share * self.normals.ratio(points)
        ratio, inside = np.zeros(len(points)), self.state.holds(points)
        ratio[inside] = self.share / self.state.probability * self.normals.ratio(points[inside])
        return ratio


@dataclass(frozen=True)
class Density:
    """Mixtures on the failure region, and defensive normals widened along `basis` (d, r)."""

    strata: tuple[Stratum, ...]  # their shares sum to one
    basis: Floats
    widths: Floats
    defensive_share: float

    @property
    def centres(self) -> Floats:
        return np.vstack([stratum.centres for stratum in self.strata])

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        shares = [(1 - self.defensive_share) * stratum.share for stratum in self.strata]
        *counts, wide = rng.multinomial(count, [*shares, self.defensive_share])
        points = rng.standard_normal((wide, len(self.basis)))
        points += ((rng.choice(self.widths, (wide, 1)) - 1) * (points @ self.basis)) @ self.basis.T
        parts = (stratum.draw(n, rng) for stratum, n in zip(self.strata, counts, strict=True))
        return np.vstack([points, *parts])

    def weights(self, points: Floats) -> Floats:
        """φ(u) / q(u), (n,)."""
        radius2 = ((points @ self.basis) ** 2).sum(axis=1, keepdims=True)
        logs = radius2 * (1 - self.widths**-2) / 2 - self.basis.shape[1] * np.log(self.widths)
        wide = np.exp(np.minimum(logs, 600)).mean(axis=1)
        near = sum(stratum.ratio(points) for stratum in self.strata)
        return np.asarray(1 / ((1 - self.defensive_share) * near + self.defensive_share * wide))


def reliability_index(probability: float) -> float:
    """β, held to the range in which it is worth looking for failure."""
    return float(-ndtri(np.clip(probability, ndtr(-10.0), ndtr(-2.0))))


def density_of(
    surrogate: LearnedMargin, known: list[tuple[Floats, Floats]], rng: np.random.Generator
) -> Density:
    """A density on fresh particles and on `known` weighted points, each set with an equal share.

    Levels can lose a mode that a slope leads away from, and so it is told of those seen before.
    """
    points, weights, probability = through_levels(surrogate, rng)
    sets = [_thinned(*weighted, rng) for weighted in [(points, weights), *known]]
    points, weights = (np.concatenate(part) for part in zip(*sets, strict=True))
    groups: list[tuple[State | None, Floats, Floats]] = [(None, points, weights)]
    masses = np.array([probability + NEGLIGIBLE])
    # No slope leads into a rare state, so each has particles of its own.
    for state in [state for state in surrogate.states if state.probability < RARE][:MOST_STATES]:
        if state.probability >= tuning.SLIGHT * masses.sum():
            points, weights, given = through_levels(surrogate, rng, state)
            groups.append((state, *_thinned(points, weights, rng)))
            masses = np.append(masses, state.probability * given + NEGLIGIBLE)

    shares = masses / masses.sum()
    some = [p[systematic_resample(w, GRADIENTS // len(groups) + 2)] for _, p, w in groups]
    active, basis = _directions(surrogate, np.vstack(some), rng)
    strata = [
        Stratum(Normals.fit(points, weights, _without(active, state)), share, state)
        for (state, points, weights), share in zip(groups, shares, strict=True)
    ]
    widest = max(1.2, 1.1 * reliability_index(masses.sum()) / np.sqrt(basis.shape[1]))
    widths = np.array([(1 + widest) / 2, widest])
    return Density(tuple(strata), basis, widths, tuning.DEFENSIVE_SHARE)


def through_levels(
    surrogate: LearnedMargin, rng: np.random.Generator, state: State | None = None
) -> tuple[Floats, Floats, float]:
    """Bayesian subset simulation at no cost in runs, given a state or not.

    It returns the last particles (n, d), their weights (n,) for the coverage function at the
    lowest level that they reached, and a rough probability.
    """
    points = rng.standard_normal((tuning.PARTICLES * tuning.SWEEPS, surrogate.points.shape[1]))
    genealogy, move = Genealogy(), _Within(state=state)
    particles = genealogy.start(state.imposed(points) if state else points, np.ones(len(points)))
    probability = 1.0
    for _ in range(int(np.log(NEGLIGIBLE) / np.log(tuning.LEVEL_RATIO))):
        stage = Stage.next(surrogate, particles, tuning.LEVEL_RATIO)
        probability *= stage.ratio
        if stage.level == 0:
            return particles.points, stage.weights, probability
        particles = stage.advance(tuning.PARTICLES, tuning.SWEEPS, genealogy, move, rng, keep=True)
    return particles.points, np.ones(len(particles.points)), 0.0


@dataclass
class _Within(ConditionalSampling):
    """Conditional sampling that leaves a state as it is."""

    state: State | None = None

    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        candidates, log_ratios = super().propose(points, rng)
        return self.state.imposed(candidates) if self.state else candidates, log_ratios


def _thinned(points: Floats, weights: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Some of the points, with weights whose sum is one, or less for a handful."""
    mass = weights / weights.max()
    rows, factors = thin(mass, tuning.FITTED, rng)
    return points[rows], mass[rows] * factors / mass.sum() * min(0.1 + len(rows) / tuning.FITTED, 1)


def _without(basis: Floats, state: State | None) -> Floats:
    """An orthonormal basis of what is left of the span once the state's inputs are fixed."""
    if state is None:
        return basis
    basis = basis.copy()
    basis[state.columns] = 0
    return np.asarray(orth(basis, 1e-6))


def _directions(
    surrogate: LearnedMargin, centres: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Orthonormal bases of the directions that matter at the centres, and anywhere.

    The second has the most important first. With few inputs both span them all.
    """
    dimension = centres.shape[1]

    def gradients(points: Floats) -> Floats:
        return np.vstack([process.posterior.gradient(points) for process in surrogate.processes])

    near = gradients(centres)
    anywhere = np.vstack([near, gradients(2 * rng.standard_normal((24, dimension)))])
    if dimension <= WIDE_DIRECTIONS:
        return np.eye(dimension), principal_directions(anywhere, -1.0, dimension)
    # Fitting in directions that g ignores would only add variance.
    active = principal_directions(near, 0.002 / len(surrogate.processes), MOST_ACTIVE)
    return active, principal_directions(anywhere, 0.01, WIDE_DIRECTIONS)
