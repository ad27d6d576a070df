"""The model of a field of margins: as they are, in groups, or as their minimum alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrogates import tuning
from surrogates.arrays import HUGE, Floats, Ints
from surrogates.component import Component
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.modelling import MOST_FITTED, Forecasts, Modeller, smooth_component
from surrogates.screening import could_govern, group_starts
from surrogates.selection import Selector
from surrogates.training import standardise, training_rows


class SharedModeller:
    """One covariance and one warp for many margins, or for the least of each group of them."""

    def __init__(self, features: Features, own: Covariance | None, grouped: bool) -> None:
        self._selector, self._grouped = Selector(features, own), grouped
        self.forecasts = Forecasts()
        self._rows: Ints = np.empty(0, dtype=np.intp)
        self._screened, self._unit = 0, 0.0

    def update(self, points: Floats, field: Sequence[Floats]) -> Component:
        rows = self._peaks(field) if self._grouped else self._governing(points, field)
        each = rows if self._grouped else np.broadcast_to(rows, (len(field), len(rows)))
        margins = np.array([values[own] for values, own in zip(field, each, strict=True)])
        values, self._unit = standardise(margins, self._unit)
        least = values.min(axis=1)
        nearest = np.argsort(np.abs(least), kind="stable")[: max(len(least) // 2, 8)]
        governing = values[nearest].argmin(axis=1)
        fitted = np.sort(governing)[
            np.linspace(0, len(nearest) - 1, tuning.FITTED_MARGINS).astype(int)
        ]
        runs = training_rows(least, MOST_FITTED)
        self._selector.update(
            points[runs],
            values[np.ix_(runs, fitted)],
            (points, values),
            refit=self.forecasts.surprised,
        )
        component = smooth_component(self._selector, points, values, self._unit)
        which = (
            f"the least of each of {values.shape[1]} groups" if self._grouped else f"{len(rows):,}"
        )
        words = f"{component.description}, shared by {which} of {len(field[0]):,} margins"
        return self.forecasts.calibrated(replace(component, description=words, rows=rows))

    def _governing(self, points: Floats, field: Sequence[Floats]) -> Ints:
        """The rows that are modelled. Those set aside are looked at again as the runs grow."""
        latest = [values.argmin() for values in field[self._screened :]]
        if len(field) >= tuning.REFIT_GROWTH * self._screened:
            self._rows = could_govern(field, points, self._selector.model.covariance)
            self._screened = len(field)
        return np.union1d(self._rows, latest).astype(np.intp)

    def _peaks(self, field: Sequence[Floats]) -> Ints:
        """The row (n, g) of each group's least margin in each run, for groups that have governed.

        The others have no true peak in some runs, and would spoil the scale that all share.
        """
        if len(field) >= tuning.SELECTION_GROWTH * self._screened:
            self._rows, self._screened = group_starts(field), len(field)
        parts = (np.split(values, self._rows[1:]) for values in field)
        rows = np.array([[part.argmin() for part in run] for run in parts]) + self._rows
        governing = [values[own].argmin() for values, own in zip(field, rows, strict=True)]
        return np.asarray(rows[:, np.unique(governing)])


class FieldModeller:
    """Follows whichever of the field, its groups and its minimum has made the best forecasts."""

    def __init__(self, features: Features, own: Covariance | None = None) -> None:
        self._shared = [SharedModeller(features, own, grouped) for grouped in (False, True)]
        self._minimum = Modeller(features, own)
        self._choice, self._compared = 0, 0
        # Each one's model as it was at the last comparison, and its mean log error.
        self._stale: list[Component] = []
        self._scores: Floats | None = None

    @property
    def forecasts(self) -> Forecasts:
        return (self._shared[self._choice] if self._choice < 2 else self._minimum).forecasts

    def update(
        self, points: Floats, margins: Floats, basis: Floats | None, field: Sequence[Floats] | None
    ) -> Component:
        """With no `field`, as when its rows change from run to run, only the minimum is left."""
        if field is None:
            self._choice = 2
            return self._minimum.update(points, margins, basis)

        def model(choice: int) -> Component:
            if choice < 2:
                return self._shared[choice].update(points, field)
            rows = np.array([[values.argmin()] for values in field])
            return replace(self._minimum.update(points, margins, basis), rows=rows)

        if len(points) < tuning.SELECTION_GROWTH * self._compared + 2:
            return model(self._choice)
        rivalled = self._compare(points[self._compared :], margins)
        self._stale = [model(choice) for choice in range(3 if rivalled else 1)]
        self._compared = len(points)
        return self._stale[self._choice]

    def _compare(self, new: Floats, margins: Floats) -> bool:
        """Choose by the forecasts of the `new` runs, and say whether the field has rivals."""
        usable = np.abs(margins) < HUGE
        found, new = (
            margins[self._compared :][usable[self._compared :]],
            new[usable[self._compared :]],
        )
        if not self._stale or len(new) == 0:
            return self._choice > 0
        # The median, since runs far from the limit state have large errors that matter little.
        errors = np.array([np.median(np.abs(old.median(new) - found)) for old in self._stale])
        if len(errors) > 1:
            logs = np.log(errors + 1e-300)
            self._scores = logs if self._scores is None else (self._scores + logs) / 2
            self._choice = int(np.argmin(self._scores + tuning.HANDICAP * np.arange(3)))
        return self._choice > 0 or errors[0] > tuning.UNRIVALLED * margins[usable].std()
