"""What is unknown of the probability: by the posterior, and beyond what the posterior knows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from bayesrel.core.intervals import Interval, combine
from bayesrel.learning import tuning
from bayesrel.learning.sample import Sample
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.sampling.weights import thin
from surrogates.arrays import cholesky

PATHS = 400
PATH_POINTS = (120, 250, 750)  # for a rough, a running and a final interval


@dataclass(frozen=True)
class Belief:
    """The posterior's median of the probability, and its 95% interval."""

    probability: float
    interval: Interval

    def allowance(self, surrogate: LearnedMargin, least: float, converged: bool) -> Interval:
        """The interval that errors in the form of the model would give by themselves."""
        runs, dimension = surrogate.points.shape
        share = max(tuning.FORM_SHARE, min(tuning.FEW_RUNS * dimension / runs, 2.0))
        if not converged:
            share, least = max(share, tuning.UNCONVERGED_FORM_SHARE), 0.05 + 2 / runs
        p = self.probability
        if p == 0:
            return self.interval
        reaches = np.abs(np.log(np.maximum(self.interval, 1e-300) / p))
        below, above = np.hypot(share * reaches, least * (1 - p)).clip(max=300)
        if not converged and (surrogate.rough or surrogate.shocks or surrogate.suspect):
            above = np.hypot(above, np.log(tuning.UNSEEN_FACTOR) * min(10 * reaches[1], 1))
        if not surrogate.failed.any():  # then it is all extrapolation
            above = np.hypot(above, (log_ndtr(tuning.EXTRAPOLATED * ndtri(p)) - np.log(p)).clip(0))
        # A lower bound takes two failed runs: one shows a failure region, but no least size.
        bounded = converged or surrogate.failed.sum() >= 2
        return bounded * p * float(np.exp(-below)), min(p * float(np.exp(above)), 1.0)

    def whole(self, surrogate: LearnedMargin, least: float, converged: bool) -> Interval:
        return combine(self.probability, self.interval, self.allowance(surrogate, least, converged))


def belief(surrogate: LearnedMargin, sample: Sample, rng: np.random.Generator) -> Belief:
    """The probability over paths of the posterior, drawn jointly at some points of the sample.

    Those are thinned to where a path may differ from the mean.
    """
    plain = sample.probability
    mass = sample.weights * np.sqrt(sample.misclassification)
    if not mass.sum() > 1e-200:
        return Belief(plain, (plain, plain))
    # While much is in doubt the interval decides nothing, and a rough one will do.
    rough = sample.misclassified > tuning.ROUGH * plain
    drawn, factors = thin(mass, PATH_POINTS[2 if sample.large else 1 - int(rough)], rng)
    points, paths = sample.points[drawn], []
    for column, process in enumerate(surrogate.processes):
        covariance, variance = process.covariance(points, points), sample.sd[drawn, column] ** 2
        np.fill_diagonal(covariance, 1.001 * variance)
        try:
            root = cholesky(covariance)
        except np.linalg.LinAlgError:  # all that is left of the covariance is rounding error
            root = np.diag(np.sqrt(variance))
        swing = rng.standard_normal((PATHS // 2, len(points))) @ root.T
        paths.append(sample.mean[drawn, column] + np.vstack([swing, -swing]))
    failing = surrogate.failure.chance(surrogate.below(np.stack(paths, axis=-1)))
    shifts = (failing - sample.failing[drawn]) @ (sample.weights[drawn] * factors)
    # The mean shift is known from the whole sample, which takes out most of the thinning's error.
    exact = float(sample.weights @ (sample.coverage - sample.failing))
    if sample.misclassified < plain:
        shifts += exact - (sample.coverage - sample.failing)[drawn] @ (
            sample.weights[drawn] * factors
        )
    low, median, high = np.clip(plain + np.quantile(shifts, [0.025, 0.5, 0.975]), 0, 1).tolist()
    # Where doubt is large, few of the paths' points fall inside the predicted failure region.
    inside = float(sample.weights @ (sample.misclassification * sample.failing))
    if sample.misclassified > plain:
        low = min(low, max(plain - 2 * inside, 0.0))
    median = median or plain
    return Belief(median, (min(low, median), max(high, median)))
