"""Any sampling method, run on a surrogate's coverage function instead of on g.

P(margin(u) <= 0) under the surrogate is P(mean(u) + sd(u) z <= 0) for one more standard
normal z. So the sampler runs unchanged on that limit state, in a few more dimensions.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.codes import Notice
from bayesrel.core.estimate import Estimate, Surrogate
from bayesrel.core.intervals import combine, cov_of, interval_from_cov, scaled, spanning
from bayesrel.core.protocol import Method, Steps, Task
from bayesrel.methods.local.form import FORM, check_inputs
from bayesrel.methods.strata import over_states, pooled_failures
from bayesrel.sampling.free import drive

# Predictions that all of the sampler's repeats together may ask for.
FREE_BUDGET = 6_000_000
MOST_REPEATS = 10
TARGET_COV = 0.04
# The sampler and the learning method agree within so many standard errors, but no more than the
# most, plus a little for what neither knows; all in natural logarithms.
AGREEMENT_ERRORS, MOST_AGREEMENT, LEAST_AGREEMENT = 3, 0.5, 0.05


@dataclass(frozen=True)
class OnSurrogate(Method):
    """`sampler` on the surrogate of an `earlier` estimate, or else on one learned first."""

    sampler: Method
    earlier: Estimate | None = None

    def __post_init__(self) -> None:
        if self.sampler.learns:
            raise ValueError(
                f"{self.sampler.name} learns its own surrogate; "
                "leave out surrogate=, or choose a sampling method such as 'nis'"
            )
        if self.earlier is not None and self.earlier.surrogate is None:
            raise ValueError(
                "the earlier result has no surrogate; pass one from 'nbss' or 'bss', "
                "or surrogate=True to learn one"
            )
        object.__setattr__(self, "name", self.sampler.name)
        object.__setattr__(self, "learns", self.earlier is None)

    def default_budget(self, dimension: int) -> int:
        return _learner().default_budget(dimension)

    def check(self, dimension: int, budget: int) -> None:
        self.sampler.check(dimension, FREE_BUDGET)
        if self.earlier is None:
            _learner().check(dimension, budget)
        elif (surrogate := self.earlier.surrogate) and surrogate.points.shape[1] != dimension:
            raise ValueError(
                f"the earlier result has {surrogate.points.shape[1]} random inputs and this "
                f"problem has {dimension}; pass a result of the same problem"
            )

    def run(self, task: Task) -> Steps[Estimate]:
        check_inputs(self.sampler, task.inputs)
        learned = self.earlier or (yield from _learner().run(task))
        if learned.surrogate is None:  # too few runs to fit one; its reason says so
            return learned
        if isinstance(self.sampler, FORM):
            estimate = self.sampler.on_surrogate(learned, task.inputs)
        else:
            sampled = _sample(self.sampler, learned.surrogate, task)
            estimate = _with_surrogate_error(sampled, learned, self.sampler.name)
        task.report(estimate.probability, estimate.interval, f"{self.name} on the surrogate")
        return estimate


def _learner() -> Method:
    from bayesrel.methods.bayesian.nbss import (
        NichingBSS,  # plain sampling must not pay for this import
    )

    return NichingBSS()


def _sample(sampler: Method, surrogate: Surrogate, task: Task) -> Estimate:
    """The pooled estimate of as many repeats as make the sampling error small."""
    latent = surrogate.extra_dimensions
    repeats: list[Estimate] = []
    left = FREE_BUDGET
    for _ in range(MOST_REPEATS):
        inner = Task(
            task.dimension + latent, left, task.rng, free=True, latent=latent, inputs=task.inputs
        )
        steps = over_states(sampler, inner)
        repeats.append(drive(steps, lambda u: surrogate.limit_state(u)[:, None]))
        left -= inner.spent
        pooled = _pool(repeats, task.dimension)
        # A repeat cut short by the budget would spoil the mean of the others.
        if pooled.cov <= TARGET_COV or pooled.probability == 0 or left < 1.5 * inner.spent:
            break
    return pooled


def _pool(repeats: list[Estimate], dimension: int) -> Estimate:
    """The mean of independent repeats, with their failures in the d inputs alone."""
    probabilities = np.array([repeat.probability for repeat in repeats])
    failures = pooled_failures([(repeat.probability, repeat.failures) for repeat in repeats])
    if failures is None:
        return replace(repeats[0], failures=None)
    total = probabilities.sum()
    cov = math.hypot(*(r.probability / total * r.cov for r in repeats if r.probability > 0))
    if len(repeats) > 1:  # repeats that follow different modes differ by more than they claim
        cov = max(cov, float(np.std(probabilities / total, ddof=1) * np.sqrt(len(repeats))))
    return replace(
        next((repeat for repeat in repeats if not repeat.converged), repeats[0]),
        probability=float(probabilities.mean()),
        cov=cov,
        failures=replace(failures, points=failures.points[:, :dimension]),
        warnings=tuple(dict.fromkeys(warning for repeat in repeats for warning in repeat.warnings)),
    )


def _with_surrogate_error(sampled: Estimate, learned: Estimate, name: str) -> Estimate:
    """The sampler's estimate, with its error and the surrogate's in one interval."""
    probability, reference = sampled.probability, learned.probability
    warnings = [*learned.warnings, *sampled.warnings]
    parts = [part for part in (learned.surrogate_interval, learned.allowance) if part]
    own = combine(reference, *parts) if parts else learned.interval
    interval = sampled.interval
    agreed = probability == reference
    cov = sampled.cov
    if probability > 0 and reference > 0:
        noise = min(AGREEMENT_ERRORS * np.hypot(cov, learned.sampling_cov or 0.0), MOST_AGREEMENT)
        slack = np.exp(noise + LEAST_AGREEMENT)
        agreed = own[0] / slack <= probability <= own[1] * slack
        own, *parts = (scaled(part, probability / reference) for part in (own, *parts))
        interval = combine(probability, own, interval_from_cov(probability, cov))
        cov = float(np.hypot(cov, cov_of(probability, own)))
    if not agreed or probability == 0:
        interval = spanning(interval, learned.interval)
    if not agreed:
        code, advice = "missed_mode", "the sampler may have missed a failure mode; try 'nis'"
        if probability >= reference or name == "nis":
            code = "budget_disagreement"
            advice = "the surrogate may be unsure where it has no data; give it a larger budget"
        text = (
            f"On the surrogate, {name} gives {probability:.3g} but the method that learned it "
            f"gave {reference:.3g}. The interval spans both: {advice}."
        )
        warnings.append(Notice(code, text))
    elif sampled.cov > 0.05 and probability > 0:
        text = (
            f"The sampling error of {name} on the surrogate is still {sampled.cov:.0%}; "
            "leave samples at its default, or try 'nis'."
        )
        warnings.append(Notice("sampling_error", text))
    reason = learned.stop_reason
    if learned.converged and not sampled.converged:
        reason = Notice("sampler", f"on the surrogate, {sampled.stop_reason}")
    elif learned.converged and not agreed:
        text = f"{name} and the method that learned the surrogate disagree"
        reason = Notice("disagreement", text)
    return Estimate(
        probability,
        interval,
        cov,
        learned.converged and sampled.converged and agreed,
        reason,
        sampled.failures,
        tuple(dict.fromkeys(warnings)),
        surrogate=learned.surrogate,
        sampling_cov=sampled.cov,
        surrogate_interval=parts[0] if parts else own,
        allowance=parts[1] if len(parts) > 1 else None,
        component_shares=learned.component_shares,
        details={**learned.details, **sampled.details},
    )
