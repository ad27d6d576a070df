"""What one more evaluation is worth at each candidate. Larger scores are better."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy.special import ndtr, owens_t

from surrogates.arrays import Floats


class Process(Protocol):
    @property
    def noise_sd(self) -> float: ...
    def predict(self, points: Floats) -> tuple[Floats, Floats]: ...
    def covariance(self, a: Floats, b: Floats) -> Floats: ...


@dataclass(frozen=True)
class Outlook:
    """The posterior of margin minus level at m weighted points; the first c are candidates."""

    mean: Floats  # (m,)
    variance: Floats  # (m,), noise included
    covariance: Floats  # (m, c), given the pending evaluations
    resolved: Floats  # (m,), the variance that the pending evaluations will remove
    weights: Floats  # (m,)

    @classmethod
    def of(
        cls, process: Process, points: Floats, weights: Floats, candidates: int, level: float = 0.0
    ) -> Self:
        mean, sd = process.predict(points)
        covariance = process.covariance(points, points[:candidates])
        variance = sd**2 + process.noise_sd**2
        return cls(mean - level, variance, covariance, np.zeros(len(points)), weights)

    @property
    def open_variance(self) -> Floats:
        """The variance (c,) of each candidate's outcome once the pending ones are known."""
        count = self.covariance.shape[1]
        variance = self.variance[:count]
        return np.maximum(variance - self.resolved[:count], 1e-9 * variance)

    def pending(self, candidate: int) -> Self:
        """The outlook once a candidate is chosen. Variances do not depend on its outcome."""
        gain = self.covariance[:, candidate] / np.sqrt(self.open_variance[candidate])
        # Rounding error must not resolve more variance than there is.
        most = np.sqrt(np.maximum(self.variance - self.resolved, 0.0))
        gain = np.clip(gain, -most, most)
        covariance = self.covariance - np.outer(gain, gain[: self.covariance.shape[1]])
        return replace(self, covariance=covariance, resolved=self.resolved + gain**2)


Criterion = Callable[[Outlook], Floats]


def misclassification(mean: Floats, sd: Floats) -> Floats:
    """tau = min(p, 1 - p), where p is the probability of lying below zero."""
    return np.asarray(ndtr(-np.abs(mean) / sd))


def expected_misclassification(mean: Floats, variance: Floats, resolved: Floats) -> Floats:
    """E[tau] after evaluations that remove s^2 = `resolved` of the variance sigma^2.

    E[tau] = 2 T(mean / sigma, sqrt(sigma^2 - s^2) / s), with T Owen's function.
    """
    share = np.clip(resolved / variance, 1e-30, 1.0)
    return np.asarray(2 * owens_t(mean / np.sqrt(variance), np.sqrt(1 / share - 1)))


def sur(outlook: Outlook) -> Floats:
    """Stepwise uncertainty reduction: the expected fall in misclassified mass."""
    rows = np.flatnonzero(outlook.weights)
    mean, variance, resolved = (
        x[rows, None] for x in (outlook.mean, outlook.variance, outlook.resolved)
    )
    more = outlook.covariance[rows] ** 2 / outlook.open_variance
    before, after = (expected_misclassification(mean, variance, resolved + x) for x in (0, more))
    return np.asarray(outlook.weights[rows] @ (before - after))


def variance_reduction(outlook: Outlook) -> Floats:
    """The variance of the probability P that is explained by a run, as far as that is linear.

    It is Cov(P, g(x))² / Var g(x), where Cov(1[g(u) ≤ 0], g(x)) = −k(u, x) φ(m/σ) / σ.
    """
    density = np.exp(-0.5 * outlook.mean**2 / outlook.variance) / np.sqrt(
        2 * np.pi * outlook.variance
    )
    return np.asarray(
        ((outlook.weights * density) @ outlook.covariance) ** 2 / outlook.open_variance
    )


def u_function(outlook: Outlook) -> Floats:
    """Phi(-U), with U = |mean| / sd (Echard, Gayton and Lemaire, 2011)."""
    sd = np.sqrt(outlook.open_variance)
    return misclassification(outlook.mean[: len(sd)], sd)


def expected_feasibility(outlook: Outlook) -> Floats:
    """E[max(0, 2 sd - |margin|)] (Bichon and others, 2008)."""
    sd = np.sqrt(outlook.open_variance)
    h = -np.abs(outlook.mean[: len(sd)]) / sd

    def ramp(x: Floats) -> Floats:  # E[max(0, x + Z)]
        return np.asarray(x * ndtr(x) + np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi))

    return sd * (ramp(h + 2) - 2 * ramp(h) + ramp(h - 2))


CRITERIA: dict[str, Criterion] = {"sur": sur, "u": u_function, "eff": expected_feasibility}
