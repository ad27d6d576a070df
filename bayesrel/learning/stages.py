"""The particles of Bayesian subset simulation, which target φ(u) P(margin(u) ≤ level).

Their `values` are that coverage, under the surrogate and the level of the stage that made them.
Equation numbers are those of Bect, Li and Vazquez (2017).
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from bayesrel.core.arrays import Floats
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.sampling.free import ask, drive
from bayesrel.sampling.genealogy import Genealogy, Particles
from bayesrel.sampling.moves import Move
from bayesrel.sampling.smc import smc_step
from surrogates.logic import birnbaum_importance

LEAST_COVERAGE = 1e-100  # keeps ratios of coverages defined


@dataclass(frozen=True)
class Stage:
    """The particles of the last stage, weighted for a new level under the latest surrogate."""

    surrogate: LearnedMargin
    particles: Particles
    level: float
    below: Floats  # (n, m), the probability that each process lies below the level

    @classmethod
    def at(cls, surrogate: LearnedMargin, particles: Particles, level: float) -> "Stage":
        mean, sd = surrogate.predict(particles.points)
        return cls(surrogate, particles, level, _below(surrogate, mean, sd, level))

    @classmethod
    def next(cls, surrogate: LearnedMargin, particles: Particles, p0: float) -> "Stage":
        """The level at which the mean weight is p0 (equation 20), or zero if that comes first."""
        mean, sd = surrogate.predict(particles.points)

        def at(level: float) -> "Stage":
            return cls(surrogate, particles, level, _below(surrogate, mean, sd, level))

        final = at(0.0)
        if final.ratio >= p0:
            return final
        # Two stages of equal ratio have less variance than a full one and a short one.
        wanted = np.sqrt(final.ratio) if final.ratio > p0**2 else p0
        top = float(np.max((np.abs(mean) + 9 * sd) / surrogate.units))
        if at(top).ratio <= wanted:
            return at(top)
        return at(
            brentq(lambda level: at(level).ratio - wanted, 0.0, top, xtol=1e-9 * top, rtol=1e-4)
        )

    @cached_property
    def coverage(self) -> Floats:
        return np.maximum(self.surrogate.failure.chance(self.below), LEAST_COVERAGE)

    @property
    def weights(self) -> Floats:
        return np.asarray(self.coverage / self.particles.values)

    @property
    def ratio(self) -> float:
        """This stage's factor of the probability (equation 16)."""
        return float(self.weights.mean())

    @property
    def relative_variance(self) -> float:
        """The squared CoV of `ratio`, were the particles independent."""
        return float((self.weights / self.ratio).var() / len(self.weights))

    @property
    def importance(self) -> Floats:
        """Each process's Birnbaum importance (n, m) for failure, over the previous coverage."""
        return (
            birnbaum_importance(self.surrogate.failure, self.below) / self.particles.values[:, None]
        )

    @property
    def misclassification(self) -> Floats:
        """The misclassification probability τ over the previous coverage, (n,)."""
        tau = np.minimum(self.below, 1 - self.below)
        return np.asarray((self.importance * tau).sum(axis=1))

    def advance(
        self,
        chains: int,
        sweeps: int,
        genealogy: Genealogy,
        move: Move,
        rng: np.random.Generator,
        keep: bool,
    ) -> Particles:
        """Resample so many seeds, and move each by `sweeps` steps on the coverage at this level.

        The last `chains` particles are the chains' ends. With `keep`, the other states come first.
        """
        step = smc_step(
            replace(self.particles, values=self.coverage),
            self.weights,
            genealogy,
            steps=np.full(chains, sweeps),
            move=move,
            evaluate=ask,
            log_potential=np.log,
            rng=rng,
            keep=keep,
        )
        return drive(step, partial(_coverage, self.surrogate, self.level))


def _below(surrogate: LearnedMargin, mean: Floats, sd: Floats, level: float) -> Floats:
    return np.asarray(
        ndtr((level * surrogate.level_scales - mean) / np.hypot(sd, surrogate.noise_sds))
    )


def _coverage(surrogate: LearnedMargin, level: float, points: Floats) -> Floats:
    below = _below(surrogate, *surrogate.predict(points), level)
    return np.maximum(surrogate.failure.chance(below), LEAST_COVERAGE)
