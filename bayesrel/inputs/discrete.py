"""An input with separate states, each of which owns an interval of a standard normal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.checks import number, shown, whole
from bayesrel.core.codes import coded
from bayesrel.inputs.scipy_laws import checked_support, family_name, parameters
from bayesrel.inputs.tables import normal_score

MOST_STATES = 100_000
# Of a law with more states than `_FEW`, tails lighter than this join the outermost state kept.
TAIL, _FEW = 1e-15, 100
# A sampler's first level crosses a step between states unaided, unless one is so many times as
# likely as the other.
CLIFF = 30.0


def discrete(
    values: Mapping[float, float] | ArrayLike, probabilities: ArrayLike | None = None
) -> Any:
    """A variable that takes each of these values with its probability.

    Give two lists, or one dict of value to probability: `discrete({0: 0.999, 250: 0.001})`.
    """
    if isinstance(values, Mapping) and probabilities is None:
        return discrete(list(values), list(values.values()))
    x = _numbers("values", "a value of a discrete input", values)
    p = _numbers("probabilities", "a probability", probabilities)
    if len(x) != len(p):
        raise ValueError(f"there are {len(x)} values but {len(p)} probabilities; give one for each")
    if len(outside := p[(p < 0) | (p > 1)]):
        raise ValueError(f"probabilities must lie from 0 to 1, not {outside[0]:g}")
    if abs(p.sum() - 1) > 1e-6:
        message = f"probabilities must add up to 1, not {p.sum():.8g}"
        raise coded("argument", ValueError(message), argument="probabilities")
    distinct, counts = np.unique(x, return_counts=True)
    if len(repeated := distinct[counts > 1]):
        raise ValueError(
            f"values holds {repeated[0]:g} twice; list it once, with the probabilities added"
        )
    return stats.rv_discrete(name="discrete", values=(x, p / p.sum()))()


def _numbers(name: str, each: str, given: Any) -> Floats:
    if isinstance(given, str) or not (isinstance(given, Sequence) or np.ndim(given) == 1):
        raise TypeError(f"{name} must be a list of numbers, not {shown(given)}")
    whole(f"the number of {name}", len(given), 1, MOST_STATES)
    return np.array([number(each, entry) for entry in given])


def cliffs(probabilities: Floats) -> list[int]:
    """The states that are far more or far less likely than the one before."""
    steep = np.abs(np.diff(np.log(probabilities))) > math.log(CLIFF)
    return [int(step) + 1 for step in np.flatnonzero(steep)]


class Discrete:
    """Rising `values` (s,), their `probabilities` (s,), and the `scores` (s,) of their medians.

    The `steps` (s - 1,) are the scores at which one state gives way to the next.
    """

    closed_form, slow = None, False

    def __init__(self, name: str, distribution: Any) -> None:
        self.distribution = distribution
        is_list = hasattr(getattr(distribution, "dist", None), "xk")
        self.family = "discrete" if is_list else family_name(distribution)
        self.values, self.probabilities = values, p = _states(name, distribution)
        if len(values) < 2:
            raise ValueError(
                f"input {name!r} is always {values[0]:g}; give a constant as a plain number"
            )
        self.low, self.high = float(values[0]), float(values[-1])
        mean = float(p @ values)
        self.moments = mean, math.sqrt(p @ (values - mean) ** 2)
        # Summed from the nearer end, so that a rare state keeps its digits.
        up_to, down_to = np.cumsum(p), np.cumsum(p[::-1])[::-1]
        self.steps = normal_score(up_to[:-1], down_to[1:])
        self.scores = normal_score(up_to - p / 2, down_to - p / 2)

    def state(self, z: Floats) -> Ints:
        return np.searchsorted(self.steps, z)

    def to_physical(self, z: Floats) -> Floats:
        return self.values[self.state(z)]

    def to_standard(self, x: Floats) -> Floats:
        """The median score of the nearest state."""
        return np.where(np.isnan(x), np.nan, self.scores[self._nearest(x)])

    def nearest_state(self, x: Floats) -> Floats:
        return self.values[self._nearest(x)]

    def is_state(self, x: Floats) -> Any:
        """Whether each value is a state, but for the rounding of a file."""
        return np.abs(x - self.nearest_state(x)) <= 0.01 * np.diff(self.values).min()

    def _nearest(self, x: Floats) -> Ints:
        return np.searchsorted((self.values[:-1] + self.values[1:]) / 2, x)


def _states(name: str, law: Any) -> tuple[Floats, Floats]:
    low, high = checked_support(name, law)
    if not low <= high:
        raise ValueError(
            f"input {name!r} has parameters that its distribution does not allow, "
            "such as a probability above 1"
        )
    shift = 0.0
    if hasattr(law, "dist"):
        shapes, shift, _ = parameters(law)
        if hasattr(law.dist, "xk"):
            kept = law.dist.pk > 0
            return law.dist.xk[kept] + float(shift), law.dist.pk[kept] / law.dist.pk.sum()
        law = law.dist(*shapes)
        low, high = law.support()
    values, p = _whole_states(name, law, low, high)
    return values + shift, p


def _whole_states(name: str, law: Any, low: float, high: float) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        middle = float(law.median()) if high - low > MOST_STATES else low
        values = np.arange(max(low, middle - MOST_STATES), min(high, middle + MOST_STATES) + 1.0)
        p = np.asarray(law.pmf(values), dtype=float)
    kept = p > 0
    if high - low > _FEW:
        kept &= (np.cumsum(p) > TAIL) & (np.cumsum(p[::-1])[::-1] > TAIL)
    # A tail that falls as a power holds about its last term times its distance from the middle.
    unseen = MOST_STATES * (p[0] * (values[0] > low) + p[-1] * (values[-1] < high))
    if kept.sum() > MOST_STATES or not abs(p.sum() - 1) < 1e-6 or unseen > 10 * TAIL:
        raise ValueError(
            f"input {name!r} has more than {MOST_STATES:,} states before its tail falls to "
            f"{TAIL:g}; use a continuous distribution in its place"
        )
    first, last = np.flatnonzero(kept)[[0, -1]]
    p[first], p[last] = p[: first + 1].sum(), p[last:].sum()
    return values[kept], p[kept] / p[kept].sum()
