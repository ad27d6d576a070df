"""Distributions that are defined by their map from a standard normal."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.inputs.tables import Table, log_normal_density, score_of

MOST_KERNELS = 5000
# Scores at which moments are summed, by the trapezoid rule.
_NODES = np.linspace(-12, 12, 1201)


class Derived(ABC):
    """A continuous distribution that answers as a frozen SciPy one does."""

    _family: str
    # What sets it apart within its family, for people.
    _note = ""

    @abstractmethod
    def _value(self, z: Floats) -> Floats:
        """x at normal scores z."""

    @abstractmethod
    def _score(self, x: Floats) -> Floats:
        """The inverse, inside the support."""

    @abstractmethod
    def _log_density(self, x: Floats) -> Floats: ...

    def _warnings(self) -> list[tuple[str, str]]:
        return []

    def support(self) -> tuple[Any, Any]:
        return -math.inf, math.inf

    def cdf(self, x: ArrayLike) -> Any:
        return ndtr(self._within(self._score, x, -np.inf, np.inf))

    def sf(self, x: ArrayLike) -> Any:
        return ndtr(-self._within(self._score, x, -np.inf, np.inf))

    def logpdf(self, x: ArrayLike) -> Any:
        return self._within(self._log_density, x, -np.inf, -np.inf)

    def pdf(self, x: ArrayLike) -> Any:
        return np.exp(self.logpdf(x))

    def ppf(self, q: ArrayLike) -> Any:
        return self._quantile(np.asarray(ndtri(q)))

    def isf(self, q: ArrayLike) -> Any:
        return self._quantile(np.asarray(-ndtri(q)))

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self._quantile(np.asarray(np.random.default_rng(random_state).standard_normal(size)))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return self._moments[0]

    def std(self) -> float:
        return self._moments[1]

    def var(self) -> float:
        return self.std() ** 2

    def __repr__(self) -> str:
        return f"<{', '.join(filter(None, [self._family, self._note]))}>"

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """Infinite if tails beyond 1e-15 still add to the sum."""
        weights = np.exp(log_normal_density(_NODES))
        with np.errstate(all="ignore"):
            x = self._value(_NODES) - self.median()
            terms = [weights / weights.sum() * x**power for power in (1, 2)]
            far = np.abs(_NODES) > 8
            first, second = (
                t.sum() if np.abs(t[far]).sum() < 1e-3 * np.abs(t).sum() < np.inf else math.inf
                for t in terms
            )
        sd = math.sqrt(second - first**2) if math.isfinite(second) else math.inf
        return float(self.median() + first), sd

    def _quantile(self, z: Floats) -> Any:
        low, high = self.support()
        with np.errstate(all="ignore"):
            return np.where(np.isinf(z), np.where(z < 0, low, high), self._value(z))[()]

    def _within(self, function: Any, x: ArrayLike, below: float, above: float) -> Any:
        x, (low, high) = np.asarray(x, dtype=float), self.support()
        with np.errstate(all="ignore"):
            return np.where(x <= low, below, np.where(x >= high, above, function(x)))[()]


def warnings_of(law: Any) -> list[tuple[str, str]]:
    """The code of each warning that a law calls for, and its text from after the input's name."""
    return law._warnings() if isinstance(law, Derived) else []


class Tabulated(Derived):
    """A law that is known only by the normal scores of some of its values."""

    def __init__(self, family: str, table: Table, support: tuple[float, float]) -> None:
        self._family, self._table, self._support = family, table, support

    def support(self) -> tuple[float, float]:
        return self._support

    def _value(self, z: Floats) -> Floats:
        return self._table.value(z)

    def _score(self, x: Floats) -> Floats:
        return self._table.score(x)

    def _log_density(self, x: Floats) -> Floats:
        return np.asarray(log_normal_density(self._score(x)) + np.log(self._table.slope(x)))


class KernelDensity(Tabulated):
    """A `scipy.stats.gaussian_kde` of one variable, which has no quantile function itself."""

    def __init__(self, name: str, kde: Any) -> None:
        if kde.d != 1:
            raise ValueError(
                f"input {name!r} is a gaussian_kde of {kde.d} variables; give each its own, and "
                "join them with bayesrel.copula"
            )
        centres, weights, width = kde.dataset[0], kde.weights, math.sqrt(kde.covariance[0, 0])
        self._data = len(centres), centres.min(), centres.max()
        self._note = f"of {len(centres):,} values"
        if len(centres) > MOST_KERNELS:  # neighbours are merged at their centre of mass
            cell = np.unique(np.round(centres / width * 100)[weights > 0], return_inverse=True)[1]
            moment, weights = (
                np.bincount(cell, w[weights > 0]) for w in (weights * centres, weights)
            )
            centres = moment / weights
        # Knots lie within ten widths of some value, so that an outlier costs few.
        cells = np.unique(np.round((centres - centres.min()) / width))
        knots = centres.min() + width * np.unique(cells[:, None] + np.arange(-10, 10.1, 0.25))
        if len(knots) * len(centres) > 1e8:
            raise ValueError(
                f"input {name!r} is a gaussian_kde whose bandwidth is too narrow for the spread "
                "of its values; widen it, or use bayesrel.fit"
            )
        tails = [
            [
                logsumexp(log_ndtr(side * (part[:, None] - centres) / width), 1, weights)
                for side in (1, -1)
            ]
            for part in np.array_split(knots, 1 + len(knots) // 200)
        ]
        table = Table(knots, score_of(*np.concatenate(tails, axis=1)))
        super().__init__("kernel density", table, (-math.inf, math.inf))

    def _warnings(self) -> list[tuple[str, str]]:
        count, least, greatest = self._data
        text = (
            f"is a kernel density of {count:,} values from {least:.4g} to {greatest:.4g}. Beyond "
            "them its tails are the kernel's and not the data's, and usually far too light; if "
            "failure lies there, fit a distribution to the values instead."
        )
        return [("kde_tails", text)]
