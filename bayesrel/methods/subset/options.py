"""The options that all kinds of subset simulation share."""

import math
from dataclasses import dataclass
from typing import ClassVar

from bayesrel.core.checks import number, one_of, whole
from bayesrel.core.protocol import Method, Task
from bayesrel.methods.subset.levels import LEAST_PROBABILITY
from bayesrel.methods.subset.verdict import FEWEST_SAMPLES
from bayesrel.sampling.moves import ConditionalSampling, ModifiedMetropolis, Move, RandomWalk
from bayesrel.sampling.sizes import MOST_SAMPLES, PLANNED_PROBABILITY, check_level, level_size

MOVES: dict[str, type[Move]] = {
    "conditional": ConditionalSampling,
    "metropolis": ModifiedMetropolis,
    "walk": RandomWalk,
}


@dataclass(frozen=True, kw_only=True)
class SubsetMethod(Method):
    samples: int | None = None
    p0: float = 0.1
    move: str = "conditional"

    _default_samples: ClassVar[int] = 2000

    def __post_init__(self) -> None:
        self._check_option("p0", number, 0, 1)
        if not 0.001 <= self.p0 <= 0.9:
            raise ValueError(f"p0 must be from 0.001 to 0.9, not {self.p0:g}; 0.1 to 0.3 is best")
        one_of("move", self.move, MOVES)
        self._check_option("samples", whole, FEWEST_SAMPLES, MOST_SAMPLES)
        if self.samples is not None and self.samples * self.p0 < 1 - 1e-9:
            raise ValueError(
                f"samples={self.samples} with p0={self.p0:g} leaves no seed for the next level; "
                f"raise samples to {math.ceil(1 / self.p0)} or more, or raise p0"
            )

    def default_budget(self, dimension: int) -> int:
        samples = max(self.samples or self._default_samples, 100)
        return math.ceil(samples * self._cost_to(LEAST_PROBABILITY / 1000))

    def check(self, dimension: int, budget: int) -> None:
        check_level(self.samples, dimension, budget)

    def _cost_to(self, probability: float) -> float:
        """The runs needed to get down to a probability, as a multiple of `samples`."""
        return math.log(probability) / math.log(self.p0) + 1

    def _level_size(self, task: Task) -> int:
        if self.samples is not None:
            return self.samples
        size = level_size(task, self._default_samples, self._cost_to(PLANNED_PROBABILITY))
        return max(size, 20, math.ceil(2 / self.p0))

    def _new_move(self) -> Move:
        return MOVES[self.move]()
