"""Array types, and the few pieces of linear algebra that the models share."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

# An infinite g arrives as ±HUGE, which leaves ±inf to mark a crash.
HUGE = 1e300


def squared_distances(a: Floats, b: Floats) -> Floats:
    """|a_i - b_j|^2, (n, m), through one matrix product."""
    out = a @ (-2.0 * b.T)
    out += np.einsum("ij,ij->i", a, a)[:, None]
    out += np.einsum("ij,ij->i", b, b)
    return np.maximum(out, 0.0, out=out)


def cholesky(matrix: Floats, scale: Floats | None = None) -> Floats:
    """The lower factor, with the least jitter that works, relative to `scale` or the diagonal."""
    scale = matrix.diagonal() if scale is None else scale
    for exponent in range(-12, 0):
        padded = matrix.copy()
        padded.flat[:: len(matrix) + 1] += 10.0**exponent * scale
        factor, failed = lapack.dpotrf(padded.T, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor[-1, -1]):
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the kernel does not give a positive definite covariance")


def invert_lower(factor: Floats) -> Floats:
    return np.asarray(lapack.dtrtri(factor, lower=True)[0])


def kriging_precision(gram: Floats) -> Floats:
    """P = K^-1 - K^-1 1 1' K^-1 / (1' K^-1 1)."""
    whiten = invert_lower(cholesky(gram))
    inverse = whiten.T @ whiten
    total = inverse.sum(axis=1)
    precision = float(np.square(whiten.sum(axis=1)).sum())
    return np.asarray(inverse - np.outer(total, total / precision))


def principal_directions(vectors: Floats, least: float, most: int) -> Floats:
    """An orthonormal basis (d, r) of the directions that hold over `least` of the unit vectors."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    _, singular, rows = np.linalg.svd(vectors / np.maximum(lengths, 1e-300), full_matrices=False)
    rank = np.count_nonzero(singular**2 > least * len(vectors))
    return np.asarray(rows[: np.clip(rank, 1, most)].T)
