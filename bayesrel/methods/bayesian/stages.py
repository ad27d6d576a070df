"""The particles of Bayesian subset simulation, which target phi(u) P(margin(u) <= level)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from bayesrel.core.arrays import Floats
from bayesrel.learning.logic import criticality
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.sampling.metropolis import free_of_charge, metropolis, outcome
from bayesrel.sampling.moves import Move
from bayesrel.sampling.weights import residual_resample

SWEEPS = 10
FLOOR = 1e-100  # keeps ratios of coverages defined


@dataclass(frozen=True)
class Particles:
    points: Floats  # (n, d)
    coverage: Floats  # (n,), under the surrogate and level of the stage that made them


@dataclass(frozen=True)
class Stage:
    """The particles of the last stage, weighted for a new level under the latest surrogate."""

    surrogate: LearnedMargin
    particles: Particles
    level: float
    chances: Floats  # (n, m), that each process lies below the level

    @classmethod
    def next(cls, surrogate: LearnedMargin, particles: Particles, p0: float) -> "Stage":
        """The level at which the mean weight is p0, or zero if that is reached first."""
        mean, sd = surrogate.predict(particles.points)

        def at(level: float) -> "Stage":
            return cls(surrogate, particles, level, _chances(surrogate, mean, sd, level))

        final = at(0.0).ratio
        if final >= p0:
            return at(0.0)
        # Two stages of equal ratio have less variance than a full one and a short one.
        wanted = np.sqrt(final) if final > p0**2 else p0
        top = float(np.max(np.abs(mean) + 9 * sd))
        if at(top).ratio <= wanted:
            return at(top)
        return at(brentq(lambda level: at(level).ratio - wanted, 0.0, top, xtol=1e-9 * top))

    @property
    def weights(self) -> Floats:
        coverage = np.maximum(self.surrogate.failure.chance(self.chances), FLOOR)
        return np.asarray(coverage / self.particles.coverage)

    @property
    def ratio(self) -> float:
        return float(self.weights.mean())

    @property
    def relative_variance(self) -> float:
        """The squared CoV of `ratio`, were the particles independent."""
        return float((self.weights / self.ratio).var() / len(self.weights))

    @property
    def criticality(self) -> Floats:
        """The weight (n, m) that a misclassification by each process has at each particle."""
        return criticality(self.surrogate.failure, self.chances) / self.particles.coverage[:, None]

    @property
    def doubt(self) -> Floats:
        """tau / previous coverage, (n,)."""
        tau = np.minimum(self.chances, 1 - self.chances)
        return np.asarray((self.criticality * tau).sum(axis=1))

    def advance(self, move: Move, rng: np.random.Generator) -> Particles:
        """Resample by the weights, and move on the coverage function at this level."""
        coverage = partial(_coverage, self.surrogate, self.level)
        points = self.particles.points[residual_resample(self.weights, len(self.weights), rng)]
        steps = metropolis(
            points,
            coverage(points),
            steps=SWEEPS,
            move=move,
            evaluate=free_of_charge(coverage),
            log_potential=np.log,
            rng=rng,
            keep=False,
        )
        chains = outcome(steps)
        return Particles(chains.last_points, chains.last_values)


def levels_of(surrogate: LearnedMargin, level: float) -> Floats:
    """The level (m,) for each process. A crash is a crash at any level."""
    return np.array([0.0 if part is surrogate.crashes else level for part in surrogate.processes])


def _chances(surrogate: LearnedMargin, mean: Floats, sd: Floats, level: float) -> Floats:
    return np.asarray(
        ndtr((levels_of(surrogate, level) - mean) / np.hypot(sd, surrogate.noise_sds))
    )


def _coverage(surrogate: LearnedMargin, level: float, points: Floats) -> Floats:
    chances = _chances(surrogate, *surrogate.predict(points), level)
    return np.maximum(surrogate.failure.chance(chances), FLOOR)
