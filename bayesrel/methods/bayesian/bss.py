"""Bayesian subset simulation, as published by Bect, Li and Vazquez (2017)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from bayesrel.core import checks
from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import interval_from_cov
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.learning.assessment import cov_of
from bayesrel.learning.conclusion import conclude, unlearned
from bayesrel.learning.evaluations import Evaluations
from bayesrel.learning.learner import (
    MOST_MODELLED,
    NEGLIGIBLE,
    Learner,
    check_learnable,
    own_kernel,
)
from bayesrel.learning.modelling import PlainLearner
from bayesrel.learning.threads import single_threaded
from bayesrel.methods.bayesian.stages import Particles, Stage, levels_of
from bayesrel.sampling.moves import RandomWalk
from design.batches import choose, prune
from design.criteria import CRITERIA, Outlook
from design.initial import maximin_latin_hypercube

LEAST_PER_STAGE = 2


@dataclass(frozen=True, kw_only=True)
class BSS(Method):
    """Subset simulation on the coverage function, with a few evaluations at each level.

    P = product over stages t of mean(coverage_t / coverage_(t-1)) over the particles.

    samples: the number of particles.
    p0: the ratio from one stage to the next.
    criterion: "sur" (stepwise uncertainty reduction), "u" or "eff" (expected feasibility).
    kernel: a GPyTorch kernel on standard normal space, instead of Matern 5/2.
    """

    name: ClassVar[str] = "bss"
    learns: ClassVar[bool] = True

    samples: int = 1000
    p0: float = 0.1
    criterion: str = "sur"
    kernel: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", checks.whole("samples", self.samples, 20, 1_000_000))
        object.__setattr__(self, "p0", checks.number("p0", self.p0, 0.001, 0.9))
        checks.one_of("criterion", self.criterion, CRITERIA)

    def default_budget(self, dimension: int) -> int:
        return min(150 + 15 * dimension, 1000)

    def check(self, dimension: int, budget: int) -> None:
        check_learnable(dimension, self.kernel)

    def run(self, task: Task) -> Steps[Estimate]:
        return single_threaded(self._run(task))

    def _run(self, task: Task) -> Steps[Estimate]:
        from surrogates.gpytorch_kernel import GPyTorchKernel

        data, dimension = Evaluations(task), task.dimension
        count = min(5 * dimension, max((len(data) + data.remaining) // 2, 4))
        cube = maximin_latin_hypercube(count, dimension, task.rng)
        if not (yield from data.start(ndtri(1e-5) * (1 - 2 * cube))):
            return unlearned(data)
        kernel = own_kernel(self.kernel, dimension) or GPyTorchKernel.matern(dimension, 5.0)
        learner = Learner(data, partial(PlainLearner, kernel), probes=False)

        points = task.rng.standard_normal((self.samples, dimension))
        particles, move = Particles(points, np.ones(self.samples)), RandomWalk()
        surrogate = learner.fit(task.on_error != "safe")
        probability, variance, starved_at, stages = 1.0, 0.0, None, []
        for number in range(1, int(np.log(NEGLIGIBLE) / np.log(self.p0)) + 3):
            start = len(data)
            for _ in range(data.remaining + 1):
                stage = Stage.next(surrogate, particles, self.p0)
                cov = np.sqrt(variance + (1 + variance) * stage.relative_variance)
                so_far = probability * stage.ratio
                task.report(so_far, interval_from_cov(so_far, cov), f"stage {number}")
                # At the end the surrogate's error must vanish beside that of the particles.
                allowed = max(0.1 * cov, 1e-3) if stage.level == 0 else 0.5
                sharp = stage.doubt.mean() <= allowed * stage.ratio
                # Nor is a failure region believed in before one run has failed.
                sharp &= stage.level > 0 or surrogate.failed.any()
                if sharp and len(data) - start >= LEAST_PER_STAGE:
                    break
                if not data.remaining or len(data) >= MOST_MODELLED:
                    starved_at = starved_at or number
                    break
                yield from learner.evaluate(self._select(stage, task.batch_size))
                surrogate = learner.fit(task.on_error != "safe")
            probability, variance = so_far, cov**2
            stages.append({"ratio": stage.ratio, "evaluations": len(data) - start})
            if stage.level == 0:
                break
            particles = stage.advance(move, task.rng)

        estimate = _conclude(task, stage, probability, float(cov), starved_at)
        task.report(estimate.probability, estimate.interval, "final estimate")
        return replace(estimate, details={**estimate.details, "stages": stages})

    def _select(self, stage: Stage, count: int) -> Floats:
        """The best of the particles that hold nearly all of the doubt."""
        doubt = stage.doubt
        points, first, copies = np.unique(
            stage.particles.points, axis=0, return_index=True, return_counts=True
        )
        kept = prune(doubt[first] * copies, most=1000, least=count)
        weights = (stage.criticality[first] * copies[:, None])[kept]
        surrogate, candidates = stage.surrogate, min(len(kept), max(300, count))
        outlooks = [
            Outlook.of(process, points[kept], weight, candidates, level)
            for process, weight, level in zip(
                surrogate.processes, weights.T, levels_of(surrogate, stage.level), strict=True
            )
        ]
        worth = surrogate.runs(points[kept[:candidates]])
        return np.asarray(points[kept[choose(outlooks, count, CRITERIA[self.criterion], worth)]])


def _conclude(
    task: Task, stage: Stage, probability: float, cov: float, starved_at: int | None
) -> Estimate:
    """The particles' estimate, in an interval that also shows the surrogate's uncertainty."""
    converged = starved_at is None and stage.level == 0
    reason = "the last stage reached the failure threshold"
    if starved_at:
        reason = f"the budget ran out at stage {starved_at}, and the rest ran on the surrogate"
    elif not converged:
        reason = "the stages did not reach the failure threshold"
    learned, _ = conclude(task, stage.surrogate, None, converged, reason, tolerance=0.1)
    if stage.level > 0 or probability < NEGLIGIBLE:
        return learned
    sampling = interval_from_cov(probability, cov)
    if learned.converged:
        model = tuple(end * probability / learned.probability for end in learned.interval)
    else:  # the posterior mean of P can lie far from the bulk of its distribution
        model = min(learned.interval[0], probability), max(learned.interval[1], probability)
    below, above = np.hypot(np.subtract(sampling, probability), np.subtract(model, probability))
    low = probability - below if learned.converged else min(model[0], sampling[0])
    warnings = learned.warnings
    if starved_at:
        learned = replace(learned, stop_reason=reason)
        warnings += ("The surrogate is not yet accurate at the limit state. Raise the budget.",)
    return replace(
        learned,
        probability=min(probability, 1.0),
        interval=(max(float(low), 0.0), min(probability + float(above), 1.0)),
        cov=float(np.hypot(cov, cov_of(probability, (model[0], model[1])))),
        sampling_cov=cov,
        surrogate_interval=(model[0], min(model[1], 1.0)),
        warnings=warnings,
    )
