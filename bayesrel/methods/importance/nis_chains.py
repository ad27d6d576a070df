"""Markov chains in the failure region, some in each niche, and the mixture fitted to them."""

import math

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.estimate import Failures
from bayesrel.core.protocol import Steps, Task
from bayesrel.sampling.metropolis import level_set, metropolis
from bayesrel.sampling.mixture.density import Mixture, Polar
from bayesrel.sampling.mixture.fit import correct_proportions, fit_mixture, refine, tempered
from bayesrel.sampling.moves import ConditionalSampling
from bayesrel.sampling.weights import residual_counts

LONGEST_BURN_IN = 60
# About how many steps give one independent point, at reliability indices of 3 to 5.
STEPS_TO_FORGET = 40


class FailureChains:
    """The states visited so far, from one start (k, d) in each niche."""

    def __init__(self, task: Task, starts: Floats, margins: Floats, abreast: int) -> None:
        self.task, self.abreast = task, abreast
        self.points, self.margins = starts, margins
        self.niches = np.arange(len(starts))
        self.shares = np.full(len(starts), 1 / len(starts))  # alpha: who gets the next steps
        self.move = ConditionalSampling(0.5, 0.3)
        self.spent = 0
        # With many inputs there are many steps, and neighbours add little but memory.
        self.stride = min(max(task.dimension // 25, 1), STEPS_TO_FORGET)

    def advance(self, steps: int) -> Steps[None]:
        """Take at most this many steps in all, shared among the niches."""
        count = len(self.shares)
        burn_in = 0 if self.spent else min(steps // (4 * count), LONGEST_BURN_IN)
        self.spent += steps
        # A start may lie far out, where it would distort the fit.
        self.points, self.margins = yield from self._walk(self.points, self.margins, burn_in)
        steps -= burn_in * count

        abreast = count * math.ceil(self.abreast / count)
        walkers = residual_counts(self.shares, abreast, self.task.rng)
        latest = np.concatenate(
            [
                np.resize(np.flatnonzero(self.niches == niche)[::-1], number)
                for niche, number in enumerate(walkers)
            ]
        )
        stride = self.stride
        visited = [(self.points[latest], self.margins[latest])]
        for _ in range(steps // (len(latest) * stride)):
            visited.append((yield from self._walk(*visited[-1], stride)))
        self.points = np.vstack([self.points, *(points for points, _ in visited[1:])])
        self.margins = np.concatenate([self.margins, *(margins for _, margins in visited[1:])])
        self.niches = np.append(self.niches, np.tile(self.niches[latest], len(visited) - 1))

    def fit(self) -> Mixture:
        """The mixture with corrected proportions. The niches' shares of the steps follow them."""
        polar, ones = Polar.of(self.points), np.ones(len(self.points))
        mixture = fit_mixture(polar, ones, _pool_niches(self.points, self.niches))
        mixture, parts = correct_proportions(mixture, polar, ones)
        # Equation 48 of the paper, but tempered.
        self.shares = tempered(np.bincount(self.niches, parts).astype(float))
        return mixture

    def refine(self, mixture: Mixture, failures: Failures) -> Mixture:
        """The mixture, improved by the failures that were drawn from it."""
        worth = self.stride / STEPS_TO_FORGET
        return refine(mixture, self.points, worth, failures.points, failures.weights)

    def _walk(self, points: Floats, margins: Floats, steps: int) -> Steps[tuple[Floats, Floats]]:
        chains = yield from metropolis(
            points,
            margins,
            steps=steps,
            move=self.move,
            evaluate=self.task.evaluate,
            log_potential=level_set(0.0),
            rng=self.task.rng,
            keep=False,
        )
        return chains.last_points, chains.last_values


def _pool_niches(points: Floats, niches: Ints) -> Ints:
    """One group (n,) for niches whose means are no farther apart than their noise explains.

    An error e in a component's mean multiplies the weights' variance by about exp(|e|^2),
    so with many inputs one component on all of a niche's points is far better than several.
    The noise in a mean is judged from the gap between its earlier and later half.
    """
    groups = np.arange(niches.max() + 1)
    halves = [np.array_split(points[niches == niche], 2) for niche in groups]
    sizes = np.array([len(early) + len(late) for early, late in halves], dtype=float)
    sums = np.array([early.sum(axis=0) + late.sum(axis=0) for early, late in halves])
    gaps = np.array([early.sum(axis=0) - late.sum(axis=0) for early, late in halves])
    for _ in groups[1:]:
        names = np.unique(groups)
        members = groups == names[:, None]
        members = members / (members @ sizes)[:, None]
        means, noise = members @ sums, ((members @ gaps) ** 2).sum(axis=1)
        products = means @ means.T
        squares = np.diag(products)
        distances = np.add.outer(squares, squares) - 2 * products
        ratios = distances / (np.add.outer(noise, noise) + 0.2)
        ratios[products < 0.4 * np.minimum.outer(squares, squares)] = np.inf
        np.fill_diagonal(ratios, np.inf)
        kept, gone = np.unravel_index(np.argmin(ratios), ratios.shape)
        if ratios[kept, gone] > 5:
            break
        groups[groups == names[gone]] = names[kept]
    return np.asarray(groups[niches])
