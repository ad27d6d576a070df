"""The default covariance, as a GPyTorch module."""

import math
from collections.abc import Callable
from typing import Any

import gpytorch
import torch
from torch import Tensor

from surrogates import tuning
from surrogates.arrays import Floats

# Log-variances of the linear, quadratic and squared trends and of the active subspace's two
# terms, relative to the Matérn term's: their prior means.
TYPICAL_VARIANCES = (0.0, -2.0, -2.0, 0.0, -4.0)
# Raw parameters stay within so many prior sds of their means.
RAW_LIMIT = 4.5


class StructuralKernel(gpytorch.kernels.Kernel):
    """Matérn 5/2 with trends, over a learned blend of the inputs' logarithms and values.

    It takes the (n, 3d) `Features` u, l and x. With φ_j = (l_j + (a + a_j)(x_j − l_j)) / ℓ_j and
    s = φ·φ′,

        k = M(φ/ℓ, φ′/ℓ) + v₁ s + v₂ s² + v₃ Σ φ_j² φ′_j² + M(Wu, Wu′) (v₄ + v₅ s).

    The last term is there only once `activate` has given it a subspace W. Every raw parameter
    has a standard normal prior, which also scales the fit well.
    """

    def __init__(self, dimension: int) -> None:
        super().__init__()
        self.dimension = dimension
        # The lengths are in the features, so its own stays at one, with no transform to pay for.
        as_it_is = gpytorch.constraints.Positive(transform=None)
        self.matern = gpytorch.kernels.MaternKernel(2.5, lengthscale_constraint=as_it_is).double()
        self.matern.raw_lengthscale.data.fill_(1.0)
        self.matern.raw_lengthscale.requires_grad_(False)
        sizes = {"mix": 1, "own_mix": dimension, "length": 1, "own_length": dimension}
        for name, size in (sizes | {"variances": len(TYPICAL_VARIANCES)}).items():
            self.register_parameter(f"raw_{name}", _parameter(torch.zeros(size)))
        self.register_buffer("typical", torch.tensor(TYPICAL_VARIANCES, dtype=torch.float64))
        self.register_buffer("basis", None)
        standard = gpytorch.priors.NormalPrior(0.0, 1.0, validate_args=False)
        self.register_prior("standard_prior", standard, _raw_parameters)

    @classmethod
    def at(
        cls,
        dimension: int,
        mix: float = 0.5,
        length: float | None = None,
        variances: tuple[float, float, float] = TYPICAL_VARIANCES[:3],
    ) -> "StructuralKernel":
        """A kernel with this blend, this length in units of √d, and these log-variances."""
        kernel = cls(dimension)
        kernel.raw_mix.data[:] = (mix - 0.5) / tuning.MIX_SD
        kernel.raw_length.data[:] = (
            math.log((length or tuning.LENGTH) / tuning.LENGTH) / tuning.LENGTH_SD
        )
        excess = torch.tensor(variances, dtype=torch.float64) - kernel.typical[:3]
        kernel.raw_variances.data[:3] = excess / tuning.VARIANCE_SD
        return kernel

    @property
    def rank(self) -> int:
        return 0 if self.basis is None else self.raw_directions.shape[1]

    def activate(self, basis: Floats, directions: Floats) -> None:
        """Add a term along r `directions` (s, r), in the span of an orthonormal `basis` (d, s)."""
        self.basis = torch.tensor(basis)
        self.register_parameter("raw_directions", _parameter(directions / tuning.DIRECTION_SD))

    def scaled(self, features: Tensor) -> Tensor:
        """Coordinates in which the stronger Matérn term is the same in every direction."""
        if self.rank and self.raw_variances[3] > 0:
            return self._active(features)
        return self._blend()(features) * self._inverse_length()

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: Any) -> Tensor:
        v = torch.exp(self.typical + tuning.VARIANCE_SD * self.raw_variances).unbind()
        blend = self._blend()
        a = blend(x1)
        if diag:  # only ever asked of a set of points with itself
            s = a.square().sum(-1)
            k = 1 + s * (v[0] + v[1] * s) + v[2] * a.square().square().sum(-1)
            return k + v[3] + v[4] * s if self.rank else k
        b = a if x2 is x1 else blend(x2)
        s, inverse_length = a @ b.T, self._inverse_length()
        k = self.matern.forward(a * inverse_length, b * inverse_length)
        k = torch.addcmul(torch.addmm(k, a.square(), v[2] * b.square().T), s, v[0] + v[1] * s)
        if self.rank:
            along = self.matern.forward(self._active(x1), self._active(x2))
            k = torch.addcmul(k, along, v[3] + v[4] * s)
        return k

    def _blend(self) -> Callable[[Tensor], Tensor]:
        """The map to φ (n, d), whose length is about one at a typical run."""
        d, common = self.dimension, 0.5 + tuning.MIX_SD * self.raw_mix
        mix = torch.add(common, self.raw_own_mix, alpha=tuning.OWN_MIX_SD)
        relevance = torch.exp(-tuning.OWN_LENGTH_SD * self.raw_own_length - self._log_radius)
        return lambda x: torch.lerp(x[:, d : 2 * d], x[:, 2 * d :], mix) * relevance

    @property
    def _log_radius(self) -> float:
        return math.log(self.dimension + 10) / 2

    def _inverse_length(self) -> Tensor:
        typical = math.log(tuning.LENGTH * math.sqrt(self.dimension)) - self._log_radius
        return torch.exp(-typical - tuning.LENGTH_SD * self.raw_length)

    def _active(self, features: Tensor) -> Tensor:
        directions = self.basis @ (tuning.DIRECTION_SD * self.raw_directions)
        return features[:, : self.dimension] @ directions


def matern(dimension: int, typical: float) -> gpytorch.kernels.Kernel:
    """Plain Matérn 5/2 with one length per input, and a weak prior about the typical one."""
    length = torch.tensor(typical, dtype=torch.float64)
    module = gpytorch.kernels.MaternKernel(
        nu=2.5,
        ard_num_dims=dimension,
        lengthscale_prior=gpytorch.priors.LogNormalPrior(length.log(), tuning.LENGTH_SD),
        lengthscale_constraint=gpytorch.constraints.Interval(typical / 400, typical * 400),
    ).double()
    module.lengthscale = length
    return module


def _parameter(values: Any) -> torch.nn.Parameter:
    return torch.nn.Parameter(torch.as_tensor(values, dtype=torch.float64).contiguous())


def _raw_parameters(kernel: StructuralKernel) -> Tensor:
    return torch.cat([raw.view(-1) for raw in kernel.parameters(recurse=False)])
