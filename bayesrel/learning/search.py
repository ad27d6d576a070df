"""The active-learning loop: fit, sample, plan and run, until there is a verdict."""

from dataclasses import replace

from bayesrel.core.intervals import combine, interval_from_cov
from bayesrel.core.protocol import Steps
from bayesrel.learning.learner import Learner
from bayesrel.learning.planner import Advice, Planner, Standing, Verdict
from bayesrel.learning.sample import Sample, follow, renewed
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.learning.uncertainty import Belief, belief


class Search:
    """After `run`, `surrogate` and `sample` are those of all the runs."""

    surrogate: LearnedMargin
    sample: Sample
    believed: Belief

    def __init__(self, learner: Learner, tolerance: float) -> None:
        self.learner, self.runs, self.task = learner, learner.runs, learner.runs.task
        self.planner = Planner(self.task, tolerance, self.runs.inherited)
        self._crashes_fail = self.task.on_error == "failure"

    def run(self) -> Steps[Verdict]:
        runs, rng, sample = self.runs, self.task.rng, None
        for _ in runs.passes():
            suspect = self.planner.explorer.suspect
            self.surrogate = replace(self.learner.fit(self._crashes_fail), suspect=suspect)
            if (yield from self.learner.probe(self.surrogate)):
                continue
            points, stage, verdict = self._advice(follow(self.surrogate, sample, rng))
            if verdict == "converged" and not len(runs.pending):
                # The runs were chosen to settle this very sample, so a new one must agree.
                points, stage, verdict = self._advice(renewed(self.surrogate, self.sample, rng))
            sample = self.sample
            if verdict is None and self.learner.full:
                verdict = "limit"
            if verdict is None and runs.remaining:
                self._report(stage)
                yield from runs.add_in_batches(points)
            elif len(runs.pending):
                yield from runs.finish()
            elif verdict is None or not self._second_reading():
                return verdict or "budget"
        raise AssertionError("the search made no progress")

    def _advice(self, sample: Sample) -> Advice:
        runs, self.sample = self.runs, sample
        self.believed = belief(self.surrogate, sample, self.task.rng)
        now = Standing(self.surrogate, sample, self.believed, runs.pending, runs.unanswered)
        return self.planner.advise(now, runs.remaining)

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
