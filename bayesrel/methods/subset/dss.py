"""Directional subset simulation (Kanjilal and Bect)."""

from dataclasses import dataclass

import numpy as np

from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.bins import MOST_BINS, BinChoice, checked_choice, fixed_bins
from bayesrel.methods.subset.directional import Directional
from bayesrel.methods.subset.options import SubsetMethod

# The points on which a user's function is tried, before any run.
TRIAL_POINTS = 2048


@dataclass(frozen=True, kw_only=True)
class DSS(SubsetMethod):
    """Subset simulation with a threshold of its own in each bin, so that no direction is left.

    samples: runs for each level, over all bins; 4,000, or fewer to suit a small budget.
    p0, move: as for `SuS`.
    bins: a partition of standard normal space, as one of
        a number of equal sectors (with more than two inputs, of the plane in which a pilot
        sample falls most);
        "orthants";
        directions (bins, d), each the axis of a cone;
        a function from points (n, d) to labels (n,).
    """

    name = "dss"
    p0: float = 0.2
    bins: BinChoice = 8

    _default_samples = 4000

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "bins", checked_choice(self.bins))

    def check(self, dimension: int, budget: int) -> None:
        super().check(dimension, budget)
        bins = fixed_bins(self.bins, dimension)
        count = self.bins if isinstance(self.bins, int) else 1
        if bins is not None:
            trial = np.random.default_rng(0).standard_normal((TRIAL_POINTS, dimension))
            count = bins.count or len(np.unique(bins.of(trial)))
        if count > MOST_BINS:
            raise ValueError(f"the bins function gives more than {MOST_BINS:,} labels; use fewer")
        samples = self.samples or self._default_samples
        if samples < 2 * count:
            raise ValueError(
                f"{samples:,} samples are too few for {count:,} bins; use fewer bins, or about "
                f"{100 * count:,} samples or more"
            )

    def _cost_to(self, probability: float) -> float:
        # The other bins go on for three decades after the first has finished; one more level
        # is the pilot.
        return super()._cost_to(probability / 1000) + 1

    def run(self, task: Task) -> Steps[Estimate]:
        return Directional(task, self._level_size(task), self.p0, self._new_move(), self.bins).run()
