"""Hyperparameters by restricted maximum likelihood, with autograd and BoTorch's optimiser."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.linalg import LinAlgError
from torch import Tensor

from surrogates import tuning
from surrogates.arrays import Floats
from surrogates.covariance import Covariance
from surrogates.kernels import RAW_LIMIT, StructuralKernel
from surrogates.likelihood import restricted_loss
from surrogates.posterior import Posterior
from surrogates.state import on_cpu
from surrogates.warps import LOG_SCALES, LOGARITHM, POWERS, Warp

# Importing BoTorch adds warning filters, which are the user's to set.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from botorch.optim.closures import ForwardBackwardClosure
    from botorch.optim.core import scipy_minimize

LOG_NOISES = (-25.0, 8.0)
# Under standard normal priors this slope leaves under a tenth of a unit of log-likelihood to gain.
STOPPING = {"maxls": 6, "gtol": 0.4, "ftol": 1e-4}


@dataclass(frozen=True, eq=False)
class Model:
    """A covariance and a warp with their parameters, and minus the log of their evidence."""

    covariance: Covariance
    warp: Warp = Warp()  # noqa: RUF009
    loss: float = np.inf

    def divided(self, points: Floats, values: Floats) -> Floats:
        return self.warp.divided(values, points, self.covariance.features)

    def warped(self, points: Floats, values: Floats) -> Floats:
        return self.warp(self.divided(points, values))

    def unwarped(self, points: Floats, warped: Floats) -> Floats:
        return self.warp.undo(warped) / self.divided(points, np.ones(warped.shape))

    def given(self, points: Floats, values: Floats) -> Posterior:
        return Posterior(self.covariance, points, self.warped(points, values))


class _HopelessError(Exception):
    """Ends a fit that will not reach its goal."""


def fit(
    model: Model, points: Floats, values: Floats, iterations: int, goal: float = math.inf
) -> Model:
    """Improve the parameters from where they stand. There is no randomness in it.

    Values (n, k) are k outputs that share the parameters, and count as one. The fit is given up
    once its loss falls too slowly to get below `goal`.
    """
    covariance, warp = model.covariance.copy(), model.warp
    values = values.reshape(len(points), -1)
    divided = torch.from_numpy(model.divided(points, values).copy())
    log_divisors = float(np.log(model.divided(points, np.ones(len(points)))).sum())
    inputs, identity = covariance.inputs(points), torch.eye(len(points), dtype=torch.float64)

    parameters = {k: p for k, p in covariance.module.named_parameters() if p.requires_grad}
    limit = RAW_LIMIT if isinstance(covariance.module, StructuralKernel) else 25.0
    bounds: dict[str, tuple[float, float | None]] = dict.fromkeys(parameters, (-limit, limit))
    # In a closed box L-BFGS-B first steps by the whole gradient, which lands in a corner.
    bounds |= dict.fromkeys(list(parameters)[:1], (-limit, None))

    def scalar(name: str, value: float, limits: tuple[float, float], free: bool) -> Tensor:
        tensor = torch.tensor(np.clip(value, *limits), dtype=torch.float64, requires_grad=free)
        if free:
            parameters[name], bounds[name] = tensor, limits
        return tensor

    noisy = covariance.noise > 0
    log_noise = scalar("noise", math.log(covariance.noise or 1), LOG_NOISES, noisy)
    log_scale = scalar("scale", warp.log_scale, LOG_SCALES, warp.side != 0)
    power = scalar("power", warp.power, POWERS, warp.side != 0)
    priors = list(covariance.module.named_priors())
    best, least = [parameter.detach().clone() for parameter in parameters.values()], [math.inf]

    def loss() -> Tensor:
        nonlocal best
        gram = covariance.tensor(inputs, inputs)
        gram = gram + log_noise.exp() * identity if noisy else gram
        warped, log_slopes = warp.tensor(divided, log_scale, power)
        total = restricted_loss(gram, warped, log_slopes.sum(0) + log_divisors).mean()
        total = total + power_penalty(power) if warp.side else total
        for _, owner, prior, closure, _ in priors:
            # Relative to the prior's height at zero, so that forms of any size compare.
            total = total - (prior.log_prob(closure(owner)) + math.log(math.tau) / 2).sum()
        if total.item() < least[-1]:  # a line search can end badly
            best = [parameter.detach().clone() for parameter in parameters.values()]
        least.append(min(least[-1], total.item()))
        if len(least) > tuning.PATIENCE + 1:
            gain = least[-1 - tuning.PATIENCE] - least[-1]
            if least[-1] - tuning.HOPE * gain > goal:
                raise _HopelessError
        return total

    with on_cpu(gradients=True), warnings.catch_warnings(), suppress(_HopelessError, LinAlgError):
        warnings.simplefilter("ignore")
        if parameters:
            closure = ForwardBackwardClosure(loss, parameters)
            scipy_minimize(closure, parameters, bounds, options=STOPPING | {"maxiter": iterations})
        else:
            loss()
    if len(least) == 1:  # it failed at the start, and not at some wild trial step
        raise LinAlgError("the kernel does not give a positive definite covariance")
    for parameter, value in zip(parameters.values(), best, strict=True):
        parameter.data.copy_(value)
        parameter.grad = None
    warp = replace(warp, log_scale=log_scale.item(), power=power.item() or LOGARITHM)
    return Model(replace(covariance, noise=noisy * math.exp(log_noise.item())), warp, least[-1])


def power_penalty(power: Tensor) -> Tensor:
    """Minus the log of a Cauchy prior, which prefers the logarithm and forbids nothing."""
    return torch.log1p((power / tuning.POWER_SD).square())
