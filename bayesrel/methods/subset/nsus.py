"""Niching subset simulation (Kinnear and DiazDelaO)."""

from dataclasses import dataclass

from bayesrel.core.checks import whole
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.hill_valley_graph import HillValleyGraph
from bayesrel.methods.subset.options import SubsetMethod
from bayesrel.methods.subset.tree import MOST_BRANCHES, Tree

# Branches share a level's samples, but each keeps at least a quarter of them.
MOST_SHARES = 4


@dataclass(frozen=True, kw_only=True)
class NSuS(SubsetMethod):
    """Subset simulation that branches wherever a barrier of the margin parts the samples.

    samples: runs for each level, shared among the branches; 2,000, or fewer to suit a
        small budget.
    p0, move: as for `SuS`.
    graph_size: how many samples are tested, pair by pair, for barriers between them. It is shared
        among the branches. With many inputs each pair costs one run.
    max_branches: the most branches that the tree may have.
    """

    name = "nsus"
    graph_size: int = 30
    max_branches: int = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_option("graph_size", whole, 3, 200)
        self._check_option("max_branches", whole, 1, MOST_BRANCHES)

    def default_budget(self, dimension: int) -> int:
        return super().default_budget(dimension) + 15 * self.graph_size**2  # the midpoints

    def _cost_to(self, probability: float) -> float:
        return super()._cost_to(probability) * max(self.max_branches / MOST_SHARES, 1)

    def run(self, task: Task) -> Steps[Estimate]:
        size = self._level_size(task)
        # Midpoints must not cost more than half of a level.
        graph = HillValleyGraph(task, min(self.graph_size, int(size**0.5) + 3))
        move = self._new_move()
        return Tree(task, size, self.p0, move, graph, self.max_branches, MOST_SHARES).run()
