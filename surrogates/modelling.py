"""Keeping the model of one component's margin up to date as runs come in."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from surrogates import tuning
from surrogates.arrays import HUGE, Floats, Mask
from surrogates.calibration import Calibrated
from surrogates.classifier import classify
from surrogates.component import Component
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.fit import Model, fit
from surrogates.pieces import Pieces, Piecewise, split
from surrogates.selection import FEW_INPUTS, Selector
from surrogates.training import standardise, training_rows, unrounded

# Hyperparameters are fitted to at most this many runs; predictions use them all.
MOST_FITTED = 220
FEWEST_FOR_PIECES = 16
# So many runs with the very same margin show a plateau.
TIES = 4


class Forecasts:
    """The errors of a model's forecasts, each made before its run, and the sd that they support."""

    def __init__(self) -> None:
        self.latest: Component | None = None
        self._errors: list[float] = []
        self.shocks = 0  # runs whose margin fell as if another way of failing had taken over

    @property
    def size(self) -> float:
        """The root mean square of the latest errors, in sds; one if all is well."""
        latest = self._errors[-max(tuning.FORECASTS, len(self._errors) // 6) :]
        return float(np.sqrt((np.sum(np.square(latest)) + 1) / (len(latest) + 1)))

    @property
    def surprised(self) -> bool:
        return bool(self._errors) and self._errors[-1] >= tuning.LARGEST_ERROR

    def score(self, points: Floats, margins: Floats) -> None:
        usable = np.abs(margins) < HUGE
        if self.latest and self.latest.joint == "plateau":
            usable &= margins != self.latest.steps[1]
        if self.latest and self.latest.joint != "sign" and usable.any():
            errors = self.latest.errors(points[usable], margins[usable])
            self._errors.extend(np.minimum(errors, tuning.LARGEST_ERROR))
            if (gross := errors > tuning.SHOCK_ERROR).any() and self.latest.rows is None:
                at = np.vstack([np.zeros(points.shape[1]), points[usable][gross]])
                (typical, *forecast), found = self.latest.median(at), margins[usable][gross]
                drop = tuning.SHOCK_DROP * abs(typical)
                self.shocks += int(np.sum((forecast - found > drop) & (found < drop)))

    def calibrated(self, component: Component) -> Component:
        """The component with its sds scaled by the errors, which makes the next forecasts."""
        inflation = max(self.size, 1.0)
        count = {"sign": 0, "plateau": 1}.get(component.joint or "", 2)  # the rest are classifiers
        scaled = (replace(process, inflation=inflation) for process in component.processes[:count])
        self.latest = replace(component, processes=(*scaled, *component.processes[count:]))
        return self.latest


class PlainModeller:
    """One Gaussian process with a given covariance, which takes its own variance on trust."""

    def __init__(self, covariance: Covariance) -> None:
        self._model = self._first = Model(covariance)
        self.forecasts = Forecasts()

    def update(self, points: Floats, margins: Floats, basis: Floats | None) -> Component:
        values, unit = standardise(margins)
        rows = training_rows(values, MOST_FITTED)
        # A warm start can keep a poor optimum from the first few points for ever.
        starts = [self._model, self._first] if len(points) % 4 == 0 else [self._model]
        fits = [fit(start, points[rows], values[rows], tuning.ITERATIONS) for start in starts]
        self._model = min(fits, key=lambda model: model.loss)
        posterior = self._model.given(points, values)
        checks = (values, *posterior.leave_one_out())
        words = "one Gaussian process on the margin as it is"
        return Component((Calibrated(posterior),), words, checks, unit)


class Modeller:
    """Chooses and fits the model of one margin, and keeps score of its forecasts."""

    def __init__(self, features: Features, own: Covariance | None = None) -> None:
        self._features, self._whole = features, Selector(features, own)
        self._may_split = own is None and features.dimension <= FEW_INPUTS
        self._pieces: Pieces | None = None
        self.forecasts = Forecasts()
        self._split, self._unit = 0, 0.0

    def update(self, points: Floats, margins: Floats, basis: Floats | None) -> Component:
        """The model of all the runs. `basis` spans the gradients that have been measured."""
        values, unit = standardise(unrounded(margins), self._unit)
        self._unit = unit  # which the warp's parameters are in
        off = margins < margins.max()
        if self._may_split and _stepped(values):
            component = self._by_sign(points, margins)
        elif np.sum(~off) >= TIES and off.sum() >= TIES and 0 < margins.max() < HUGE:
            # A response that is flat at zero says nothing there of how it rises elsewhere.
            component = self._as_whole(points[off], values[off], unit, basis)
            component = self._on_plateau(component, points, margins)
        else:
            component = self._by_pieces(points, values, unit) or self._as_whole(
                points, values, unit, basis
            )
        return self.forecasts.calibrated(component)

    def _as_whole(
        self, points: Floats, values: Floats, unit: float, basis: Floats | None
    ) -> Component:
        self._fit_whole(points, values, self.forecasts.surprised, basis)
        return smooth_component(self._whole, points, values, unit)

    def _fit_whole(self, points: Floats, values: Floats, refit: bool, basis: Floats | None) -> None:
        rows = training_rows(values, MOST_FITTED)
        self._whole.update(points[rows], values[rows], (points, values), refit=refit, basis=basis)

    def _by_pieces(self, points: Floats, values: Floats, unit: float) -> Component | None:
        """Two pieces, for as long as their evidence beats that of one smooth model."""
        if not self._may_split or not FEWEST_FOR_PIECES <= len(points) <= MOST_FITTED:
            return None
        due = len(points) >= tuning.REFIT_GROWTH * self._split + 2
        best = None
        if self._pieces and len(points) >= len(self._pieces.first):
            best = self._pieces.update(points, values, due or self.forecasts.surprised)
        if due and (best or self._is_rough()):
            self._split = len(points)
            self._fit_whole(points, values, True, None)
            first = split(self._features, points, values)
            if first is not None and not (best and self._pieces and _same(first, self._pieces)):
                pieces = Pieces(self._features, first)
                rival = pieces.update(points, values, True)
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
        latest = self.forecasts.latest
        uneven = latest is not None and latest.processes[0].squared_errors is not None
        return (
            uneven
            or self._whole.model.covariance.noise > 0
            or self.forecasts.size > tuning.ROUGH_ERROR
        )

    def _by_sign(self, points: Floats, margins: Floats) -> Component:
        failed = margins <= 0
        steps = float(margins[failed].max()), float(margins[~failed].min())
        words = "a classifier, because the margin takes few distinct values"
        process = classify(self._features, points, failed)
        # A sign is right or wrong, and the classifier's own scale means nothing.
        mean, sd = process.predict(points)
        checks = (np.where(failed, -1.0, 1.0), 2 * ndtr(mean / sd) - 1, np.ones(len(points)))
        return Component((process,), words, checks, joint="sign", steps=steps)

    def _on_plateau(self, slope: Component, points: Floats, margins: Floats) -> Component:
        off = margins < margins.max()
        checks = np.tile([[slope.leave_one_out[0].max()]] * 2 + [[1.0]], len(points))
        checks[:, off] = slope.leave_one_out
        return replace(
            slope,
            processes=(*slope.processes, classify(self._features, points, off)),
            description=f"{slope.description}, off a plateau",
            leave_one_out=tuple(checks),
            joint="plateau",
            steps=(0.0, float(margins.max())),
        )


def smooth_component(selector: Selector, points: Floats, values: Floats, unit: float) -> Component:
    """The selected model, given standardised margins (n,) or (n, k)."""
    posterior = selector.model.given(points, values)
    checks = (posterior.observed, *posterior.leave_one_out())
    return Component((Calibrated.of(posterior),), str(selector), checks, unit, selector.model)


def _stepped(values: Floats) -> bool:
    """Whether the margin crosses zero in a step between two plateaus, or onto one."""
    safe, failed = values[values > 0], values[values <= 0]
    if len(safe) == 0 or len(failed) == 0:
        return False
    return bool(max(np.sum(safe == safe.min()), np.sum(failed == failed.max())) >= TIES)


def _same(first: Mask, pieces: Pieces) -> bool:
    return bool(np.all(first == pieces.first) or np.all(first != pieces.first))


def _joined(piecewise: Piecewise, values: Floats, unit: float) -> Component:
    words = f"the {piecewise.joint} of two smooth pieces, which meet in a kink"
    if piecewise.joint == "jump":
        words = "two smooth pieces with a jump between them"
    checks = (values, *piecewise.leave_one_out)
    return Component(piecewise.processes, words, checks, unit, joint=piecewise.joint)
