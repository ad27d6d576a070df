"""The runs of a sweep: stations along the range take turns until each is within the tolerance."""

from collections import deque
from itertools import pairwise
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.intervals import bound_if_none_failed
from bayesrel.core.protocol import Task
from bayesrel.decisions.curve import FLOOR, HIGHEST_BETA
from bayesrel.decisions.space import Design, DesignSpace
from bayesrel.decisions.station import Station
from bayesrel.decisions.survey import Survey

MOST_STATIONS = 33
# The widest gap between stations in the end, as a share of the range.
WIDEST = 1 / 8
# The most that β may change from one station to the next, while it is within these limits.
STEEPEST, LIMITS = 1.5, (-2.5, HIGHEST_BETA)
# A gap is halved while β leaves the chord between a station's neighbours by more than this.
BEND = 0.06


class Sweeping(Survey):
    def __init__(self, task: Task, space: DesignSpace, tolerance: float) -> None:
        super().__init__(task, space, tolerance)
        self.stations: list[Station] = []  # in the order of their positions
        self._waiting: deque[Station] = deque()
        # The first stations are known only roughly before any is refined.
        self._first_pass = True

    def next_points(self) -> Floats:
        if not self.stations:
            self._waiting.extend(self._add([0.0, 1.0, 0.5]))
        for _ in range(2 * MOST_STATIONS):
            while self._waiting:
                points = self._consult(self._waiting[0])
                if len(points):
                    self._waiting.rotate(-1)
                    return points
                self._waiting.popleft()
            self._plan()
            if not self._waiting:
                break
        return self.runs.points[:0]

    def findings(self, converged: bool) -> tuple[Station, dict[str, Any]]:
        for _ in range(MOST_STATIONS):  # a budget that ran out may have left the grid coarse
            if not self._add(self._steep_gaps() or self._wide_gaps()):
                break
        figures = np.array([self._figures(station, converged) for station in self.stations])
        if not converged:
            # Where no run has failed, a design is taken to be no safer than where one has.
            borne = np.array([station.surrogate.failed.any() for station in self.stations])
            least = figures[borne, 2].min() if borne.any() else bound_if_none_failed(len(self.runs))
            figures[~borne, 2] = np.maximum(figures[~borne, 2], least)
        details = {"positions": self._positions().tolist(), "figures": figures.tolist()}
        return max(self.stations, key=lambda station: station.sample.probability), details

    def _consult(self, station: Station) -> Floats:
        station.look(self.surrogate)
        if self._first_pass and station.rough:
            return self.runs.points[:0]
        station.weigh()
        if self._negligible(station) and not station.explores:
            self.verdicts[station] = "converged"
            return self.runs.points[:0]
        return self.consult(station)

    def _plan(self) -> None:
        """Call on the stations that have no verdict on the present surrogate, or add some."""
        self._first_pass = False
        if not (new := self._add(self._steep_gaps())):
            self._choose_explorers()
            new = [station for station in self.stations if station not in self.verdicts]
        # Runs that explore teach the others something, so they come first.
        new = new or self._add(self._wide_gaps() or self._bent_gaps())
        self._waiting.extend(sorted(new, key=lambda station: (not station.explores, -station.beta)))

    def _choose_explorers(self) -> None:
        """A hidden mode shows best at the safest design, or grows towards the least safe one."""
        betas = dict(zip(self.stations, self._betas().tolist(), strict=True))
        ranked = sorted(self.stations, key=betas.__getitem__)
        inside = [station for station in ranked if 0 < betas[station] < HIGHEST_BETA]
        if not inside:
            inside = [ranked[0] if betas[ranked[0]] > 0 else ranked[-1]]
        for station in (inside[-1], inside[0]):
            if not any(other.explores and _alike(other, station) for other in self.stations):
                station.explores = True
                self.verdicts.pop(station, None)

    def _add(self, positions: list[float]) -> list[Station]:
        designs = [Design(self.space, np.array([position])) for position in positions]
        room = MOST_STATIONS - len(self.stations)
        new = [Station(self.learner, design, self.tolerance) for design in designs[:room]]
        self.stations = sorted([*self.stations, *new], key=lambda s: s.design.position[0])
        for station in new:
            station.look(self.surrogate)
        return new

    def _positions(self) -> Floats:
        return np.array([station.design.position[0] for station in self.stations])

    def _betas(self) -> Floats:
        for station in self.stations:
            station.look(self.surrogate)
        return np.clip([station.beta for station in self.stations], *LIMITS)

    def _middles(self, chosen: Any) -> list[float]:
        gaps = zip(pairwise(self._positions().tolist()), chosen, strict=True)
        return [(a + b) / 2 for (a, b), split in gaps if split and b - a > 1e-4]

    def _steep_gaps(self) -> list[float]:
        return self._middles(np.abs(np.diff(self._betas())) > STEEPEST)

    def _wide_gaps(self) -> list[float]:
        return self._middles(np.diff(self._positions()) > WIDEST)

    def _bent_gaps(self) -> list[float]:
        """The gaps on both sides of each station at which β bends."""
        t, betas = self._positions(), self._betas()
        chords = betas[:-2] + (betas[2:] - betas[:-2]) * (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
        inside = (betas > 0) & (betas < HIGHEST_BETA)
        bent = (np.abs(betas[1:-1] - chords) > BEND) & inside[:-2] & inside[1:-1] & inside[2:]
        return self._middles(np.r_[bent, False] | np.r_[False, bent])

    @staticmethod
    def _negligible(station: Station) -> bool:
        sample = station.sample
        return bool(
            max(station.believed.interval[1], float(sample.weights @ sample.coverage)) < FLOOR
        )

    def _figures(self, station: Station, converged: bool) -> tuple[float, float, float]:
        """The probability at a station, and the ends of its interval."""
        station.weigh()
        if converged and self._negligible(station) and not station.explores:
            return station.believed.probability, 0.0, FLOOR
        found = station.assessed(converged)
        low, high = found.interval
        if self.surrogate.crashes is not None and self.task.on_error == "bound":
            low = min(low, station.assessed(converged, crashes_fail=False).interval[0])
        return found.probability, low, high


def _alike(a: Station, b: Station) -> bool:
    close = abs(a.design.position[0] - b.design.position[0]) <= 2 * WIDEST
    return bool(close and abs(a.beta - b.beta) <= STEEPEST)
