"""Ordinary kriging: a Gaussian process with an unknown constant mean, given data."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas
from torch import Tensor

from surrogates.arrays import Floats, cholesky, invert_lower
from surrogates.covariance import Covariance

# Points times observations in one block of a prediction: small enough to stay in the cache.
BLOCK = 2**16
STEP = 0.02  # of finite differences, in standard normal space


class Kriging:
    """k processes with one covariance, and so one factorisation, given `values` (n, k).

    With K = L L′, each mean is integrated out under a flat prior, and each process variance is
    its restricted maximum-likelihood estimate unless `variance` gives it. `scatter` (n,) adds a
    variance of its own to each observation, in units of the process variance.
    """

    def __init__(
        self,
        covariance: Covariance,
        points: Floats,
        values: Floats,
        variance: Floats | float | None = None,
        scatter: Floats | None = None,
    ) -> None:
        self.kernel, self.points, self.values = covariance, points, values
        self.scatter, self._encoded = scatter, covariance.encode(points)
        gram = covariance.gram(points)
        self._whiten = invert_lower(cholesky(gram if scatter is None else gram + np.diag(scatter)))
        self._ones = self._whiten.sum(axis=1)
        self._precision = float(self._ones @ self._ones)
        white = self._whiten @ values
        self._constants = self._ones @ white / self._precision
        residuals = white - np.outer(self._ones, self._constants)
        self._weights = self._whiten.T @ residuals
        found = np.einsum("ij,ij->j", residuals, residuals) / max(len(values) - 1, 1)
        # Constant data have no spread; the floor keeps ratios to the sd finite.
        floor = np.maximum((1e-14 * np.abs(values).max(axis=0)) ** 2, 1e-200)
        self.sds = np.sqrt(np.maximum(found if variance is None else variance, floor))

    def moments(self, points: Floats, spread: bool) -> Iterator[tuple[slice, Floats, Floats]]:
        """Block by block, the means (b, k) and if `spread` the sd (b,) over the process sd."""
        for outer in blocks(len(points), points.shape[1], 16 * BLOCK):
            encoded = self.kernel.encode(points[outer])
            prior = self.kernel(encoded, encoded, diagonal=True) if spread else np.empty(0)
            for block in blocks(len(encoded), len(self.points)):
                cross = self.kernel(encoded[block], self._encoded)
                means, share = cross @ self._weights + self._constants, prior[block]
                if spread:
                    white, unknown = self._project(cross)
                    share = share - np.einsum("ij,ij->j", white, white) + unknown**2
                start = outer.start + block.start
                yield slice(start, start + len(means)), means, np.sqrt(np.maximum(share, 1e-16))

    def correlation(self, a: Floats, b: Floats) -> Floats:
        """The posterior covariance (len(a), len(b)) over the process variance, without noise."""
        first = self._whitened(a)
        second = first if b is a else self._whitened(b)
        share = self.kernel(first[0], second[0]) - first[1].T @ second[1]
        return np.asarray(share + np.outer(first[2], second[2]))

    def left_out(self) -> tuple[Floats, Floats]:
        """Means and sds, (n, k), of every observation given the others (Dubrule, 1983)."""
        total = self._whiten.T @ self._ones
        precision = (self._whiten**2).sum(axis=0) - total**2 / self._precision
        precision = np.maximum(precision, 1e-12)[:, None]
        return self.values - self._weights / precision, self.sds / np.sqrt(precision)

    def _whitened(self, points: Floats) -> tuple[Tensor, Floats, Floats]:
        encoded = self.kernel.encode(points)
        return encoded, *self._project(self.kernel(encoded, self._encoded))

    def _project(self, cross: Floats) -> tuple[Floats, Floats]:
        """L⁻¹k, (n, m), and the sd (m,) owed to the unknown mean. Overwrites `cross`."""
        white = blas.dtrmm(1.0, self._whiten, cross.T, lower=True, overwrite_b=True)
        return white, (1 - self._ones @ white) / np.sqrt(self._precision)


class Posterior(Kriging):
    """The least of k margins as one process; `values` (n,) are the case of one.

    Margin j has mean m_j(u) and sd σ_j s(u). The least fails with a chance of about Φ(−h), where
    h = min m_j / (σ_j s). Its mean is min m_j / c_j, with c_j the margin's relative spread over
    the runs so that none leads by its units, and its sd is whatever then gives h.
    """

    def __init__(
        self,
        covariance: Covariance,
        points: Floats,
        values: Floats,
        variance: Floats | float | None = None,
        scatter: Floats | None = None,
    ) -> None:
        super().__init__(covariance, points, values.reshape(len(points), -1), variance, scatter)
        self.single = self.values.shape[1] == 1
        self._spreads = np.ones(1) if self.single else relative_spreads(self.values)
        # At each run, the margin that is nearest to failure.
        self._governing = np.arange(len(points)), (self.values / self._spreads).argmin(axis=1)

    @property
    def observed(self) -> Floats:
        return np.asarray((self.values / self._spreads)[self._governing])

    @property
    def noise_sd(self) -> float:
        sd = np.median((self.sds / self._spreads)[self._governing[1]])
        return float(sd * np.sqrt(self.kernel.noise))

    def mean(self, points: Floats) -> Floats:
        mean = np.empty(len(points))
        for block, means, _ in self.moments(points, spread=False):
            mean[block] = means[:, 0] if self.single else (means / self._spreads).min(axis=1)
        return mean

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Mean and sd, (m,) each, without noise. Time and memory are linear in m."""
        mean, sd = np.empty((2, len(points)))
        for block, means, share in self.moments(points, spread=True):
            mean[block], scale = self._least(means)
            sd[block] = scale * share
        return mean, sd

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """The posterior covariance (len(a), len(b)), without noise."""
        scales = self._scales(a)
        return np.outer(scales, scales if b is a else self._scales(b)) * self.correlation(a, b)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Mean and sd, (n,) each, of every `observed` value given the other runs."""
        means, sds = self.left_out()
        return (means / self._spreads)[self._governing], (sds / self._spreads)[self._governing]

    def gradient(self, points: Floats) -> Floats:
        """The gradient of the mean, (m, d), by forward differences."""
        count, dimension = points.shape
        steps = np.vstack([np.zeros(dimension), STEP * np.eye(dimension)])
        means = self.mean((points[:, None] + steps).reshape(-1, dimension)).reshape(count, -1)
        return (means[:, 1:] - means[:, :1]) / STEP

    def _least(self, means: Floats) -> tuple[Floats, Floats]:
        """The mean (b,) of the least margin, and its process sd (b,)."""
        if self.single:
            return means[:, 0], self.sds
        mean, scores = (means / self._spreads).min(axis=1), (means / self.sds).min(axis=1)
        return mean, (np.abs(mean) + 1e-200) / (np.abs(scores) + 1e-200)

    def _scales(self, points: Floats) -> Floats:
        if self.single:
            return np.full(len(points), self.sds[0])
        return np.concatenate([self._least(m)[1] for _, m, _ in self.moments(points, False)])


def relative_spreads(values: Floats) -> Floats:
    """The sd (k,) of each margin over the runs (n, k), in units of the largest."""
    spreads = values.std(axis=0)
    return np.maximum(spreads / (spreads.max() or 1.0), 1e-12)


def blocks(count: int, width: int, size: int = BLOCK) -> list[slice]:
    """Slices of `count` rows of this width, each of about `size` numbers."""
    rows = max(size // width, 256)
    return [slice(start, start + rows) for start in range(0, count, rows)]
