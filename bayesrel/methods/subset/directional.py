"""The loop of `dss`: one population, with a threshold for each bin."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import bound_if_none_failed
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.bins import BinChoice, Bins, fixed_bins, plane_of_descent, sectors
from bayesrel.methods.subset.levels import (
    LEAST_PROBABILITY,
    NEGLIGIBLE_SHARE,
    Level,
    Levels,
    next_threshold,
    seed_count,
)
from bayesrel.methods.subset.verdict import conclude, report_progress
from bayesrel.sampling.genealogy import Particles
from bayesrel.sampling.moves import ConditionalSampling, Move, RegionalSampling

# Steps into closed bins cost nothing, so the budget alone would not bound the loop.
MOST_LEVELS = 1000
# A bin's level, the threshold of its next one, and the rows that seed it.
Plan = tuple[Level, float, Ints]


@dataclass
class Directional:
    """Chains may cross into any bin that is still open, under that bin's threshold."""

    task: Task
    samples: int
    p0: float
    move: Move
    choice: BinChoice

    def run(self) -> Steps[Estimate]:
        task = self.task
        self.levels = levels = Levels(task)
        self.inputs = task.dimension - task.latent
        self.bins = fixed_bins(self.choice, self.inputs) or (yield from self._pilot_bins())
        if isinstance(self.move, ConditionalSampling):
            # Bins that face away from failure close in on the origin. Their short steps must
            # not hold back the chains of the others.
            self.move = RegionalSampling(self._bin)
        root = levels.add_root(
            (yield from levels.draw(min(self.samples, task.remaining), task.evaluate))
        )
        labels = self._bin(root.points)
        tips = []
        for label in np.unique(labels).tolist():
            rows = np.flatnonzero(labels == label)
            tips.append(levels.add_child(root, rows, np.inf, root.particles(rows), label))
        root.release()
        missed = len(tips) < (self.bins.count or 0)

        while plans := self._plans(tips):
            report_progress(levels, [level for level, _, _ in plans])
            tips = yield from self._advance(plans)
        return conclude(levels, "bin", bound_if_none_failed(root.size) if missed else 0.0)

    def _pilot_bins(self) -> Steps[Bins]:
        """Sectors of a plane found from a sample of its own: reusing it would bias the bins."""
        assert isinstance(self.choice, int)
        size = min(self.samples, self.task.remaining // 4)
        if size < 20:
            return sectors(self.choice, np.eye(2, self.inputs))
        points = self.task.rng.standard_normal((size, self.task.dimension))
        margins = yield from self.task.evaluate(points)
        return sectors(self.choice, plane_of_descent(points[:, : self.inputs], margins))

    def _bin(self, points: Floats) -> Ints:
        return self.bins.of(points[:, : self.inputs])

    def _plans(self, tips: list[Level]) -> list[Plan]:
        """End the bins that are done, and choose the next threshold of the others."""
        plans = [plan for level in tips if (plan := self._plan(level))]
        open_bound = sum(level.weight * len(seeds) for level, _, seeds in plans)
        negligible = open_bound <= NEGLIGIBLE_SHARE * self.levels.found(ended=True)
        if negligible or self.task.remaining < min(self.samples, 2 * sum(len(p[2]) for p in plans)):
            for level, _, _ in plans:
                level.ending = "negligible" if negligible else "budget"
            return []
        return plans

    def _plan(self, level: Level) -> Plan | None:
        seeds = seed_count(level.size, self.p0)
        failures = len(level.failed)
        if failures >= seeds:
            level.ending = "failure"
        elif failures == level.below_highest() and level.on_plateau():
            level.ending, level.flat = "plateau", True
        elif level.at_minimum():
            level.ending = "minimum"
        elif level.probability < LEAST_PROBABILITY or level.depth >= MOST_LEVELS:
            level.ending = "remote"
        else:
            threshold = next_threshold(level.margins, seeds)
            # A bin whose few samples are all one point waits for the chains to move.
            threshold = level.threshold if threshold is None else threshold
            return level, threshold, np.flatnonzero(level.margins <= threshold)
        return None

    def _advance(self, plans: list[Plan]) -> Steps[list[Level]]:
        """The next level of each open bin, from one set of chains."""
        # NaN closes a bin. The last entry stands for any bin not met before.
        thresholds = np.full(max(level.group for level, _, _ in plans) + 2, np.nan)
        for level, threshold, _ in plans:
            thresholds[level.group] = threshold

        def evaluate(points: Floats) -> Steps[Floats]:
            """Columns: the margin, and the threshold where the point lies."""
            limits = thresholds[np.minimum(self._bin(points), len(thresholds) - 1)]
            margins, entered = np.full(len(points), np.nan), ~np.isnan(limits)
            margins[entered] = yield from self.task.evaluate(points[entered])
            return np.column_stack([margins, limits])

        def target(values: Floats) -> Floats:
            return np.where(values[:, 0] <= values[:, 1], 0.0, -np.inf)

        parts = [level.particles(rows) for level, _, rows in plans]
        limits = np.repeat([plan[1] for plan in plans], [len(plan[2]) for plan in plans])
        seeds = Particles(
            np.vstack([part.points for part in parts]),
            np.column_stack([np.concatenate([part.values for part in parts]), limits]),
            np.concatenate([part.chains for part in parts]),
        )
        size = min(self.samples, self.task.remaining)
        grown = yield from self.levels.grow(seeds, size, self.move, evaluate, target)
        labels, tips = self._bin(grown.points), []
        for level, threshold, rows in plans:
            if (own := labels == level.group).any():
                states = replace(grown[own], values=grown.values[own, 0])
                tips.append(self.levels.add_child(level, rows, threshold, states, level.group))
            else:
                level.ending = "emptied"
            level.release()
        return tips
