"""The surrogate of all designs, as one design sees it: a `LearnedMargin` in that design's u."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats, Ints, Mask
from bayesrel.core.system import System
from bayesrel.decisions.space import Design
from bayesrel.learning.surrogate import LearnedMargin
from design.states import notable_states
from surrogates.posterior import Posterior


@dataclass(frozen=True, eq=False, kw_only=True)
class View(LearnedMargin):
    """`points` are all the runs, and those that are `near` were made at about this design."""

    near: Mask

    @cached_property
    def failed(self) -> Mask:
        """A failure at another design counts only if it is predicted here too."""
        failed = super().failed & (np.abs(self.points) < 12).all(axis=1)
        if (elsewhere := failed & ~self.near).any():
            failed[elsewhere] = self.smooth(self.points[elsewhere]) <= 0
        return failed


def only(surrogate: LearnedMargin, column: int | None) -> LearnedMargin:
    """The surrogate of one of a system's margins, or with None of them all."""
    if column is None:
        return surrogate
    return replace(
        surrogate,
        margins=surrogate.margins[:, [column]],
        components=(surrogate.components[column],),
        system=System(),
        labels=surrogate.labels[column : column + 1],
    )


def seen_from(design: Design, spanning: LearnedMargin) -> View:
    points, near = design.place(spanning.points)
    runs = spanning.points[spanning.modelled]
    parts: dict[str, Any] = {f.name: getattr(spanning, f.name) for f in fields(LearnedMargin)}
    parts |= {
        "points": points,
        "components": tuple(_Component(part, design, runs) for part in spanning.components),
        "crashes": spanning.crashes and _Process(spanning.crashes, design),
        "states": tuple(notable_states(design.space.problem._inputs)),
    }
    return View(**parts, near=near)


class _Lifted:
    """What takes no points is the model's own."""

    def __init__(self, model: Any, design: Design) -> None:
        self._model, self._lift = model, design.lift

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._model, name)


class _Posterior(_Lifted):
    gradient = Posterior.gradient  # which asks only for means

    def mean(self, points: Floats) -> Any:
        return self._model.mean(self._lift(points))


class _Process(_Lifted):
    def __init__(self, model: Any, design: Design) -> None:
        super().__init__(model, design)
        self.posterior = _Posterior(model.posterior, design)

    def predict(self, points: Floats) -> Any:
        return self._model.predict(self._lift(points))

    def covariance(self, a: Floats, b: Floats) -> Any:
        lifted = self._lift(a)
        return self._model.covariance(lifted, lifted if b is a else self._lift(b))


class _Component(_Lifted):
    def __init__(self, model: Any, design: Design, runs: Floats) -> None:
        super().__init__(model, design)
        self.processes = tuple(_Process(process, design) for process in model.processes)
        self._runs = runs

    def median(self, points: Floats) -> Any:
        return self._model.median(self._lift(points))

    def governing(self, points: Floats, _: Floats) -> Ints:
        return np.asarray(self._model.governing(self._lift(points), self._runs))

    def shares(self, points: Floats, weights: Floats, _: Floats, size: int) -> Any:
        return self._model.shares(self._lift(points), weights, self._runs, size)
