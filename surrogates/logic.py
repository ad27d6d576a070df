"""Failure as a fault tree whose basic events are "this process is at or below zero".

`chance` takes the probabilities (..., k) of independent basic events; it is exact unless an
uncertain event stands twice in the tree. `margin` takes the processes' values (..., k).
"""

from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from surrogates.arrays import Floats


class Event(Protocol):
    def chance(self, chances: Floats) -> Floats: ...
    def margin(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Below:
    column: int

    def chance(self, chances: Floats) -> Floats:
        return chances[..., self.column]

    def margin(self, values: Floats) -> Floats:
        return values[..., self.column]


@dataclass(frozen=True)
class Not:
    event: Event

    def chance(self, chances: Floats) -> Floats:
        return 1 - self.event.chance(chances)

    def margin(self, values: Floats) -> Floats:
        return -self.event.margin(values)


@dataclass(frozen=True)
class AnyOf:
    events: tuple[Event, ...]

    def chance(self, chances: Floats) -> Floats:
        return reduce(lambda p, q: p + q - p * q, (e.chance(chances) for e in self.events))

    def margin(self, values: Floats) -> Floats:
        return reduce(np.minimum, (event.margin(values) for event in self.events))


@dataclass(frozen=True)
class AllOf:
    events: tuple[Event, ...]

    def chance(self, chances: Floats) -> Floats:
        return reduce(np.multiply, (event.chance(chances) for event in self.events))

    def margin(self, values: Floats) -> Floats:
        return reduce(np.maximum, (event.margin(values) for event in self.events))


@dataclass(frozen=True)
class Switch:
    """`first` where `gate` holds, and `second` elsewhere."""

    gate: Event
    first: Event
    second: Event

    def chance(self, chances: Floats) -> Floats:
        gate = self.gate.chance(chances)
        return gate * self.first.chance(chances) + (1 - gate) * self.second.chance(chances)

    def margin(self, values: Floats) -> Floats:
        first, second = self.first.margin(values), self.second.margin(values)
        return np.where(self.gate.margin(values) <= 0, first, second)


def birnbaum_importance(event: Event, chances: Floats) -> Floats:
    """The chance (n, k) that each basic event decides the outcome."""
    if chances.shape[-1] == 1:
        return np.ones(chances.shape)
    swings = [
        event.chance(np.where(column, 1.0, chances)) - event.chance(np.where(column, 0.0, chances))
        for column in np.eye(chances.shape[-1], dtype=bool)
    ]
    return np.abs(np.column_stack(swings))
