"""Hyperparameters by restricted maximum likelihood, through BoTorch's optimiser."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surrogates.arrays import Floats, kriging_precision
from surrogates.kernels import Kernel
from surrogates.posterior import Posterior
from surrogates.warps import IDENTITY, Warp, Warped


@dataclass(frozen=True, eq=False)
class Model:
    """A kernel and a warp with their parameters, and minus the log of their evidence."""

    kernel: Kernel
    warp: Warp = IDENTITY
    log_scale: float | None = None
    loss: float = np.inf

    def warped(self, values: Floats) -> Floats:
        return self.warp(values, self.log_scale or 0.0).values

    def given(self, points: Floats, values: Floats) -> Posterior:
        return Posterior(self.kernel, points, self.warped(values))


def fit(model: Model, points: Floats, values: Floats, iterations: int = 30) -> Model:
    """Improve the model's parameters from where they stand. There is no randomness in it."""
    kernel, warp = model.kernel, model.warp
    size = len(kernel.parameters)
    start, (low, high) = kernel.parameters, kernel.limits()
    if warp.limits:
        start = np.append(start, _best_log_scale(model, points, values))
        low, high = np.append(low, warp.limits[0]), np.append(high, warp.limits[1])

    def objective(parameters: Floats) -> tuple[float, Floats]:
        warped = warp(values, parameters[-1] if warp.limits else 0.0)
        loss, gradient = restricted_loss(kernel.at(parameters[:size]), points, warped)
        return loss, gradient[: len(parameters)]

    best, loss = _minimise(objective, np.clip(start, low, high), low, high, iterations)
    return Model(kernel.at(best[:size]), warp, float(best[-1]) if warp.limits else None, loss)


def restricted_loss(kernel: Kernel, points: Floats, warped: Warped) -> tuple[float, Floats]:
    """Minus the log-posterior, and its gradient in the kernel's parameters and the warp's.

    With P the kriging precision, the mean integrated out and the variance at its best,
    2 loss = (n - 1) log(w' P w) + log|K| + log(1' K^-1 1) - 2 log Jacobian - 2 log prior + const.
    """
    gram, pullback = kernel.gram(points)
    precision, log_determinant = kriging_precision(gram)
    freedom = len(points) - 1
    weights = precision @ warped.values
    misfit = _misfit(weights, warped.values)
    penalty, penalty_gradient = kernel.penalty()
    # The flat prior on the mean takes one observation's worth of the Jacobian with it.
    share = freedom / len(points)
    loss = 0.5 * (freedom * np.log(2 * np.pi * np.e * misfit / freedom) + log_determinant)
    loss -= share * warped.log_jacobian
    sensitivity = 0.5 * (precision - np.outer(weights, weights * (freedom / misfit)))
    warp_gradient = freedom / misfit * np.sum(weights * warped.values_slope)
    warp_gradient -= share * warped.jacobian_slope
    return float(loss) + penalty, np.append(pullback(sensitivity) + penalty_gradient, warp_gradient)


def _misfit(weights: Floats, values: Floats) -> float:
    """w' P w, kept above rounding error so that exact data have a finite likelihood."""
    return max(float(weights @ values), 0.0) + 1e-14 * float(values @ values) + 1e-200


def _best_log_scale(model: Model, points: Floats, values: Floats) -> float:
    """Where to start the warp's parameter: its likelihood has several peaks."""
    assert model.warp.limits is not None
    precision, _ = kriging_precision(model.kernel.gram(points)[0])

    def loss(log_scale: float) -> float:
        warped = model.warp(values, log_scale)
        misfit = _misfit(precision @ warped.values, warped.values)
        return float(0.5 * len(values) * np.log(misfit) - warped.log_jacobian)

    grid = np.linspace(*model.warp.limits, 17).tolist()
    return float(min(grid if model.log_scale is None else [model.log_scale, *grid], key=loss))


def _minimise(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    low: Floats,
    high: Floats,
    iterations: int,
) -> tuple[Floats, float]:
    """The best point that L-BFGS-B meets, even if its line search ends badly."""
    best, least = start, np.inf
    # BoTorch adds warning filters, both on import and on every call.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import torch
        from botorch.optim.core import scipy_minimize

        state = torch.tensor(start)

        def closure() -> tuple[torch.Tensor, list[torch.Tensor]]:
            nonlocal best, least
            parameters = state.numpy().copy()
            loss, gradient = objective(parameters)
            if loss < least:
                best, least = parameters, loss
            return torch.from_numpy(np.array(loss)), [torch.from_numpy(gradient)]

        if len(start) == 0:
            return start, objective(start)[0]
        scipy_minimize(
            closure,
            {"state": state},
            {"state": (torch.tensor(low), torch.tensor(high))},  # type: ignore[dict-item]
            options={"maxiter": iterations, "maxls": 8, "gtol": 0.05, "ftol": 2e-5},
        )
    return best, float(least)
