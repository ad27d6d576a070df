"""Bayesian subset simulation (Bect, Li and Vazquez, 2017)."""

from dataclasses import dataclass
from typing import Any, ClassVar

from bayesrel.core import checks
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.learning.limits import check_learnable
from design.criteria import CRITERIA


@dataclass(frozen=True, kw_only=True)
class BSS(Method):
    """Subset simulation on the coverage function, with a few runs at each level.

    P = product over stages t of mean(coverage_t / coverage_(t-1)) over the particles.

    samples: the number of particles, each of which is moved by ten Markov steps a stage.
    p0: the ratio from one stage to the next.
    criterion: "sur" (stepwise uncertainty reduction), "u" or "eff" (expected feasibility).
    kernel: a GPyTorch kernel on standard normal space, instead of Matern 5/2.
    """

    name: ClassVar[str] = "bss"
    learns: ClassVar[bool] = True

    samples: int = 1000
    p0: float = 0.1
    criterion: str = "sur"
    kernel: Any = None

    def __post_init__(self) -> None:
        self._check_option("samples", checks.whole, 20, 1_000_000)
        self._check_option("p0", checks.number, 0.001, 0.9)
        checks.one_of("criterion", self.criterion, CRITERIA)

    def default_budget(self, dimension: int) -> int:
        return min(150 + 15 * dimension, 1000)

    def check(self, dimension: int, budget: int) -> None:
        check_learnable(dimension, self.kernel)

    def run(self, task: Task) -> Steps[Estimate]:
        # Only now, since these import torch.
        from bayesrel.learning.staged import learn_by_stages
        from bayesrel.learning.threads import single_threaded

        criterion = CRITERIA[self.criterion]
        return single_threaded(learn_by_stages(task, self.samples, self.p0, criterion, self.kernel))
