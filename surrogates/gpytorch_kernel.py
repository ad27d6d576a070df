"""Any GPyTorch kernel, in double precision, behind the interface of `Kernel`."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import gpytorch
import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from surrogates.arrays import Floats
from surrogates.kernels import Kernel, Pullback


@dataclass(frozen=True, eq=False)
class GPyTorchKernel(Kernel):
    """The parameters are the module's raw ones; its own constraints and priors apply."""

    module: Any

    @classmethod
    def wrap(cls, module: object, dimension: int) -> Self:
        """Take a copy of the user's kernel, and make sure that it suits the inputs."""
        if not isinstance(module, gpytorch.kernels.Kernel):
            raise TypeError(
                f"kernel must be a GPyTorch kernel, such as gpytorch.kernels.RBFKernel("
                f"ard_num_dims={dimension}); got {module!r}"
            )
        own = copy.deepcopy(module).double()
        free = [parameter for parameter in own.parameters() if parameter.requires_grad]
        kernel = cls(parameters_to_vector(free).detach().numpy() if free else np.empty(0), own)
        try:
            shape = kernel(np.eye(dimension), np.ones((2, dimension))).shape
        except (RuntimeError, IndexError) as error:
            raise ValueError(f"the kernel does not take {dimension} inputs: {error}") from error
        if shape != (dimension, 2):
            raise ValueError("the kernel must have one output and no batch shape")
        return kernel

    @classmethod
    def matern(cls, dimension: int, typical: float) -> Self:
        """Matern 5/2 with one length per input, and a weak prior about the typical one."""
        length = torch.tensor(typical, dtype=torch.float64)
        module = gpytorch.kernels.MaternKernel(
            nu=2.5,
            ard_num_dims=dimension,
            lengthscale_prior=gpytorch.priors.LogNormalPrior(length.log(), 1.5),
            lengthscale_constraint=gpytorch.constraints.Interval(typical / 400, typical * 400),
        ).double()
        module.lengthscale = length
        return cls.wrap(module, dimension)

    def _load(self) -> list[torch.Tensor]:
        free = [parameter for parameter in self.module.parameters() if parameter.requires_grad]
        if free:
            vector_to_parameters(torch.tensor(self.parameters), free)
        return free

    def _dense(self, a: Floats, b: Floats, diagonal: bool = False) -> torch.Tensor:
        with gpytorch.settings.lazily_evaluate_kernels(False):
            return self.module(torch.tensor(a), torch.tensor(b), diag=diagonal).to_dense()

    def __call__(self, a: Floats, b: Floats) -> Floats:
        self._load()
        with torch.no_grad():
            return self._dense(a, b).numpy()

    def diagonal(self, points: Floats) -> Floats:
        self._load()
        with torch.no_grad():
            return self._dense(points, points, diagonal=True).numpy()

    def gram(self, points: Floats) -> tuple[Floats, Pullback]:
        free = self._load()
        with torch.enable_grad():
            gram = self._dense(points, points)
        return gram.detach().numpy(), lambda s: _gradient(gram, free, torch.tensor(s))

    def penalty(self) -> tuple[float, Floats]:
        free = self._load()
        with torch.enable_grad():
            terms = [
                prior.log_prob(closure(owner)).sum()
                for _, owner, prior, closure, _ in self.module.named_priors()
            ]
            if not terms:
                return super().penalty()
            total = -torch.stack(terms).sum()
        return total.item(), _gradient(total, free, torch.ones_like(total))


def _gradient(value: torch.Tensor, free: list[torch.Tensor], weight: torch.Tensor) -> Floats:
    if not value.requires_grad:
        return np.zeros(sum(parameter.numel() for parameter in free))
    gradients = torch.autograd.grad(value, free, weight, materialize_grads=True)
    return torch.cat([gradient.reshape(-1) for gradient in gradients]).numpy()
