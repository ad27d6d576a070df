"""The runs of an optimisation: where a cheaper design is still possible, and then at the best."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed, suggestion
from bayesrel.core.codes import coded
from bayesrel.core.protocol import Task
from bayesrel.decisions.objective import Objective
from bayesrel.decisions.reserve import SLACK, Candidate, Programme, Reserve
from bayesrel.decisions.space import NEAR, Design, DesignSpace
from bayesrel.decisions.station import Station, index
from bayesrel.decisions.survey import Survey
from bayesrel.learning.assessment import Assessment
from bayesrel.learning.components import is_pooled

# A cheaper design is possible if it meets the targets with so many sds added to the margin.
OPTIMISM = 2.0
# It is not worth a run if it saves less than this share of the cost, or gains less in β.
SAVING, GAIN = 0.005, 0.03
# A margin whose β is this far above its target has no say in the optimum.
IDLE = 1.5
# The result is integrated anew, and may differ by so many times the CoV of its sampling.
RESAMPLED = 3.0
# So many sds off the margin show that a target needs no runs.
PESSIMISM = -3.0
SCREENED = 24  # designs, in the search for a distant optimum


class Optimising(Survey):
    """`target` is β for the system, or for each margin by name."""

    def __init__(
        self,
        task: Task,
        space: DesignSpace,
        tolerance: float,
        objective: Objective,
        target: float | Mapping[str, float],
    ) -> None:
        super().__init__(task, space, tolerance)
        self._objective, self._target = objective, target
        # The best design by the posterior mean, and the one that an optimist would choose.
        self._design = self._hope = Design(space, objective.pool[0])
        self._reserves: dict[Station, Reserve] = {}
        # Once no cheaper design seems possible, the β that each active target had then.
        self._settled: dict[Station, float] = {}
        self._screened = 0  # how many runs there were at the last search for a distant optimum

    def admitted(self, positions: Floats) -> Floats:
        return self._objective.admitted(positions)

    def check_margins(self) -> None:
        self._system = self._station(None)
        self._system.explores = True
        if not isinstance(self._target, Mapping):
            self._targets = {self._system: self._target}
            return
        if is_pooled(self.runs):
            message = (
                "g returns so many margins that they are learned as one field; give one beta, or "
                "return a dict with an array for each target"
            )
            raise coded("bad-target", ValueError(message))
        names, self._targets = list(self.task.names or "g"), {}
        for name, beta in self._target.items():
            if name not in names:
                message = f"beta names {name!r}, but g returns the margins {listed(names)}"
                raise coded("bad-target", ValueError(message + suggestion(name, names)))
            station = self._station(names.index(name))
            # The system's search for failure modes does not reach as far as a stricter target.
            station.explores = beta > min(self._target.values()) + 0.5
            self._targets[station] = beta

    def next_points(self) -> Floats:
        due = len(self.runs) >= 2 * self._screened
        if self._settled and not due:
            # The design stays where it is while it can, so that the runs are made at that very one.
            if any(abs(self._beta_at(s) - beta) > GAIN for s, beta in self._settled.items()):
                self._solve()
                self._settle()
            if len(points := self._at_the_best()):
                return points
        best = self._solve()
        points = self._test_hope(best, due)
        if len(points) == 0 and not due:
            points = self._test_hope(best, screen=True)
        self._settled = {}
        if len(points) == 0:
            self._settle()
            points = self._at_the_best()
        return points

    def findings(self, converged: bool) -> tuple[Station, dict[str, Any]]:
        found = self._assessed(converged)
        betas = {station: index(one.probability) for station, one in found.items()}
        if converged:  # the last move, by a larger sample, puts the whole interval on the safe side
            reserves = [
                Reserve(self.surrogate, station, target, 2, _least_beta(found[station]))
                for station, target in self._targets.items()
            ]
            start = self._design
            self._design = self._programme(reserves).solve(start.position).design
            for station, reserve in zip(self._targets, reserves, strict=True):
                betas[station] += reserve(self._design) - reserve(start)
        self._system.look(self.surrogate, self._design)
        details = {
            "position": self._design.position.tolist(),
            "betas": list(betas.values()),
            "idle": self._without_effect(),
        }
        return self._system, details

    def _beta_at(self, station: Station) -> float:
        station.look(self.surrogate, self._design)
        return station.beta

    def _settle(self) -> None:
        near = [s for s, reserve in self._reserves.items() if reserve(self._design) < IDLE]
        self._settled = {station: self._beta_at(station) for station in near or [self._system]}

    def _at_the_best(self) -> Floats:
        """The runs that the estimates at the best design still need."""
        self.verdicts.clear()
        for station in dict.fromkeys([self._system, *self._targets]):
            if station is not self._system and self._idle(station, PESSIMISM):
                continue
            station.look(self.surrogate, self._design)
            station.weigh()
            if station is not self._system and self._surely_met(station):
                continue
            if len(points := self.consult(station)):
                return points
        return self.runs.points[:0]

    def _solve(self) -> Candidate:
        """The best design by the posterior mean. A long move calls for new samples."""
        for _ in range(3):
            for station, target in self._targets.items():
                if station is self._system or not self._idle(station, 0.0):
                    station.look(self.surrogate, self._design)
                self._reserves[station] = Reserve(self.surrogate, station, target)
            programme = self._programme()
            start = programme.candidate(self._design.position)
            best = programme.solve(self._design.position)
            if programme.candidate(self._hope.position).rank < best.rank:
                best = programme.solve(self._hope.position)
            moved = np.abs(best.design.position - self._design.position).max()
            self._design = best.design if moved > 1e-6 else self._design
            if moved < 0.05 or (moved < 0.2 and abs(best.reserve - start.reserve) < 1):
                break
        return best

    def _idle(self, station: Station, optimism: float) -> bool:
        """Whether a margin is so far from its target that its old sample is enough to show it."""
        if station not in self._reserves:
            return False
        reserve = Reserve(self.surrogate, station, self._targets[station], beta=np.inf)
        return reserve(self._design, optimism) > IDLE

    def _test_hope(self, best: Candidate, screen: bool) -> Floats:
        """Runs at the design that an optimist would choose, while that is clearly better.

        To `screen` is to look for it all over the bounds as well.
        """
        objective, reserves = self._objective, list(self._reserves.values())
        programme = self._programme(optimism=OPTIMISM)
        starts = (programme.candidate(design.position) for design in (self._hope, best.design))
        hope = min(starts, key=lambda one: one.rank)
        pool = objective.pool[objective.costs < best.cost] if best.feasible else objective.pool
        if screen and len(pool):
            rival = programme.solve(programme.likeliest(pool[:SCREENED]))
            hope = min(hope, rival, key=lambda one: one.rank)
        self._screened = len(self.runs) if screen else self._screened
        hope = programme.solve(hope.design.position)
        self._hope = hope.design
        weakest = min(reserves, key=lambda reserve: reserve(hope.design))
        saving = (best.cost - hope.cost) / objective.scale(best.cost)
        better = hope.feasible and (saving > SAVING or not best.feasible)
        if better and weakest(hope.design) > -GAIN:
            # The mean agrees, so it is an optimum that the local search has not met.
            if np.abs(hope.design.position - self._design.position).max() > NEAR:
                self._design = hope.design
                self._solve()
            better = False
        if not better:
            return self.runs.points[:0]
        station = next(iter(self._targets))
        self.task.report(station.sample.probability, (0.0, 1.0), "looking for a cheaper design")
        return weakest.test(hope.design, OPTIMISM, self.runs.pending, self.task.batch_size)

    def _surely_met(self, station: Station) -> bool:
        high = station.believed.whole(station.surrogate, 0.0, converged=False)[1]
        return bool(high < 0.5 * ndtr(-self._targets[station]))

    def _assessed(self, converged: bool) -> dict[Station, Assessment]:
        for station in self._targets:
            station.look(self.surrogate, self._design)
        return {station: station.assessed(converged) for station in self._targets}

    def _without_effect(self) -> list[str]:
        """The variables whose whole range changes no reserve."""
        idle = []
        for name, axis in zip(self.space.names, np.eye(len(self.space), dtype=bool), strict=True):
            line = [
                Design(self.space, np.where(axis, t, self._design.position)) for t in (0, 0.5, 1)
            ]
            reserves = [[reserve(design) for reserve in self._reserves.values()] for design in line]
            if np.ptp(reserves, axis=0).max() < GAIN:
                idle.append(name)
        return idle

    def _programme(self, reserves: list[Reserve] | None = None, optimism: float = 0.0) -> Programme:
        reserves = reserves or list(self._reserves.values())
        return Programme(self._objective, reserves, self._design, optimism)

    def _station(self, column: int | None) -> Station:
        return Station(self.learner, self._design, self.tolerance, column)


def _least_beta(found: Assessment) -> float:
    """A β that the interval of a result at the same design will lie above."""
    return index(found.interval[1] * (1 + RESAMPLED * found.sampling_cov)) - SLACK
