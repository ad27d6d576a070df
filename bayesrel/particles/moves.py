"""Proposals for a target φ(u) · potential(u), with φ the standard normal density.

An adaptive move keeps its step size, so one object serves a whole run, level after level.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesrel.arrays import Floats


class Move(Protocol):
    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Candidates (n, d) and the log (n,) of φ(u')q(u|u') / φ(u)q(u'|u)."""

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        """Learn from each chain's probability of acceptance, (n,), at sweep 1, 2, ..."""


@dataclass
class ModifiedMetropolis:
    """Au and Beck's move: a Metropolis step on φ in each coordinate separately."""

    scale: float = 1.0

    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        trial = points + self.scale * rng.standard_normal(points.shape)
        taken = 2 * rng.standard_exponential(points.shape) > trial**2 - points**2
        return np.where(taken, trial, points), np.zeros(len(points))

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        """The step size is fixed."""


@dataclass
class ConditionalSampling:
    """u' = √(1 − σ²) u + σ z, which leaves φ as it is in any dimension.

    σ is steered towards the `target` rate of acceptance (Papaioannou, Betz, Zwirgmaier and
    Straub), or stays at `scale` if the target is None.
    """

    scale: float = 0.6
    target: float | None = 0.44

    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        candidates = rng.standard_normal(points.shape)
        candidates *= self.scale
        candidates += math.sqrt(1 - self.scale**2) * points
        return candidates, np.zeros(len(points))

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        if self.target is None:
            return
        # A few chains give a noisy rate, and following their own luck would bias them.
        gain = len(acceptance) / (len(acceptance) + 10) / math.sqrt(sweep)
        change = math.exp(gain * (float(acceptance.mean()) - self.target))
        self.scale = min(max(self.scale * change, 1e-6), 1.0)


@dataclass
class RandomWalk:
    """The Gaussian random walk of Bayesian subset simulation (Bect, Li and Vazquez).

    After sweep s the step is multiplied by `factor`^(1/s) if the mean acceptance is above
    `target`, and divided by it otherwise. It starts at 2/√d unless `scale` is given.
    """

    scale: float | None = None
    target: float = 0.3
    factor: float = 2.0

    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        if self.scale is None:
            self.scale = 2 / math.sqrt(points.shape[1])
        candidates = points + self.scale * rng.standard_normal(points.shape)
        return candidates, (points**2 - candidates**2).sum(axis=1) / 2

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        if self.scale is not None:
            self.scale *= self.factor ** ((1 if acceptance.mean() > self.target else -1) / sweep)
