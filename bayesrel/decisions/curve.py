"""The probability of failure against one parameter: a sizing chart, or a fragility curve."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import number, shown
from bayesrel.core.codes import Notice, code_of, coded
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Steps, Task
from bayesrel.decisions import findings
from bayesrel.decisions.space import Design, DesignSpace, nominal
from bayesrel.driver.driver import estimate
from bayesrel.learning.limits import NEGLIGIBLE
from bayesrel.problem.problem import Problem
from bayesrel.results.records import plain
from bayesrel.results.result import Result
from bayesrel.results.summary import headline, runs_row, standing
from bayesrel.text import formats
from bayesrel.text.formats import quantity

# No runs are spent where the probability is shown to be less than this.
FLOOR = 1e-10
HIGHEST_BETA = float(-ndtri(FLOOR))
TOLERANCE = 0.1
# A report's result lies this far beyond the target in β, so that its interval clears it.
SAFE_SIDE = 0.04
_GRID = np.linspace(0, 1, 4001)


@dataclass
class SweepMethod(findings.Spanning):
    """Its fields are stored, so that a report can find the sweep again."""

    name: ClassVar[str] = "sweep"

    parameter: str = field(init=False)
    low: float = field(init=False)
    high: float = field(init=False)

    def __post_init__(self, space: DesignSpace) -> None:
        super().__post_init__(space)
        ((self.parameter, (self.low, self.high)),) = space.bounds.items()

    def arguments(self) -> list[str]:
        return [repr(self.parameter), repr((self.low, self.high))]

    def run(self, task: Task) -> Steps[Estimate]:
        from bayesrel.decisions.sweeping import Sweeping  # which imports torch

        return Sweeping(task, self._space, self.tolerance).run()


class Solution(float):
    """A value of the parameter, with the 95% `interval` of the value that truly meets the target.

    An end is infinite where the band leaves the range that was swept.
    """

    interval: tuple[float, float]

    def __new__(cls, value: float, interval: tuple[float, float]) -> Self:
        solution = super().__new__(cls, value)
        solution.interval = interval
        return solution

    def __getnewargs__(self) -> tuple[Any, ...]:
        return float(self), self.interval

    def __str__(self) -> str:
        low, high = (
            quantity(end) if np.isfinite(end) else "beyond the range" for end in self.interval
        )
        return f"{quantity(self)} (95% interval {low} to {high})"

    __repr__ = __str__


class Sweep:
    """What `sweep` returns. Print it for a table. Its methods take a value or an array of them.

    Attributes:
        evaluations: How many runs of g count against the budget.
        converged: Whether the whole curve is within the tolerance.
        stop_reason: Why it stopped, in words.
        warnings: What to know before using the curve.
        crashes: The inputs, status, message and folder of each run that gave no value.
        seed: The seed that reproduces it.
    """

    def __init__(self, space: DesignSpace, spanning: Result) -> None:
        details = findings.learned(spanning)
        self._space, self._spanning = space, spanning
        ((self._name, self._bounds),) = space.bounds.items()
        self._label = space.label(self._name)
        # At each station: its position, and the probability with the ends of its interval.
        positions, figures = np.array(details["positions"]), np.array(details["figures"])
        self._values = space.values(positions[:, None])[:, 0]
        self.evaluations = spanning.evaluations
        self.converged, self.stop_reason = spanning.converged, spanning.stop_reason
        self.crashes, self.seed = spanning.crashes, spanning.seed
        warnings, most = findings.cautions(spanning), figures[:, 0].max()
        self._flat = bool(0 < most <= (1 + TOLERANCE) * figures[:, 0].min())
        if code_of(self.stop_reason) == "abandoned":
            text = (
                f"No failure was found for any {self._name} in the range, which does not make its "
                "probability zero. Check the sign of g and the threshold, or widen the range."
            )
            warnings.append(Notice("no_failure", text))
        elif self._flat:
            text = (
                f"{self._name} has no effect that can be seen: the probability is about "
                f"{formats.probability(most)} over the whole range. Check that g uses it, or "
                "widen the range."
            )
            warnings.append(Notice("no_effect", text))
        self.warnings = tuple(warnings)
        betas = -ndtri(figures.clip(NEGLIGIBLE, 1 - 1e-12))
        self._positions, self._reaches = positions, (betas - betas[:, :1]).T
        self._curve = PchipInterpolator(positions, betas[:, 0])

    def probability(self, value: ArrayLike) -> Any:
        """The probability of failure."""
        return _scalar(self._figures(self._position(value))[0])

    def interval(self, value: ArrayLike) -> tuple[Any, Any]:
        """The ends of its 95% interval."""
        _, low, high = self._figures(self._position(value))
        return _scalar(low), _scalar(high)

    def beta(self, value: ArrayLike) -> Any:
        """The reliability index."""
        return _scalar(-ndtri(self.probability(value)))

    def solve(self, *, beta: float | None = None, probability: float | None = None) -> Solution:
        """The value at which the curve meets a target, given as `beta` or as `probability`.

        It is a float with an `interval`. ValueError says if there is no such value, or several.
        """
        if (beta is None) == (probability is None):
            raise TypeError("give one target, as in solve(beta=3.8) or solve(probability=1e-4)")
        if beta is None:
            beta = float(-ndtri(number("probability", probability, FLOOR, ndtr(6))))
        beta = number("beta", beta, -6, HIGHEST_BETA)
        excess = self._betas(_GRID) - beta
        rows = np.flatnonzero(np.diff(excess[:, 0] > 0))
        steps = excess[rows, 0] / (excess[rows, 0] - excess[rows + 1, 0])
        values = self._space.values(_GRID[rows, None] + steps[:, None] * _GRID[1])[:, 0].tolist()
        if self._flat or len(values) != 1:
            raise self._unsolved(beta, excess[:, 0] + beta, values)
        # The band holds the target from the last point on one side to the first on the other.
        outside = np.flatnonzero((excess[:, 1] < 0) | (excess[:, 2] > 0))
        grid = self._space.values(_GRID[:, None])[:, 0]
        low = grid[outside[outside <= rows[0]]].max(initial=-np.inf)
        high = grid[outside[outside > rows[0]]].min(initial=np.inf)
        return Solution(values[0], (float(low), float(high)))

    def result(self, value: float) -> Result:
        """The full result at one value, with its failure modes, at no cost in runs."""
        position = self._position(number(self._name, value))
        return findings.result_at(Design(self._space, position.reshape(1)), self._spanning)

    def to_dict(self) -> dict[str, Any]:
        """The curve as plain data that is strict JSON."""
        values, (low, high) = self._values, self.interval(self._values)
        data: dict[str, Any] = {"name": self._name, "bounds": self._bounds, "values": values}
        data |= {"probability": self.probability(values), "low": low, "high": high}
        data |= {"beta": self.beta(values), "reused": self._spanning.reused}
        names = "evaluations converged stop_reason warnings crashes seed"
        return dict(plain(data | {name: getattr(self, name) for name in names.split()}))

    def report(self, path: str | os.PathLike[str], **options: Any) -> Path:
        """Write an HTML report, with the options of `Result.report`.

        Beside the curve it has the result just past `target_beta`, or else at the problem's
        own value.
        """
        findings.check_options("report", options, Result.report)
        result = self._reported(options.get("target_beta"))
        import_module("bayesrel.report").write(result, path, sweep=self, **options)
        return Path(path)

    def __str__(self) -> str:
        rows = [(self._label, "probability", "95% interval", "beta")]
        for value in self._values.tolist():
            p, ends = self.probability(value), map(formats.probability, self.interval(value))
            shown_p = formats.probability(p) if p > 0 else "none seen"
            beta = f"{self.beta(value):.2f}" if 0 < p < 1 - 1e-9 else "-"
            rows.append((quantity(value), shown_p, " to ".join(ends), beta))
        facts = [runs_row(self._spanning), ("Seed", str(self.seed))]
        ending = headline(facts, self.converged, self.stop_reason, self.warnings)
        return f"{formats.table(rows)}\n\n{ending}"

    def __repr__(self) -> str:
        low, high = map(quantity, self._bounds)
        state = standing(self.evaluations, self.converged, self.warnings)
        return f"<Sweep: {self._name} from {low} to {high}, {state}>"

    def _reported(self, target: float | None) -> Result:
        """The result on the safe side of the target, or at it, or at the problem's own value."""
        if target is not None:
            for beta in (number("target_beta", target) + SAFE_SIDE, target):
                with suppress(ValueError):  # no one value meets it
                    return self.result(self.solve(beta=beta))
        return self.result(float(np.clip(nominal(self._space.problem, self._name), *self._bounds)))

    def _position(self, value: ArrayLike) -> Floats:
        try:
            values = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise TypeError(f"{self._name} must be a number, not {shown(value)}") from None
        low, high = self._bounds
        inside = np.abs(values - (low + high) / 2) <= (0.5 + 1e-9) * (high - low)
        if not inside.all():
            raise ValueError(
                f"the sweep covers {self._name} from {low:g} to {high:g}, not "
                f"{values[~inside].flat[0]:g}; sweep again with a wider range"
            )
        return self._space.positions(values[..., None])[..., 0].clip(0, 1)

    def _betas(self, positions: Floats) -> Floats:
        """β of the probability and of the ends of its interval, (..., 3)."""
        reaches = [np.interp(positions, self._positions, reach) for reach in self._reaches]
        return np.stack(self._curve(positions) + reaches, axis=-1)

    def _figures(self, positions: Floats) -> Floats:
        """The probability and the ends of its interval, (3, ...)."""
        figures = np.moveaxis(ndtr(-self._betas(positions)), -1, 0)
        return np.where(figures > 1.001 * NEGLIGIBLE, figures, 0.0)

    def _unsolved(self, beta: float, betas: Floats, values: list[float]) -> ValueError:
        low, high = map(quantity, self._bounds)
        span, target = f"{self._name} from {low} to {high}", f"beta = {beta:.3g}"
        if code_of(self.stop_reason) == "abandoned":
            code, text = "no_failure", f"no failure was found for {span}, so none gives {target}"
        elif self._flat:
            code = "no_effect"
            text = f"{self._name} has no effect: beta is about {betas[0]:.2f} for {span}"
        elif values:
            code = "several_crossings"
            met = _stretches(betas[0] > beta, values)
            text = (
                f"the curve crosses {target} {len(values)} times, at {self._name} = "
                f"{', '.join(map(quantity, values))}; it is met {met}"
            )
        else:
            code, every = "no_crossing", "every" if betas[0] > beta else "no"
            text = (
                f"{every} {span} meets {target}: beta lies between {betas.min():.2f} and "
                f"{betas.max():.2f} there. Sweep again with a wider range"
            )
        return coded(code, ValueError(text), values=values)


