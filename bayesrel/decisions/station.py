"""The default method's search at one design, on the surrogate that all designs share."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayesrel.decisions.space import NEAR, Design
from bayesrel.decisions.view import View, only, seen_from
from bayesrel.learning import tuning
from bayesrel.learning.assessment import Assessment, assess
from bayesrel.learning.learner import Learner
from bayesrel.learning.limits import NEGLIGIBLE
from bayesrel.learning.planner import Advice, Planner, Standing
from bayesrel.learning.sample import Sample, follow
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.uncertainty import Belief, belief


class Station:
    """`look` at a design, `weigh` it, and then ask for `advice`. It makes no runs itself.

    It follows the margin in one `column` of a system, or with None the system. One that does not
    explore leaves the search for failure modes, and the confirming runs, to its neighbours.
    """

    surrogate: View
    sample: Sample
    believed: Belief

    def __init__(
        self, learner: Learner, design: Design, tolerance: float, column: int | None = None
    ) -> None:
        self._runs, self._task, self._tolerance = learner.runs, learner.runs.task, tolerance
        self._planner = Planner(self._task, tolerance, self._runs.inherited)
        self.design = self._explored_at = design
        self.column, self.explores = column, False
        self._seen: LearnedMargin | None = None

    def look(self, spanning: LearnedMargin, design: Design | None = None) -> None:
        """Bring the sample up to date with the surrogate, at this design or where it stands."""
        if spanning is self._seen and design in (None, self.design):
            return
        earlier = self.sample if self._seen else None
        self._seen, self.design = spanning, design or self.design
        self.surrogate = seen_from(self.design, only(spanning, self.column))
        self.sample = follow(self.surrogate, earlier, self._task.rng)
        if np.abs(self.design.position - self._explored_at.position).max() > NEAR:
            self._explored_at = self.design
            self._planner.start_afresh()

    @property
    def beta(self) -> float:
        return index(self.sample.probability)

    @property
    def rough(self) -> bool:
        """Whether the probability is known roughly, which is when exploration may begin."""
        return self.sample.misclassified < tuning.ROUGH * self.sample.probability

    @property
    def incomplete(self) -> bool:
        return self._planner.explorer.incomplete

    def weigh(self) -> None:
        """Work out what is `believed` of the probability."""
        self.believed = belief(self.surrogate, self.sample, self._task.rng)

    def advice(self) -> Advice:
        """The next runs, in v. A run at another design vouches for no direction at this one."""
        design, runs, view = self.design, self._runs, self.surrogate
        pending, near = design.place(runs.pending)
        now = Standing(
            view, self.sample, self.believed, pending[near], runs.unanswered, design.lift, view.near
        )
        self._planner.thorough = self.explores
        points, stage, verdict = self._planner.advise(now)
        return Advice(design.lift(points), stage, verdict)

    def assessed(self, converged: bool, crashes_fail: bool = True) -> Assessment:
        fail = self.surrogate.crashes_fail and crashes_fail
        surrogate = replace(self.surrogate, crashes_fail=fail)
        return assess(surrogate, self.sample, self._task.rng, self._tolerance, converged)


def index(probability: float) -> float:
    """β, which stays finite where the surrogate sees no failure, or nothing else."""
    return float(-ndtri(np.clip(probability, NEGLIGIBLE, 1 - 1e-12)))
