"""The default covariance, as a GPyTorch module."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import gpytorch
import torch
from torch import Tensor

from surrogates import tuning
from surrogates.arrays import Floats
from surrogates.state import on_cpu

# Log-variances of the linear, quadratic and squared trends and of the active subspace's two
# terms, relative to the Matérn term's: their prior means.
TYPICAL_VARIANCES = (0.0, -2.0, -2.0, 0.0, -4.0)
# Raw parameters stay within so many prior sds of their means.
RAW_LIMIT = 4.5


class _UnitMatern(gpytorch.kernels.MaternKernel):
    """For points that have been scaled already, so that there is no length to transform."""

    @property
    def lengthscale(self) -> Tensor:
        return _ONE

    def covar_dist(self, x1: Tensor, x2: Tensor, **params: Any) -> Tensor:
        # One step for autograd, where GPyTorch's general distance takes fifteen.
        return torch.cdist(x1, x2)


class _StandardNormal(gpytorch.priors.Prior):
    """A `NormalPrior` with no parameters to copy or to compute with."""

    arg_constraints: ClassVar[dict[str, Any]] = {}

    def __init__(self) -> None:
        torch.nn.Module.__init__(self)

    def log_prob(self, x: Tensor) -> Tensor:
        return torch.addcmul(_LOG_HEIGHT, x, x, value=-0.5)


with on_cpu():  # whatever state the caller's torch is in at the import
    _MATERN, _ONE = _UnitMatern(nu=2.5), torch.ones(1, 1, dtype=torch.float64)
    _LOG_HEIGHT = torch.tensor(-math.log(math.tau) / 2, dtype=torch.float64)
    _TYPICAL = torch.tensor(TYPICAL_VARIANCES, dtype=torch.float64)
    _DEGREES = torch.tensor([2, 4, 4, 0, 2], dtype=torch.float64)  # of each term in φ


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
        sizes = {"mix": 1, "own_mix": dimension, "length": 1, "own_length": dimension}
        for name, size in (sizes | {"variances": len(TYPICAL_VARIANCES)}).items():
            self.register_parameter(f"raw_{name}", _parameter(torch.zeros(size)))
        self.register_buffer("basis", None)
        self.register_prior("standard_prior", _StandardNormal(), _raw_parameters)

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
        excess = torch.tensor(variances, dtype=torch.float64) - _TYPICAL[:3]
        kernel.raw_variances.data[:3] = excess / tuning.VARIANCE_SD
        return kernel

    @property
    def rank(self) -> int:
        return 0 if self.basis is None else self.raw_directions.shape[1]

    def activate(self, basis: Floats, directions: Floats) -> None:
        """Add a term along r `directions` (s, r), in the span of an orthonormal `basis` (d, s)."""
        self.basis = torch.tensor(basis)
        self.register_parameter("raw_directions", _parameter(directions / tuning.DIRECTION_SD))

    def terms(self) -> "Terms":
        """The kernel at its present parameters."""
        # Without ℓ, φ has a length of about one at a typical run.
        log_radius = math.log(self.dimension + 10) / 2
        typical = math.log(tuning.LENGTH * math.sqrt(self.dimension))
        log_length = tuning.LENGTH_SD * self.raw_length + (typical - log_radius)
        log_scales = torch.add(
            log_length + log_radius, self.raw_own_length, alpha=tuning.OWN_LENGTH_SD
        )
        log_variances = torch.add(_TYPICAL, self.raw_variances, alpha=tuning.VARIANCE_SD)
        common_mix = 0.5 + tuning.MIX_SD * self.raw_mix
        return Terms(
            torch.add(common_mix, self.raw_own_mix, alpha=tuning.OWN_MIX_SD),
            log_scales.exp(),
            torch.addcmul(log_variances, _DEGREES, log_length).exp().unbind(),
            tuning.DIRECTION_SD * self.basis @ self.raw_directions if self.rank else None,
        )

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: Any) -> Tensor:
        terms = self.terms()
        a = terms.place(x1)
        return terms.between(a, a if x2 is x1 else terms.place(x2), diag)


@dataclass(frozen=True)
class Terms:
    """A `StructuralKernel` at given parameters. Thousands of predictions share one."""

    mix: Tensor  # (d,), a + a_j
    scales: Tensor  # (d,), ℓ ℓ_j
    variances: tuple[Tensor, ...]  # each v times the power of ℓ that its term has lost to φ/ℓ
    directions: Tensor | None  # W′, (d, r)

    def place(self, features: Tensor) -> Tensor:
        """φ/ℓ, and beside it Wu: (n, d + r)."""
        u, logarithms, values = features.chunk(3, dim=1)
        placed = torch.lerp(logarithms, values, self.mix) / self.scales
        return placed if self.directions is None else torch.hstack([placed, u @ self.directions])

    def between(self, a: Tensor, b: Tensor, diagonal: bool = False) -> Tensor:
        """k (n, m) at placed points, or its `diagonal` (n,) for a set of points with itself."""
        v, active = self.variances, self.directions is not None
        if active:
            d = len(self.mix)
            (a, a_along), (b, b_along) = a.tensor_split([d], 1), b.tensor_split([d], 1)
        squares = a * a
        if diagonal:
            s = squares.sum(1)
            k = 1 + s * (v[0] + v[1] * s) + v[2] * (squares * squares).sum(1)
            return k + v[3] + v[4] * s if active else k
        s = a @ b.T
        k = torch.addmm(_MATERN.forward(a, b), squares, v[2] * (squares if b is a else b * b).T)
        k = torch.addcmul(k, s, torch.addcmul(v[0], v[1], s))
        if active:
            k = torch.addcmul(k, _MATERN.forward(a_along, b_along), torch.addcmul(v[3], v[4], s))
        return k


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
    return torch.cat([raw.flatten() for raw in kernel.parameters()])
