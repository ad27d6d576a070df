"""The states of discrete inputs, as boxes in standard normal space."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from surrogates.arrays import Floats, Mask
from surrogates.features import InputSpace

# Samples meet a state that is more likely than this unaided.
RARE = 0.02
MOST_STATES = 24
# An input with more states than this is nearly continuous, and only its rare ones stand out.
FEW_STATES = 8
# Rounding must not carry a point over the edge of its cell.
_INSET = 1e-12


@dataclass(frozen=True)
class Cell:
    """Neighbouring states of one input: the probabilities below, within and above them."""

    column: int
    below: float
    within: float
    above: float

    def confined(self, u: Floats) -> Floats:
        """The normals (n,) of the cell that have the same ranks in it as u (n,) has overall."""
        low, high = self._scores(np.array([-np.inf, np.inf]))
        return self._scores(u).clip(low + _INSET, high - _INSET)

    def state(self) -> "State":
        low, middle, high = self._scores(np.array([[-np.inf], [0.0], [np.inf]]))
        return State([self.column], low, middle, high, self.within)

    def _scores(self, u: Floats) -> Floats:
        """From the nearer tail, which keeps its precision."""
        below, above = self.below + self.within * ndtr(u), self.above + self.within * ndtr(-u)
        return np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))


@dataclass(frozen=True, eq=False)
class State:
    """Some discrete inputs, each in one state: low < u[columns] ≤ high."""

    columns: list[int]
    low: Floats
    middle: Floats
    high: Floats
    probability: float

    def holds(self, points: Floats) -> Mask:
        inside = points[:, self.columns]
        return np.asarray(((self.low < inside) & (inside <= self.high)).all(axis=1))

    def imposed(self, points: Floats) -> Floats:
        """The points (n, d), put into this state."""
        points = points.copy()
        points[:, self.columns] = self.middle
        return points

    def __and__(self, other: "State") -> "State":
        return State(
            self.columns + other.columns,
            np.append(self.low, other.low),
            np.append(self.middle, other.middle),
            np.append(self.high, other.high),
            self.probability * other.probability,
        )


def cells(column: int, chances: Floats, cuts: Iterable[int]) -> list[Cell]:
    """An input's states, of these probabilities (s,), parted before each of the `cuts`."""
    below, above = np.r_[0, np.cumsum(chances)], np.r_[np.cumsum(chances[::-1])[::-1], 0]
    return [
        Cell(column, below[first], float(chances[first:end].sum()), above[end])
        for first, end in pairwise([0, *cuts, len(chances)])
    ]


def notable_states(inputs: InputSpace | None) -> list[State]:
    """The states that need a look of their own, and rare pairs of them, the likeliest first."""
    single = []
    for column, (_, chances) in (inputs.states if inputs else {}).items():
        for cell in cells(column, chances, range(1, len(chances))):
            if len(chances) <= FEW_STATES or cell.within + min(cell.below, cell.above) < RARE:
                single.append(cell.state())
    single.sort(key=lambda state: -state.probability)
    events = [state for state in single if state.probability < RARE**0.5][:MOST_STATES]
    pairs = [a & b for a, b in combinations(events, 2) if a.columns != b.columns]
    return sorted(single + pairs, key=lambda state: -state.probability)
