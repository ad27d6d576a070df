"""BoTorch's bounded quasi-Newton fit, for a loss that brings its own gradient."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from surrogates.arrays import Floats

# Importing BoTorch adds warning filters, which are the user's to set.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import torch
    from botorch.optim.closures import NdarrayOptimizationClosure
    from botorch.optim.core import scipy_minimize

Objective = Callable[[Floats], tuple[float, Floats]]


class _Closure(NdarrayOptimizationClosure):
    """Skips the round trip through tensors, and remembers the best point it has met."""

    def __init__(self, objective: Objective, start: Floats) -> None:
        self.parameters = {"all": torch.tensor(start)}
        self.objective, self.best, self.least = objective, start, np.inf

    def __call__(self, state: Any = None, **_: Any) -> tuple[Any, Floats]:
        loss, gradient = self.objective(state.copy())
        if loss < self.least:
            self.best, self.least = state.copy(), loss
        return loss, gradient


def minimise(
    objective: Objective, start: Floats, low: Floats, high: Floats, iterations: int
) -> tuple[Floats, float]:
    """The best point that L-BFGS-B meets and its loss, even if a line search ends badly."""
    closure = _Closure(objective, start)
    if len(start) == 0:
        return start, objective(start)[0]
    bounds: Any = {"all": (torch.tensor(low), torch.tensor(high))}
    # A tenth of a unit of log-likelihood is of no consequence.
    options = {"maxiter": iterations, "maxls": 6, "gtol": 0.15, "ftol": 1e-4}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scipy_minimize(closure, closure.parameters, bounds, options=options)
    return closure.best, closure.least
