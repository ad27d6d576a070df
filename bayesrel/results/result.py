"""The answer to a study, with all that is needed to judge it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import whole
from bayesrel.core.estimate import Curve, DesignPoint, Estimate, Step
from bayesrel.core.protocol import Method
from bayesrel.problem.problem import Problem
from bayesrel.results.derived import approximations, named_mode, or_else, partial_factors
from bayesrel.results.exceedance import in_units_of_g, interpolated
from bayesrel.results.locations import located, locations, mode_locations
from bayesrel.results.records import Crash, ExceedanceCurve, Location, Mode, Places, Runs, plain
from bayesrel.results.sensitivities import sensitivities
from bayesrel.results.summary import one_line, summary
from bayesrel.results.view import SurrogateView
from bayesrel.sampling.weights import systematic_resample

MOST_FAILURE_SAMPLES = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An estimate of the probability of failure. Print it for a summary.

    Attributes:
        probability: The estimate.
        interval: Its 95% interval, over sampling error, surrogate error and crashed runs.
            FORM and SORM have none, and give (0, 1).
        cov: Its coefficient of variation; infinite if no failure was found, or it is not known.
        evaluations: How many runs of g count against the study's budget.
        converged: Whether the method met its own stopping rule.
        stop_reason: Why it stopped, in words.
        warnings: What to know before using the number.
        method: The method's name.
        seed: The seed that reproduces it.
        history: The evaluations, probability, interval and stage at each step on the way.
        component_shares: For a system, the share of the probability in which each component
            fails. Components can fail together, so the shares may add up to more than 1.
        crashes: The inputs, status, message and folder of each run that gave no value.
        reused: How many runs it took from the store that other studies paid for, or that were
            added. A sampler counts them among its `evaluations`; a surrogate method does not.
    """

    probability: float
    interval: tuple[float, float]
    cov: float
    evaluations: int
    converged: bool
    stop_reason: str
    warnings: tuple[str, ...]
    method: str
    seed: int
    history: tuple[Step, ...]
    component_shares: Mapping[str, float]
    crashes: tuple[Crash, ...]
    _problem: Problem
    _method: Method
    _estimate: Estimate
    _budget: int
    _on_error: str
    _batch_size: int
    _component_names: tuple[str, ...] | None
    reused: int = 0
    _runs: Runs | None = None
    _reproducible: bool = True  # by its seed and options alone, with no store
    _places: Places | None = None
    _entries: Floats | None = None  # (n, k), of a plain array, at the surrogate's runs
    _spanning: "Result | None" = None  # the sweep's or optimum's study, if this is of one design

    @property
    def beta(self) -> float:
        """The generalised reliability index, -Φ⁻¹(probability)."""
        return 0.0 - float(ndtri(self.probability))

    @property
    def sampling_cov(self) -> float:
        """The part of `cov` that more samples would remove; all of it without a surrogate."""
        part = self._estimate.sampling_cov
        return self.cov if part is None else float(part)

    @property
    def surrogate_interval(self) -> tuple[float, float] | None:
        """The 95% interval of the surrogate's posterior alone, which more runs would narrow."""
        ends = self._estimate.surrogate_interval
        return None if ends is None else (float(ends[0]), float(ends[1]))

    @property
    def model_allowance(self) -> tuple[float, float] | None:
        """The 95% interval that is allowed for the surrogate's form being wrong, by itself."""
        ends = self._estimate.allowance
        return None if ends is None else (float(ends[0]), float(ends[1]))

    @property
    def surrogate(self) -> SurrogateView | None:
        """What was learned of g, if the method learns."""
        learned = self._estimate.surrogate
        return None if learned is None else SurrogateView(self._problem, learned, self._entries)

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        """The ways of failing that were found, largest first; none while no run has failed."""
        failures, found = located(self._estimate), self._standard_modes
        if failures is None or not found:
            return ()
        inputs, failing = self._problem._inputs, failures.points[failures.weights > 0]
        points = np.array([inputs.in_failing_states(m.beta * m.direction, failing) for m in found])
        places = mode_locations(self._places, failures, points)
        return tuple(
            named_mode(self._problem, self.probability, mode, point, place)
            for mode, point, place in zip(found, points, places, strict=True)
        )

    @cached_property
    def locations(self) -> tuple[Location, ...]:
        """For a system or a field, the margin, label and share of each place that governs."""
        failures = None if self._extrapolated else located(self._estimate)
        return () if failures is None else locations(self._places, failures.weights)

    @cached_property
    def sensitivities(self) -> Mapping[str, Mapping[str, float]]:
        """By input, d beta / d "mean" and d beta / d "sd", with "mean_error" and "sd_error".

        The errors are standard errors. Discrete and conditional inputs are left out.
        """
        if not (found := self._standard_modes):
            return {}
        directions = np.array([mode.direction for mode in found])
        return or_else({}, lambda: sensitivities(self._estimate, self._problem._inputs, directions))

    def partial_factors(self, fractiles: Mapping[str, float], *, mode: int = 1) -> dict[str, float]:
        """The factors from characteristic values to the design point of a mode, counted from 1.

        `fractiles` defines those values, as in {"load": 0.98, "strength": 0.05}. A factor is design
        over characteristic value for a load, and the inverse for a resistance.
        """
        if not self.modes:
            raise ValueError("this result has no failure mode, and so no partial factors")
        chosen = self.modes[whole("mode", mode, 1, len(self.modes)) - 1]
        return partial_factors(self._problem, chosen, fractiles)

    @cached_property
    def failure_samples(self) -> Floats:
        """Equally likely failing inputs (n, d), at most 10,000. Crashed runs are left out."""
        failures = self._estimate.failures
        samples = np.empty((0, self._problem.dimension))
        if failures is not None:
            kept = np.flatnonzero((failures.margins > -np.inf) & (failures.weights > 0))
            if len(kept):
                size = min(len(kept), MOST_FAILURE_SAMPLES)
                chosen = kept[systematic_resample(failures.weights[kept], size)]
                samples = self._problem.to_physical(failures.points[chosen])
        return samples

    @property
    def curve(self) -> ExceedanceCurve | None:
        """The probability at other thresholds, if the method gives it and g is one margin."""
        if len(self._component_names or ()) > 1:
            return None
        curve = self._estimate.curve or self._learned_curve
        return in_units_of_g(self._problem, curve) if curve else None

    def exceedance(self, threshold: ArrayLike) -> Any:
        """The probability of failure at another threshold, or at an array of them."""
        curve = self.curve
        if curve is None:
            raise ValueError(
                f"this result of {self.method!r} has no exceedance curve; 'sus' and 'mc' give one "
                "for a single margin, and so does the default method once its runs support one"
            )
        return interpolated(self._problem, curve, threshold)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is strict JSON: an infinite value is None."""
        names = (
            "probability interval cov beta evaluations converged stop_reason warnings method seed "
            "sampling_cov surrogate_interval modes component_shares crashes history curve reused "
            "model_allowance locations sensitivities"
        )
        data = {name: getattr(self, name) for name in names.split()}
        data |= {"budget": self._budget, "details": self._estimate.details}
        if self._approximate:
            data["interval"] = None
            data["history"] = [vars(step) | {"interval": None} for step in self.history]
        return dict(plain(data))

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str | None = None,
        criterion: str | None = None,
        period: str | None = None,
        target_beta: float | None = None,
        figures: Mapping[str, Any] | None = None,
        fractiles: Mapping[str, float] | None = None,
    ) -> Path:
        """Write a calculation record as one self-contained HTML file, and return its path.

        Args:
            title: The structure or part.
            criterion: What counts as failure, in words. By default, from g's docstring.
            period: The reference period of the inputs, such as "50 years". Nothing is converted.
            target_beta: The reliability index that is required over that period.
            figures: Matplotlib figures or axes of your own, by their titles.
            fractiles: The characteristic fractile of each input that is to get a partial factor.
        """
        brief = {"title": title, "criterion": criterion, "period": period}
        import_module("bayesrel.report").write(
            self, path, **brief, target_beta=target_beta, figures=figures, fractiles=fractiles
        )
        return Path(path)

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return one_line(self)

    def _repr_html_(self) -> str:
        return str(import_module("bayesrel.report").notebook_html(self))

    def _with_warning(self, warning: str) -> "Result":
        """A copy, which keeps the figures that were stored or worked out."""
        other = copy(self)
        vars(other)["warnings"] = tuple(dict.fromkeys((*self.warnings, warning)))
        return other

    @property
    def _approximate(self) -> bool:
        """Whether it is FORM's or SORM's, which have no interval."""
        return self._estimate.design_points is not None

    @property
    def _bound_only(self) -> bool:
        """Whether the upper end of the interval is all that may be quoted."""
        return not self._approximate and (self.probability == 0 or self._extrapolated)

    @cached_property
    def _extrapolated(self) -> bool:
        """Whether a surrogate predicts failure that no run has shown."""
        learned = self._estimate.surrogate is not None and not self._approximate
        return learned and self.probability > 0 and not self._has_failed_run

    @property
    def _has_failed_run(self) -> bool:
        learned: Any = self._estimate.surrogate
        if self._spanning is not None:  # its surrogate knows which runs speak for this design
            return bool(learned.failed.any())
        runs = [] if learned is None else [learned.margins]
        runs += [] if self._runs is None else [self._problem._margins(self._runs.values)]
        margins = np.concatenate([[], *map(self._system_margin, runs)])
        return bool(np.where(np.isnan(margins), self._on_error != "safe", margins <= 0).any())

    def _system_margin(self, margins: Floats) -> Floats:
        """From the components' (n, k) to the system's (n,)."""
        return self._problem._system_for(self._component_names).margin(margins)

    @cached_property
    def _standard_modes(self) -> tuple[DesignPoint, ...]:
        from bayesrel.results.modes import LEAST_SHARE, find_modes

        estimate = self._estimate
        if estimate.design_points is not None:
            return tuple(point for point in estimate.design_points if point.share >= LEAST_SHARE)
        failures = None if self._extrapolated else estimate.failures
        found = or_else(None, lambda: find_modes(failures, self.probability, estimate.surrogate))
        return tuple(found or find_modes(failures, self.probability))

    @cached_property
    def _approximations(self) -> Mapping[str, tuple[float, float]]:
        """The probability and beta that "FORM" and "SORM" give, where that costs no runs."""
        if not self._standard_modes:
            return {}
        return or_else({}, lambda: approximations(self._estimate, self._problem))

    @cached_property
    def _learned_curve(self) -> Curve | None:
        several = len(self._component_names or ()) > 1
        if self._estimate.surrogate is None or self._estimate.curve or self._approximate or several:
            return None
        from bayesrel.learning.curve import exceedance_curve  # which brings in torch

        points = np.array([mode.beta * mode.direction for mode in self._standard_modes])
        if len(points) == 0:
            return None
        estimate = replace(self._estimate, probability=self.probability, interval=self.interval)
        return or_else(None, lambda: exceedance_curve(estimate, points))
