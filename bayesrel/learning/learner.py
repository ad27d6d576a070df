"""The surrogate of one run, kept up to date with its evaluations."""

from collections.abc import Callable

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.protocol import Steps
from bayesrel.learning import gradients
from bayesrel.learning.evaluations import Evaluations
from bayesrel.learning.modelling import REVIEW, ComponentLearner, PlainLearner
from bayesrel.learning.surrogate import LearnedMargin
from surrogates.classifier import classify
from surrogates.kernels import Kernel
from surrogates.selection import FEW_INPUTS

MOST_INPUTS = 500
MOST_MODELLED = 2000
# Below this probability the surrogate is taken to predict no failure at all.
NEGLIGIBLE = 1e-18


def own_kernel(module: object, dimension: int) -> Kernel | None:
    """The user's GPyTorch kernel, if there is one."""
    if module is None:
        return None
    from surrogates.gpytorch_kernel import GPyTorchKernel

    return GPyTorchKernel.wrap(module, dimension)


def check_learnable(dimension: int, kernel: object) -> None:
    if dimension > MOST_INPUTS:
        raise ValueError(
            f"a surrogate takes at most {MOST_INPUTS} random inputs, not {dimension}; "
            'use method="nis" or "sus"'
        )
    own_kernel(kernel, dimension)


class Learner:
    """Chooses and fits a model for each component, and one of where the solver crashes."""

    def __init__(
        self, data: Evaluations, make: Callable[[], ComponentLearner | PlainLearner], probes: bool
    ) -> None:
        self.data, self._may_probe = data, probes and data.task.dimension > FEW_INPUTS
        self.components = [make() for _ in data.margins.T]
        self.reviewed = 0
        self._probes = np.zeros(0, dtype=bool)
        self._gradients = np.empty((0, data.task.dimension, len(self.components)))
        self._probed = 0
        self._read_probes()

    @property
    def modelled(self) -> Mask:
        """The evaluations that the components' models learn from."""
        return ~self.data.crashed & ~np.pad(self._probes, (0, len(self.data) - len(self._probes)))

    @property
    def forecast_error(self) -> float:
        return max(component.forecast_error for component in self.components)

    def evaluate(self, points: Floats) -> Steps[None]:
        margins = yield from self.data.add(points)
        for component, column in zip(self.components, margins.T, strict=True):
            component.score(points[: len(column)], column)

    def fit(self, crashes_fail: bool, review: bool = False) -> LearnedMargin:
        """The surrogate of all data so far. In a review every form of model is tried."""
        data, rows = self.data, self.modelled
        if review or not self.reviewed:
            self.reviewed, review = int(rows.sum()), True
        components = tuple(
            component.update(
                data.points[rows],
                data.margins[rows, column],
                REVIEW if review else data.task.batch_size,
                gradients.span(self._gradients[..., column]) if self._may_probe else None,
            )
            for column, component in enumerate(self.components)
        )
        crashes = classify(data.points, data.crashed) if data.crashed.any() else None
        return LearnedMargin(
            data.points, data.margins, rows, components, data.task.system, crashes, crashes_fail
        )

    def probe(self, surrogate: LearnedMargin) -> Steps[bool]:
        """With many inputs, measure a gradient where the model errs most, if that is worth it."""
        if not self._may_probe:
            return False
        task, count = self.data.task, len(self._gradients)
        observed, mean, _ = surrogate.leave_one_out()
        # A margin that has not varied at all shows no error that a gradient could mend.
        spread = np.where(np.ptp(observed, axis=0) > 0, observed.std(axis=0), np.inf)
        errors = (np.abs(observed - mean) / spread).max(axis=1)
        worthwhile = (
            np.sqrt(np.mean(errors**2)) > 0.03
            and len(errors) >= self._probed + 6 * count
            and count < 6
            and self.data.remaining >= (task.dimension + 10) * (1 + (count > 1))
        )
        if not worthwhile:
            return False
        if count == 0:
            # Near the origin curvature has not yet turned the gradient; on it may lie a kink.
            base = 0.3 * task.rng.standard_normal(task.dimension)
            yield from self.data.add(np.vstack([base, gradients.probe(base)]))
        else:
            yield from self.data.add(gradients.probe(self._unprobed(errors)))
        self._read_probes()
        self.reviewed = 0
        return True

    def _unprobed(self, errors: Floats) -> Floats:
        """The worst predicted point whose gradient is not yet known."""
        points = self.data.points[self.modelled]
        probes = self.data.points[: len(self._probes)][self._probes]
        for point in points[np.argsort(-errors)]:
            if np.linalg.norm(probes - point, axis=1).min() > 2 * gradients.step(len(point)):
                break
        return point

    def _read_probes(self) -> None:
        if self._may_probe:
            self._probes, self._gradients = gradients.read_probes(
                self.data.points, self.data.margins
            )
            self._probed = int(self.modelled.sum())
