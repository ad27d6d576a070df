"""Which runs to make next: refine the limit state, look for missed modes, or stop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.intervals import Z95
from bayesrel.core.protocol import Task
from bayesrel.learning import tuning
from bayesrel.learning.assessment import least_allowance
from bayesrel.learning.density import reliability_index
from bayesrel.learning.sample import Sample
from bayesrel.learning.stopping import StoppingRule
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.uncertainty import Belief
from bayesrel.learning.verification import expected_half_width
from bayesrel.sampling.free import ask, drive
from bayesrel.sampling.hill_valley import same_niche
from bayesrel.sampling.weights import thin
from design import tuning as design_tuning
from design.crashes import CrashTest
from design.exploration import Explorer, Height, Landscape, unvisited_states
from design.islands import VoidFiller
from design.refinement import Stakes, probability_sur, refine, spread_out, twin
from surrogates import tuning as model_tuning

Verdict = Literal["converged", "stalled", "abandoned", "budget", "limit"]
# Exploration is sized for this tolerance, and grows as it tightens.
USUAL_TOLERANCE = 0.05


@dataclass(frozen=True)
class Standing:
    """What a study knows at one moment, in the standard normal space of one design."""

    surrogate: LearnedMargin
    sample: Sample
    believed: Belief
    pending: Floats  # (q, d), the runs in progress
    # The runs that crashed or are in progress, in the coordinates that `lift` leads to.
    unanswered: Floats
    lift: Callable[[Floats], Floats] = lambda points: points
    near: Mask | None = None  # the runs made at about this design, if not all were

    @property
    def radius(self) -> float:
        """The distance out to which a failure mode could still matter."""
        return reliability_index(design_tuning.MINOR_MODE * self.believed.probability)

    @property
    def landscape(self) -> Landscape:
        surrogate, waiting = self.surrogate, (0, len(self.pending))
        near = slice(None) if self.near is None else self.near
        # Steps between states, a corner and a pole are no hints of another mode.
        parts = () if surrogate.states else surrogate.components
        open_parts = [part for part in parts if part.joint != "greater" and not part.pole]
        return Landscape(
            np.vstack([surrogate.points[near], self.pending]),
            np.pad(surrogate.failed[near], waiting),
            np.pad(surrogate.crashed[near], waiting),
            np.pad(np.zeros_like(surrogate.crashed[near]), waiting, constant_values=True),
            surrogate.smooth,
            surrogate.returns,
            self.sample.density.basis,
            any(part.rough for part in open_parts),
            sum(part.processes[0].posterior.values.shape[1] for part in surrogate.components),
            surrogate.shocks if open_parts else 0,
        )


class Advice(NamedTuple):
    """The next runs (n, d) and the name of their stage, or the reason to make none."""

    points: Floats
    stage: str
    verdict: Verdict | None = None


class Planner:
    """Keeps track of the search for failure modes and of the stopping rule.

    `inherited` runs were there before the study began. A planner that is not `thorough` leaves the
    search for modes, and the confirming runs, to others.
    """

    def __init__(self, task: Task, tolerance: float, inherited: int) -> None:
        self._task, self._inherited = task, inherited
        self.rule = StoppingRule(tolerance, task.dimension)
        self._crash_test = CrashTest(task.rng)
        self._voids = VoidFiller(task.rng)
        self.thorough = True
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the search for modes and the confirming runs, as when the design has moved."""
        effort = max(1, USUAL_TOLERANCE / self.rule.tolerance)
        self.explorer = Explorer(_same_niche, effort, self._inherited, self._task.rng)
        self.explored = False  # no valley, gap or state was left open
        self.rule.confirmed = self._explored_at = 0

    def advise(self, now: Standing, spare: int = 0) -> Advice:
        """`spare` runs could go to a check by sampling, if that would do better than learning."""
        size, runs = self._task.batch_size, len(now.surrogate.points)
        points = self._unvisited_states(now)
        if len(points):
            self.explored = False
            return Advice(points, "visiting each state")
        if now.sample.barren:
            self.explored = False
            points = self.explorer.search_far(now.landscape, size) if self.thorough else points
            return Advice(points, "searching for failure", None if len(points) else "abandoned")

        if self.thorough and len(points := self._voids.next(now.landscape, now.radius)):
            return Advice(points, "exploring between islands of failure")

        mass, interval = self._doubt(now)
        accurate = self.rule.accurate(runs, now.believed.probability, interval, mass.sum())
        stalled = not accurate and self._check_would_do_better(now, spare)
        if self.thorough and (accurate or stalled or self._time_to_explore(now, mass)):
            points = self._explore(now)
        stage = "exploring for failure modes" if len(points) else "refining the limit state"
        if accurate and self.thorough and self.rule.confirmed == 0:
            # The runs in progress will test the surrogate as well as new ones could.
            self.rule.confirmed = len(now.pending)
        borne_out = self.rule.confirmed >= tuning.CONFIRMATIONS or not self.thorough
        if stalled or (accurate and borne_out and now.surrogate.failed.any()):
            verdict: Verdict = "stalled" if stalled else "converged"
            return Advice(points, stage, None if len(points) else verdict)
        if len(points) == 0 and not accurate and not self._task.asynchronous:
            size *= max(1, int(tuning.GROUP_SHARE * now.surrogate.modelled.sum() / size))
        if count := size - len(points):
            self.rule.confirmed += accurate * count * self.thorough
            pending = np.vstack([now.pending, points])
            # What the model doubts and what matters most are two tests; it takes both.
            scant = np.count_nonzero(mass > 1e-6 * mass.max()) < 10 * count
            if scant or self.rule.confirmed >= tuning.CONFIRMATIONS:
                points = np.vstack([points, _confirming(now, pending, count)])
            else:
                points = np.vstack([points, self._refining(now, mass, pending, count)])
        return Advice(points, stage)

    def _doubt(self, now: Standing) -> tuple[Floats, tuple[float, float]]:
        """The sample's misclassified mass (n,), and the interval were the study to converge now."""
        surrogate, sample, probability = now.surrogate, now.sample, now.believed.probability
        least = least_allowance(surrogate, sample, self.rule.tolerance)
        errors, (low, high) = sample.errors.copy(), now.believed.whole(surrogate, least, True)
        if surrogate.crashes is not None and self._task.on_error == "bound":
            # The interval will span both readings of a crash, so their edge counts little.
            errors[:, -1] *= tuning.CRASH_EDGE_WEIGHT
            low, high = probability + tuning.CRASH_EDGE_WEIGHT * (
                np.array([low, high]) - probability
            )
        return sample.weights * errors.sum(axis=1), (low, high)

    def _check_would_do_better(self, now: Standing, spare: int) -> bool:
        """Whether learning will miss the tolerance within the budget, and a check come nearer."""
        learning = self.rule.outlook(spare)
        if learning <= self.rule.tolerance or not now.surrogate.failed.any():
            return False
        check = tuning.CHECK_HANDICAP * expected_half_width(now.sample, spare)
        # Islands show no progress until the last is found, so only a check that would succeed wins.
        return check < (self.rule.tolerance if self._voids.made else learning)

    def _time_to_explore(self, now: Standing, mass: Floats) -> bool:
        """Once the probability is known roughly, and then again as the runs grow."""
        if mass.sum() >= tuning.ROUGH * now.believed.probability:
            self.explored = False
            return False
        return (
            not self.explored
            or len(now.surrogate.points) >= model_tuning.REFIT_GROWTH * self._explored_at
        )

    def _explore(self, now: Standing) -> Floats:
        points = self.explorer.explore(now.landscape, now.radius, self._task.batch_size)
        self.explored, self._explored_at = len(points) == 0, len(now.surrogate.points)
        for test in (self._test_noise, self._test_crashes):
            if len(points) == 0 and len(points := test(now)):
                self._explored_at = 0
        return points

    def _unvisited_states(self, now: Standing) -> Floats:
        """A run in each state of the discrete inputs that could change the estimate."""
        least = tuning.SLIGHT * min(now.believed.probability, now.sample.probability)
        states = [state for state in now.surrogate.states if state.probability >= least]
        visited = np.vstack([now.surrogate.points, now.pending])
        starts = self._task.rng.standard_normal((len(states), visited.shape[1]))
        return unvisited_states(states, visited, starts)[: self._task.batch_size]

    def _test_noise(self, now: Standing) -> Floats:
        surrogate = now.surrogate
        runs = surrogate.points[~surrogate.crashed & (True if now.near is None else now.near)]
        if surrogate.noise_sds.any() or len(runs) < 2:
            return runs[:0]
        return twin(runs, surrogate.smooth(runs), now.pending, self._task.rng)

    def _test_crashes(self, now: Standing) -> Floats:
        surrogate, sample = now.surrogate, now.sample
        if surrogate.crashes is None or surrogate.crashes.noise_sd > 0:
            return sample.points[:0]
        mass = sample.weights * sample.importance[:, -1] * (sample.mean[:, -1] <= 0)
        if mass.sum() <= self.rule.tolerance * sample.probability:
            return sample.points[:0]
        returns = surrogate.returns(sample.points)
        return self._crash_test.next(sample.points, mass, returns, now.unanswered, now.lift)

    def _refining(self, now: Standing, mass: Floats, pending: Floats, count: int) -> Floats:
        sample, surrogate = now.sample, now.surrogate
        drawn, factors = thin(mass, design_tuning.INTEGRATION_POINTS + 2 * count, self._task.rng)
        weights = sample.importance[drawn] * (sample.weights[drawn] * factors)[:, None]
        stakes = Stakes(surrogate.processes, sample.points[drawn], weights)
        # A centre is free of the scatter in other directions, and says most about its neighbours.
        candidates = np.vstack(
            [stakes.points[: design_tuning.CANDIDATES + count], sample.density.centres]
        )
        # A crash is an answer too, if it is the edge of the crashes that is in doubt.
        returns = np.maximum(surrogate.returns(candidates), surrogate.crashes_fail)
        # A solver's noise is the same every time, so a second run at a point would tell nothing.
        returns *= cdist(candidates, np.vstack([surrogate.points, pending])).min(axis=1) > 1e-9
        low, high = now.believed.interval
        criterion = probability_sur((high - low) / (2 * Z95))
        return refine(stakes, candidates, returns, pending, count, criterion)


def _confirming(now: Standing, pending: Floats, count: int) -> Floats:
    """Points on the predicted limit state that carry much mass, far from all runs."""
    sample, surrogate = now.sample, now.surrogate
    margins = surrogate.failure.margin(sample.mean / surrogate.units)
    close = np.argsort(np.abs(margins))[: design_tuning.INTEGRATION_POINTS + count]
    visited = np.vstack([surrogate.points, pending])
    points, weights = sample.points[close], sample.weights[close]
    return spread_out(points, weights, visited, sample.density.basis, count)


def _same_niche(points: Floats, heights: Floats, height: Height) -> Mask:
    return drive(same_niche(points[0], heights[:1], points, heights, ask), height)
