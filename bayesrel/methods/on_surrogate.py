"""Any sampling method, run on a surrogate's coverage function instead of on g.

P(margin(u) <= 0) under the surrogate is P(mean(u) + sd(u) z <= 0) for one more standard
normal z. So the sampler runs unchanged on that limit state, in a few more dimensions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate, Failures, Surrogate
from bayesrel.core.intervals import Z95
from bayesrel.core.protocol import Method, Steps, Task

# Predictions that all of the sampler's runs together may ask for.
FREE_BUDGET = 6_000_000
MOST_RUNS = 10
TARGET_COV = 0.04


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
        learned = self.earlier or (yield from _learner().run(task))
        if learned.surrogate is None:  # too few evaluations to fit one; its reason says so
            return learned
        sampled = _sample(self.sampler, learned.surrogate, task)
        estimate = _combine(sampled, learned, self.sampler.name)
        task.report(estimate.probability, estimate.interval, f"{self.name} on the surrogate")
        return estimate


def _learner() -> Method:
    from bayesrel.methods.bayesian.nbss import (
        NichingBSS,  # plain sampling must not pay for this import
    )

    return NichingBSS()


def _sample(sampler: Method, surrogate: Surrogate, task: Task) -> Estimate:
    """The pooled estimate of as many runs as make the sampling error small."""
    latent = surrogate.extra_dimensions
    runs: list[Estimate] = []
    left = FREE_BUDGET
    for _ in range(MOST_RUNS):
        inner = Task(task.dimension + latent, left, task.rng, free=True, latent=latent)
        runs.append(_drive(sampler.run(inner), surrogate.limit_state))
        left -= inner.spent
        pooled = _pool(runs, task.dimension)
        # A run cut short by the budget would spoil the mean of the others.
        if pooled.cov <= TARGET_COV or pooled.probability == 0 or left < 1.5 * inner.spent:
            break
    return pooled


def _drive(steps: Steps[Estimate], limit_state: Callable[[Floats], Floats]) -> Estimate:
    try:
        points = next(steps)
        while True:  # bounded by the inner task's budget
            points = steps.send(limit_state(points)[:, None])
    except StopIteration as stop:
        estimate: Estimate = stop.value
        return estimate


def _pool(runs: list[Estimate], dimension: int) -> Estimate:
    """The mean of independent runs, with their failures in the d inputs alone."""
    probabilities = np.array([run.probability for run in runs])
    found = [
        (run.probability, run.cov, run.failures)
        for run in runs
        if run.failures is not None and run.probability > 0 and run.failures.weights.any()
    ]
    if not found:
        return replace(runs[0], failures=None)
    total = probabilities.sum()
    cov = float(np.linalg.norm([probability / total * cov for probability, cov, _ in found]))
    if len(runs) > 1:  # runs that follow different modes differ by more than they claim
        cov = max(cov, float(np.std(probabilities / total, ddof=1) * np.sqrt(len(runs))))
    failures = Failures(
        np.vstack([part.points[:, :dimension] for _, _, part in found]),
        np.concatenate([p * part.weights / part.weights.sum() for p, _, part in found]),
        np.concatenate([part.margins for _, _, part in found]),
    )
    return replace(
        next((run for run in runs if not run.converged), runs[0]),
        probability=float(probabilities.mean()),
        cov=cov,
        failures=failures,
        warnings=tuple(dict.fromkeys(warning for run in runs for warning in run.warnings)),
    )


def _combine(sampled: Estimate, learned: Estimate, name: str) -> Estimate:
    """The sampler's estimate, with its error and the surrogate's in one interval."""
    probability, reference = sampled.probability, learned.probability
    warnings = [*learned.warnings, *sampled.warnings]
    own = learned.surrogate_interval or learned.interval
    interval = sampled.interval
    agreed = probability == reference
    cov = sampled.cov
    if probability > 0 and reference > 0:
        # Errors add in quadrature as logarithms of factors, below and above apart.
        with np.errstate(divide="ignore"):
            reaches = np.abs(np.log(np.array(own) / reference))
        own = _about(probability, reaches)
        interval = _about(probability, np.hypot(reaches, Z95 * sampled.cov))
        cov = float(np.hypot(sampled.cov, (own[1] - own[0]) / (2 * Z95 * probability)))
        noise = 3 * np.hypot(sampled.cov, learned.sampling_cov or 0.0)
        low, high = _about(reference, reaches + min(noise, 0.5) + 0.05)
        agreed = low <= probability <= high
    if not agreed or probability == 0:
        interval = (min(interval[0], learned.interval[0]), max(interval[1], learned.interval[1]))
    if not agreed:
        advice = (
            "the sampler may have missed a failure mode; try 'nis'"
            if probability < reference and name != "nis"
            else "the surrogate may be unsure where it has no data; give it a larger budget"
        )
        warnings.append(
            f"On the surrogate, {name} gives {probability:.3g} but the method that learned it "
            f"gave {reference:.3g}. The interval spans both: {advice}."
        )
    elif sampled.cov > 0.05 and probability > 0:
        warnings.append(
            f"The sampling error of {name} on the surrogate is still {sampled.cov:.0%}; "
            "leave samples at its default, or try 'nis'."
        )
    if not learned.converged:
        reason = learned.stop_reason
    elif not sampled.converged:
        reason = f"on the surrogate, {sampled.stop_reason}"
    elif not agreed:
        reason = f"{name} and the method that learned the surrogate disagree"
    else:
        reason = learned.stop_reason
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
        surrogate_interval=own,
        component_shares=learned.component_shares,
        details={**learned.details, **sampled.details},
    )


def _about(probability: float, reaches: Floats) -> tuple[float, float]:
    """The interval that reaches so far below and above, (2,), in natural logarithms."""
    low, high = np.exp(np.minimum(np.log(probability) + np.array([-1, 1]) * reaches, 0))
    return float(low), float(high)
