"""The one loop that runs every method."""

import os
import warnings
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesrel.core.arrays import Ints
from bayesrel.core.checks import flag
from bayesrel.core.protocol import Method
from bayesrel.driver.batch import Batch
from bayesrel.driver.progress import Progress
from bayesrel.driver.resume import StoredStudy
from bayesrel.driver.settings import Settings, checked, new_seed
from bayesrel.driver.stepper import Stepper
from bayesrel.execution.dispatch import Dispatcher
from bayesrel.methods.registry import DEFAULT
from bayesrel.problem.problem import Problem
from bayesrel.results.result import Result
from bayesrel.solvers.outcomes import Outcome
from bayesrel.store.database import store_path
from bayesrel.store.identity import Identity
from bayesrel.store.rows import Row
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
    keep_runs: bool = False,
    asynchronous: bool = False,
) -> Result:
    """Estimate the probability of failure.

    Args:
        method: A name such as "nbss" or "sus", or options such as `SuS(samples=2000)`.
        budget: A hard cap on the runs of g. Each method has a default.
        seed: None takes the seed on record in the store, or draws one.
        surrogate: For a sampling method, True to learn a surrogate within the budget and
            sample that, or an earlier result whose surrogate to sample at no cost.
        workers: How many processes evaluate g at once.
        executor: A `concurrent.futures` executor or a Dask client to evaluate g instead.
        store: A file that records each run as it ends. Calling again resumes.
        on_error: What a crash, timeout or NaN means. "bound": the estimate counts it as failure
            and the interval spans both readings; "failure"; "safe"; or "raise".
        progress: Whether to show progress on standard error; by default, only on a terminal.
        batch_size: How many points a surrogate method chooses at a time; by default, as many
            as there are workers.
        keep_runs: True vouches that a change to the solver's templates or files, such as a
            comment, alters no result, so that the store's runs are kept.
        asynchronous: A surrogate method chooses a new point whenever a worker is free. That
            keeps a cluster busy, but the result then depends on the order in which runs end.
    """
    settings = checked(problem, method, budget, seed, surrogate, on_error, batch_size, asynchronous)
    keep_runs, learns = flag("keep_runs", keep_runs), settings.method.learns
    path = None if store is None else store_path(store)
    model = replace(problem._model, keeps_fields=learns)
    with (
        closing(Dispatcher(model, workers, executor)) as dispatcher,
        closing(Progress(progress, settings.method.name, settings.budget)) as display,
    ):
        if path is not None and not isinstance(surrogate, Result):  # which needs no runs
            identity = Identity(problem, calls_g=True)
            with Store.open(path, "write") as opened:
                identity.claim(opened, keep_runs)
                return _study(settings, identity, opened, dispatcher, display)
        identity = Identity(problem, calls_g=True, on_file=False)
        if learns or identity.may_repeat:
            return _study(settings, identity, Store(), dispatcher, display)
        return _sample(problem, settings, dispatcher, display)


def _sample(
    problem: Problem, settings: Settings, dispatcher: Dispatcher, display: Progress
) -> Result:
    """With nothing to store and no run to be used twice, there are no books to keep."""
    seed = new_seed() if settings.seed is None else settings.seed
    stepper = Stepper(problem, replace(settings, seed=seed), display)
    stepper.start()
    display.live()
    while not stepper.done:  # bounded by the budget
        batch = stepper.batch
        dispatcher.evaluate(batch.inputs, batch.waiting, partial(stepper.record, batch))
        stepper.advance()
    return stepper.result()


def _study(
    settings: Settings, identity: Identity, store: Store, dispatcher: Dispatcher, display: Progress
) -> Result:
    """The loop in which each run is recorded, and none is made that the store can serve."""

    def settle(rows: list[Row]) -> None:
        def take(some: Ints, outcome: Outcome) -> None:
            study.save([rows[i] for i in some], outcome)

        dispatcher.evaluate(study.ledger.inputs(rows), np.arange(len(rows)), take)

    study = StoredStudy(settings, identity, dispatcher.workers, display, settle)
    study.attach(store)
    if warning := identity.warning(store):  # now, before days are spent on it
        warnings.warn(warning, stacklevel=3)
    try:
        study.resume()
        rows = study.catch_up()
        while not study.done:  # bounded by the budget
            display.live()
            _start(study, dispatcher, study.replay.stepper.batch, rows)
            if study.replay.stepper.task.overlapping:
                _overlap(study, dispatcher)
            else:
                dispatcher.wait("all")
            rows = study.catch_up()
        dispatcher.wait("all")  # what is still running has been paid for
    finally:
        dispatcher.stop()  # while the store can still take what has ended
    return study.result()


def _start(study: StoredStudy, dispatcher: Dispatcher, batch: Batch, rows: Ints) -> None:
    study.replay.started(batch, rows)
    dispatcher.start(batch.inputs[rows], rows, partial(study.record, batch))


def _overlap(study: StoredStudy, dispatcher: Dispatcher) -> None:
    """Answer the method as soon as a worker is free for its next point."""
    stepper = study.replay.stepper
    has_news = len(stepper.batch.points) or any(len(batch.arrived) for batch in stepper.open)
    dispatcher.wait("idle" if has_news else "one")
    # Only a run that succeeds shows that the solver works, and how many margins it gives.
    while dispatcher.pending and not stepper.succeeded:
        dispatcher.wait("one")
    for batch in stepper.open:  # a point may have waited for the run of another, perhaps in vain
        _start(study, dispatcher, batch, study.replay.fill(batch))
    stepper.advance(dispatcher.idle)
