"""Subset simulation (Au and Beck, 2001)."""

from dataclasses import dataclass

from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.options import SubsetMethod
from bayesrel.methods.subset.tree import Tree


@dataclass(frozen=True, kw_only=True)
class SuS(SubsetMethod):
    """Subset simulation: P = Π P(g ≤ bₖ | g ≤ bₖ₋₁), each factor near `p0`.

    It follows the steepest slope of g, and so can miss a failure mode that hides behind a
    gentle one. `NSuS`, `BSuS` and `DSS` guard against that.

    samples: runs for each level; 2,000, or fewer to suit a small budget.
    p0: the share of each level that seeds the next.
    move: "conditional" (adaptive conditional sampling), "metropolis" (modified Metropolis)
        or "walk" (an adaptive random walk).
    """

    name = "sus"

    def run(self, task: Task) -> Steps[Estimate]:
        return Tree(task, self._level_size(task), self.p0, self._new_move()).run()
