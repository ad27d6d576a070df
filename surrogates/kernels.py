"""Covariance functions with their gradients in closed form.

The Matern kernel here is GPyTorch's, number for number. Writing it out spares the fit
autograd, which costs ten times the linear algebra on a few dozen points.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.arrays import Floats, squared_distances

# Takes dL/dK, a symmetric (n, n) matrix, to the gradient of L in the kernel's parameters.
Pullback = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Kernel(ABC):
    """A covariance up to a common factor, and a log-prior on its parameters."""

    parameters: Floats

    def at(self, parameters: Floats) -> Self:
        return replace(self, parameters=parameters)

    @abstractmethod
    def __call__(self, a: Floats, b: Floats) -> Floats:
        """k(a_i, b_j), (n, m), without noise."""

    @abstractmethod
    def gram(self, points: Floats) -> tuple[Floats, Pullback]:
        """The covariance (n, n) of observations at the points, noise included."""

    def diagonal(self, points: Floats) -> Floats:
        return np.ones(len(points))

    def scaled(self, points: Floats) -> Floats:
        """Coordinates in which the kernel's correlation is the same in every direction."""
        return points

    @property
    def noise(self) -> float:
        return 0.0

    def limits(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each parameter."""
        return np.full(len(self.parameters), -25.0), np.full(len(self.parameters), 25.0)

    def penalty(self) -> tuple[float, Floats]:
        """Minus the log-prior of the parameters, up to a constant, and its gradient."""
        return 0.0, np.zeros(len(self.parameters))


def matern(distance: Floats) -> Floats:
    """The Matern 5/2 correlation at scaled distances, which are overwritten."""
    h = np.multiply(distance, -np.sqrt(5.0), out=distance)
    correlation = np.exp(h)
    correlation *= (h * (1 / 3) - 1) * h + 1
    return np.asarray(correlation)


def _slope(distance: Floats) -> Floats:
    """-k'(r) / r."""
    h = np.sqrt(5.0) * distance
    return np.asarray(np.exp(-h) * (5 / 3 * (1 + h)))


@dataclass(frozen=True, eq=False)
class Stationary(Kernel):
    """Matern 5/2 in the distance between linearly mapped points."""

    @abstractmethod
    def scaled(self, points: Floats) -> Floats:
        """The points in units of the correlation length, (n, r)."""

    @abstractmethod
    def _chain(self, points: Floats, scaled: Floats, gradient: Floats) -> Floats:
        """From the gradient in the scaled points, (n, r), to that in the parameters."""

    def __call__(self, a: Floats, b: Floats) -> Floats:
        a, b = self.scaled(a), self.scaled(b)
        # Differences keep nearby points apart; the matrix product is faster for many inputs.
        distance = cdist(a, b) if a.shape[1] <= 12 else np.sqrt(squared_distances(a, b))
        return matern(distance)

    def gram(self, points: Floats) -> tuple[Floats, Pullback]:
        scaled = self.scaled(points)
        distance = cdist(scaled, scaled)
        slope = _slope(distance)

        def pullback(sensitivity: Floats) -> Floats:
            pull = sensitivity * slope
            gradient = 2 * (pull @ scaled - pull.sum(axis=1)[:, None] * scaled)
            return self._chain(points, scaled, gradient)

        return matern(distance), pullback


@dataclass(frozen=True, eq=False)
class Matern(Stationary):
    """One length per input. The parameters are their logarithms, with a weak normal prior."""

    typical: float

    @classmethod
    def start(cls, dimension: int, typical: float) -> Self:
        return cls(np.full(dimension, np.log(typical)), typical)

    def scaled(self, points: Floats) -> Floats:
        return points * np.exp(-self.parameters)

    def _chain(self, points: Floats, scaled: Floats, gradient: Floats) -> Floats:
        return np.asarray(-(gradient * scaled).sum(axis=0))

    def limits(self) -> tuple[Floats, Floats]:
        centre = np.full(len(self.parameters), np.log(self.typical))
        return centre - 6.0, centre + 6.0

    def penalty(self) -> tuple[float, Floats]:
        offset = (self.parameters - np.log(self.typical)) / 1.5
        return 0.5 * float(offset @ offset), offset / 1.5


@dataclass(frozen=True, eq=False)
class Ridge(Stationary):
    """Varies along r learned directions only, which lie in the span of `frame`, (d, s).

    The parameters are the (s, r) coordinates of those directions, each as long as the
    inverse of its correlation length.
    """

    frame: Floats

    @property
    def directions(self) -> Floats:
        return self.frame @ self.parameters.reshape(self.frame.shape[1], -1)

    def scaled(self, points: Floats) -> Floats:
        return points @ self.directions

    def _chain(self, points: Floats, scaled: Floats, gradient: Floats) -> Floats:
        return (self.frame.T @ (points.T @ gradient)).ravel()

    def penalty(self) -> tuple[float, Floats]:
        return 0.5 * float(self.parameters @ self.parameters), self.parameters


@dataclass(frozen=True, eq=False)
class Trend(Kernel):
    """A polynomial with normal coefficients; the parameters are their log-variances.

    The terms are u_i; if `curved`, |u|^2 and u_i^2; and the coordinates in `frame`, (d, s).
    """

    curved: bool
    frame: Floats | None

    @classmethod
    def start(cls, curved: bool, frame: Floats | None = None) -> Self:
        return cls(np.full(1 + 2 * curved + (frame is not None), -4.0), curved, frame)

    def _terms(self, points: Floats) -> list[Floats]:
        terms = [points]
        if self.curved:
            squares = (points**2 - 1) / 4
            terms += [squares.sum(axis=1, keepdims=True), squares]
        return terms if self.frame is None else [*terms, points @ self.frame]

    def _features(self, points: Floats) -> Floats:
        sds = np.exp(self.parameters / 2)
        if len(sds) == 1:
            return np.asarray(sds * points)
        return np.hstack([sd * term for sd, term in zip(sds, self._terms(points), strict=True)])

    def __call__(self, a: Floats, b: Floats) -> Floats:
        return self._features(a) @ self._features(b).T

    def diagonal(self, points: Floats) -> Floats:
        features = self._features(points)
        return np.asarray(np.einsum("ij,ij->i", features, features))

    def gram(self, points: Floats) -> tuple[Floats, Pullback]:
        def pullback(sensitivity: Floats) -> Floats:
            traces = [np.vdot(sensitivity @ term, term) for term in self._terms(points)]
            return np.asarray(np.exp(self.parameters) * traces)

        return self(points, points), pullback

    def limits(self) -> tuple[Floats, Floats]:
        return np.full(len(self.parameters), -20.0), np.full(len(self.parameters), 9.0)

    def penalty(self) -> tuple[float, Floats]:
        offset = (self.parameters + 4.0) / 4.0
        return 0.5 * float(offset @ offset), offset / 4.0


@dataclass(frozen=True, eq=False)
class Nugget(Kernel):
    """Independent noise on each observation; the parameter is its log-variance."""

    @property
    def noise(self) -> float:
        return float(np.exp(self.parameters[0]))

    def __call__(self, a: Floats, b: Floats) -> Floats:
        return np.zeros((len(a), len(b)))

    def diagonal(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    def gram(self, points: Floats) -> tuple[Floats, Pullback]:
        return self.noise * np.eye(len(points)), lambda s: np.array([self.noise * np.trace(s)])

    def limits(self) -> tuple[Floats, Floats]:
        return np.array([-25.0]), np.array([8.0])


@dataclass(frozen=True, eq=False)
class Sum(Kernel):
    parts: tuple[Kernel, ...]

    @classmethod
    def of(cls, *parts: Kernel) -> Self:
        return cls(np.concatenate([part.parameters for part in parts]), parts)

    def at(self, parameters: Floats) -> Self:
        parts, start = [], 0
        for part in self.parts:
            parts.append(part.at(parameters[start : start + len(part.parameters)]))
            start += len(part.parameters)
        return type(self)(parameters, tuple(parts))

    def scaled(self, points: Floats) -> Floats:
        return self.parts[0].scaled(points)

    @property
    def noise(self) -> float:
        return sum(part.noise for part in self.parts)

    def __call__(self, a: Floats, b: Floats) -> Floats:
        total = self.parts[0](a, b)
        for part in self.parts[1:]:
            total += part(a, b)
        return total

    def diagonal(self, points: Floats) -> Floats:
        return np.asarray(sum(part.diagonal(points) for part in self.parts))

    def gram(self, points: Floats) -> tuple[Floats, Pullback]:
        grams, pullbacks = zip(*(part.gram(points) for part in self.parts), strict=True)
        return sum(grams), lambda s: np.concatenate([pullback(s) for pullback in pullbacks])

    def limits(self) -> tuple[Floats, Floats]:
        lows, highs = zip(*(part.limits() for part in self.parts), strict=True)
        return np.concatenate(lows), np.concatenate(highs)

    def penalty(self) -> tuple[float, Floats]:
        values, gradients = zip(*(part.penalty() for part in self.parts), strict=True)
        return sum(values), np.concatenate(gradients)
