"""The solver's outputs at a design point, where as a rule no run was made."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator

from bayesrel.core.arrays import Floats
from bayesrel.results.records import Mode
from bayesrel.results.result import Result

_MOST_NEIGHBOURS, _MOST_OUTPUTS = 300, 30
_LEFT_OUT = 6  # the nearest runs, each of which is predicted without it to gauge the error
_REACH = 0.5  # some run must come within so many standard deviations of the mode's β


@dataclass(frozen=True)
class Reading:
    nearest: float  # at the nearest run
    value: float | None  # interpolated; None if the runs are too few
    error: float


@dataclass(frozen=True)
class Outputs:
    run: int  # the nearest, counted from 1
    readings: dict[str, Reading]


def output_names(result: Result) -> list[str]:
    outputs = () if result._runs is None else result._runs.outputs
    return list(dict.fromkeys(name for run in outputs for name in run))[:_MOST_OUTPUTS]


def outputs_at(result: Result, mode: Mode) -> Outputs | None:
    """None if the solver names no outputs, or if the runs on record stop short of the mode."""
    runs, names, problem = result._runs, output_names(result), result._problem
    if runs is None or not names:
        return None
    values = np.array([[run.get(name, np.nan) for name in names] for run in runs.outputs])
    design = np.array(mode.design_point)
    u, centre = problem.to_standard(runs.inputs), problem.to_standard(design)
    rows = np.flatnonzero(np.isfinite(np.hstack([values, u])).all(axis=1))
    rows = rows[np.unique(runs.inputs[rows], axis=0, return_index=True)[1]]
    beta = np.linalg.norm(centre)
    if not (u[rows] @ centre >= beta * (beta - _REACH)).any():
        return None
    rows = rows[np.argsort(np.linalg.norm(u[rows] - centre, axis=1))[:_MOST_NEIGHBOURS]]
    points = np.vstack([design, runs.inputs[rows]])
    readings = {name: _reading(points, y) for name, y in zip(names, values[rows].T, strict=True)}
    return Outputs(int(rows[0]) + 1, readings)


def _reading(points: Floats, values: Floats) -> Reading:
    """From values (n,) at points[1:], nearest first, to points[0].

    Outputs are often sums or products of the inputs, so plain and logarithmic scales compete.
    """
    fits = [_interpolated(points, values)]
    if (sign := np.sign(values[0])) and (sign * values > 0).all():
        logs = np.log(points, out=points.copy(), where=(points > 0).all(axis=0))
        level, spread = _interpolated(logs, np.log(sign * values))
        if abs(level) < 700:
            fits.append((sign * np.exp(level), spread * np.exp(level)))
    value, error = min(fits, key=lambda fit: fit[1])
    return Reading(float(values[0]), float(value) if np.isfinite(error) else None, float(error))


def _interpolated(points: Floats, values: Floats) -> tuple[float, float]:
    """A cubic spline's value at points[0], and twice its RMS error on the nearest runs."""
    points = points[:, np.ptp(points[1:], axis=0) > 0]
    scaled = (points - points[0]) / points.std(axis=0)
    x, count = scaled[1:], len(values)
    if count < points.shape[1] + 3:
        return np.nan, np.inf

    def spline(kept: np.ndarray, at: Floats) -> float:
        return float(RBFInterpolator(x[kept], values[kept], kernel="cubic")(at[None])[0])

    every = np.arange(count)
    try:
        misses = [spline(every != i, x[i]) - values[i] for i in every[:_LEFT_OUT]]
        return spline(every, scaled[0]), 2 * float(np.sqrt(np.mean(np.square(misses))))
    except (np.linalg.LinAlgError, ValueError):  # the runs lie in a plane, as a line search's do
        return np.nan, np.inf
