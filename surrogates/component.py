"""The model of one component's margin: smooth, in two pieces, or known only by its sign."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from surrogates.arrays import Floats, Ints, squared_distances
from surrogates.calibration import Calibrated
from surrogates.fit import Model
from surrogates.logic import AllOf, AnyOf, Below, Event, Switch
from surrogates.pieces import Joint


@dataclass(frozen=True, eq=False)
class Component:
    """Processes, how they make the margin, and the way from their scale back to the margin's.

    joint: how two pieces meet; "sign" for a classifier alone; "plateau" for a process and a
        classifier that is below zero off the plateau.
    """

    processes: tuple[Calibrated, ...]
    description: str
    # Each observation on the model's scale, and the mean and sd predicted without it.
    leave_one_out: tuple[Floats, Floats, Floats]
    unit: float = 1.0
    model: Model | None = None  # whose warp the first process has
    joint: Joint | Literal["sign", "plateau"] | None = None
    # The margin where a classifier is below zero, and where it is above.
    steps: tuple[float, float] = (0.0, 0.0)
    # If there is a field, the rows of it that the first process is the least of: (k,), or (n, k)
    # for groups, whose least row changes from run to run.
    rows: Ints | None = None

    @property
    def rough(self) -> bool:
        """Whether the margin has shown a kink or a jump."""
        pieces = self.joint not in (None, "plateau")
        return pieces or self.processes[0].squared_errors is not None

    @property
    def pole(self) -> bool:
        """Whether the margin changes sign through a pole."""
        return self.model is not None and self.model.warp.kind == "reciprocal"

    def failure(self, column: int) -> Event:
        """The component's failure, if its processes are numbered from `column` on."""
        first, second = Below(column), Below(column + 1)
        events: dict[str | None, Event] = {
            "lesser": AnyOf((first, second)),
            "greater": AllOf((first, second)),
            "plateau": AllOf((first, second)),
            "jump": Switch(Below(column + 2), first, second),
        }
        return events.get(self.joint, first)

    def median(self, points: Floats) -> Floats:
        """The predicted margin (n,), in its own units."""
        if self.model is not None:
            margins = self._unwarped(points, self._least(points)[0])
            if self.joint != "plateau":
                return margins
            off = self.processes[1].posterior.mean(points) <= 0
            return np.where(off, np.minimum(margins, self.steps[1]), self.steps[1])
        means = np.column_stack([process.posterior.mean(points) for process in self.processes])
        margins = self.failure(0).margin(means)
        return np.where(margins <= 0, *self.steps) if self.joint == "sign" else self.unit * margins

    def governing(self, points: Floats, runs: Floats) -> Ints:
        """The row (m,) of the field that is predicted to be the least at points (m, d).

        Within a group it is the one that was least in the nearest of the `runs` (n, d).
        """
        assert self.rows is not None
        columns = self._least(points)[1]
        if self.rows.ndim == 1:
            return np.asarray(self.rows[columns])
        return np.asarray(self.rows[squared_distances(points, runs).argmin(axis=1), columns])

    def shares(self, points: Floats, weights: Floats, runs: Floats, size: int) -> Floats:
        """The weight (size,) of the failing points at which each row of the field fails.

        Of groups, only the row that governs is known to.
        """
        if self.rows is None:  # some run came without its field
            return np.zeros(size)
        if self.rows.ndim > 1:
            return np.bincount(self.governing(points, runs), weights, size).astype(float)
        shares = np.zeros(size)
        for block, means, _ in self.processes[0].posterior.moments(points, spread=False):
            shares[self.rows] += weights[block] @ (
                means <= means.min(axis=1, keepdims=True).clip(0)
            )
        return shares

    def errors(self, points: Floats, margins: Floats) -> Floats:
        """How many sds the margins (n,) lie from their prediction, by the nearer piece.

        The sds are those before inflation, of which these errors are the measure.
        """
        errors = []
        for process in self.processes[: 1 if self.model else 2]:
            mean, sd = process.predict(points)
            sd = np.hypot(sd / process.inflation, process.noise_sd)
            if not (posterior := process.posterior).single:
                mean, columns = self._least(points)
                shares = np.concatenate([s for _, _, s in posterior.moments(points, True)])
                sd = posterior.sds[columns] * np.sqrt(shares**2 + posterior.kernel.noise)
            low, middle, high = (self._unwarped(points, mean + z * sd) for z in (-1, 0, 1))
            miss = np.abs(margins - middle)
            errors.append(miss / np.maximum(np.abs(high - low) / 2, 1e-3 * miss + 1e-300))
        return np.asarray(np.min(errors, axis=0))

    def _least(self, points: Floats) -> tuple[Floats, Ints]:
        """The least (n,) of the first process's means, and its column."""
        least, columns = np.empty(len(points)), np.empty(len(points), dtype=np.intp)
        for block, means, _ in self.processes[0].posterior.moments(points, spread=False):
            least[block], columns[block] = means.min(axis=1), means.argmin(axis=1)
        return least, columns

    def _unwarped(self, points: Floats, values: Floats) -> Floats:
        return self.unit * (self.model.unwarped(points, values) if self.model else values)
