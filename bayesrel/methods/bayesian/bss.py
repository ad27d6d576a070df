"""Bayesian subset simulation (Bect, Li and Vazquez, 2017)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from bayesrel.core import checks
from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import combine, cov_of, interval_from_cov, scaled, spanning
from bayesrel.core.protocol import Method, Steps, Task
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
from bayesrel.methods.bayesian.stages import SWEEPS, Stage, levels_of
from bayesrel.sampling.genealogy import Genealogy
from bayesrel.sampling.moves import ConditionalSampling
from design.batches import choose, prune
from design.criteria import CRITERIA, Outlook
from design.initial import maximin_latin_hypercube

LEAST_PER_STAGE = 2
# The misclassified mass that a stage may leave, as a share η of its own (equation 21). At the
# last stage it is a share of the CoV of independent particles, but not below the least.
ETA = 0.5
LAST_ETA_PER_COV = 0.1
LEAST_ETA = 1e-3
MOST_INTEGRATION_POINTS = 1000
MOST_CANDIDATES = 300
MOST_KEPT_NUMBERS = 25_000_000  # states times inputs: 200 MB


@dataclass(frozen=True, kw_only=True)
class BSS(Method):
    """Subset simulation on the coverage function, with a few runs at each level.

    P = product over stages t of mean(coverage_t / coverage_(t-1)) over the particles.

    samples: the number of particles, each of which is moved by ten Markov steps a stage.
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

        # Runs are chosen on the ends of the chains, as published. Their other states are already
        # paid for, so they count in the estimate too, unless they are too many to hold.
        keep = SWEEPS * self.samples * dimension <= MOST_KEPT_NUMBERS
        points = task.rng.standard_normal(((SWEEPS if keep else 1) * self.samples, dimension))
        genealogy, move = Genealogy(), ConditionalSampling()
        states = genealogy.start(points, np.ones(len(points)))
        surrogate = learner.fit(task.on_error != "safe")
        probability, variance, starved_at, stages = 1.0, 0.0, None, []
        for number in range(1, int(np.log(NEGLIGIBLE) / np.log(self.p0)) + 3):
            start, particles = len(data), states[-self.samples :]
            for _ in range(data.remaining + 1):
                stage = Stage.next(surrogate, particles, self.p0)
                nominal_cov = np.sqrt(variance + (1 + variance) * stage.relative_variance)
                so_far = probability * stage.ratio
                task.report(so_far, interval_from_cov(so_far, nominal_cov), f"stage {number}")
                if _is_learned(stage, nominal_cov) and len(data) - start >= LEAST_PER_STAGE:
                    break
                if not data.remaining or len(data) >= MOST_MODELLED:
                    starved_at = starved_at or number
                    break
                yield from learner.evaluate(self._select(stage, task.batch_size))
                surrogate = learner.fit(task.on_error != "safe")
            last = stage.level == 0
            whole = (
                Stage.at(surrogate, states, 0) if last else Stage.next(surrogate, states, self.p0)
            )
            probability, variance = probability * whole.ratio, nominal_cov**2
            cov, lineages = genealogy.cov(states, whole.weights)
            stages.append({"ratio": whole.ratio, "evaluations": len(data) - start})
            if last:
                break
            states = whole.advance(self.samples, genealogy, move, task.rng, keep)

        estimate = _conclude(task, stage, probability, cov, lineages, starved_at)
        task.report(estimate.probability, estimate.interval, "final estimate")
        return replace(estimate, details={**estimate.details, "stages": stages})

    def _select(self, stage: Stage, count: int) -> Floats:
        """The best of the particles that hold nearly all of the misclassified mass."""
        points, first, copies = np.unique(
            stage.particles.points, axis=0, return_index=True, return_counts=True
        )
        kept = prune(stage.misclassification[first] * copies, MOST_INTEGRATION_POINTS, count)
        weights = (stage.importance[first] * copies[:, None])[kept]
        surrogate, candidates = stage.surrogate, min(len(kept), max(MOST_CANDIDATES, count))
        outlooks = [
            Outlook.of(process, points[kept], weight, candidates, level)
            for process, weight, level in zip(
                surrogate.processes, weights.T, levels_of(surrogate, stage.level), strict=True
            )
        ]
        worth = surrogate.runs(points[kept[:candidates]])
        return np.asarray(points[kept[choose(outlooks, count, CRITERIA[self.criterion], worth)]])


def _is_learned(stage: Stage, cov: float) -> bool:
    """Equation 21. Nor is the failure region believed in before one run has failed."""
    last = stage.level == 0
    eta = max(LAST_ETA_PER_COV * cov, LEAST_ETA) if last else ETA
    sharp = stage.misclassification.mean() <= eta * stage.ratio
    return bool(sharp and (not last or stage.surrogate.failed.any()))


def _conclude(
    task: Task,
    stage: Stage,
    probability: float,
    cov: float,
    lineages: float,
    starved_at: int | None,
) -> Estimate:
    """The particles' estimate, in an interval that also shows the surrogate's uncertainty."""
    converged = starved_at is None and stage.level == 0
    reason = Notice("converged", "the last stage reached the failure threshold")
    if starved_at:
        reason = Notice(
            "budget", f"the budget ran out at stage {starved_at}, and the rest ran on the surrogate"
        )
    elif not converged:
        reason = Notice("remote", "the stages did not reach the failure threshold")
    learned, _ = conclude(task, stage.surrogate, None, converged, reason, tolerance=0.1)
    if stage.level > 0 or probability < NEGLIGIBLE:
        return learned
    probability = min(probability, 1.0)
    if learned.converged:
        model = scaled(learned.interval, probability / learned.probability)
    else:  # the posterior mean of P can lie far from the bulk of its distribution
        model = spanning(learned.interval, (probability, probability))
    if starved_at:
        rough = "The surrogate is not yet accurate at the limit state. Raise the budget."
        warnings = (*learned.warnings, Notice("budget_surrogate", rough))
        learned = replace(learned, stop_reason=reason, warnings=warnings)
    return replace(
        learned,
        probability=probability,
        interval=combine(probability, interval_from_cov(probability, cov, 2 + lineages), model),
        cov=float(np.hypot(cov, cov_of(probability, model))),
        sampling_cov=cov,
        surrogate_interval=model,
    )
