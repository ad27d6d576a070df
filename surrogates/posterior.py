"""Ordinary kriging: a Gaussian process with an unknown constant mean, given data."""

import numpy as np
from scipy.linalg import blas

from surrogates.arrays import Floats, cholesky, invert_lower
from surrogates.kernels import Kernel

# Points times observations in one block of a prediction: small enough to stay in the cache.
BLOCK = 2**15


class Posterior:
    """The process given `values` (n,) at `points` (n, d).

    With K = L L', the mean is integrated out under a flat prior, and the process variance
    is its restricted maximum-likelihood estimate unless `variance` gives it. `scatter` (n,)
    adds a variance of its own to each observation, in units of the process variance.
    """

    def __init__(
        self,
        kernel: Kernel,
        points: Floats,
        values: Floats,
        variance: float | None = None,
        scatter: Floats | None = None,
    ) -> None:
        self.kernel, self.points, self.values = kernel, points, values
        gram = kernel.gram(points)[0]
        self._whiten = invert_lower(cholesky(gram if scatter is None else gram + np.diag(scatter)))
        self._ones = self._whiten.sum(axis=1)
        self._precision = float(self._ones @ self._ones)
        white = self._whiten @ values
        self.constant = float(self._ones @ white) / self._precision
        residuals = white - self.constant * self._ones
        self._weights = self._whiten.T @ residuals
        if variance is None:
            variance = float(residuals @ residuals) / max(len(values) - 1, 1)
        # Constant data have no spread; the floor keeps ratios to the sd finite.
        self.variance = max(variance, (1e-14 * float(np.abs(values).max())) ** 2, 1e-200)

    @property
    def noise_sd(self) -> float:
        return float(np.sqrt(self.variance * self.kernel.noise))

    def mean(self, points: Floats) -> Floats:
        mean = np.empty(len(points))
        for block in self.blocks(len(points)):
            mean[block] = self.kernel(points[block], self.points) @ self._weights
        return mean + self.constant

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Mean and sd, (m,) each, without noise. Time and memory are linear in m."""
        mean, share = np.empty(len(points)), np.empty(len(points))
        for block in self.blocks(len(points)):
            cross = self.kernel(points[block], self.points)
            mean[block] = cross @ self._weights
            white, unknown = self._project(cross)
            explained = np.einsum("ij,ij->j", white, white)
            share[block] = self.kernel.diagonal(points[block]) - explained + unknown**2
        return mean + self.constant, np.sqrt(self.variance * np.maximum(share, 1e-16))

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """The posterior covariance, (len(a), len(b)), without noise."""
        white_a, unknown_a = self._project(self.kernel(a, self.points))
        white_b, unknown_b = self._project(self.kernel(b, self.points))
        share = self.kernel(a, b) - white_a.T @ white_b + np.outer(unknown_a, unknown_b)
        return self.variance * share

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Mean and sd, (n,) each, of every observation given the others (Dubrule, 1983)."""
        total = self._whiten.T @ self._ones
        precision = (self._whiten**2).sum(axis=0) - total**2 / self._precision
        precision = np.maximum(precision, 1e-12)
        return self.values - self._weights / precision, np.sqrt(self.variance / precision)

    def forecast_errors(self) -> Floats:
        """The error (n - 1,), in sds, of each observation's prediction from those before it."""
        white, ones = self._whiten @ self.values, self._ones
        precision = np.cumsum(ones**2)[:-1]
        constant = np.cumsum(ones * white)[:-1] / precision
        spread = np.sqrt(self.variance * (1 + ones[1:] ** 2 / precision))
        return np.asarray((white[1:] - constant * ones[1:]) / spread)

    def gradient(self, points: Floats) -> Floats:
        """The gradient of the mean, (m, d), by forward differences."""
        count, dimension = points.shape
        steps = np.vstack([np.zeros(dimension), 0.02 * np.eye(dimension)])
        means = self.mean((points[:, None] + steps).reshape(-1, dimension)).reshape(count, -1)
        return (means[:, 1:] - means[:, :1]) / 0.02

    def _project(self, cross: Floats) -> tuple[Floats, Floats]:
        """L^-1 k, (n, m), and the sd (m,) owed to the unknown mean. Overwrites `cross`."""
        white = blas.dtrmm(1.0, self._whiten, cross.T, lower=True, overwrite_b=True)
        return white, (1 - self._ones @ white) / np.sqrt(self._precision)

    def blocks(self, count: int) -> list[slice]:
        size = max(BLOCK // len(self.points), 256)
        return [slice(start, start + size) for start in range(0, count, size)]
