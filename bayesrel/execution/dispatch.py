"""Handing out the points of a batch, and taking each outcome as it arrives."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.checks import whole
from bayesrel.problem.calls import Model
from bayesrel.solvers.outcomes import Outcome, call

if TYPE_CHECKING:
    from bayesrel.execution.pools import Borrowed, Processes

MOST_WORKERS = 1024
Take = Callable[[Ints, Outcome], None]


class Dispatcher:
    def __init__(self, model: Model, workers: Any, executor: Any) -> None:
        workers = whole("workers", workers, 1, MOST_WORKERS)
        self._model = model
        self._pool: Processes | Borrowed | None = None
        if workers > 1 or executor is not None:
            from bayesrel.execution import pools

            if executor is None:
                self._pool = pools.Processes(model, workers)
            else:
                self._pool = pools.Borrowed(model, executor, workers)
        self.workers = min(self._pool.size, MOST_WORKERS) if self._pool else 1

    def evaluate(self, x: Floats, rows: Ints, take: Take) -> None:
        """Call g at these rows of x (n, d), and `take(rows, outcome)` in this thread."""
        pieces: Iterable[Ints] = rows[:, None]
        if self._model.vectorized:
            pieces = np.array_split(rows, min(self.workers, len(rows))) if self._pool else [rows]
        if self._pool is None:
            for piece in pieces:
                take(piece, call(self._model, x if len(piece) == len(x) else x[piece]))
            return
        queued = iter(pieces)
        running: dict[Future[Outcome], Ints] = {}
        try:
            while True:  # bounded by the pieces
                for piece in islice(queued, self._pool.window - len(running)):
                    running[self._pool.submit(x[piece])] = piece
                if not running:
                    return
                # Windows delivers Ctrl-C only between waits.
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    take(running[future], _outcome(future, len(running[future])))
                    del running[future]
        except BaseException:
            self._pool.stop(running)
            _salvage(running, take)
            raise

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()


def _outcome(future: Future[Outcome], points: int) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        # Dask gives up on a task after it has taken several workers with it.
        if points == 1 and type(error).__name__ in ("WorkerDiedError", "KilledWorker"):
            return Outcome.crashed(str(error))
        raise


def _salvage(running: dict[Future[Outcome], Ints], take: Take) -> None:
    """Keep the values that came in while stopping. A crash now may be the stop's own doing."""
    for future, piece in running.items():
        with suppress(Exception):
            if future.done() and not future.cancelled() and future.exception() is None:
                outcome = future.result()
                if not np.isnan(outcome.values).all():
                    take(piece, outcome)
