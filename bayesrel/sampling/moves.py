"""Proposals for a target φ(u) · potential(u), with φ the standard normal density.

An adaptive move keeps its step size, so one object serves a whole study, level after level.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesrel.core.arrays import Floats, Ints

FIRST_SCALE = 0.6
LEAST_SCALE = 1e-12
TARGET_ACCEPTANCE = 0.44
# Few chains give a noisy rate of acceptance, and following their own luck would bias them. So
# the rate is taken as if this many more had hit the target.
DAMPING = 10


class Move(Protocol):
    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Candidates (n, d) and the log (n,) of φ(u')q(u|u') / φ(u)q(u'|u)."""

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        """Learn from each chain's probability of acceptance, (n,), at sweep 1, 2, ..."""


@dataclass
class ModifiedMetropolis:
    """The move of Au and Beck (2001): a Metropolis step on φ in each coordinate separately."""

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
    Straub, 2015), or stays at `scale` if the target is None.
    """

    scale: float = FIRST_SCALE
    target: float | None = TARGET_ACCEPTANCE

    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        candidates = rng.standard_normal(points.shape)
        candidates *= self.scale
        candidates += math.sqrt(1 - self.scale**2) * points
        return candidates, np.zeros(len(points))

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        if self.target is None:
            return
        excess = float(acceptance.sum()) - self.target * len(acceptance)
        change = math.exp(excess / (len(acceptance) + DAMPING) / math.sqrt(sweep))
        self.scale = min(max(self.scale * change, LEAST_SCALE), 1.0)


class RegionalSampling:
    """Conditional sampling with a σ of its own in each region of the space.

    A step within a region leaves φ as it is. One between regions whose σ differ needs the
    Hastings ratio. `region_of` numbers points (n, d) from zero.
    """

    def __init__(self, region_of: Callable[[Floats], Ints]) -> None:
        self.region_of = region_of
        self.scales: Floats = np.empty(0)
        self._regions: Ints = np.empty(0, dtype=np.intp)  # where the chains were last

    def propose(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        self._regions = self.region_of(points)
        there = self._scales_in(self._regions)
        noise = rng.standard_normal(points.shape)
        candidates = np.sqrt(1 - there**2)[:, None] * points + there[:, None] * noise
        back = self._scales_in(self.region_of(candidates))
        log_ratios, rows = np.zeros(len(points)), np.flatnonzero(there != back)
        start, end, scale = points[rows], candidates[rows], back[rows, None]
        noise_back = (start - np.sqrt(1 - scale**2) * end) / scale
        squares = (start**2 + noise[rows] ** 2 - end**2 - noise_back**2).sum(axis=1)
        log_ratios[rows] = squares / 2 + points.shape[1] * np.log(there[rows] / back[rows])
        return candidates, log_ratios

    def adapt(self, acceptance: Floats, sweep: int) -> None:
        regions = len(self.scales)
        excess = np.bincount(self._regions, acceptance - TARGET_ACCEPTANCE, regions)
        chains = np.bincount(self._regions, minlength=regions)
        # Twice the usual gain, to keep up with a region that closes in on a point.
        change = np.exp(2 * excess / (chains + DAMPING) / math.sqrt(sweep))
        self.scales = np.clip(self.scales * change, LEAST_SCALE, 1.0)

    def _scales_in(self, regions: Ints) -> Floats:
        if (new := regions.max() + 1 - len(self.scales)) > 0:
            self.scales = np.append(self.scales, np.full(new, FIRST_SCALE))
        return self.scales[regions]


@dataclass
class RandomWalk:
    """The Gaussian random walk of Bayesian subset simulation (Bect, Li and Vazquez, 2017).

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
