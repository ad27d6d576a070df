"""The surrogate of a stored result, which is made only when someone asks it something."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from bayesrel.core.arrays import Floats
from bayesrel.core.estimate import Surrogate
from bayesrel.driver.settings import Settings
from bayesrel.driver.stepper import Known, Stepper
from bayesrel.problem.problem import Problem


def dumped(surrogate: Any) -> Any:
    """None for one that cannot be written down. It will be learned again from its runs."""
    from bayesrel.learning import saving  # which brings in torch

    with suppress(Exception):  # a paid result must reach the store all the same
        return saving.dump(surrogate)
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
        from bayesrel.learning import saving

        stepper = self._stepper
        if self._state is not None:
            with suppress(Exception):  # the state is of another release
                return saving.load(self._state, stepper.task)
        stepper.start()
        if stepper.estimate is None or stepper.estimate.surrogate is None:
            raise ValueError("the stored runs are too few for this release to learn a surrogate")
        return stepper.estimate.surrogate

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "loaded":
            raise AttributeError(name)
        return getattr(self.loaded, name)
