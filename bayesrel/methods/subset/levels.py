"""The levels of subset simulation (Au and Beck, 2001), and their thresholds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.protocol import HUGE, Steps, Task
from bayesrel.sampling.genealogy import Genealogy, Particles
from bayesrel.sampling.metropolis import Evaluate, LogPotential
from bayesrel.sampling.moves import Move
from bayesrel.sampling.smc import smc_step
from bayesrel.sampling.weights import residual_counts

# No level is grown from a set less likely than this, which bounds every loop over levels.
LEAST_PROBABILITY = 1e-30
# A branch or bin is left once it can add no more than this share to the failures found.
NEGLIGIBLE_SHARE = 1e-3
# So many distinct points with one margin are a plateau of g, not a chain that stood still.
PLATEAU_POINTS = 5

# Why a level has no children.
Ending = Literal["failure", "negligible", "budget", "plateau", "minimum", "remote", "emptied"]


@dataclass(eq=False)
class Level:
    """A sample of the inputs given {margin ≤ threshold}, within one branch or bin."""

    id: int
    parent: "Level | None"
    depth: int
    group: int  # the branch or bin
    threshold: float
    probability: float  # of the set that is sampled
    points: Floats  # (n, d); once the level has children, only those in `failed`
    margins: Floats  # (n,)
    chains: Ints  # (n,), numbered over the whole study
    acceptance: float | None
    children: Ints = field(init=False)  # (n,), the level that each sample seeds, or -1
    ending: Ending | None = None
    flat: bool = False  # whether a plateau of g left too few seeds
    spreads: tuple[float, ...] = field(init=False)  # of the lower margins, level by level to here

    def __post_init__(self) -> None:
        self.children = np.full(len(self.margins), -1)
        earlier = self.parent.spreads if self.parent and self.depth else ()
        self.spreads = (*earlier, self._lower_spread())

    @property
    def size(self) -> int:
        return len(self.margins)

    @property
    def weight(self) -> float:
        """The probability that each sample stands for."""
        return self.probability / self.size

    @property
    def failed(self) -> Ints:
        """The rows that count towards the estimate: those that fail and seed no other level."""
        return np.flatnonzero((self.margins <= 0) & (self.children < 0))

    def failed_points(self) -> Floats:
        return self.points if len(self.points) < self.size else self.points[self.failed]

    def particles(self, rows: Ints) -> Particles:
        return Particles(self.points[rows], self.margins[rows], self.chains[rows])

    def add(self, more: Particles) -> None:
        self.points = np.vstack([self.points, more.points])
        self.margins = np.concatenate([self.margins, more.values])
        self.chains = np.concatenate([self.chains, more.chains])
        self.children = np.full(self.size, -1)

    def release(self) -> None:
        """Free the points that are no longer needed, so memory does not grow with depth."""
        self.points = self.failed_points()

    def below_highest(self) -> int:
        return int(np.count_nonzero(self.margins < self.margins.max()))

    def on_plateau(self) -> bool:
        """Whether g itself is flat at the highest margin."""
        tied = self.points[self.margins == self.margins.max(), 0]
        return len(np.unique(tied)) >= PLATEAU_POINTS

    def at_minimum(self) -> bool:
        """Whether the margins have closed in on a value above zero, where the chains are caught."""
        if len(self.spreads) < 3:
            return False
        # A margin that is nearly level but growing steeper, as an exponential is, leads on.
        first, second, last = self.spreads[-3:]
        closed = last < 1e-6 * min(max(self.spreads), float(self.margins.min()))
        return closed and 0 < last < second < first

    def _lower_spread(self) -> float:
        margins = self.margins[np.abs(self.margins) < HUGE]
        if len(margins) < 20:
            return 0.0
        rank = len(margins) // 4
        return float(np.partition(margins, rank)[rank] - margins.min())


def seed_count(samples: int, p0: float) -> int:
    return max(min(int(samples * p0 + 1e-9), samples - 1), 1)


def next_threshold(margins: Floats, seeds: int) -> float | None:
    """A threshold, not below zero, that keeps about so many margins; None if all are equal.

    It lies just under the first margin left out, which makes the share kept an unbiased
    factor. Ties stay together, on the side that leaves at least half the seeds if one does.
    """
    rank = min(seeds, len(margins) - 1)
    first_out = np.partition(margins, rank)[rank]
    below = np.count_nonzero(margins < first_out)
    if below < seeds / 2 and (above := margins[margins > first_out]).size:
        first_out = above.min()
    elif below == 0:
        return None
    return max(float(np.nextafter(first_out, -np.inf)), 0.0)


class Levels(list[Level]):
    """All levels of a study, parents before children, and the genealogy of their chains."""

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task, self.genealogy = task, Genealogy()

    def found(self, ended: bool = False) -> float:
        """The probability of the failures so far, or of those in levels that have `ended`."""
        return sum(level.weight * len(level.failed) for level in self if level.ending or not ended)

    def draw(self, size: int, evaluate: Evaluate) -> Steps[Particles]:
        """Independent samples of the inputs."""
        points = self.task.rng.standard_normal((size, self.task.dimension))
        return self.genealogy.start(points, (yield from evaluate(points)))

    def grow(
        self, seeds: Particles, size: int, move: Move, evaluate: Evaluate, target: LogPotential
    ) -> Steps[Particles]:
        """`size` states of chains from the seeds, shared out by residual resampling.

        The seeds themselves are left out: they would tie each level more closely to the last.
        """
        rng = self.task.rng
        return smc_step(
            seeds,
            None,
            self.genealogy,
            steps=residual_counts(np.ones(len(seeds.points)), size, rng),
            move=move,
            evaluate=evaluate,
            log_potential=target,
            rng=rng,
        )

    def add_root(self, states: Particles) -> Level:
        root = Level(0, None, 0, 0, np.inf, 1.0, states.points, states.values, states.chains, None)
        self.append(root)
        return root

    def add_child(
        self, parent: Level, seeds: Ints, threshold: float, states: Particles, group: int
    ) -> Level:
        """The level that stands for these rows of its parent."""
        child = Level(
            len(self),
            parent,
            # A mere sorting of the first level into bins is no deeper than that level.
            parent.depth + (states.acceptance is not None),
            group,
            threshold,
            parent.weight * len(seeds),
            states.points,
            states.values,
            states.chains,
            states.acceptance,
        )
        parent.children[seeds] = child.id
        self.append(child)
        return child


def confined(evaluate: Evaluate, inside: Callable[[Floats], np.ndarray]) -> Evaluate:
    """`evaluate` where `inside` holds, and NaN, which is in no level set, for free elsewhere."""

    def within(points: Floats) -> Steps[Floats]:
        margins, allowed = np.full(len(points), np.nan), inside(points)
        margins[allowed] = yield from evaluate(points[allowed])
        return margins

    return within
