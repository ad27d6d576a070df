"""What a sweep and an optimum share: their method, and the result at any one design."""

import hashlib
import inspect
import json
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import InitVar, dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from bayesrel.core.checks import suggestion
from bayesrel.core.codes import Notice, code_of
from bayesrel.core.estimate import Estimate, Step
from bayesrel.core.fields import Field
from bayesrel.core.protocol import Method, OnError, Task
from bayesrel.decisions.space import Design, DesignSpace
from bayesrel.driver.settings import Settings, checked
from bayesrel.learning.limits import check_learnable
from bayesrel.methods.bayesian.nbss import NichingBSS
from bayesrel.results.build import build_result
from bayesrel.results.result import Result
from bayesrel.solvers.errors import SolverError

FEWEST_RUNS = 5


@dataclass
class Spanning(Method):
    """A method on the spanning problem. A store tells its studies apart by their `question`."""

    learns: ClassVar[bool] = True

    space: InitVar[DesignSpace]
    tolerance: float

    def __post_init__(self, space: DesignSpace) -> None:
        self._space, self.tolerance = space, NichingBSS(tolerance=self.tolerance).tolerance

    @property
    def question(self) -> str:
        inputs = self._space.problem.describe()
        inputs.pop("units", None)
        for name in self._space.names:  # a constant's own value plays no part
            inputs["constants"].pop(name, None)
        facts = json.dumps([self._space.bounds, inputs, self._facts()])
        rounded = json.loads(facts, parse_float=lambda text: f"{float(text):.8e}")
        return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:12]

    @abstractmethod
    def arguments(self) -> list[str]:
        """The question as the user would write it in Python, for a report."""

    def default_budget(self, dimension: int) -> int:
        return NichingBSS().default_budget(self._space.problem.dimension + 2 * len(self._space))

    def check(self, dimension: int, budget: int) -> None:
        check_learnable(dimension, None)
        if budget < FEWEST_RUNS:
            raise ValueError(f"a budget of {budget} is too little to learn from; allow 30 or more")

    def settings(self, **given: Any) -> Settings:
        """Some of `estimate`'s arguments, checked."""
        usual = dict.fromkeys(("budget", "seed", "surrogate", "batch_size")) | {"on_error": "bound"}
        return checked(self._space.spanning, self, **usual | given)

    def _facts(self) -> Any:
        """What else the question holds, as JSON data."""
        return None


def space_of(spanning: Result) -> DesignSpace:
    return cast(Spanning, spanning._method)._space


def learned(spanning: Result) -> dict[str, Any]:
    """The details of a study on the spanning problem."""
    if spanning._estimate.surrogate is None:
        raise SolverError(
            f"{len(spanning.crashes)} of {spanning.evaluations} runs gave no value, which leaves "
            "too few to learn from; mend the model, narrow the bounds or raise the budget"
        )
    return dict(spanning._estimate.details)


def cautions(spanning: Result) -> list[str]:
    """The study's warnings, with what its crashes and its end mean for a decision."""
    warnings = [text for text in spanning.warnings if code_of(text) != "crashes"]
    if crashes := len(spanning.crashes):
        reading = "safe" if spanning._on_error == "safe" else "failures"
        text = (
            f"{crashes:,} of {max(spanning.evaluations + spanning.reused, crashes):,} runs gave no "
            f"value. They count as {reading}, and so do the inputs and designs that are like them."
        )
        warnings.append(Notice("crashes", text))
    if code_of(spanning.stop_reason) in ("budget", "limit"):
        text = (
            "The study has not reached its tolerance, and a failure mode may have been missed. "
            "Raise the budget or narrow the bounds; with store= the study continues from the runs "
            "that it has."
        )
        warnings.append(Notice("budget", text))
    return warnings


def result_at(design: Design, spanning: Result, history: tuple[Step, ...] = ()) -> Result:
    """The default method's result at one design, from the spanning surrogate alone."""
    # Only now, since these import torch.
    from bayesrel.decisions.view import seen_from
    from bayesrel.learning.conclusion import conclude
    from bayesrel.learning.surrogate import LearnedMargin
    from surrogates.state import one_thread

    problem, stored = design.problem, spanning._estimate.surrogate
    surrogate = cast(LearnedMargin, getattr(stored, "loaded", stored))
    method = NichingBSS(tolerance=cast(Spanning, spanning._method).tolerance)
    task = Task(
        problem.dimension,
        spanning._budget,
        np.random.default_rng(spanning.seed),
        surrogate.system,
        cast(OnError, spanning._on_error),
        spanning._batch_size,
        spent=spanning.evaluations,
        history=list(history),
    )
    # Of a field, a result needs only the labels.
    shapes = tuple(
        None if part.rows is None else Field(np.zeros(1 if labels is None else len(labels)), labels)
        for part, labels in zip(surrogate.components, surrogate.labels, strict=True)
    )
    task.fields = {b"": shapes} if any(shapes) else {}
    with one_thread():
        view = seen_from(design, surrogate)
        tolerance = min(method.tolerance, NichingBSS().tolerance)
        found, _ = conclude(task, view, None, spanning.converged, spanning.stop_reason, tolerance)
        found = _qualified(found, spanning, view.returns(np.zeros((1, problem.dimension)))[0])
        task.report(found.probability, found.interval, "final estimate")
        result = build_result(
            problem,
            found,
            task,
            method=method,
            seed=spanning.seed,
            evaluations=spanning.evaluations,
            component_names=spanning._component_names,
            crashes=spanning.crashes,
        )
    # The study's own warning of crashes is the one that speaks of other designs too.
    own = [text for text in result.warnings if code_of(text) != "crashes"]
    return replace(
        result,
        warnings=tuple(dict.fromkeys([*own, *cautions(spanning)])),
        reused=spanning.reused,
        _reproducible=spanning._reproducible,
        _entries=spanning._entries,
        _spanning=spanning,
    )


def check_options(caller: str, options: dict[str, Any], to: Callable[..., Any]) -> None:
    """Each must be a keyword of the function that they go to, and none may choose the method."""
    parameters = inspect.signature(to).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name != "surrogate"]
    for name in options:
        if name not in known:
            raise TypeError(f"{caller}() takes no argument {name!r}{suggestion(name, known)}")


def _qualified(found: Estimate, spanning: Result, returns: float) -> Estimate:
    """What holds for the study need not hold at each design.

    `returns` is the probability that the solver gives a value there, at the inputs' medians.
    """
    if returns < 0.5:
        text = (
            "The solver gives no value for this design even at the medians of the inputs, so "
            "nothing is known of its safety. Narrow the bounds, or mend the model."
        )
        reason = Notice("crashing", "the solver crashes at this design")
        warnings = (Notice("crashing", text), *found.warnings)
        return replace(found, converged=False, stop_reason=reason, warnings=warnings)
    if spanning.converged and not found.converged:
        reason = Notice("no_failure", "the runs give no estimate at this design")
        return replace(found, stop_reason=reason)
    return found
