"""The surrogate of a stored result, which is made only when someone asks it something."""

from contextlib import suppress
from functools import cached_property
from importlib import import_module
from typing import Any

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Surrogate
from bayesrel.driver.settings import Settings
from bayesrel.driver.stepper import Known, Stepper
from bayesrel.problem.problem import Problem

_SAVING = "bayesrel.learning.saving"  # imported late, since it brings in torch


def dumped(surrogate: Surrogate) -> Any:
    """None for one that cannot be written down. It will be learned again from its runs."""
    with suppress(Exception):  # a paid result must reach the store all the same
        return import_module(_SAVING).dump(surrogate)
    return None


class StoredSurrogate:
    """Stands for the surrogate of this `state`, which rests on the `known` runs."""

    def __init__(self, problem: Problem, settings: Settings, known: Known, state: Any) -> None:
        self._stepper, self._state = Stepper(problem, settings), state
        self._stepper.task.budget = 0
        self._stepper.inherit(known)
        self.points: Floats
        self.margins: Floats
        assert self._stepper.task.known is not None
        self.points, self.margins = self._stepper.task.known

    @cached_property
    def loaded(self) -> Surrogate:
        stepper = self._stepper
        if self._state is not None:
            with suppress(Exception):  # the state is of another release
                surrogate: Surrogate = import_module(_SAVING).load(self._state, stepper.task)
                return surrogate
        stepper.start()
        if stepper.estimate is None or stepper.estimate.surrogate is None:
            raise ValueError("the stored runs are too few for this release to learn a surrogate")
        return stepper.estimate.surrogate

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "loaded":
            raise AttributeError(name)
        return getattr(self.loaded, name)
