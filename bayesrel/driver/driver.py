"""The one loop that runs every method."""

import os
import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrel.core.protocol import Method
from bayesrel.driver.progress import Progress
from bayesrel.driver.resume import StoredRun
from bayesrel.driver.run import Run
from bayesrel.driver.settings import Settings, checked, new_seed
from bayesrel.execution.dispatch import Dispatcher
from bayesrel.methods.registry import DEFAULT
from bayesrel.problem.problem import Problem
from bayesrel.results.result import Result
from bayesrel.store.database import store_path
from bayesrel.store.identity import Identity
from bayesrel.store.store import Store


def estimate(
    problem: Problem,
    method: str | Method = DEFAULT,
    *,
    budget: int | None = None,
    seed: int | None = None,
    surrogate: bool | Result | None = None,
    workers: int = 1,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    on_error: str = "bound",
    progress: bool | None = None,
    batch_size: int | None = None,
) -> Result:
    """Estimate the probability of failure.

    Args:
        method: A name such as "nbss" or "sus", or options such as `SuS(samples=2000)`.
        budget: A hard cap on the evaluations of g. Each method has a default.
        seed: None takes the seed on record in the store, or draws one.
        surrogate: For a sampling method, True to learn a surrogate within the budget and
            sample that, or an earlier result whose surrogate to sample at no cost.
        workers: How many processes evaluate g at once.
        executor: A `concurrent.futures` executor or a Dask client to evaluate g instead.
        store: A file that records each evaluation as it arrives. Running again resumes.
        on_error: What a crash, timeout or NaN means. "bound": the estimate counts it as failure
            and the interval spans both readings; "failure"; "safe"; or "raise".
        progress: Whether to show progress on standard error; by default, only on a terminal.
        batch_size: How many points a surrogate method chooses at a time; by default, as many
            as there are workers.
    """
    settings = checked(
        problem,
        method,
        budget=budget,
        seed=seed,
        surrogate=surrogate,
        on_error=on_error,
        batch_size=batch_size,
    )
    path = None if store is None else store_path(store)
    with (
        closing(Dispatcher(problem._model, workers, executor)) as dispatcher,
        closing(Progress(progress, settings.method.name, settings.budget)) as display,
    ):
        if path is None or isinstance(surrogate, Result):  # which needs no evaluations
            return _run(problem, settings, dispatcher, display)
        return _resume(problem, settings, dispatcher, display, path)


def _run(problem: Problem, settings: Settings, dispatcher: Dispatcher, display: Progress) -> Result:
    seed = new_seed() if settings.seed is None else settings.seed
    size = (settings.batch_size or dispatcher.workers) if settings.method.learns else 1
    run = Run(problem, replace(settings, seed=seed, batch_size=size), display)
    run.start()
    while not run.done:  # bounded by the budget
        dispatcher.evaluate(run.inputs, run.waiting, run.record)
        run.advance()
    return run.result()


def _resume(
    problem: Problem, settings: Settings, dispatcher: Dispatcher, display: Progress, path: Path
) -> Result:
    identity = Identity(problem, calls_g=True)
    with Store.open(path, write=True) as store:
        identity.claim(store)
        if warning := identity.warning(store):  # now, before days are spent on it
            warnings.warn(warning, stacklevel=3)
        stored = StoredRun(problem, settings, identity, dispatcher.workers, display)
        stored.attach(store)
        while len(rows := stored.catch_up()):
            dispatcher.evaluate(stored.run.inputs, rows, stored.record)
        return stored.result()
