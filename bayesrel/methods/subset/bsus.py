"""Branching subset simulation (Kinnear and DiazDelaO)."""

from dataclasses import dataclass

from bayesrel.core.checks import number, whole
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.options import SubsetMethod
from bayesrel.methods.subset.tree import MOST_BRANCHES, Tree
from bayesrel.methods.subset.voronoi import NeighbourMinima


@dataclass(frozen=True, kw_only=True)
class BSuS(SubsetMethod):
    """Subset simulation that branches at each local minimum of the margin among the samples.

    It relies on distances, so it suits up to about ten inputs; `NSuS` does not.

    samples: runs for each level of each branch; 1,000, or fewer to suit a small budget.
    p0, move: as for `SuS`.
    neighbours: a local minimum is below this share of the level, its nearest. Less gives more
        branches.
    max_branches: the most branches that the tree may have.
    """

    name = "bsus"
    neighbours: float = 0.2
    max_branches: int = 8

    _default_samples = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_option("neighbours", number, 0, 1)
        self._check_option("max_branches", whole, 1, MOST_BRANCHES)

    def _cost_to(self, probability: float) -> float:
        return super()._cost_to(probability) * self.max_branches

    def run(self, task: Task) -> Steps[Estimate]:
        partitioner = NeighbourMinima(task, self.neighbours)
        size = self._level_size(task)
        return Tree(task, size, self.p0, self._new_move(), partitioner, self.max_branches).run()
