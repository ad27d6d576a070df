"""The probability of failure at other thresholds, in g's own units."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core.estimate import Curve
from bayesrel.problem.problem import Problem
from bayesrel.results.records import ExceedanceCurve
from bayesrel.results.view import outputs_of


def in_units_of_g(problem: Problem, curve: Curve) -> ExceedanceCurve | None:
    kept = np.isfinite(curve.levels) & (curve.probabilities > 0)
    if not kept.any():
        return None
    thresholds = outputs_of(problem, curve.levels[kept])
    return ExceedanceCurve(thresholds, curve.probabilities[kept], curve.covs[kept])


def interpolated(problem: Problem, curve: ExceedanceCurve, threshold: ArrayLike) -> Any:
    """The probability at one threshold or an array of them, on a log scale between the curve's."""
    wanted = problem._margins(np.asarray(threshold, dtype=float))
    levels = problem._margins(curve.thresholds)
    beyond = (wanted > levels[-1]) & (curve.probabilities[-1] < 1)
    if (~(wanted >= levels[0]) | beyond).any():
        raise ValueError(
            f"the study covers thresholds from {curve.thresholds.min():.6g} to "
            f"{curve.thresholds.max():.6g}; for one beyond, estimate again with that threshold"
        )
    probability = np.exp(np.interp(wanted, levels, np.log(curve.probabilities)))
    return probability if probability.ndim else float(probability)
