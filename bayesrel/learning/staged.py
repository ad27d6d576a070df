"""The loop of Bayesian subset simulation, with a few runs at each level.

Equation numbers are those of Bect, Li and Vazquez (2017).
"""

from dataclasses import replace

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate
from bayesrel.core.intervals import combine, cov_of, interval_from_cov, scaled, spanning
from bayesrel.core.protocol import Steps, Task
from bayesrel.learning.conclusion import conclude, unlearned
from bayesrel.learning.learner import Learner
from bayesrel.learning.limits import MOST_MODELLED, NEGLIGIBLE
from bayesrel.learning.runs import Runs
from bayesrel.learning.stages import Stage
from bayesrel.sampling.genealogy import Genealogy
from bayesrel.sampling.moves import ConditionalSampling
from design.batches import prune
from design.criteria import Criterion
from design.initial import box_design
from design.refinement import Stakes, refine
from surrogates.covariance import Covariance
from surrogates.kernels import matern

SWEEPS = 10
LEAST_PER_STAGE = 2
# The misclassified mass that a stage may leave, as a share η of its own (equation 21). At the
# last stage it is a share of the CoV of independent particles, but not below the least.
ETA = 0.5
LAST_ETA_PER_COV = 0.1
LEAST_ETA = 1e-3
MOST_INTEGRATION_POINTS = 1000
MOST_CANDIDATES = 300
MOST_KEPT_NUMBERS = 25_000_000  # states times inputs: 200 MB


def learn_by_stages(
    task: Task, samples: int, p0: float, criterion: Criterion, kernel: object
) -> Steps[Estimate]:
    data, dimension = Runs(task), task.dimension
    enough = yield from data.start(box_design(dimension, len(data) + data.remaining, task.rng))
    yield from data.finish()
    if not enough:
        return unlearned(data)
    own = Covariance.of(matern(dimension, 5.0) if kernel is None else kernel, dimension)
    learner = Learner(data, own, plain=True)

    # Runs are chosen on the ends of the chains, as published. Their other states are already
    # paid for, so they count in the estimate too, unless they are too many to hold.
    keep = SWEEPS * samples * dimension <= MOST_KEPT_NUMBERS
    points = task.rng.standard_normal(((SWEEPS if keep else 1) * samples, dimension))
    genealogy, move = Genealogy(), ConditionalSampling()
    states = genealogy.start(points, np.ones(len(points)))
    surrogate = learner.fit(task.on_error != "safe")
    probability, variance, starved_at, stages = 1.0, 0.0, None, []
    for number in range(1, int(np.log(NEGLIGIBLE) / np.log(p0)) + 3):
        start, particles = len(data), states[-samples:]
        for _ in range(data.remaining + 1):
            stage = Stage.next(surrogate, particles, p0)
            nominal_cov = np.sqrt(variance + (1 + variance) * stage.relative_variance)
            so_far = probability * stage.ratio
            task.report(so_far, interval_from_cov(so_far, nominal_cov), f"stage {number}")
            if _is_learned(stage, nominal_cov) and len(data) - start >= LEAST_PER_STAGE:
                break
            if not data.remaining or len(data) >= MOST_MODELLED:
                starved_at = starved_at or number
                break
            yield from data.add(_select(stage, task.batch_size, criterion))
            yield from data.finish()
            surrogate = learner.fit(task.on_error != "safe")
        last = stage.level == 0
        whole = Stage.at(surrogate, states, 0) if last else Stage.next(surrogate, states, p0)
        probability, variance = probability * whole.ratio, nominal_cov**2
        cov, lineages = genealogy.cov(states, whole.weights)
        stages.append({"ratio": whole.ratio, "evaluations": len(data) - start})
        if last:
            break
        states = whole.advance(samples, SWEEPS, genealogy, move, task.rng, keep)

    estimate = _conclude(task, stage, probability, cov, lineages, starved_at)
    task.report(estimate.probability, estimate.interval, "final estimate")
    return replace(estimate, details={**estimate.details, "stages": stages})


def _select(stage: Stage, count: int, criterion: Criterion) -> Floats:
    """The best of the particles that hold nearly all of the misclassified mass."""
    points, first, copies = np.unique(
        stage.particles.points, axis=0, return_index=True, return_counts=True
    )
    kept = prune(stage.misclassification[first] * copies, MOST_INTEGRATION_POINTS, count)
    weights, surrogate = (stage.importance[first] * copies[:, None])[kept], stage.surrogate
    stakes = Stakes(
        surrogate.processes, points[kept], weights, stage.level * surrogate.level_scales
    )
    candidates = stakes.points[: max(MOST_CANDIDATES, count)]
    return refine(stakes, candidates, surrogate.returns(candidates), points[:0], count, criterion)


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
    learned, found = conclude(task, stage.surrogate, None, converged, reason, tolerance=0.1)
    if stage.level > 0 or probability < NEGLIGIBLE:
        return learned
    probability = min(probability, 1.0)
    if learned.converged:
        model = scaled(learned.interval, probability / learned.probability)
    else:  # the posterior mean of P can lie far from the bulk of its distribution
        model = spanning(learned.interval, (probability, probability))
    factor = probability / learned.probability if learned.converged else 1.0
    posterior, allowance = found.surrogate_interval, found.allowance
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
        surrogate_interval=scaled(posterior, factor),
        allowance=scaled(allowance, factor),
    )
