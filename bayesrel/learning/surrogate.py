"""The learned margin of a system: its components' processes, and where the solver crashes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from bayesrel.core.arrays import Floats, Ints, Mask
from bayesrel.core.system import System
from design.states import State
from surrogates.calibration import Calibrated
from surrogates.component import Component
from surrogates.logic import AllOf, AnyOf, Below, Event, Not


@dataclass(frozen=True, eq=False)
class LearnedMargin:
    """The `Surrogate` of the learning methods. Arrays (n, m) have one column per process."""

    points: Floats
    margins: Floats
    modelled: Mask  # the runs that the components learned from
    components: tuple[Component, ...]
    system: System
    crashes: Calibrated | None = None  # below zero where the solver crashes; the last process
    crashes_fail: bool = True
    states: tuple[State, ...] = ()  # of discrete inputs
    labels: tuple[NDArray[np.str_] | None, ...] = ()  # of each component's field
    shocks: int = 0  # runs that came far below their forecast
    suspect: bool = False  # modes have not been sought, or g has at some time hinted at more

    @property
    def rough(self) -> bool:
        """Whether some margin shows a kink or a jump."""
        return any(component.rough for component in self.components)

    @cached_property
    def processes(self) -> list[Calibrated]:
        processes = [process for component in self.components for process in component.processes]
        return [*processes, self.crashes] if self.crashes else processes

    @cached_property
    def component_failures(self) -> list[Event]:
        columns = np.cumsum([0, *(len(component.processes) for component in self.components)])
        return [part.failure(int(at)) for part, at in zip(self.components, columns, strict=False)]

    @cached_property
    def structural_failure(self) -> Event:
        cuts = self.system.cut_sets(len(self.components))
        return AnyOf(tuple(AllOf(tuple(self.component_failures[j] for j in cut)) for cut in cuts))

    @cached_property
    def failure(self) -> Event:
        if self.crashes is None:
            return self.structural_failure
        if self.crashes_fail:
            return AnyOf((self.structural_failure, Below(-1)))
        return AllOf((self.structural_failure, Not(Below(-1))))

    @cached_property
    def noise_sds(self) -> Floats:
        return np.array([process.noise_sd for process in self.processes])

    @cached_property
    def units(self) -> Floats:
        return np.array([np.median(np.abs(p.posterior.observed)) or 1.0 for p in self.processes])

    @cached_property
    def level_scales(self) -> Floats:
        """How far (m,) each process's threshold moves with the level of a subset.

        Only those move whose falling brings failure nearer everywhere.
        """
        moves = [k < 2 for part in self.components for k in range(len(part.processes))]
        return self.units * np.array(moves + [self.crashes_fail] * (self.crashes is not None))

    @property
    def crashed(self) -> Mask:
        return np.asarray(np.isnan(self.margins).any(axis=1))

    @property
    def extra_dimensions(self) -> int:
        return len(self.processes)

    @property
    def failed(self) -> Mask:
        """Which of the runs failed."""
        margins = self.system.margin(self.margins)
        return np.asarray(np.where(np.isnan(margins), self.crashes_fail, margins <= 0))

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Mean and sd, (n, m) each, on the models' scales and without noise."""
        means, sds = zip(*(process.predict(points) for process in self.processes), strict=True)
        return np.column_stack(means), np.column_stack(sds)

    def means(self, points: Floats) -> Floats:
        return np.column_stack([process.posterior.mean(points) for process in self.processes])

    def below(self, values: Floats) -> Floats:
        """The chance (..., m) that noise added to these values leaves each at or below zero."""
        if not self.noise_sds.any():
            return (values <= 0).astype(float)
        return np.asarray(ndtr(-values / np.maximum(self.noise_sds, 1e-200)))

    def smooth(self, points: Floats) -> Floats:
        return self.failure.margin(self.means(points) / self.units)

    def median(self, points: Floats) -> Floats:
        return self.system.margin(np.column_stack([c.median(points) for c in self.components]))

    def locate(self, points: Floats) -> tuple[Ints, NDArray[np.str_]]:
        """The margin (n,) predicted to govern at each point, and the label in its field or ""."""
        means, runs = self.means(points) / self.units, self.points[self.modelled]
        margins = np.column_stack([part.margin(means) for part in self.component_failures])
        columns = self.system.governing(margins)
        if len(self.components) < self.margins.shape[1]:  # all of them make one field
            return self.components[0].governing(points, runs), np.full(len(points), "")
        labels = np.full(len(points), "", dtype=object)
        for column, (part, names) in enumerate(zip(self.components, self.labels, strict=True)):
            if part.rows is not None and (own := columns == column).any():
                rows = part.governing(points[own], runs)
                labels[own] = rows if names is None else names[rows]
        return columns, labels.astype(str)

    def failure_shares(self, points: Floats, weights: Floats) -> Floats:
        """The share (k,) of these weighted failures in which each of the system's margins fails."""
        if len(self.components) < self.margins.shape[1]:
            return self.field_shares(points, weights, self.margins.shape[1])
        chances = self.below(self.means(points))
        return np.array([weights @ part.chance(chances) for part in self.component_failures])

    def field_shares(self, points: Floats, weights: Floats, size: int) -> Floats:
        """The same (size,) for each entry of the first component's field."""
        return self.components[0].shares(points, weights, self.points[self.modelled], size)

    def coverage(self, points: Floats) -> Floats:
        mean, sd = self.predict(points)
        return self.failure.chance(ndtr(-mean / np.hypot(sd, self.noise_sds)))

    def limit_state(self, points: Floats) -> Floats:
        inputs, z = np.hsplit(points, [self.points.shape[1]])
        mean, sd = self.predict(inputs)
        values = (mean + np.hypot(sd, self.noise_sds) * z) / self._usual_sizes
        crashed = self.crashes is not None and self.crashes_fail and values[:, -1] <= 0
        return np.where(crashed, -np.inf, self.failure.margin(values))

    @cached_property
    def _usual_sizes(self) -> Floats:
        """The size (m,) of each process at ordinary inputs.

        In these units all start level, and the nearest failure leads a sampler. In `units` the
        process that has most runs at its limit state would stay hidden behind the others.
        """
        points = np.random.default_rng(0).standard_normal((64, self.points.shape[1]))
        sizes = np.median(np.abs(self.means(points)), axis=0)
        return np.where(sizes > 0, sizes, self.units)

    def returns(self, points: Floats) -> Floats:
        """The chance (n,) that the solver returns a value."""
        if self.crashes is None:
            return np.ones(len(points))
        mean, sd = self.crashes.predict(points)
        return np.asarray(ndtr(mean / np.hypot(sd, self.crashes.noise_sd)))

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        columns = [component.leave_one_out for component in self.components]
        observed, mean, sd = (np.column_stack(part) for part in zip(*columns, strict=True))
        return observed, mean, sd
