"""The tree of levels behind `sus`, `bsus` and `nsus`, which differ in their partitioner."""

import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesrel.core.arrays import Floats, Ints, Mask
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.cells import Cells
from bayesrel.methods.subset.levels import (
    LEAST_PROBABILITY,
    NEGLIGIBLE_SHARE,
    Level,
    Levels,
    confined,
    next_threshold,
    seed_count,
)
from bayesrel.methods.subset.verdict import conclude, report_progress
from bayesrel.sampling.metropolis import Evaluate, level_set
from bayesrel.sampling.moves import Move

# On a plateau a level is doubled, at most so many times, until enough samples lie below it.
MOST_DOUBLINGS = 4
MOST_BRANCHES = 100


class Partitioner(Protocol):
    def evaluate(self, points: Floats) -> Steps[Floats]:
        """The task's margins; a partitioner may keep them as its search history."""

    def split(self, level: Level, most: int, branches: int) -> Steps[Cells | None]:
        """At most so many cells for a level of a tree with so many branches, or no split."""


@dataclass(frozen=True)
class Branch:
    """A growing tip of the tree."""

    level: Level
    seeds: int  # how many its children should have
    move: Move
    partition: tuple[tuple[Cells, int], ...] = ()  # the cell it took at each split

    def holds(self, points: Floats) -> Mask:
        return np.asarray(np.all([cells(points) == cell for cells, cell in self.partition], axis=0))


@dataclass
class Tree:
    """Grows all branches one level at a time, the most probable first."""

    task: Task
    samples: int
    p0: float
    move: Move
    partitioner: Partitioner | None = None
    max_branches: int = 1
    # A level's samples are shared among the growing branches, but in no more parts than this.
    most_shares: int = 1

    def run(self) -> Steps[Estimate]:
        self.levels, self.branches = Levels(self.task), 1
        self.evaluate = self.partitioner.evaluate if self.partitioner else self.task.evaluate
        first = yield from self.levels.draw(min(self.samples, self.task.remaining), self.evaluate)
        tips = [Branch(self.levels.add_root(first), seed_count(self.samples, self.p0), self.move)]
        while tips:  # each round spends budget and lowers the probability
            for tip in tips:
                yield from self._review(tip)
            tips = self._worth_growing(tips)
            if tips:
                report_progress(self.levels, [tip.level for tip in tips])
            tips = yield from self._grow(tips)
        return conclude(self.levels, "branch")

    def _review(self, tip: Branch) -> Steps[None]:
        """End the branch if it has reached failure or can go no further."""
        level = tip.level
        for doublings in range(MOST_DOUBLINGS + 1):
            below = level.below_highest()
            if len(level.failed) >= tip.seeds or below >= tip.seeds / 2:
                break
            level.flat = level.on_plateau()
            if doublings == MOST_DOUBLINGS or self.task.remaining == 0:
                break
            yield from self._enlarge(tip, min(level.size, self.task.remaining))
        failures = len(level.failed)
        if failures >= tip.seeds or failures == below >= tip.seeds / 2:
            level.ending = "failure"
        elif failures >= below:
            level.ending = "plateau" if self.task.remaining or level.flat else "budget"
        elif level.at_minimum():
            level.ending = "minimum"
        elif level.probability < LEAST_PROBABILITY:
            level.ending = "remote"

    def _enlarge(self, tip: Branch, size: int) -> Steps[None]:
        level = tip.level
        if level.parent is None:
            more = yield from self.levels.draw(size, self.evaluate)
        else:
            rows = self.task.rng.choice(level.size, seed_count(size, self.p0), replace=False)
            more = yield from self.levels.grow(
                level.particles(rows), size, tip.move, self._within(tip), level_set(level.threshold)
            )
        level.add(more)

    def _worth_growing(self, tips: list[Branch]) -> list[Branch]:
        found = self.levels.found(ended=True)
        for level in (tip.level for tip in tips if not tip.level.ending):
            if level.probability * self.p0 <= NEGLIGIBLE_SHARE * found:
                level.ending = "negligible"
        growing = [tip for tip in tips if not tip.level.ending]
        return sorted(growing, key=lambda tip: -tip.level.probability)

    def _grow(self, tips: list[Branch]) -> Steps[list[Branch]]:
        parts: list[tuple[Branch, Ints, int]] = []
        for tip in tips:
            parts += yield from self._split(tip)
        size = self.samples // max(min(len(parts), self.most_shares), 1)
        size = max(size, min(self.samples, round(2 / self.p0)))
        children = []
        for branch, rows, group in parts:
            if child := (yield from self._child(branch, rows, group, size)):
                children.append(child)
        for tip in tips:
            tip.level.release()
        return children

    def _split(self, tip: Branch) -> Steps[list[tuple[Branch, Ints, int]]]:
        """For each cell of the tip's level: its branch, its rows and its branch's number."""
        level, cells = tip.level, None
        room = self.max_branches - self.branches + 1
        if self.partitioner and room > 1 and self.task.remaining >= self.samples:
            cells = yield from self.partitioner.split(level, room, self.branches)
        if cells is None or len(occupied := np.unique(labels := cells(level.points))) == 1:
            return [(tip, np.arange(level.size), level.group)]
        # The space of a cell without samples goes to its neighbours, so that none is lost.
        cells = cells.only(occupied)
        groups = [level.group, *range(self.branches, self.branches + len(occupied) - 1)]
        self.branches += len(occupied) - 1
        return [
            (
                Branch(level, tip.seeds, copy.copy(tip.move), (*tip.partition, (cells, cell))),
                np.flatnonzero(labels == label),
                groups[cell],
            )
            for cell, label in enumerate(occupied)
        ]

    def _child(self, branch: Branch, rows: Ints, group: int, size: int) -> Steps[Branch | None]:
        level = branch.level
        margins, threshold = level.margins[rows], None
        # A small cell passes on all its samples, and only the next level narrows it.
        if len(rows) > branch.seeds:
            threshold = next_threshold(margins, branch.seeds)
        threshold = level.threshold if threshold is None else threshold
        seeds = rows[margins <= threshold]
        steps = min(size, self.task.remaining)
        if steps < min(size, 2 * len(seeds)):
            level.ending = "budget"
            return None
        states = yield from self.levels.grow(
            level.particles(seeds), steps, branch.move, self._within(branch), level_set(threshold)
        )
        child = self.levels.add_child(level, seeds, threshold, states, group)
        return Branch(child, seed_count(size, self.p0), branch.move, branch.partition)

    def _within(self, branch: Branch) -> Evaluate:
        return confined(self.evaluate, branch.holds) if branch.partition else self.evaluate
