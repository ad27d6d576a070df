"""The surrogate of a stored result, which is made only when someone asks it something."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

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
        self._problem, self._settings, self._known, self._state = problem, settings, known, state
        runs = self._with_nothing_to_spend().task.known
        assert runs is not None
        self.points, self.margins = runs

    @cached_property
    def loaded(self) -> Surrogate:
        """From its state if this release can read that, and otherwise learned from its runs."""
        from bayesrel.learning import saving

        stepper = self._with_nothing_to_spend()
        if self._state is not None:
            with suppress(Exception):  # the state is of another release
                return saving.load(self._state, stepper.task)
        stepper.start()
        if stepper.estimate is None or stepper.estimate.surrogate is None:
            raise ValueError("the stored runs are too few for this release to learn a surrogate")
        return stepper.estimate.surrogate

    def _with_nothing_to_spend(self) -> Stepper:
        stepper = Stepper(self._problem, replace(self._settings, budget=0))
        stepper.inherit(self._known)
        return stepper

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "loaded":
            raise AttributeError(name)
        return getattr(self.loaded, name)
