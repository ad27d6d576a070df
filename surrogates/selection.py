"""Choosing the form of the model by its evidence, one change at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrogates.arrays import Floats
from surrogates.calibration import local_gain
from surrogates.fit import Model, best_log_scale, fit
from surrogates.kernels import Kernel, Matern, Nugget, Ridge, Stationary, Sum, Trend
from surrogates.warps import IDENTITY, WARPS, Warp

# Up to this many inputs the data alone can find a ridge; beyond, it needs measured gradients.
FEW_INPUTS = 10


@dataclass(frozen=True)
class Form:
    warp: Warp = IDENTITY
    noisy: bool = False  # a ridge always allows for noise
    rank: int | None = None  # of a ridge; None for one length per input

    def neighbours(self, warps: tuple[Warp, ...], ranks: range) -> Iterator["Form"]:
        options: dict[str, tuple[object, ...]] = {
            "warp": warps,
            "rank": (None, *ranks),
            "noisy": (False, True) if self.rank is None else (),
        }
        for name, values in options.items():
            for value in values:
                if value != getattr(self, name):
                    yield self.but(**{name: value})

    def but(self, **changes: Any) -> "Form":
        form = replace(self, **changes)
        return form if form.rank is None else replace(form, noisy=False)

    def toll(self, dimension: int, span: int) -> float:
        """What the form must gain in log-evidence to pay for its freedom (Occam's factor)."""
        if self.rank is None:
            shape = 0.5 * min(dimension, FEW_INPUTS) + 3.0 * self.noisy
        else:
            shape = 3.0 + 1.5 * (span * self.rank - self.rank * (self.rank - 1) / 2)
        return shape + 2.5 * (self.warp is not IDENTITY)

    def fewest_points(self, span: int) -> int:
        """A ridge can be turned to fit any handful of points."""
        return 0 if self.rank is None else 14 + 2 * span * self.rank

    def __str__(self) -> str:
        words = f"Matern 5/2 on the margin {self.warp.name}"
        if self.rank is not None:
            return f"{words}, along {self.rank} learned direction{'s' * (self.rank > 1)}"
        return words + ", with noise" * self.noisy


def plain_model(dimension: int) -> Model:
    """Matern 5/2 about a linear trend, not yet fitted."""
    return Model(Sum.of(Matern.start(dimension, 3.0 * np.sqrt(dimension)), Trend.start(False)))


class Selector:
    """Holds the best model of one output so far, and lets other forms challenge it."""

    def __init__(
        self, dimension: int, kernel: Kernel | None = None, warps: tuple[Warp, ...] = WARPS
    ) -> None:
        self.warps = warps
        self.dimension, self.form = dimension, Form()
        self._own_kernel = kernel
        self._frame = np.eye(dimension) if dimension <= FEW_INPUTS else np.empty((dimension, 0))
        self._turn = 0
        # Minus the log-evidence of the model, with the toll of its form.
        self.cost = np.inf
        self.model = Model(kernel or self._kernel(self.form, None))

    def update(
        self, points: Floats, values: Floats, challengers: int, frame: Floats | None = None
    ) -> None:
        """Refit, then try so many other forms. `frame` (d, s) spans the measured gradients."""
        if not self.form.warp.suits(values):
            self.form = replace(self.form, warp=IDENTITY)
            self.model = Model(self.model.kernel)
        self.model = fit(self.model, points, values, iterations=10)
        self.cost = self._cost(self.form, self.model, points, values)
        queue = []
        if frame is not None and frame.shape != self._frame.shape:
            self._frame = frame
            queue = [self.form.but(rank=rank) for rank in self._ranks()[-2:]]
        for form in queue:
            self._challenge(form, points, values)
        for _ in range(min(challengers, len(self._rivals()))):
            rivals = self._rivals()
            self._challenge(rivals[self._turn % len(rivals)], points, values)
            self._turn += 1
        # A ridge is hard to find and worth the most, so with many points it is tried more often.
        if challengers and len(points) > 50 and self._ranks() and self._own_kernel is None:
            ranks = self._ranks()
            self._challenge(self.form.but(rank=ranks[self._turn % len(ranks)]), points, values)

    def _ranks(self) -> range:
        few = self.dimension <= FEW_INPUTS
        return range(1, min(self.dimension - 1, 3) + 1 if few else min(self._frame.shape[1], 6) + 1)

    def _rivals(self) -> list[Form]:
        if self._own_kernel:
            return [Form(warp) for warp in self.warps if warp is not self.form.warp]
        # The form itself is among them: a fresh start can leave a poor local optimum.
        return [*self.form.neighbours(self.warps, self._ranks()), self.form]

    def _challenge(self, form: Form, points: Floats, values: Floats) -> None:
        if len(points) < form.fewest_points(self._frame.shape[1]):
            return
        if not form.warp.suits(values) or self._hopeless(form.warp, points, values):
            return
        if self._own_kernel:
            kernel = self.model.kernel
        elif form.rank is not None and (form.rank != self.form.rank or form == self.form):
            kernel = self._kernel(form, self._ridge(form, points, values))
        elif form.rank == self.form.rank and form != self.form:
            kernel = self._kernel(form, self._stationary)
        else:
            kernel = self._kernel(form, None)
        rival = fit(Model(kernel, form.warp), points, values, 40 if form.rank else 20)
        cost = self._cost(form, rival, points, values)
        if cost < self.cost:
            self.form, self.model, self.cost = form, rival, cost

    def _hopeless(self, warp: Warp, points: Floats, values: Floats) -> bool:
        """Whether a warp is so far behind under the present kernel that no refit could help."""
        if warp is self.form.warp:
            return False
        rival = best_log_scale(Model(self.model.kernel, warp), points, values)[1]
        return rival > best_log_scale(self.model, points, values)[1] + 5 + 0.5 * len(values)

    def _cost(self, form: Form, model: Model, points: Floats, values: Floats) -> float:
        # Noise is alike everywhere. Uneven errors come from a jump, which noise would blur.
        uneven = local_gain(model.given(points, values)) if form.noisy else 0.0
        return model.loss + form.toll(self.dimension, self._frame.shape[1]) + 3 * uneven

    @property
    def _stationary(self) -> Stationary:
        assert isinstance(self.model.kernel, Sum)
        assert isinstance(self.model.kernel.parts[0], Stationary)
        return self.model.kernel.parts[0]

    def _kernel(self, form: Form, shape: Stationary | None) -> Kernel:
        shape = shape or Matern.start(self.dimension, 3.0 * np.sqrt(self.dimension))
        many = self.dimension > FEW_INPUTS
        frame = shape.frame if many and isinstance(shape, Ridge) else None
        parts = [shape, Trend.start(many, frame)]
        # Off its ridge the margin may still vary; the noise measures by how much.
        if form.noisy or form.rank is not None:
            parts.append(Nugget(np.array([-7.0])))
        return Sum.of(*parts)

    def _ridge(self, form: Form, points: Floats, values: Floats) -> Ridge:
        """Start a ridge along the directions in which the present model varies most."""
        gradients = (
            self.model.given(points, values).gradient(points[:: 1 + len(points) // 40])
            @ self._frame
        )
        _, _, rows = np.linalg.svd(gradients)
        return Ridge(0.25 * rows[: form.rank].T.ravel(), self._frame)
