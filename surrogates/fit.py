"""Hyperparameters by restricted maximum likelihood, through BoTorch's optimiser."""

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
    from surrogates.optimiser import minimise

    kernel, warp = model.kernel, model.warp
    size = len(kernel.parameters)
    start, (low, high) = kernel.parameters, kernel.limits()
    if warp.limits:
        start = np.append(start, best_log_scale(model, points, values)[0])
        low, high = np.append(low, warp.limits[0]), np.append(high, warp.limits[1])

    def objective(parameters: Floats) -> tuple[float, Floats]:
        warped = warp(values, parameters[-1] if warp.limits else 0.0)
        loss, gradient = restricted_loss(kernel.at(parameters[:size]), points, warped)
        return loss, gradient[: len(parameters)]

    best, loss = minimise(objective, np.clip(start, low, high), low, high, iterations)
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


def best_log_scale(model: Model, points: Floats, values: Floats) -> tuple[float, float]:
    """The warp's best parameter on a grid, and its loss up to a term that is the kernel's.

    The likelihood has several peaks in this parameter, so a fit starts from the highest.
    """
    precision, _ = kriging_precision(model.kernel.gram(points)[0])

    def loss(log_scale: float) -> float:
        warped = model.warp(values, log_scale)
        misfit = _misfit(precision @ warped.values, warped.values)
        return float(0.5 * len(values) * np.log(misfit) - warped.log_jacobian)

    grid = np.linspace(*model.warp.limits, 17).tolist() if model.warp.limits else [0.0]
    grid += [] if model.log_scale is None else [model.log_scale]
    least, log_scale = min((loss(log_scale), log_scale) for log_scale in grid)
    return log_scale, least
