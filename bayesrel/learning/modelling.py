"""Keeping the model of one component's margin up to date as evaluations come in."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.protocol import HUGE
from bayesrel.learning.component import Component
from bayesrel.learning.training import standardise, telling_rows, unrounded
from surrogates.calibration import Calibrated
from surrogates.classifier import classify
from surrogates.fit import Model, fit
from surrogates.kernels import Kernel
from surrogates.pieces import Pieces, Piecewise, split
from surrogates.selection import FEW_INPUTS, Selector

# Hyperparameters are fitted to at most this many observations; predictions use them all.
MOST_FITTED = 220
REVIEW = 99  # so many challengers are all of them


class PlainLearner:
    """One Gaussian process with a given kernel, refitted after every evaluation."""

    forecast_error = 1.0

    def __init__(self, kernel: Kernel) -> None:
        self._model = self._first = Model(kernel)

    def score(self, points: Floats, margins: Floats) -> None:
        """It takes its own variance on trust."""

    def update(
        self, points: Floats, margins: Floats, challengers: int, frame: Floats | None
    ) -> Component:
        values, unit = standardise(margins)
        rows = telling_rows(values, MOST_FITTED)
        # A warm start can keep a poor optimum from the first few points for ever.
        starts = [self._model, self._first] if len(points) % 4 == 0 else [self._model]
        fits = [fit(start, points[rows], values[rows]) for start in starts]
        self._model = min(fits, key=lambda model: model.loss)
        posterior = self._model.given(points, values)
        checks = (values, *posterior.leave_one_out())
        words = "one Gaussian process on the margin as it is"
        return Component((Calibrated(posterior),), partial(np.multiply, unit), words, checks)


class ComponentLearner:
    """Keeps the model of one margin up to date, and keeps score of its forecasts."""

    def __init__(self, dimension: int, kernel: Kernel | None) -> None:
        self._whole = Selector(dimension, kernel)
        self._may_split = kernel is None and dimension <= FEW_INPUTS
        self._pieces: Pieces | None = None
        self._latest: Component | None = None
        self._errors: deque[float] = deque(maxlen=6)
        self._fitted = self._split = 0

    @property
    def forecast_error(self) -> float:
        """The root mean square, in sds, of the latest forecasts' errors; one if all is well."""
        return float(np.sqrt(np.mean(np.square(self._errors)))) if self._errors else 1.0

    def score(self, points: Floats, margins: Floats) -> None:
        """Compare new margins with the forecast that was made before they were known."""
        usable = np.abs(margins) < HUGE
        if self._latest and self._latest.joint != "sign" and usable.any():
            # The refit absorbs a gross error, so it must not be counted in full again.
            self._errors.extend(np.minimum(self._latest.errors(points[usable], margins[usable]), 4))

    def update(
        self, points: Floats, margins: Floats, challengers: int, frame: Floats | None
    ) -> Component:
        values, unit = standardise(unrounded(margins))
        if _stepped(values) and self._may_split:
            self._latest = _by_sign(points, margins)
            return self._latest
        self._latest = self._by_pieces(points, values, unit, challengers) or self._as_whole(
            points, values, unit, challengers, frame
        )
        processes = tuple(
            replace(process, inflation=max(process.inflation, self.forecast_error))
            for process in self._latest.processes
        )
        return replace(self._latest, processes=processes)

    def _as_whole(
        self, points: Floats, values: Floats, unit: float, challengers: int, frame: Floats | None
    ) -> Component:
        self._fit_whole(points, values, challengers, frame)
        model = self._whole.model
        process = Calibrated.of(model.given(points, values))
        checks = (process.posterior.values, *process.posterior.leave_one_out())
        unwarp = partial(_unwarp, model, values, unit)
        return Component((process,), unwarp, str(self._whole.form), checks)

    def _fit_whole(
        self, points: Floats, values: Floats, challengers: int, frame: Floats | None = None
    ) -> None:
        # With many observations one more hardly moves the hyperparameters.
        surprised = bool(self._errors) and self._errors[-1] > 3
        if len(points) > (1.01 if surprised else 1.04) * self._fitted or challengers == REVIEW:
            self._fitted = len(points)
            rows = telling_rows(values, MOST_FITTED)
            challengers = min(challengers, 4) if len(rows) == MOST_FITTED else challengers
            self._whole.update(points[rows], values[rows], challengers, frame)

    def _by_pieces(
        self, points: Floats, values: Floats, unit: float, challengers: int
    ) -> Component | None:
        """Two pieces, for as long as their evidence beats that of one smooth model."""
        if not self._may_split or not 16 <= len(points) <= MOST_FITTED:
            return None
        best = (
            self._pieces.update(points, values, int(len(points) % 3 == 0)) if self._pieces else None
        )
        if len(points) >= 1.15 * self._split + 2 and (best or self._is_rough()):
            self._split = len(points)
            self._fitted = 0
            self._fit_whole(points, values, 2)
            first = split(points, values)
            if first is not None and not (self._pieces and _same(first, self._pieces.first)):
                pieces = Pieces(points.shape[1], first)
                rival = pieces.update(points, values, 0)
                if rival and (best is None or rival.cost < best.cost):
                    self._pieces, best = pieces, rival
            if best is None or best.cost > self._whole.cost:
                best = None
        # A piece with kinks of its own costs more runs than it saves, unless all else has failed.
        if best and (best.smooth or len(points) > 50 + 15 * points.shape[1]):
            return _joined(best, values, unit)
        self._pieces = None
        return None

    def _is_rough(self) -> bool:
        form, latest = self._whole.form, self._latest
        uneven = latest is not None and latest.processes[0].squared_errors is not None
        return uneven or form.noisy or self.forecast_error > 1.5


def _stepped(values: Floats) -> bool:
    """Whether the margin crosses zero in a step between two plateaus, or onto one."""
    safe, failed = values[values > 0], values[values <= 0]
    if len(safe) == 0 or len(failed) == 0:
        return False
    return bool(max(np.sum(safe == safe.min()), np.sum(failed == failed.max())) >= 4)


def _same(a: Mask, b: Mask) -> bool:
    return bool(np.all(a == b) or np.all(a != b))


def _by_sign(points: Floats, margins: Floats) -> Component:
    failed = margins <= 0
    steps = partial(_step, float(margins[failed].max()), float(margins[~failed].min()))
    words = "a classifier, because the margin takes few distinct values"
    process = classify(points, failed)
    # A sign is right or wrong, and the classifier's own scale means nothing.
    mean, sd = process.predict(points)
    checks = (np.where(failed, -1.0, 1.0), 2 * ndtr(mean / sd) - 1, np.ones(len(points)))
    return Component((process,), steps, words, checks, "sign")


def _joined(piecewise: Piecewise, values: Floats, unit: float) -> Component:
    words = f"the {piecewise.joint} of two smooth pieces, which meet in a kink"
    if piecewise.joint == "jump":
        words = "two smooth pieces with a jump between them"
    checks = (values, *piecewise.leave_one_out)
    return Component(
        piecewise.processes, partial(np.multiply, unit), words, checks, piecewise.joint
    )


def _step(failed: float, safe: float, values: Floats) -> Floats:
    return np.where(values <= 0, failed, safe)


def _unwarp(model: Model, values: Floats, unit: float, warped: Floats) -> Floats:
    return unit * model.warp.undo(warped, values, model.log_scale or 0.0)
