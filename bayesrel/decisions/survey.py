"""The loop of a sweep or an optimisation: one surrogate, and whatever runs its stations ask for."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.decisions.space import Design, DesignSpace
from bayesrel.decisions.station import Station
from bayesrel.learning.cautions import REASONS, REMESHED, SEARCH_INCOMPLETE
from bayesrel.learning.conclusion import unlearned
from bayesrel.learning.learner import Learner
from bayesrel.learning.planner import Verdict
from bayesrel.learning.runs import Runs
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.threads import single_threaded
from design.initial import initial_design


class Survey(ABC):
    """Its estimate has the spanning surrogate, and its findings as `details`."""

    learner: Learner
    surrogate: LearnedMargin

    def __init__(self, task: Task, space: DesignSpace, tolerance: float) -> None:
        self.task, self.space, self.tolerance = task, space, tolerance
        self.runs = Runs(task)
        # Of the stations that want no more runs.
        self.verdicts: dict[Station, Verdict] = {}

    def run(self) -> Steps[Estimate]:
        return single_threaded(self._run())

    @abstractmethod
    def next_points(self) -> Floats:
        """Runs in v, or none once every station has its verdict."""

    @abstractmethod
    def findings(self, converged: bool) -> tuple[Station, dict[str, Any]]:
        """The station whose probability stands for the study, and the details."""

    def check_margins(self) -> None:  # noqa: B027
        """Raise ValueError if the question does not fit what g has returned."""

    def admitted(self, positions: Floats) -> Floats:
        """Designs (n, m) that may be run, at or near these."""
        return positions

    def consult(self, station: Station) -> Floats:
        """A station's advice, once it has weighed its probability."""
        points, stage, verdict = station.advice()
        if verdict is None:
            self.task.report(station.believed.probability, _interval(station), stage)
            return points
        self.verdicts[station] = verdict
        return points[:0]

    def _run(self) -> Steps[Estimate]:
        runs, task = self.runs, self.task
        if not (yield from self._start()):
            return unlearned(runs)
        self.learner, verdict = Learner(runs), "budget"
        self.check_margins()
        for _ in runs.passes():
            self.surrogate = self.learner.fit(task.on_error != "safe")
            if (yield from self.learner.probe(self.surrogate)):
                continue
            self.verdicts.clear()
            points = self.next_points()
            if len(points) and runs.remaining and not self.learner.full:
                yield from runs.add_in_batches(points)
            elif len(runs.pending):
                yield from runs.finish()
            else:
                if len(points) == 0:
                    lost = any(s.explores and v == "abandoned" for s, v in self.verdicts.items())
                    verdict = "abandoned" if lost else "converged"
                elif self.learner.full:
                    verdict = "limit"
                break
        return self._concluded(verdict)

    def _start(self) -> Steps[bool]:
        runs, space, inputs = self.runs, self.space, self.space.problem.dimension
        cube = initial_design(inputs + len(space), len(runs) + runs.remaining, self.task.rng)
        reach = np.abs(cube[:, inputs:]).max(axis=0, initial=1e-9)
        design = self._lifted(cube[:, :inputs], (cube[:, inputs:] / reach + 1) / 2)
        # The runs of an earlier estimate, however many, say nothing of a constant's effect.
        if len(runs) and any(len(np.unique(runs.points[:, j])) == 1 for j in space.columns):
            yield from runs.add(design[1 : len(space.columns) + 3])
        return (yield from runs.start(design, self._anywhere))

    def _anywhere(self, count: int) -> Floats:
        """Runs drawn at random, at designs that are allowed."""
        rng, space = self.task.rng, self.space
        points = rng.standard_normal((count, space.problem.dimension))
        return self._lifted(points, rng.random((count, len(space))))

    def _lifted(self, points: Floats, positions: Floats) -> Floats:
        pairs = zip(self.admitted(positions), points[:, None], strict=True)
        return np.vstack([Design(self.space, position).lift(u) for position, u in pairs])

    def _concluded(self, verdict: str) -> Estimate:
        station, details = self.findings(verdict == "converged")
        station.weigh()
        warnings = [REMESHED] if self.learner.remeshed else []
        if any(one.incomplete for one in self.verdicts):
            warnings.append(SEARCH_INCOMPLETE)
        return Estimate(
            station.believed.probability,
            _interval(station),
            np.inf,
            verdict == "converged",
            Notice(verdict, REASONS[verdict]),
            warnings=tuple(warnings),
            surrogate=self.surrogate,
            details=details,
        )


def _interval(station: Station) -> tuple[float, float]:
    return station.believed.whole(station.surrogate, 0.0, converged=False)
