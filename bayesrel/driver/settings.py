"""The arguments of a study, checked before any solver time is spent."""

import secrets
from dataclasses import dataclass
from typing import Any, cast, get_args

from bayesrel.core.checks import flag, one_of, shown, whole
from bayesrel.core.codes import coded
from bayesrel.core.protocol import Method, OnError
from bayesrel.methods.local.form import check_inputs
from bayesrel.methods.registry import resolve
from bayesrel.problem.problem import Problem
from bayesrel.results.result import Result
from bayesrel.solvers.rounding import check_formats

MOST_RUNS = 10**12
LARGEST_BATCH = 1024


@dataclass(frozen=True)
class Settings:
    """A seed or batch size of None is still open: a store may have one on record."""

    method: Method
    budget: int
    seed: int | None
    on_error: OnError
    batch_size: int | None
    asynchronous: bool = False
    default_budget: bool = False


def checked(
    problem: Any,
    method: Any,
    budget: Any,
    seed: Any,
    surrogate: Any,
    on_error: Any,
    batch_size: Any,
    asynchronous: Any = False,
) -> Settings:
    """The arguments are those of `estimate`, as the user gave them."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a bayesrel.Problem(g, inputs), not {shown(problem)}")
    check_formats(problem)
    method = _on_surrogate(problem, resolve(method), surrogate)
    if default_budget := budget is None:
        budget = method.default_budget(problem.dimension)
    budget = whole("budget", budget, 1, MOST_RUNS)
    if batch_size is not None:
        batch_size = whole("batch_size", batch_size, 1, LARGEST_BATCH)
        if not method.learns:
            message = (
                f"batch_size does not apply to {method.name}, which sets its own batches; "
                "it is for methods that learn a surrogate"
            )
            raise coded("argument", ValueError(message), argument="batch_size")
    # A sampler's batches are whole in any case.
    asynchronous = flag("asynchronous", asynchronous) and method.learns
    if asynchronous and batch_size is not None:
        raise ValueError(
            "an asynchronous study chooses a point for each free worker; leave out batch_size"
        )
    seed = None if seed is None else whole("seed", seed, 0)
    on_error = one_of("on_error", on_error, get_args(OnError))
    method.check(problem.dimension, budget)
    check_inputs(method, problem._inputs)
    return Settings(
        method, budget, seed, cast(OnError, on_error), batch_size, asynchronous, default_budget
    )


def new_seed() -> int:
    """Short enough to type again, and to survive JSON, TOML and a spreadsheet."""
    return secrets.randbelow(2**31)


def _on_surrogate(problem: Problem, method: Method, surrogate: Any) -> Method:
    if surrogate is None or surrogate is False:
        return method
    from bayesrel.methods.on_surrogate import OnSurrogate

    if surrogate is True:
        return OnSurrogate(method)
    if not isinstance(surrogate, Result):
        raise TypeError(f"surrogate must be True or an earlier result, not {shown(surrogate)}")
    sampler = OnSurrogate(method, surrogate._estimate)
    sampler.check(problem.dimension, 1)
    earlier = surrogate._problem
    for what, was, now in (
        ("inputs", earlier.describe(), problem.describe()),
        ("threshold", earlier.threshold, problem.threshold),
        ("fails", earlier.fails, problem.fails),
        ("system", earlier.system, problem.system),
    ):
        if was != now:
            raise ValueError(
                f"the earlier result is of a problem that differs in its {what}, so its surrogate "
                "does not apply; use surrogate=True, with a store to reuse its runs"
            )
    return sampler
