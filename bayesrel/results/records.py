"""The small records that a result is made of, all in the user's names and units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from numbers import Integral
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats, Ints, Mask


class ByName(dict[str, float]):
    """A value for each input, by name. It also reads by position, and as an array (d,)."""

    def __missing__(self, key: Any) -> float:
        if isinstance(key, Integral):
            return list(self.values())[int(key)]
        raise KeyError(key)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(list(self.values()), dtype=dtype)


@dataclass(frozen=True)
class Location:
    """A place that governs failure: where the margin is least."""

    margin: str  # its name in the dict that g returns; "g" if there is only one
    label: str | None  # the element, member or time in its field; None if it is one number
    share: float  # of the whole probability

    def __str__(self) -> str:
        return " at ".join(filter(None, (self.margin, self.label))).removeprefix("g at ")


@dataclass(frozen=True, eq=False)
class Places:
    """The places that govern in a sample of failures."""

    names: tuple[tuple[str, str | None], ...]  # margin and label
    governing: Ints  # (n,), which of them governs each sampled failure; -1 for a crash


@dataclass(frozen=True)
class Mode:
    """One way of failing. `alpha` and `importance` are in standard normal space."""

    probability: float
    share: float  # of the whole probability
    design_point: ByName  # the most likely inputs that fail in this way
    importance: ByName  # each input's part in getting there; they sum to 1
    location: Location | None = None  # the place that governs most of it
    # Signed direction cosines, positive for a resistance, whose squares are the importances.
    alpha: ByName = field(default_factory=ByName)
    beta: float = math.nan  # the design point's distance in standard normal space


@dataclass(frozen=True)
class Crash:
    """A run of g that gave no value."""

    inputs: Mapping[str, float]
    status: str
    message: str
    folder: str | None = None


@dataclass(frozen=True, eq=False)
class ExceedanceCurve:
    """The probability of failure, and its CoV, had the threshold been another: (m,) each.

    The thresholds are in g's units, from the rarest event to the most common.
    """

    thresholds: Floats
    probabilities: Floats
    covs: Floats


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs behind a result: those taken from a store first, then the new ones as asked for.

    Of a sampler's many runs only the first are listed.
    """

    inputs: Floats  # (n, d), as g was given them
    values: Floats  # (n, k), what g returned; NaN for a crash
    outputs: tuple[Mapping[str, float], ...]  # the solver's named outputs
    statuses: tuple[str, ...]  # "ok", or the kind of crash
    seconds: Floats  # (n,), NaN where it is not known
    reused: Mask  # (n,): another study paid for it, or it was added
    ids: Ints  # (n,), in the store; 0 without one
    added: int  # how many runs this study paid for, listed or not


def plain(value: Any) -> Any:
    """A value as strict JSON can hold it: infinity and NaN become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return {part.name: plain(getattr(value, part.name)) for part in fields(value)}
    # Of a user's function, the name: its repr holds an address that changes from run to run.
    return getattr(value, "__name__", type(value).__name__) if callable(value) else str(value)
