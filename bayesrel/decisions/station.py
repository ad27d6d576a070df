"""The default method's search at one design, on the surrogate that all designs share."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.decisions.space import NEAR, Design
from bayesrel.decisions.view import View, only, seen_from
from bayesrel.learning import tuning
from bayesrel.learning.assessment import Assessment, assess
from bayesrel.learning.learner import Learner
from bayesrel.learning.limits import NEGLIGIBLE
from bayesrel.learning.runs import Runs
from bayesrel.learning.sample import follow
from bayesrel.learning.search import Search, Verdict
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.uncertainty import belief
from design.crashes import BEARING_OUT, CrashTest
from design.exploration import Explorer, Landscape


class Station(Search):
    """`look` at a design, and then ask for `advice`. It makes no runs itself.

    It follows the margin in one `column` of a system, or with None the system. One that does not
    explore leaves the search for failure modes, and the confirming runs, to its neighbours.
    """

    surrogate: View

    def __init__(
        self, learner: Learner, design: Design, tolerance: float, column: int | None = None
    ) -> None:
        super().__init__(learner, tolerance)
        self.design = self._explored_at = design
        self.column, self.explores = column, False
        self._crashes_fail = self.task.on_error != "safe"
        self._crash_test = CrashTest(design.space.problem.dimension, self.task.rng)
        self._tested: list[Floats] = []
        self._seen: LearnedMargin | None = None
        self._active, self._passive = self.explorer, _Passive()

    def look(self, spanning: LearnedMargin, design: Design | None = None) -> None:
        """Bring the sample up to date with the surrogate, at this design or where it stands."""
        if spanning is self._seen and design in (None, self.design):
            return
        earlier = self.sample if self._seen else None
        self._seen, self.design = spanning, design or self.design
        self.surrogate = seen_from(self.design, only(spanning, self.column))
        self.sample = follow(self.surrogate, earlier, self.task.rng)
        if np.abs(self.design.position - self._explored_at.position).max() > NEAR:
            self._explored_at, self.rule.confirmed = self.design, 0
            self._active = Search(self.learner, self.rule.tolerance).explorer

    @property
    def beta(self) -> float:
        return index(self.sample.probability)

    @property
    def rough(self) -> bool:
        """Whether the probability is known roughly, which is when exploration may begin."""
        sample = self.sample
        return bool(sample.weights @ sample.misclassification < tuning.ROUGH * sample.probability)

    @property
    def incomplete(self) -> bool:
        return self._active.incomplete

    def weigh(self) -> None:
        """Work out what is `believed` of the probability."""
        self.believed = belief(self.surrogate, self.sample, 350, self.task.rng)

    def advice(self) -> tuple[Floats, str, Verdict | None]:
        """After `weigh`: runs in v and the name of their stage, or the reason to make none."""
        shared = self.learner.runs
        pending, near = self.design.place(shared.pending)
        self.task = replace(
            shared.task, dimension=pending.shape[1], known=None, pending=pending[near]
        )
        self.runs = Runs(self.task)
        self.runs.points, self.runs.margins = self.surrogate.points, self.surrogate.margins
        self.explorer = self._active if self.explores else self._passive
        if not self.explores:
            self.rule.confirmed = tuning.CONFIRMATIONS
        points, stage, verdict = self._next_points()
        if not self.explores:
            self.rule.confirmed = 0
        return self.design.lift(points), stage, verdict

    def assessed(self, converged: bool, crashes_fail: bool = True) -> Assessment:
        surrogate = replace(self.surrogate, crashes_fail=self._crashes_fail and crashes_fail)
        return assess(surrogate, self.sample, self.task.rng, self.rule.tolerance, converged)

    def _check_would_do_better(self) -> bool:
        """A check by sampling g speaks for one design alone."""
        return False

    def _landscape(self) -> Landscape:
        """A run at another design vouches for no direction at this one."""
        land = super()._landscape()
        near = np.pad(self.surrogate.near, (0, len(self.runs.pending)), constant_values=True)
        return replace(
            land, points=land.points[near], failed=land.failed[near], settled=land.settled[near]
        )

    def _test_crashes(self) -> Floats:
        """The tests are known again by their v, which stays as it is when the design moves."""
        shared, latest = self.learner.runs, self._tested[-BEARING_OUT:]
        unanswered = np.vstack([shared.points[shared.crashed], shared.pending])
        borne_out = len(latest) == BEARING_OUT and all(
            cdist(point, unanswered).min(initial=1) < 1e-9 for point in latest
        )
        if borne_out or not self.explores:
            return self.sample.points[:0]
        if len(point := super()._test_crashes()):
            self._tested.append(self.design.lift(point))
        return point


class _Passive(Explorer):
    def __init__(self) -> None:
        self.incomplete = False

    def explore(self, landscape: Landscape, radius: float, count: int) -> Floats:
        return landscape.points[:0]

    def search_far(self, landscape: Landscape, count: int) -> Floats:
        return landscape.points[:0]


def index(probability: float) -> float:
    """β, which stays finite where the surrogate sees no failure, or nothing else."""
    return float(-ndtri(np.clip(probability, NEGLIGIBLE, 1 - 1e-12)))
