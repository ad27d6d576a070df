"""The states of discrete inputs, as boxes in standard normal space."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from surrogates.arrays import Floats, Mask
from surrogates.features import InputSpace

# Samples meet a state that is more likely than this unaided.
RARE = 0.02
MOST_STATES = 24
# An input with more states than this is nearly continuous, and only its rare ones stand out.
FEW_STATES = 8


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


def notable_states(inputs: InputSpace | None) -> list[State]:
    """The states that need a look of their own, and rare pairs of them, the likeliest first."""
    single = []
    for column, (_, chances) in (inputs.states if inputs else {}).items():
        before, after = np.cumsum(chances) - chances, np.cumsum(chances[::-1])[::-1] - chances
        for chance, below, above in zip(chances, before, after, strict=True):
            if chance > 0 and (len(chances) <= FEW_STATES or chance + min(below, above) < RARE):
                # From the nearer tail, which keeps its precision.
                shares = chance * np.array([[0.0], [0.5], [1.0]])
                edges = ndtri(below + shares) if below < above else -ndtri(above + shares[::-1])
                low, middle, high = np.nan_to_num(edges, nan=np.inf)
                single.append(State([column], low, middle, high, float(chance)))
    single.sort(key=lambda state: -state.probability)
    events = [state for state in single if state.probability < RARE**0.5][:MOST_STATES]
    pairs = [a & b for a, b in combinations(events, 2) if a.columns != b.columns]
    return sorted(single + pairs, key=lambda state: -state.probability)