def sweep(
    problem: Problem,
    name: str,
    bounds: tuple[float, float],
    *,
    tolerance: float = TOLERANCE,
    **options: Any,
) -> Sweep:
    """The probability of failure against one parameter, from one surrogate that includes it.

    Args:
        name: A constant, or an input whose mean varies. That keeps its sd, or its cov if it was
            given one.
        bounds: The range (low, high).
        tolerance: The relative half-width of the 95% band to aim for.
        options: As for `estimate`: budget, seed, workers, executor, store, on_error, progress,
            batch_size, keep_runs and asynchronous.
    """
    findings.check_options("sweep", options, estimate)
    space = swept(problem, name, bounds)
    return Sweep(space, estimate(space.spanning, SweepMethod(space, tolerance), **options))


def swept(problem: Problem, name: Any, bounds: Any) -> DesignSpace:
    if not isinstance(name, str):
        way = "; for several, use optimise" if isinstance(name, Mapping | list | tuple) else ""
        raise TypeError(f"name must be that of one constant or input, not {shown(name)}{way}")
    return DesignSpace(problem, {name: bounds})


def _stretches(first_met: bool, values: list[float]) -> str:
    ends = ["the start", *map(quantity, values), "the end"]
    starts = range(0 if first_met else 1, len(ends) - 1, 2)
    return " and ".join(f"from {ends[i]} to {ends[i + 1]}" for i in starts)


def _scalar(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
