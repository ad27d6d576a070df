"""The model of one component's margin: smooth, in two pieces, or known only by its sign."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.learning.logic import AllOf, AnyOf, Below, Event, Switch
from surrogates.calibration import Calibrated
from surrogates.pieces import Joint


@dataclass(frozen=True, eq=False)
class Component:
    """Processes, how they make the margin, and the way from their scale back to the margin's."""

    processes: tuple[Calibrated, ...]
    to_margin: Callable[[Floats], Floats]
    description: str
    # Each observation on the model's scale, and the mean and sd predicted without it.
    leave_one_out: tuple[Floats, Floats, Floats]
    joint: Joint | Literal["sign"] | None = None

    @property
    def rough(self) -> bool:
        """Whether the margin has shown a kink or a jump."""
        return self.joint is not None or self.processes[0].squared_errors is not None

    def failure(self, column: int) -> Event:
        """The component's failure, if its processes are numbered from `column` on."""
        first, second = Below(column), Below(column + 1)
        events: dict[str | None, Event] = {
            "lesser": AnyOf((first, second)),
            "greater": AllOf((first, second)),
            "jump": Switch(Below(column + 2), first, second),
        }
        return events.get(self.joint, first)

    def median(self, points: Floats) -> Floats:
        means = np.column_stack([process.posterior.mean(points) for process in self.processes])
        return self.to_margin(self.failure(0).margin(means))

    def errors(self, points: Floats, margins: Floats) -> Floats:
        """How many sds the margins (n,) lie from their prediction, by the nearer piece."""
        errors = []
        for process in self.processes[:2]:
            mean, sd = process.predict(points)
            sd = np.hypot(sd, process.noise_sd)
            spread = np.abs(self.to_margin(mean + sd) - self.to_margin(mean - sd)) / 2
            miss = np.abs(margins - self.to_margin(mean))
            errors.append(miss / np.maximum(spread, 1e-3 * miss + 1e-300))
        return np.asarray(np.min(errors, axis=0))
