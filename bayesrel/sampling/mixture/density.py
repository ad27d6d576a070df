"""The von Mises-Fisher-Nakagami mixture: a direction and a radius, in each component.

Papaioannou, Geyer and Straub (2019) brought it to importance sampling.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, gammaln

from bayesrel.core.arrays import Floats
from bayesrel.sampling.mixture.sphere import draw_directions, log_normaliser

DEFENSIVE_SHARE = 0.2


@dataclass(frozen=True)
class Polar:
    """Points u = r a."""

    directions: Floats  # a, (n, d)
    squares: Floats  # r^2, (n,)

    @classmethod
    def of(cls, *parts: Floats) -> "Polar":
        """From one or more arrays of points (n, d), in their order."""
        points = np.vstack(parts)
        squares = np.maximum(np.einsum("ij,ij->i", points, points), 1e-100)
        points /= np.sqrt(squares)[:, None]
        return cls(points, squares)


@dataclass(frozen=True)
class Mixture:
    """q(u) = sum_k pi_k vMF(a; mu_k, kappa_k) Nakagami(r; m_k, Omega_k).

    The standard normal phi is the member with kappa = 0, m = d/2 and Omega = d. Densities
    are given relative to it, so the Jacobian r^(d-1) and the sphere's area cancel.
    """

    proportions: Floats  # pi, (k,)
    axes: Floats  # mu, (k, d)
    concentrations: Floats  # kappa, (k,)
    shapes: Floats  # m, (k,)
    spreads: Floats  # Omega = E[r^2], (k,)

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        one = np.ones(1)
        return cls(one, np.eye(1, dimension), 0 * one, dimension / 2 * one, dimension * one)

    def defensive(self) -> "Mixture":
        """The mixture with a broader copy of each component, (2k,), the copies last.

        A mode that bends round the origin has wings where the fitted density is far too
        thin, and an estimate that seldom meets them is low in most studies. This is a
        defensive mixture.
        """
        looser = max(0.3, 1 - 2 / np.sqrt(self.axes.shape[1]))
        return Mixture(
            np.append((1 - DEFENSIVE_SHARE) * self.proportions, DEFENSIVE_SHARE * self.proportions),
            np.tile(self.axes, (2, 1)),
            np.append(self.concentrations, looser * self.concentrations),
            np.append(self.shapes, np.maximum(0.7 * self.shapes, 0.5)),
            np.tile(self.spreads, 2),
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent points (count, d)."""
        drawn = rng.choice(len(self.proportions), count, p=self.proportions)
        radii = np.sqrt(rng.gamma(self.shapes[drawn], (self.spreads / self.shapes)[drawn]))
        points = draw_directions(self.axes[drawn], self.concentrations[drawn], rng)
        points *= radii[:, None]
        return points

    def log_density(self, points: Polar) -> tuple[Floats, Floats]:
        """ln q/phi (n,), and the responsibility (k, n) of each component for each point."""
        dimension = self.axes.shape[1]
        half, rates = dimension / 2, self.shapes / self.spreads
        constants = np.log(self.proportions) - log_normaliser(self.concentrations, dimension)
        constants += self.shapes * np.log(rates) - half * np.log(0.5)
        constants += gammaln(half) - gammaln(self.shapes)
        logs = (self.concentrations[:, None] * self.axes) @ points.directions.T
        logs += np.outer(self.shapes - half, np.log(points.squares))
        logs += np.outer(0.5 - rates, points.squares) + constants[:, None]
        largest = logs.max(axis=0)
        responsibilities = np.exp(np.maximum(logs - largest, -500))
        totals = responsibilities.sum(axis=0)
        return largest + np.log(totals), responsibilities / totals


def effective_niches(responsibilities: Floats) -> float:
    """exp of the mutual information between a point and its component.

    From responsibilities (k, n), by equations 51 to 53 of Niching Importance Sampling.
    It is k for k equal components far apart, and one if they overlap or one prevails.
    """
    return float(
        np.exp(entr(responsibilities.mean(axis=1)).sum() - entr(responsibilities).sum(0).mean())
    )
