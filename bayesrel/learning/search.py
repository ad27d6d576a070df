"""The active-learning loop: refine the limit state, and look for modes that it has missed."""

from typing import Literal

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.intervals import Z95, combine, interval_from_cov
from bayesrel.core.protocol import Steps
from bayesrel.learning import tuning
from bayesrel.learning.assessment import least_allowance
from bayesrel.learning.density import SLIGHT, reliability_index
from bayesrel.learning.learner import Learner
from bayesrel.learning.limits import MOST_MODELLED
from bayesrel.learning.sample import Sample, follow
from bayesrel.learning.stopping import StoppingRule
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.uncertainty import Belief, belief
from bayesrel.learning.verification import expected_half_width
from bayesrel.sampling.free import ask, drive
from bayesrel.sampling.hill_valley import same_niche
from bayesrel.sampling.weights import thin
from design import tuning as design_tuning
from design.crashes import CrashTest
from design.exploration import Explorer, Height, Landscape, unvisited_states
from design.refinement import Stakes, probability_sur, refine, spread_out

Verdict = Literal["converged", "stalled", "abandoned", "budget", "limit"]
# Exploration is sized for this tolerance, and grows as it tightens.
USUAL_TOLERANCE = 0.05
# Among so many runs one more changes little, so they are chosen in groups of this share.
GROUP_SHARE = 1 / 40
# Under on_error="bound" the interval spans both readings of a crash, so their edge counts little.
CRASH_EDGE_WEIGHT = 0.1
# A surrogate that has stalled also understates its errors, and so the width of a check.
CHECK_HANDICAP = 1.3


