"""Niching initial sampling: one failure point in every niche of the limit state.

Each descent is a subset simulation with a single chain. It is kept out of the niches already
seen by hill-valley tests against one representative of each, and it starts from ever wider
normals until it finds room to. The search ends when even the widest finds none.
"""

from dataclasses import dataclass, field

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import BudgetSpentError, Steps, Task
from bayesrel.sampling.hill_valley import same_niche
from bayesrel.sampling.metropolis import level_set, metropolis
from bayesrel.sampling.moves import ModifiedMetropolis

NOISE = np.linspace(0, 4, 101)  # the sd added to each attempt at a start
STALLED_CHAINS = 20
MOST_CHAINS = 100
MOST_FRESH_STARTS = 5
DESCENTS_PER_NICHE = 3  # not all of them reach failure
# The part of the budget that the search may take, before and after its first failure.
BUDGET_SHARES = (0.7, 0.4)


@dataclass
class NicheSearch:
    task: Task
    chain_length: int
    most_niches: int
    attempts: int  # at a start, for each width
    # Where each descent ended, in failure or not.
    points: list[Floats] = field(default_factory=list)
    margins: list[float] = field(default_factory=list)
    out_of_budget: bool = False
    # True if the search stopped at its limit while there was still room for another descent.
    at_limit: bool = False
    _any_failure: tuple[Floats, float] | None = None

    @property
    def failures(self) -> tuple[Floats, Floats]:
        """One point (k, d) for each niche that reaches failure, and their margins (k,)."""
        margins = np.array(self.margins)
        points = np.reshape(self.points, (len(margins), self.task.dimension))
        return points[margins <= 0], margins[margins <= 0]

    def run(self) -> Steps[None]:
        try:
            for _ in range(MOST_FRESH_STARTS):
                self.points, self.margins = [], []
                yield from self._explore()
                if len(self.failures[1]):
                    return
        except BudgetSpentError:
            self.out_of_budget = True
        if self._any_failure is not None and len(self.failures[1]) == 0:
            self._remember(*self._any_failure)

    def _explore(self) -> Steps[None]:
        self.at_limit = False
        for _ in range(DESCENTS_PER_NICHE * self.most_niches):
            start = yield from self._start()
            if start is None:
                return
            self._remember(*(yield from self._descend(*start)))
            found = len(self.failures[1])
            self.task.report(0.0, (0.0, 1.0), f"searching: {found} failure modes")
            if found == self.most_niches:
                break
        self.at_limit = True

    def _start(self) -> Steps[tuple[Floats, Floats] | None]:
        """The first point outside every known niche, of a series from ever wider normals."""
        noise = np.repeat(NOISE, self.attempts)
        # Batches grow, so that few attempts are wasted after an early success.
        for widths in np.split(np.hypot(1, noise), [1, 3, *range(7, len(noise), 8)]):
            draws = self.task.rng.standard_normal((len(widths), self.task.dimension))
            points = widths[:, None] * draws
            margins = yield from self._admitted(points, np.inf)
            if len(admitted := np.flatnonzero(~np.isnan(margins))[:1]):
                return points[admitted], margins[admitted]
        return None

    def _descend(self, point: Floats, margin: Floats) -> Steps[tuple[Floats, float]]:
        """From a start (1, d), the descent's last failure, or else its lowest point."""
        levels = [np.inf]

        def evaluate(points: Floats) -> Steps[Floats]:
            return self._admitted(points, levels[-1])

        for _ in range(MOST_CHAINS):
            chain = yield from metropolis(
                point,
                margin,
                steps=self.chain_length - 1,
                move=ModifiedMetropolis(0.8),
                evaluate=evaluate,
                log_potential=level_set(levels[-1]),
                rng=self.task.rng,
            )
            points, margins = np.vstack([point, chain.points]), np.append(margin, chain.values)
            # Of equals take the last, so that a descent wanders across a plateau.
            best = np.flatnonzero(margins <= max(margins.min(), 0))[-1:]
            point, margin = points[best], margins[best]
            levels.append(margin[0])
            if margin[0] <= 0 or levels.count(margin[0]) >= STALLED_CHAINS:
                break
        return point[0], float(margin[0])

    def _admitted(self, points: Floats, level: float) -> Steps[Floats]:
        """Margins (n,), with NaN for points above the level or in a known niche."""
        margins = yield from self._evaluate(points)
        admitted = margins <= level
        if self.points and admitted.any():
            known, known_margins = np.array(self.points), np.array(self.margins)
            # The most nearly aligned representative is the likeliest to end the tests.
            for nearest in np.argsort(
                -(known / np.linalg.norm(known, axis=1)[:, None]) @ points.T, 0
            ):
                # A descent that ended short of failure must not hide a failure in its niche.
                tested = np.flatnonzero(admitted & ((margins > 0) | (known_margins[nearest] <= 0)))
                nearest = nearest[tested]
                admitted[tested] = ~(
                    yield from same_niche(
                        points[tested],
                        margins[tested],
                        known[nearest],
                        known_margins[nearest],
                        self._evaluate,
                    )
                )
                if not admitted.any():
                    break
        return np.where(admitted, margins, np.nan)

    def _evaluate(self, points: Floats) -> Steps[Floats]:
        allowed = BUDGET_SHARES[self._any_failure is not None] * self.task.budget
        if self.task.spent + len(points) > allowed:
            raise BudgetSpentError
        margins = yield from self.task.evaluate(points)
        if self._any_failure is None and margins.min() <= 0:
            self._any_failure = points[np.argmin(margins)], float(margins.min())
        return margins

    def _remember(self, point: Floats, margin: float) -> None:
        self.points.append(point)
        self.margins.append(margin)
