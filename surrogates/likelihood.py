"""The restricted likelihood of a covariance matrix, as one step for autograd."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from surrogates.arrays import cholesky, invert_lower


def restricted_loss(gram: Tensor, warped: Tensor, log_jacobian: Tensor) -> Tensor:
    """Minus the log-likelihood (k,) of outputs (n, k), with the mean integrated out.

    It is that of the differences Dw from one observation, which are free of the mean (Patterson
    and Thompson, 1971). With C = D K D′, P = D′C⁻¹D and the variance at its best,
    2 loss = (n − 1) log(w′Pw) + log|C| − 2 log Jacobian + const.
    """
    # The flat prior on the mean takes one observation's worth of the Jacobian with it.
    return torch.sub(_Loss.apply(gram, warped), log_jacobian, alpha=1 - 1 / len(gram))


class _Loss(torch.autograd.Function):
    """The terms in K and w. Autograd would take thrice as long through the Cholesky factor."""

    @staticmethod
    def forward(ctx: Any, gram: Tensor, warped: Tensor) -> Tensor:
        matrix, values, freedom = gram.detach().numpy(), warped.detach().numpy(), len(gram) - 1
        base = matrix.diagonal().argmin()  # which loses least to rounding
        rows = matrix - matrix[base]
        differences = rows - rows[:, base, None]
        differences[base, base] = 1.0  # its own difference is zero, and so counts for nothing
        factor = cholesky(differences, matrix.diagonal())
        whiten = invert_lower(factor)
        with np.errstate(over="ignore", invalid="ignore"):  # a wild warp just loses
            white = whiten @ (values - values[base])
            # Kept above rounding error, so that exact data have a finite likelihood.
            misfit = np.square(white).sum(axis=0) + 1e-22 * np.square(values).sum(axis=0) + 1e-200
            loss = freedom / 2 * np.log(misfit * (math.tau * math.e / freedom))
        whiten[:, base] -= whiten.sum(axis=1)  # L⁻¹D
        ctx.known = whiten, white, freedom / misfit
        return torch.from_numpy(loss + np.log(factor.diagonal()).sum())

    @staticmethod
    def backward(ctx: Any, *slopes: Tensor) -> tuple[Tensor, Tensor]:
        """With α = Pw and σ² = w′Pw/(n − 1): by K it is (P − αα′/σ²)/2, and by w it is α/σ²."""
        (whiten, white, precisions), slope = ctx.known, slopes[0].numpy()
        alpha = whiten.T @ white
        by_values = alpha * (slope * precisions)
        by_gram = (slope.sum() * (whiten.T @ whiten) - by_values @ alpha.T) / 2
        return torch.from_numpy(by_gram), torch.from_numpy(by_values)
