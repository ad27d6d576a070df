"""What a method is: a generator in standard normal space that never calls g.

A method yields points u, (n, d), and is sent their margins, (n, k): one column per
component, at or below zero where it fails, and a row of NaN where the solver crashed.
It does so through its `Task`, and returns an `Estimate`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Estimate, Step
from bayesrel.core.fields import Fields
from bayesrel.core.system import System
from surrogates.arrays import HUGE
from surrogates.features import InputSpace

T = TypeVar("T")
Steps = Generator[Floats, Floats, T]
OnError = Literal["bound", "failure", "safe", "raise"]


class BudgetSpentError(Exception):
    """A method asked for more runs than remain. None of them was made."""


@dataclass
class Task:
    """One study, as a method sees it."""

    dimension: int
    budget: int
    rng: np.random.Generator
    system: System = field(default_factory=System)
    on_error: OnError = "bound"
    # How many points a surrogate method should ask for at a time.
    batch_size: int = 1
    # Points (n, d) and margins (n, k) that a surrogate method starts from, at no cost.
    known: tuple[Floats, Floats] | None = None
    # True on a surrogate, where samples cost nothing and default sizes are large.
    free: bool = False
    # There, the last so many coordinates are the surrogate's z and not inputs.
    latent: int = 0
    on_step: Callable[[Step], None] = lambda step: None
    spent: int = 0
    history: list[Step] = field(default_factory=list)
    # For a system, the `System.standing` (k,) of each failed point, by the bytes of the point.
    failed_components: dict[bytes, NDArray[Any]] = field(default_factory=dict)
    # For a sampler, the label of the worst place in each component of each failed point, likewise.
    failed_places: dict[bytes, tuple[str, ...]] = field(default_factory=dict)
    # None stands for independent standard normals.
    inputs: InputSpace | None = None
    # The fields of each run that has some, by the bytes of its point. A sampler keeps few.
    fields: dict[bytes, Fields] = field(default_factory=dict)
    # Whether `submit` may return while runs are in progress. Then, before each answer, the driver
    # sets the points that have `arrived` and those still `pending`, and `batch_size` to the number
    # of idle workers.
    asynchronous: bool = False
    arrived: Floats = field(default_factory=lambda: np.empty((0, 0)))
    pending: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # True while the method waits in an asynchronous `submit`.
    overlapping: bool = False
    # The names of a system's margins, once a run has shown them.
    names: tuple[str, ...] | None = None
    _units: Floats | None = None

    @property
    def remaining(self) -> int:
        return self.budget - self.spent

    def components(self, points: Floats) -> Steps[Floats]:
        """Margins (n, k) at n >= 1 points (n, d), NaN where the solver crashed."""
        if len(points) > self.remaining:
            raise BudgetSpentError
        margins = yield points
        self.spent += len(points)
        return margins

    def submit(self, points: Floats) -> Steps[tuple[Floats, Floats]]:
        """Start runs at points (n, d), and return points (m, d) that have ended, with margins.

        They are the same points unless the study is asynchronous. Then they are whichever have
        ended by the time a worker is idle, perhaps none; with n = 0 it waits for one at least.
        """
        self.overlapping = self.asynchronous
        margins = yield from self.components(points)
        self.overlapping = False
        return self.arrived if self.asynchronous else points, margins

    def evaluate(self, points: Floats) -> Steps[Floats]:
        """The system's margin (n,) at points (n, d); a crash is -inf, or +inf if it is safe."""
        if len(points) == 0:
            return np.empty(0)
        margins = yield from self.components(points)
        margins = self._in_common_units(margins)
        values = self.system.margin(margins)
        if margins.shape[1] > 1:
            keys = (point.tobytes() for point in points[values <= 0])
            standings = self.system.standing(margins[values <= 0])
            self.failed_components.update(zip(keys, standings, strict=True))
        return np.where(np.isnan(values), np.inf if self.on_error == "safe" else -np.inf, values)

    def report(self, probability: float, interval: tuple[float, float], stage: str) -> None:
        """Record the estimate so far, for the history and the progress display."""
        step = Step(self.spent, float(probability), (float(interval[0]), float(interval[1])), stage)
        self.history.append(step)
        self.on_step(step)

    def _in_common_units(self, margins: Floats) -> Floats:
        """Each component over its spread, so that none leads by its units alone.

        The first batch fixes the spreads: a sampler compares its margins with all later ones.
        """
        if margins.shape[1] == 1:
            return margins
        finite = np.abs(margins) < HUGE
        if self._units is None:
            columns = (column[rows] for column, rows in zip(margins.T, finite.T, strict=True))
            spreads = [x.std() if len(x) > 1 else np.abs(x).sum() for x in columns]
            self._units = np.array([spread or 1.0 for spread in spreads])
        return np.divide(margins, self._units, out=margins.copy(), where=finite)


class Method(ABC):
    """Frozen options, checked on construction, and the algorithm that they set."""

    name: ClassVar[str]
    # A method that learns a surrogate uses `Task.known` and `Task.batch_size`.
    learns: ClassVar[bool] = False

    @abstractmethod
    def default_budget(self, dimension: int) -> int:
        """The cap on runs when the user gives none."""

    def check(self, dimension: int, budget: int) -> None:  # noqa: B027
        """Raise ValueError, before any run, if the options cannot suit the problem."""

    @abstractmethod
    def run(self, task: Task) -> Steps[Estimate]:
        """Estimate P(margin <= 0) within `task.budget`, with `task.rng` the only randomness."""

    def _check_option(self, option: str, check: Callable[..., Any], *limits: Any) -> None:
        """Keep the option as `check` returns it. None passes if it is the option's default."""
        value = getattr(self, option)
        if value is not None or getattr(type(self), option) is not None:
            object.__setattr__(self, option, check(option, value, *limits))
