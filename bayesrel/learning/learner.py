"""The surrogate of one study, kept up to date with its runs."""

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.protocol import Steps
from bayesrel.learning.components import ComponentRuns, by_component, is_pooled
from bayesrel.learning.limits import MOST_MODELLED
from bayesrel.learning.runs import Runs
from bayesrel.learning.surrogate import LearnedMargin
from design import gradients
from design.states import notable_states
from surrogates.classifier import classify
from surrogates.component import Component
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.fields import FieldModeller
from surrogates.modelling import Modeller, PlainModeller
from surrogates.selection import FEW_INPUTS

RETRACED = (10, 13, 17, 23, 30)  # numbers of runs


class Learner:
    """Chooses and fits a model for each component, and one of where the solver crashes.

    `own` takes the place of the default covariance. If `plain`, it is all that there is to fit.
    """

    def __init__(self, runs: Runs, own: Covariance | None = None, plain: bool = False) -> None:
        self.runs, task = runs, runs.task
        self._features = Features(task.dimension, task.inputs)
        self._states = tuple(notable_states(task.inputs))
        self._may_probe = own is None and task.dimension > FEW_INPUTS and not is_pooled(runs)
        self._modellers = [
            PlainModeller(own)
            if own and plain
            else (FieldModeller if data.field else Modeller)(self._features, own)
            for data in by_component(runs, ~runs.crashed)
        ]
        self._scored = len(runs)
        self._probes = np.zeros(0, dtype=bool)
        self._gradients = np.empty((0, task.dimension, len(self._modellers)))
        self._probed = 0
        self.remeshed = False  # some field's places have changed from run to run
        self._read_probes()
        if not plain and task.dimension <= FEW_INPUTS:
            self._retrace()

    @property
    def modelled(self) -> Mask:
        """The runs that the components' models learn from."""
        return ~self.runs.crashed & ~np.pad(self._probes, (0, len(self.runs) - len(self._probes)))

    @property
    def full(self) -> bool:
        """Whether the models can take no more runs."""
        return bool(self.modelled.sum() >= MOST_MODELLED)

    @property
    def forecast_error(self) -> float:
        return max(modeller.forecasts.size for modeller in self._modellers)

    def fit(self, crashes_fail: bool) -> LearnedMargin:
        """The surrogate of all runs so far."""
        runs, rows = self.runs, self.modelled
        points, new = runs.points[rows], np.flatnonzero(rows) >= self._scored
        self._scored, parts = len(runs), by_component(runs, rows)
        for modeller, data in zip(self._modellers, parts, strict=True):
            modeller.forecasts.score(points[new], data.margins[new])
        components = self._update(points, parts)
        self.remeshed = any(data.remeshed for data in parts)
        crashed = runs.crashed
        crashes = classify(self._features, runs.points, crashed) if crashed.any() else None
        return LearnedMargin(
            runs.points,
            runs.margins,
            rows,
            tuple(components),
            runs.task.system,
            crashes,
            crashes_fail,
            self._states,
            tuple(data.places.labels if data.places else None for data in parts),
            shocks=sum(modeller.forecasts.shocks for modeller in self._modellers),
        )

    def probe(self, surrogate: LearnedMargin) -> Steps[bool]:
        """With many inputs, measure a gradient if that is worth its runs."""
        if not (self._may_probe and all(p.posterior.single for p in surrogate.processes)):
            return False
        runs = self.runs
        observed, mean, _ = surrogate.leave_one_out()
        # A margin that has not varied at all shows no error that a gradient could mend.
        spread = np.where(np.ptp(observed, axis=0) > 0, observed.std(axis=0), np.inf)
        now = gradients.Progress(
            runs.points[surrogate.modelled],
            observed / spread,
            (np.abs(observed - mean) / spread).max(axis=1),
            runs.points[: len(self._probes)][self._probes],
            gradients.span(self._gradients.swapaxes(1, 2).reshape(-1, runs.task.dimension)),
            len(observed) - self._probed,
        )
        if len(points := gradients.next_probe(now, runs.remaining, runs.task.rng)):
            yield from runs.add(points)
            yield from runs.finish()
            self._read_probes()
        return len(points) > 0

    def _update(self, points: Floats, parts: list[ComponentRuns]) -> list[Component]:
        components = []
        for column, (modeller, data) in enumerate(zip(self._modellers, parts, strict=True)):
            basis = gradients.span(self._gradients[..., column]) if self._may_probe else None
            if isinstance(modeller, FieldModeller):
                components.append(modeller.update(points, data.margins, basis, data.field))
            else:
                components.append(modeller.update(points, data.margins, basis))
        return components

    def _retrace(self) -> None:
        """Meet inherited runs a few at a time, as the study that made them did.

        A fit to all of them at once can settle on a poor form, which then costs new runs.
        """
        order = np.cumsum(self.modelled)
        for count in RETRACED:
            if count < min(self.runs.inherited, order[-1]):
                rows = self.modelled & (order <= count)
                self._update(self.runs.points[rows], by_component(self.runs, rows))

    def _read_probes(self) -> None:
        if self._may_probe:
            runs, before = self.runs, self._probes.sum()
            self._probes, self._gradients = gradients.read_probes(runs.points, runs.margins)
            if self._probes.sum() > before:
                self._probed = int(self.modelled.sum())
