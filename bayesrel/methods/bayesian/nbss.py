"""Niching Bayesian subset simulation, the default method."""

from dataclasses import dataclass
from typing import Any, ClassVar

from bayesrel.core import checks
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.learning.limits import FEWEST_CHECKS, check_learnable


@dataclass(frozen=True, kw_only=True)
class NichingBSS(Method):
    """Learn the limit state where it matters, then search the surrogate for hidden modes.

    tolerance: the relative half-width of the 95% interval to aim for.
    verify: so many runs of the budget go to a final check by importance sampling,
        whose estimate is unbiased whatever the surrogate says, and replaces its own.
    kernel: a GPyTorch kernel on standard normal space, instead of the default.
    """

    name: ClassVar[str] = "nbss"
    learns: ClassVar[bool] = True

    tolerance: float = 0.05
    verify: int = 0
    kernel: Any = None

    def __post_init__(self) -> None:
        self._check_option("tolerance", checks.number, 0.001, 1)
        self._check_option("verify", checks.whole, 0, 20_000)
        if 0 < self.verify < FEWEST_CHECKS:
            raise ValueError(f"verify must be 0 or at least {FEWEST_CHECKS}, not {self.verify}")

    def default_budget(self, dimension: int) -> int:
        return max(min(100 + 25 * dimension, 1000), 4 * dimension) + self.verify

    def check(self, dimension: int, budget: int) -> None:
        check_learnable(dimension, self.kernel)
        if self.verify and budget < self.verify + 10:
            raise ValueError(
                f"a budget of {budget} leaves too little to learn from after verify="
                f"{self.verify}; raise it to {self.verify + 50} or so, or verify with fewer"
            )

    def run(self, task: Task) -> Steps[Estimate]:
        # Only now, since this imports torch.
        from bayesrel.learning.study import learn

        return learn(task, self.tolerance, self.verify, self.kernel)
