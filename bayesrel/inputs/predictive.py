"""The law of the next value, given n values of a family whose two parameters are unknown.

The parameters are integrated out under the reference prior. For the four families with a location
and a scale, in x or in log x, the next value then falls below the p fractile with probability
exactly p, over repeated sets of data. Each family takes y (n,), which is x or log x.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import betainc, digamma, expit, gammaln, log_ndtr, logsumexp, polygamma

from bayesrel.core.arrays import Floats
from bayesrel.inputs.tables import Table, score_of, student

# Of asinh of the standardised value: dense in the middle, and out to 1e11 sds.
_KNOTS = np.sinh(np.linspace(-4, 4, 641))


class Predictive(ABC):
    """Maps between y and its normal score. `log_likelihood` is that of y, at its greatest."""

    log_likelihood: float

    def __init__(self, y: Floats) -> None:
        self.n, self.centre, self.spread = len(y), float(y.mean()), float(y.std(ddof=1))

    @abstractmethod
    def value(self, z: Floats) -> Floats: ...

    @abstractmethod
    def score(self, y: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, y: Floats) -> Floats:
        """dz/dy."""


class Normal(Predictive):
    """Student's t with n - 1 degrees of freedom and the scale s √(1 + 1/n)."""

    def __init__(self, y: Floats) -> None:
        super().__init__(y)
        self._scale = self.spread * math.sqrt(1 + 1 / self.n)
        self.log_likelihood = -self.n / 2 * (math.log(2 * math.pi * y.var()) + 1)

    def value(self, z: Floats) -> Floats:
        return self.centre + self._scale * student(self.n - 1).value(z)

    def score(self, y: Floats) -> Floats:
        return student(self.n - 1).score((y - self.centre) / self._scale)

    def slope(self, y: Floats) -> Floats:
        return student(self.n - 1).slope((y - self.centre) / self._scale) / self._scale


class Mixture(Predictive):
    """One parameter is integrated out exactly, and the logarithm `a` of the other numerically."""

    _best: float

    def value(self, z: Floats) -> Floats:
        return self.centre + self.spread * np.sinh(self._table.value(z).clip(-300, 300))

    def score(self, y: Floats) -> Floats:
        return self._table.score(np.arcsinh((y - self.centre) / self.spread))

    def slope(self, y: Floats) -> Floats:
        d = (y - self.centre) / self.spread
        return np.asarray(self._table.slope(np.arcsinh(d)) / np.hypot(1, d) / self.spread)

    @abstractmethod
    def _tails(self, a: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-posterior (k,) of a (k,), and log P(below y) and log P(above y), each (m, k)."""

    def _maximise(self, profile: Callable[[float], float], guess: float) -> None:
        bounds, options = (guess - 8, guess + 8), {"xatol": 1e-9}
        best = optimize.minimize_scalar(lambda a: -profile(a), bounds=bounds, options=options)
        self._best, self.log_likelihood = best.x, -best.fun

    @cached_property
    def _table(self) -> Table:
        # The posterior of a is about 1/√n wide, but far tails come from as far as 1/(n - 1) allows.
        width, reach = self.n**-0.5, 20 * self.n**-0.5 + 100 / (self.n - 1)
        s = np.linspace(-1, 1, 601) * math.asinh(reach / width)
        with np.errstate(all="ignore"):
            log_weights, *tails = self._tails(
                self._best + width * np.sinh(s), self.centre + self.spread * np.sinh(_KNOTS)
            )
            log_weights = np.where(
                np.isfinite(log_weights), log_weights + np.log(np.cosh(s)), -np.inf
            )
            used = log_weights > log_weights.max() - 200
            log_weights = log_weights[used] - logsumexp(log_weights)
            z = score_of(*(logsumexp(tail[:, used] + log_weights, axis=1) for tail in tails))
        return Table(_KNOTS[np.abs(z) < 15], z[np.abs(z) < 15])


class Maxima(Mixture):
    """Gumbel's law. At a scale σ = eᵃ, P(below y) = (1 + e^(-y/σ) / Σ e^(-yᵢ/σ))⁻ⁿ."""

    _sign = 1.0

    def __init__(self, y: Floats) -> None:
        super().__init__(y)
        self._offsets, n = self._sign * (y - self.centre), self.n
        self._maximise(
            lambda a: n * (math.log(n) - 1 - a - self._log_sum(a)), math.log(self.spread)
        )

    def _log_sum(self, a: float) -> float:
        exponents = -self._offsets / math.exp(a)
        return float(exponents.max() + np.log(np.exp(exponents - exponents.max()).sum()))

    def _tails(self, a: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        log_sums = np.array([self._log_sum(each) for each in a])
        exponent = -self._sign * (y[:, None] - self.centre) / np.exp(a) - log_sums
        below = -self.n * np.logaddexp(0, exponent)
        above = np.log(-np.expm1(below))
        tails = (below, above) if self._sign > 0 else (above, below)
        return -(self.n - 1) * a - self.n * log_sums, *tails


class Minima(Maxima):
    """Its mirror image, which is the law of the logarithm of a Weibull variable."""

    _sign = -1.0


class LogGamma(Mixture):
    """The logarithm of a gamma variable. At a shape k = eᵃ, x / (x + Σ xᵢ) is Beta(k, nk)."""

    def __init__(self, y: Floats) -> None:
        super().__init__(y)
        # The logarithm of the arithmetic mean over the geometric.
        offsets = y - self.centre  # their mean is rounding alone, which could outweigh the gap
        self._gap = gap = math.log1p((np.expm1(offsets) - offsets).mean())

        def profile(a: float) -> float:
            return float(self.n * (a / 2 - _stirling(math.exp(a)) - math.exp(a) * gap))

        self._maximise(profile, -math.log(2 * gap))
        self.log_likelihood -= self.n * math.log(2 * math.pi) / 2

    def _tails(self, a: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        n, k = self.n, np.exp(a)
        log_prior = np.log(np.where(k < 1e4, k * (k * polygamma(1, k) - 1), 0.5 + 1 / (6 * k))) / 2
        log_posterior = (
            log_prior + (n - 1) * a / 2 + _stirling(n * k) - n * (_stirling(k) + k * self._gap)
        )
        odds = (y - self.centre - self._gap - math.log(n))[:, None]
        # The beta function is slow at a vast shape, where the log-odds are as good as normal.
        z = (odds - digamma(k) + digamma(n * k)) / np.sqrt(polygamma(1, k) + polygamma(1, n * k))
        below, above = log_ndtr(z), log_ndtr(-z)
        small = (k < 1e6) & (log_posterior > log_posterior.max() - 250)
        k, odds = k[small], np.where(odds > -700, odds, np.nan)
        below[:, small] = np.log(betainc(k, n * k, expit(odds)))
        above[:, small] = np.log(betainc(n * k, k, expit(-odds)))
        return log_posterior, below, above


def _stirling(k: Floats | float) -> Floats:
    """log Γ(k) less Stirling's formula, whose terms would swamp it at a small cov."""
    k = np.asarray(k)
    small = gammaln(k) - (k - 0.5) * np.log(k) + k - math.log(2 * math.pi) / 2
    return np.where(k < 100, small, 1 / (12 * k) - 1 / (360 * k**3))
