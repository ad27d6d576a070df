"""Starting runs, and taking each outcome as it arrives."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.checks import whole
from bayesrel.problem.calls import Model
from bayesrel.problem.labelled import shared
from bayesrel.solvers.outcomes import Outcome, call

if TYPE_CHECKING:
    from bayesrel.execution.pools import Pool

MOST_WORKERS = 1024
# At a time: Windows delivers Ctrl-C only between waits, and a cluster must be watched.
SECONDS_TO_WAIT = 0.5
Take = Callable[[Ints, Outcome], None]


class _Piece(NamedTuple):
    """One call of g: a single point, unless g is vectorised."""

    x: Floats
    ids: Ints
    take: Take


class Dispatcher:
    """`start` runs, then `wait`. Outcomes are handed over only in `wait` and `stop`."""

    def __init__(self, model: Model, workers: Any, executor: Any) -> None:
        workers = whole("workers", workers, 1, MOST_WORKERS)
        self._model = model
        self._pool = _pool_for(model, workers, executor)
        self._queued: deque[_Piece] = deque()
        self._running: dict[Future[Outcome], _Piece] = {}

    @property
    def workers(self) -> int:
        """How many runs can be made at once. An adaptive cluster counts as fully grown."""
        return min(self._pool.size, MOST_WORKERS) if self._pool else 1

    @property
    def idle(self) -> int:
        """How many more runs could start now, as of the last `wait`."""
        return max(self.workers - len(self._queued) - len(self._running), 0)

    @property
    def pending(self) -> int:
        """How many runs were started and are not yet handed over."""
        return sum(len(piece.ids) for piece in chain(self._queued, self._running.values()))

    def start(self, x: Floats, ids: Ints, take: Take) -> None:
        """Queue runs at x (n, d). Their outcomes go to `take(some of the ids (n,), outcome)`."""
        count = min(self.workers, len(x)) if self._model.vectorized else len(x)
        for i in range(count):
            rows = slice(i * len(x) // count, (i + 1) * len(x) // count)
            self._queued.append(_Piece(x[rows], ids[rows], take))
        self._fill()

    def wait(self, until: Literal["idle", "one", "all"] = "all") -> None:
        """Hand over, in this thread, all that has ended, and go on until the condition holds.

        "idle": a worker is free. "one": a run has ended as well, unless none is pending.
        "all": none is pending. An error, here or in `take`, stops all runs.
        """
        try:
            ended = self._collect(0)
            while self._queued or self._running:  # bounded by the pieces
                if self.idle and (until == "idle" or (until == "one" and ended)):
                    return
                ended += self._collect(SECONDS_TO_WAIT)
        except BaseException:
            self.stop()
            raise

    def evaluate(self, x: Floats, rows: Ints, take: Take) -> None:
        """Make the runs at these rows of x (n, d), and wait for them all."""
        self.start(x if len(rows) == len(x) else x[rows], rows, take)
        self.wait()

    def stop(self) -> None:
        """End the pending runs, for good, and hand over the values that came in meanwhile."""
        running, self._running = self._running, {}
        self._queued.clear()
        if self._pool is None or not running:
            return
        self._pool.stop(running)
        for future, piece in running.items():
            with suppress(Exception):  # the error that stopped the study matters more
                if future.done() and not future.cancelled() and future.exception() is None:
                    outcome = _arrived(future)
                    if not np.isnan(outcome.values).all():  # a crash may be the stop's doing
                        piece.take(piece.ids, outcome)

    def close(self) -> None:
        self.stop()
        if self._pool is not None:
            self._pool.close()

    def _fill(self) -> None:
        while self._pool and self._queued and len(self._running) < self._pool.window:
            piece = self._queued.popleft()
            self._running[self._pool.submit(piece.x)] = piece

    def _collect(self, seconds: float) -> int:
        """Hand over what ends within this time, and count it."""
        if self._pool is None:
            if not seconds:
                return 0
            piece = self._queued.popleft()
            piece.take(piece.ids, call(self._model, piece.x))
            return 1
        done = wait(self._running, seconds, FIRST_COMPLETED).done
        for future in done:
            piece = self._running.pop(future)  # first, or `stop` would hand it over again
            piece.take(piece.ids, _arrived(future))
        self._pool.watch()
        self._fill()
        return len(done)


def _arrived(future: Future[Outcome]) -> Outcome:
    """Each outcome from a worker brings its own copy of the labels. A study keeps one."""

    def lighter(part: Any) -> Any:
        labelled = part is not None and part.labels is not None
        return replace(part, labels=shared(part.labels)) if labelled else part

    outcome = future.result()
    outcome.fields = [tuple(map(lighter, row)) for row in outcome.fields]
    outcome.columns = {name: lighter(column) for name, column in outcome.columns.items()}
    return outcome


def _pool_for(model: Model, workers: int, executor: Any) -> "Pool | None":
    if executor is None and workers == 1:
        return None
    from bayesrel.execution.pools import Borrowed, Processes

    if executor is None:
        return Processes(model, workers)
    for client in (executor, getattr(executor, "_client", None)):  # or a client's own executor
        if hasattr(client, "nthreads") and not isinstance(client, type):
            from bayesrel.execution.cluster import Cluster

            return Cluster(model, client, executor, workers)
    return Borrowed(model, executor, workers)