class Search:
    """After `run`, `surrogate` and `sample` are those of all the runs."""

    surrogate: LearnedMargin
    sample: Sample
    believed: Belief

    def __init__(self, learner: Learner, tolerance: float) -> None:
        self.learner, self.runs, self.task = learner, learner.runs, learner.runs.task
        self.rule = StoppingRule(tolerance, self.task.dimension)
        self.explorer = Explorer(
            _same_niche, max(1, USUAL_TOLERANCE / tolerance), self.runs.inherited, self.task.rng
        )
        self.explored = False  # no valley, gap or state was left open
        self._crash_test = CrashTest(self.task.dimension, self.task.rng)
        self._crashes_fail = self.task.on_error == "failure"

    def run(self) -> Steps[Verdict]:
        runs, sample = self.runs, None
        # Each pass ends some runs, or is one of the few that come between them.
        for _ in range(5 * (runs.remaining + len(runs.pending)) + 5):
            self.surrogate = self.learner.fit(self._crashes_fail)
            if (yield from self.learner.probe(self.surrogate)):
                continue
            self.sample = sample = follow(self.surrogate, sample, self.task.rng)
            self.believed = belief(self.surrogate, sample, 350, self.task.rng)
            points, stage, verdict = self._next_points()
            if verdict is None and len(runs) >= MOST_MODELLED + (~self.learner.modelled).sum():
                verdict = "limit"
            if verdict is None and runs.remaining:
                self._report(stage)
                yield from self._submit(points)
            elif len(runs.pending):
                yield from runs.finish()
            elif verdict is None or not self._second_reading():
                return verdict or "budget"
        raise AssertionError("the search made no progress")

    def _submit(self, points: Floats) -> Steps[None]:
        size = len(points) if self.task.asynchronous else self.task.batch_size
        for start in range(0, len(points), size):
            yield from self.runs.add(points[start : start + size])

    def _report(self, stage: str) -> None:
        p = self.believed.probability
        sampling = interval_from_cov(p, max(self.sample.effective_size, 1.0) ** -0.5)
        interval = self.believed.whole(self.surrogate, 0.0, converged=False)
        self.task.report(p, combine(p, interval, sampling), stage)

    def _second_reading(self) -> bool:
        """Under "bound", crashes are read as safe first, and then as failures."""
        if self.task.on_error != "bound" or self._crashes_fail or self.surrogate.crashes is None:
            return False
        self._crashes_fail = True
        return True

    def _next_points(self) -> tuple[Floats, str, Verdict | None]:
        """The next runs and the name of their stage, or the reason to make none."""
        size, sample, probability = self.task.batch_size, self.sample, self.believed.probability
        self.explored = False
        points = self._unvisited_states()
        if len(points):
            return points, "visiting each state", None
        if sample.barren:
            points = self.explorer.search_far(self._landscape(), size)
            return points, "searching for failure", None if len(points) else "abandoned"

        errors, interval = sample.errors.copy(), self._converged_interval()
        if self.surrogate.crashes is not None and self.task.on_error == "bound":
            errors[:, -1] *= CRASH_EDGE_WEIGHT
            low, high = probability + CRASH_EDGE_WEIGHT * (np.array(interval) - probability)
            interval = low, high
        mass = sample.weights * errors.sum(axis=1)
        accurate = self.rule.accurate(len(self.runs), probability, interval, mass.sum())
        stalled = not accurate and self._check_would_do_better()
        if mass.sum() < tuning.ROUGH * probability or stalled:
            radius = reliability_index(design_tuning.MINOR_MODE * probability)
            points = self.explorer.explore(self._landscape(), radius, size)
            self.explored = len(points) == 0
            points = self._test_crashes() if self.explored else points
        stage = "exploring for failure modes" if len(points) else "refining the limit state"
        if len(points) == 0 and stalled:
            return points, stage, "stalled"
        if len(points) == 0 and accurate and self.rule.borne_out and self.surrogate.failed.any():
            return points, stage, "converged"
        if len(points) == 0 and not accurate and not self.task.asynchronous:
            size *= max(1, int(GROUP_SHARE * self.learner.modelled.sum() / size))
        if count := size - len(points):
            self.rule.confirmed += accurate * count
            # What the model doubts and what matters most are two tests; it takes both.
            scant = np.count_nonzero(mass > 1e-6 * mass.max()) < 10 * count
            pending = np.vstack([self.runs.pending, points])
            if scant or self.rule.confirmed > 1:
                points = np.vstack([points, self._confirm(pending, count)])
            else:
                points = np.vstack([points, self._refine(mass, pending, count)])
        return points, stage, None

    def _converged_interval(self) -> tuple[float, float]:
        """The interval that the study would give if it were declared converged now."""
        least = least_allowance(self.surrogate, self.sample, self.rule.tolerance)
        return self.believed.whole(self.surrogate, least, converged=True)

    def _check_would_do_better(self) -> bool:
        """Whether learning will miss the tolerance within the budget, and a check come nearer."""
        learning = self.rule.outlook(self.runs.remaining)
        if learning <= self.rule.tolerance or not self.surrogate.failed.any():
            return False
        return CHECK_HANDICAP * expected_half_width(self.sample, self.runs.remaining) < learning

    def _landscape(self) -> Landscape:
        surrogate, pending = self.surrogate, self.runs.pending
        return Landscape(
            np.vstack([surrogate.points, pending]),
            np.pad(surrogate.failed, (0, len(pending))),
            np.pad(surrogate.crashed, (0, len(pending)), constant_values=True),
            surrogate.smooth,
            surrogate.returns,
            self.sample.density.basis,
            any(part.rough for part in surrogate.components) and not surrogate.states,
            sum(part.processes[0].posterior.values.shape[1] for part in surrogate.components),
        )

    def _unvisited_states(self) -> Floats:
        """A run in each state of the discrete inputs that could change the estimate."""
        least = SLIGHT * min(self.believed.probability, self.sample.probability)
        states = [state for state in self.surrogate.states if state.probability >= least]
        visited = np.vstack([self.runs.points, self.runs.pending])
        starts = self.task.rng.standard_normal((len(states), self.task.dimension))
        return unvisited_states(states, visited, starts)[: self.task.batch_size]

    def _test_crashes(self) -> Floats:
        surrogate, sample = self.surrogate, self.sample
        if surrogate.crashes is None or surrogate.crashes.noise_sd > 0:
            return sample.points[:0]
        mass = sample.weights * sample.importance[:, -1] * (sample.mean[:, -1] <= 0)
        if mass.sum() <= self.rule.tolerance * sample.probability:
            return sample.points[:0]
        unanswered = np.vstack([surrogate.points[surrogate.crashed], self.runs.pending])
        returns = surrogate.returns(sample.points)
        return self._crash_test.next(sample.points, mass, returns, unanswered)

    def _confirm(self, pending: Floats, count: int) -> Floats:
        """Points on the predicted limit state that carry much mass, far from all runs."""
        sample, surrogate = self.sample, self.surrogate
        margins = surrogate.failure.margin(sample.mean / surrogate.units)
        close = np.argsort(np.abs(margins))[: design_tuning.INTEGRATION_POINTS + count]
        visited = np.vstack([surrogate.points, pending])
        points, weights = sample.points[close], sample.weights[close]
        return spread_out(points, weights, visited, sample.density.basis, count)

    def _refine(self, mass: Floats, pending: Floats, count: int) -> Floats:
        sample, surrogate = self.sample, self.surrogate
        drawn, factors = thin(mass, design_tuning.INTEGRATION_POINTS + 2 * count, self.task.rng)
        weights = sample.importance[drawn] * (sample.weights[drawn] * factors)[:, None]
        stakes = Stakes(surrogate.processes, sample.points[drawn], weights)
        # A centre is free of the scatter in other directions, and says most about its neighbours.
        candidates = np.vstack(
            [stakes.points[: design_tuning.CANDIDATES + count], sample.density.centres]
        )
        # A crash is an answer too, if it is the edge of the crashes that is in doubt.
        returns = np.maximum(surrogate.returns(candidates), self._crashes_fail)
        low, high = self.believed.interval
        criterion = probability_sur((high - low) / (2 * Z95))
        return refine(stakes, candidates, returns, pending, count, criterion)


def _same_niche(points: Floats, heights: Floats, height: Height) -> Mask:
    return drive(same_niche(points[0], heights[:1], points, heights, ask), height)
