"""The first- and second-order reliability methods, on g or on a surrogate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, listed, number, one_of, shown, whole
from bayesrel.core.codes import Notice, coded
from bayesrel.core.estimate import Estimate, Failures, Surrogate
from bayesrel.core.protocol import HUGE, Method, Steps, Task
from bayesrel.methods.local.analysis import Analysis
from bayesrel.methods.local.verdict import NO_INTERVAL, verdict
from bayesrel.sampling.design_point import FREE_STEP, STEP
from bayesrel.sampling.free import drive

MOST_STARTS = 100
# SORM's runs grow with the square of the inputs: 45,000 for each design point at this many.
MOST_CURVED_INPUTS = 300
# On a surrogate: the predictions that it may ask for, and the modes that it starts from.
FREE_BUDGET, MOST_MODES = 200_000, 12
# Starts are added until the failures that no design point explains are fewer than this share.
UNEXPLAINED = 0.003
# A figure on a surrogate that differs from its integral by more than this factor is warned of.
FAR_OUT = 2.0


@dataclass(frozen=True, kw_only=True)
class FORM(Method):
    """The first-order reliability method. It is an approximation, and has no interval.

    starts: how many searches to make, the first from the medians; or the points to start from,
        as dicts by name such as the `design_point` of known modes.
    step: of the finite differences, in standard deviations. By default it is 0.05. It widens by
        itself if the solver's rounding or noise calls for that.
    """

    name = "form"
    second_order: ClassVar[bool] = False
    starts: int | Sequence[Mapping[str, float]] = 1
    step: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "starts", _checked_starts(self.starts))
        self._check_option("step", number, 0, 2)

    def default_budget(self, dimension: int) -> int:
        count = self.starts if isinstance(self.starts, int) else len(self.starts)
        # Enough for the searches of a system of a dozen margins.
        return (count + 3) * (40 * (dimension + 3) + self.second_order * dimension**2)

    def check(self, dimension: int, budget: int) -> None:
        if self.second_order and dimension > MOST_CURVED_INPUTS:
            raise ValueError(
                f"sorm takes at most {MOST_CURVED_INPUTS} random inputs, not {dimension:,}; "
                "use 'form' or the default method"
            )

    def run(self, task: Task) -> Steps[Estimate]:
        check_inputs(self, task.inputs)
        given = _standard(self.starts, task.inputs) or [np.zeros(task.dimension)]
        analysis = Analysis(task, self.step or STEP)
        yield from analysis.find(given, self._more)
        if self.second_order and "budget" not in analysis.lost:
            task.report(verdict(analysis, False).probability, NO_INTERVAL, "first order")
            yield from analysis.bend()
        estimate = verdict(analysis, self.second_order)
        task.report(estimate.probability, NO_INTERVAL, "design points")
        return estimate

    def on_surrogate(self, learned: Estimate, inputs: Any) -> Estimate:
        """The figure on an estimate's surrogate, from each failure mode that its sample shows."""
        assert learned.surrogate is not None
        analysis = self.analysed(learned.surrogate, learned.failures, inputs)
        found = verdict(analysis, self.second_order)
        p, reference = found.probability, learned.probability
        warnings = [*learned.warnings, *found.warnings]
        if p > 0 and not reference / FAR_OUT <= p <= reference * FAR_OUT:
            text = (
                f"{self.name.upper()} gives {p:.3g}, but the same surrogate, integrated with no "
                f"approximation, gives {reference:.3g}. Trust that figure before this."
            )
            warnings.append(Notice("approximation", text))
        return replace(
            found,
            converged=learned.converged and found.converged,
            stop_reason=found.stop_reason if learned.converged else learned.stop_reason,
            warnings=tuple(warnings),
            surrogate=learned.surrogate,
            component_shares=learned.component_shares,
            details={**learned.details, **found.details},
        )

    def analysed(self, surrogate: Surrogate, failures: Failures | None, inputs: Any) -> Analysis:
        """The design points of a surrogate, sought from its failures and from the starts."""

        def margins(points: Floats) -> Floats:
            return np.clip(surrogate.smooth(points), -HUGE, HUGE)[:, None]

        dimension = surrogate.points.shape[1]
        task = Task(dimension, FREE_BUDGET, np.random.default_rng(0))
        analysis, given = Analysis(task, self.step or FREE_STEP), _standard(self.starts, inputs)
        if failures is not None:
            _from_failures(analysis, failures, margins)
        if given or self._more or not analysis.tangents:
            drive(analysis.find(given or [np.zeros(dimension)], self._more), margins)
        if analysis.tangents:  # a start that led nowhere is no loss
            analysis.lost = [outcome for outcome in analysis.lost if outcome == "budget"]
        if self.second_order:
            drive(analysis.bend(), margins)
        return analysis

    @property
    def _more(self) -> int:
        return self.starts - 1 if isinstance(self.starts, int) else 0


