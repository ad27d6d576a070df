"""The inputs as a structure feels them.

A response is nearly linear in its loads, or in the logarithms of its sizes. In standard normal
space a Gumbel load is curved and correlated inputs are mixed, and runs would go to learning that.
"""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from surrogates.arrays import Floats

# Beyond so many sds a heavy tail is compressed, which keeps the covariance well conditioned.
LINEAR_REACH = 40.0
# The states of a discrete input span at most so many units, however rare they are.
STATES_SPAN = 6.0


class InputSpace(Protocol):
    """What a surrogate may know of the inputs behind standard normal space."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def states(self) -> Mapping[int, tuple[Floats, Floats]]:
        """By column, each discrete input's rising values (s,) and their probabilities (s,)."""

    def to_physical(self, u: Floats) -> Floats:
        """x (n, d) at u (n, d)."""

    def normal_scores(self, u: Floats) -> Floats:
        """Each input's own normal score z (n, d), before decorrelation.

        z_j rises with x_j and depends on nothing else, so it is constant within a state.
        """


class Features:
    """Points u (n, d) as (n, 3d): u itself, the inputs' logarithms and their physical values.

    The last two are zero at the median and about ±1 at z = ±1. An input that can change sign has
    its normal score in place of a logarithm. With no `space` the inputs are u.
    """

    def __init__(self, dimension: int, space: InputSpace | None = None) -> None:
        self.dimension, self.space = dimension, space
        # The inputs that have a logarithm, and those of them that stay clear of zero.
        self.positive = self.divisors = np.zeros(dimension, dtype=bool)
        self.curved = False  # whether any input's logarithm differs from its value
        if space is None:
            return
        far_below, below, self._median, above = _quantiles(space, dimension, (-4, -1, 0, 1))
        self._spread = (above - below) / 2
        self._discrete = list(space.states)
        for column, (values, _) in space.states.items():
            self._spread[column] = max(self._spread[column], np.ptp(values) / STATES_SPAN)
        self._spread[self._spread <= 0] = 1.0
        self.positive = (below > 0) & (above > below)
        self.positive[self._discrete] = False
        self.divisors = self.positive & (far_below > 0)
        self.curved = bool(
            self.positive.any()
            or np.any(np.abs(far_below - self._median + 4 * self._spread) > 0.01 * self._spread)
        )
        columns = self.positive
        low, lowest, high = (x[columns] / self._median[columns] for x in (below, far_below, above))
        # asinh(x / knee) is the logarithm well above the knee, and stays finite through zero.
        self._knee = np.where(lowest >= low**6, low**12, 0.5)
        self._log_spread = (np.arcsinh(high / self._knee) - np.arcsinh(low / self._knee)) / 2

    def __call__(self, u: Floats) -> Floats:
        if self.space is None:
            return np.hstack([u, u, u])
        x = self.space.to_physical(u)
        values = (x - self._median) / self._spread
        if (far := np.abs(values) > LINEAR_REACH).any():
            tails = values[far].clip(-1e100, 1e100) / LINEAR_REACH
            values[far] = np.sign(tails) * LINEAR_REACH * (1 + np.log(np.abs(tails)))
        logs = np.empty(u.shape) if self.positive.all() else self.space.normal_scores(u).copy()
        if self._discrete:
            logs[:, self._discrete] = values[:, self._discrete]
        if self.positive.any():
            ratios = (x[:, self.positive] / self._median[self.positive]).clip(-1e100, 1e100)
            rises = np.arcsinh(ratios / self._knee) - np.arcsinh(1 / self._knee)
            logs[:, self.positive] = (rises / self._log_spread).clip(-LINEAR_REACH, LINEAR_REACH)
        return np.hstack([u, logs, values])

    def ratios(self, u: Floats) -> Floats:
        """The inputs over their medians, (n, d), kept above zero; one where not `positive`."""
        ratios = np.ones(u.shape)
        if self.space is not None:
            x = self.space.to_physical(u)[:, self.positive]
            ratios[:, self.positive] = (x / self._median[self.positive]).clip(1e-3, 1e6)
        return ratios


def _quantiles(space: InputSpace, dimension: int, scores: tuple[int, ...]) -> Floats:
    """Each input's value at these normal scores, (len(scores), d), whatever the dependence."""
    grid = np.tile(np.linspace(-8, 8, 641)[:, None], dimension)
    u = np.random.default_rng(0).permuted(grid, axis=0)
    z, x = np.sort(space.normal_scores(u), axis=0), np.sort(space.to_physical(u), axis=0)
    return np.column_stack([np.interp(scores, *pair) for pair in zip(z.T, x.T, strict=True)])
