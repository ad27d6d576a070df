"""A GPyTorch kernel, ours or the user's, with what it sees of the points and its noise."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import gpytorch
import numpy as np
import torch
from torch import Tensor

from surrogates.arrays import Floats
from surrogates.features import Features
from surrogates.kernels import StructuralKernel, Terms
from surrogates.state import on_cpu


@dataclass(frozen=True, eq=False)
class Covariance:
    """A covariance up to a common factor. With no `features` the module sees u itself."""

    module: Any
    features: Features | None = None
    noise: float = 0.0  # the variance of each observation's own error, on the module's scale

    @classmethod
    def structural(cls, features: Features, **start: Any) -> Self:
        return cls(StructuralKernel.at(features.dimension, **start), features)

    @classmethod
    def of(cls, module: object, dimension: int) -> Self:
        """Take a copy of the user's kernel, and make sure that it suits the inputs."""
        if not isinstance(module, gpytorch.kernels.Kernel):
            raise TypeError(
                f"kernel must be a GPyTorch kernel, such as gpytorch.kernels.RBFKernel("
                f"ard_num_dims={dimension}); got {module!r}"
            )
        with on_cpu():
            own = cls(copy.deepcopy(module).cpu().double())
        try:
            shape = own(own.encode(np.eye(dimension)), own.encode(np.ones((2, dimension)))).shape
        except (RuntimeError, IndexError) as error:
            raise ValueError(f"the kernel does not take {dimension} inputs: {error}") from error
        if shape != (dimension, 2):
            raise ValueError("the kernel must have one output and no batch shape")
        return own

    def copy(self) -> Self:
        return replace(self, module=copy.deepcopy(self.module))

    def inputs(self, points: Floats) -> Tensor:
        """Points (n, d) as the module takes them."""
        return torch.from_numpy(self.features(points) if self.features else points.copy())

    def tensor(self, a: Tensor, b: Tensor, diagonal: bool = False) -> Tensor:
        """The module at its `inputs`, for autograd."""
        with gpytorch.settings.lazily_evaluate_kernels(False):
            return self.module(a, b, diag=diagonal).to_dense()

    def encode(self, points: Floats) -> Tensor:
        """Points (n, d) made ready for many calls. The parameters must not change after it."""
        inputs = self.inputs(points)
        return self._terms.place(inputs) if self._terms else inputs

    def __call__(self, a: Tensor, b: Tensor, diagonal: bool = False) -> Floats:
        """k(a_i, b_j), (n, m), or k(a_i, a_i), (n,), at encoded points and without noise."""
        if self._terms:
            with torch.inference_mode():
                return self._terms.between(a, b, diagonal).numpy()
        with on_cpu():
            return self.tensor(a, b, diagonal).numpy()

    def gram(self, points: Floats) -> Floats:
        """The covariance (n, n) of observations at points (n, d), noise included."""
        encoded = self.encode(points)
        return self(encoded, encoded) + self.noise * np.eye(len(points))

    def scaled(self, points: Floats) -> Floats:
        """Coordinates in which the correlation is the same in every direction, if it knows any."""
        if self._terms is None:
            return points
        placed, dimension = self.encode(points).numpy(), points.shape[1]
        along = self.module.rank and self._terms.variances[3] > 1  # the stronger Matérn term
        return placed[:, dimension:] if along else placed[:, :dimension]

    @cached_property
    def _terms(self) -> Terms | None:
        with on_cpu():
            return self.module.terms() if isinstance(self.module, StructuralKernel) else None