@dataclass(frozen=True, kw_only=True)
class SORM(FORM):
    """The second-order reliability method: FORM, corrected for the limit state's curvatures.

    It has FORM's options, and takes about d²/2 more runs for each design point.
    """

    name = "sorm"
    second_order = True


def check_inputs(method: Method, inputs: Any) -> None:
    """Raise ValueError if this is FORM or SORM, and cannot serve these `Inputs`."""
    method = getattr(method, "sampler", method)
    if not isinstance(method, FORM) or inputs is None:
        return
    if discrete := [inputs.names[column] for column in inputs.states]:
        text = (
            f"{method.name} follows the slope of g, which has none along the discrete "
            f"input{'s' * (len(discrete) > 1)} {listed(discrete)}; use the default method, or "
            "make each state a constant in a study of its own"
        )
        raise coded("discrete_input", ValueError(text))
    _standard(method.starts, inputs)


def _checked_starts(starts: Any) -> int | tuple[dict[str, float], ...]:
    if is_number(starts):
        return whole("starts", starts, 1, MOST_STARTS)
    starts = [starts] if isinstance(starts, Mapping) else starts
    if not isinstance(starts, list | tuple) or not all(isinstance(s, Mapping) for s in starts):
        raise TypeError(
            f"starts must be a number, or points such as [{{'load': 200}}], not {shown(starts)}"
        )
    whole("the number of starts", len(starts), 1, MOST_STARTS)
    return tuple({k: number(f"{k} in starts", v) for k, v in start.items()} for start in starts)


def _standard(starts: int | Sequence[Mapping[str, float]], inputs: Any) -> list[Floats]:
    """The points (d,) that were given. An input that one leaves out is at its median."""
    if isinstance(starts, int):
        return []
    x = inputs.to_physical(np.zeros((len(starts), len(inputs.names))))
    for row, start in zip(x, starts, strict=True):
        for name, value in start.items():
            row[inputs.names.index(one_of("an input in starts", name, inputs.names))] = value
    return list(inputs.to_standard(inputs.admitted(x, lambda row: f"start {row + 1}")))


def _from_failures(analysis: Analysis, failures: Failures, margins: Any) -> None:
    """Search from the likeliest failure that lies beyond no design point so far, and again."""
    points, left = failures.points, failures.weights / failures.weights.sum()
    distances = np.linalg.norm(points, axis=1)
    for _ in range(MOST_MODES):
        if left.sum() < UNEXPLAINED:
            return
        start = points[np.where(left > 0, distances, np.inf).argmin()]
        before = len(analysis.tangents)
        drive(analysis.find([start], 0), margins)
        # Half a standard deviation short of a plane still counts, since limit states bend.
        for tangent in analysis.tangents[before:]:
            left = left * (points @ tangent.direction < tangent.distance - 0.5)
        left = left * (np.linalg.norm(points - start, axis=1) > 1)
