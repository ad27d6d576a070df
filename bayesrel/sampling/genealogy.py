"""Particles, who descends from whom, and the variance of an estimate that follows from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesrel.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Particles:
    """An equally weighted sample of one target."""

    points: Floats  # (n, d)
    values: Floats  # (n,) or (n, k): margins, or whatever else the target reads
    chains: Ints  # (n,), the Markov chain that each lies on, as the genealogy numbers them
    acceptance: float | None = None  # of the move that made them; None if none did

    def __getitem__(self, rows: Ints | Mask | slice) -> "Particles":
        return Particles(self.points[rows], self.values[rows], self.chains[rows], self.acceptance)


class Genealogy:
    """All the Markov chains of a study. An independent sample is a chain of its own."""

    def __init__(self) -> None:
        # The chain on which each chain's seed lay, or -1 in the first generation.
        self.parents: Ints = np.empty(0, dtype=np.intp)
        # Each chain's part in the relative error of the product of the mean weights so far.
        self._errors: Floats = np.empty(0)

    def start(self, points: Floats, values: Floats) -> Particles:
        """Independent samples (n, d) as particles of the first generation."""
        return Particles(points, values, self.add_chains(np.full(len(points), -1)))

    def add_chains(self, parents: Ints) -> Ints:
        """Numbers (n,) for new chains whose seeds lie on these."""
        first = len(self.parents)
        self.parents = np.concatenate([self.parents, parents])
        return np.arange(first, len(self.parents))

    def weigh(self, particles: Particles, weights: Floats) -> None:
        """Record that the mean of these weights (n,) is a factor of the estimate."""
        self._errors = self._errors_with(particles, weights)

    def cov(self, particles: Particles, weights: Floats) -> tuple[float, float]:
        """The estimate's CoV if its last factor is the mean of these weights (n,).

        And the effective number of lineages: of first-generation samples that it rests on.
        """
        errors = self._errors_with(particles, weights)
        variance, lineages = log_variance(errors[:, None], self.parents)
        return float(cov_from_log_variance(variance)[0]), float(lineages[0])

    def _errors_with(self, particles: Particles, weights: Floats) -> Floats:
        excess = weights / weights.sum() - 1 / len(weights)
        errors = np.bincount(particles.chains, excess, len(self.parents)).astype(float)
        errors[: len(self._errors)] += self._errors
        return errors


def cov_from_log_variance(variance: Floats) -> Floats:
    """The CoV of a lognormal estimate."""
    return np.asarray(np.sqrt(np.expm1(np.minimum(variance, 200))))


def log_variance(errors: Floats, parents: Ints) -> tuple[Floats, Floats]:
    """The variance (m,) of the sum of relative errors, and the effective number of lineages.

    `errors` (chains, m) has each chain's part, and `parents` (chains,) is as in `Genealogy`.
    Chains are correlated if they share an ancestor. With W(L) a chain's error plus those of its
    descendants for L generations, counting relatives up to L apart gives ΣW(L)² − Σ'W(L−1)²,
    where Σ' leaves out the first generation. L = 0 is the formula of Au and Beck (2001), and the
    longest lag that of Chan and Lai (2013). A short lag misses correlation and a long one has
    too few lineages left to show it (Olsson and Douc, 2019). Both err low, so the largest is
    taken.
    """
    variance = np.einsum("cm,cm->m", errors, errors)
    descended = np.flatnonzero(parents >= 0)
    # A first-generation sample without descendants adds the same at every lag.
    related = parents >= 0
    related[parents[descended]] = True
    live = np.flatnonzero(related)
    own, roots = errors[live], len(live) - len(descended)
    constant = variance - np.einsum("cm,cm->m", own, own)
    links = (np.searchsorted(live, parents[descended]), np.arange(roots, len(live)))
    children = sparse.csr_array((np.ones(len(descended)), links), shape=(len(live), len(live)))
    window, reach = own, np.ones(len(live))
    while (reach := children @ reach).any():  # once for each generation
        later = np.einsum("cm,cm->m", window[roots:], window[roots:])
        window = own + children @ window
        variance = np.maximum(variance, constant + np.einsum("cm,cm->m", window, window) - later)
    shares = np.einsum("cm,cm->m", window[:roots], window[:roots])
    return variance, 1 / np.maximum(shares, 1e-12)
