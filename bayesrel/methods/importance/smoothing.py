"""What SIS and iCE share: targets phi(u) Phi(-margin/sigma) that sharpen into failure.

The targets and the rule for sigma are those of Papaioannou, Papadimitriou and Straub (2016).
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import log_ndtr

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import whole
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import HUGE, Method, Steps, Task
from bayesrel.sampling.monte_carlo import Batch, MonteCarloSample
from bayesrel.sampling.sizes import FREE_FACTOR, MOST_SAMPLES, check_level, level_size
from bayesrel.sampling.weights import effective_size, from_logs

# Of the weights that lead from one target to the next, and from the last to failure itself.
WEIGHT_COV = 1.5
# The least part of its mass that a target keeps in one step. On a plateau the weights stay
# even however small sigma is, and a longer step would outrun what the sample can see.
LEAST_RATIO = 0.02
LEAST_MASS = 1e-25
MOST_LEVELS = 50
PLANNED_LEVELS = 14  # a small budget is divided so as to reach about 1e-9
PLAIN_COV = 0.1  # the target of a study that turns out to be plain Monte Carlo
_FLAT = Notice(
    "flat",
    "g has the same value at all safe samples, so there is no slope to follow and the study "
    "was plain Monte Carlo. If you can, return a margin that varies smoothly, or try 'nis'.",
)


@dataclass(frozen=True, kw_only=True)
class SmoothedMethod(Method):
    """The first level is plain Monte Carlo. The methods differ in how they go on from it."""

    samples: int | None = None

    _free_factor: ClassVar[int] = FREE_FACTOR

    def __post_init__(self) -> None:
        self._check_option("samples", whole, 20, MOST_SAMPLES)

    def default_budget(self, dimension: int) -> int:
        return MOST_LEVELS * (self.samples or self._usual_size(dimension))

    def check(self, dimension: int, budget: int) -> None:
        check_level(self.samples, dimension, budget)

    def run(self, task: Task) -> Steps[Estimate]:
        usual = self._usual_size(task.dimension)
        size = self.samples or max(level_size(task, usual, PLANNED_LEVELS, self._free_factor), 50)
        plain = MonteCarloSample()
        first = yield from plain.grow(task, size)
        plain.report(task, "level 0")
        if is_sharp(first.margins, math.inf) or task.remaining < size:
            return (yield from plain.finish(task, size, PLAIN_COV))
        if _is_flat(first.margins):
            estimate = yield from plain.finish(task, size, PLAIN_COV)
            return replace(estimate, warnings=(_FLAT, *estimate.warnings))
        return (yield from self._sharpen(task, plain, first))

    def _usual_size(self, dimension: int) -> int:
        return 2000

    @abstractmethod
    def _sharpen(self, task: Task, plain: MonteCarloSample, first: Batch) -> Steps[Estimate]:
        """Pass through the targets in levels as large as the `first`, which `plain` holds."""


def log_smoothed(margins: Floats, width: float) -> Floats:
    """ln Phi(-margin/sigma), (n,); zero for the infinite width of the first level."""
    if width == math.inf:
        return np.zeros(len(margins))
    reach = min(1e6 * width, HUGE)
    return np.asarray(log_ndtr(-np.clip(margins, -reach, reach) / width))


def next_width(margins: Floats, log_weights: Floats | float, width: float) -> float:
    """The least sigma below `width` that leaves the weights even enough to go on with.

    The points' weights for a target are exp(log_weights) Phi(-margin/sigma). The search is
    on a log scale between bounds set by the margins, so their units do not matter.
    """
    sizes = np.abs(margins[(margins != 0) & (np.abs(margins) < HUGE)])
    if len(sizes) == 0:
        return min(width, 1.0)

    def mass_and_size(sigma: float) -> tuple[float, float]:
        logs = log_weights + log_smoothed(margins, sigma)
        weights = from_logs(logs)
        return logs.max() + math.log(weights.sum()), effective_size(weights)

    high = min(width, 100 * float(sizes.max()))
    low = min(max(float(sizes.min()) / 10, 1e-300), high)
    mass, size = mass_and_size(high)
    # Weights that are already uneven may lose a little more, or the sequence would stall.
    least_size = min(len(margins) / (1 + WEIGHT_COV**2), 0.8 * size)
    for _ in range(20):
        if high < 1.01 * low:
            break
        middle = math.sqrt(low) * math.sqrt(high)
        new_mass, new_size = mass_and_size(middle)
        if new_size >= least_size and new_mass - mass >= math.log(LEAST_RATIO):
            high = middle
        else:
            low = middle
    return high


def last_weights(margins: Floats, width: float) -> Floats:
    """1[margin <= 0] / Phi(-margin/sigma), (n,): from the target to the failure region."""
    return np.where(margins <= 0, np.exp(-log_smoothed(np.minimum(margins, 0), width)), 0.0)


def is_sharp(margins: Floats, width: float) -> bool:
    """Whether the target is near enough to the failure region for the last step."""
    weights = last_weights(margins, width)
    return bool(weights.any() and weights.std() <= WEIGHT_COV * weights.mean())


def reached(level: int) -> Notice:
    return Notice("converged", f"the failure region was reached at level {level}")


def out_of_levels(most: int) -> Notice:
    return Notice("most_levels", f"the limit of {most} levels was reached")


def _is_flat(margins: Floats) -> bool:
    """Whether all safe points have one margin, so that none shows the way to failure."""
    safe = margins[margins > 0]
    return len(safe) > 1 and bool(np.all(safe == safe[0]))


def dead_end(task: Task, size: int, margins: Floats, log_mass: float, level: int) -> Notice | None:
    """Why no further level can follow this one, if that is so."""
    if task.remaining < size:
        return Notice("budget", f"the budget ran out at level {level}")
    if log_mass < math.log(LEAST_MASS):
        text = f"the search ended at level {level}, at a probability below {LEAST_MASS:g}"
        return Notice("remote", text)
    if margins.min() == margins.max():
        return Notice("plateau", f"g is flat at level {level}, with no slope to follow")
    return None
