"""Places where g runs in parallel: our own worker processes, or the user's executor."""

import pickle
import queue
import tempfile
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import shown
from bayesrel.execution.worker import Worker, WorkerDiedError, packed, portable
from bayesrel.problem.calls import Model
from bayesrel.solvers.errors import NotRunError
from bayesrel.solvers.outcomes import Outcome, call
from bayesrel.solvers.processes import called_off

# Tasks to queue at a Dask scheduler: its cluster may grow while a batch runs.
_DASK_QUEUE = 256
_SECONDS_TO_STOP = 3


class Pool(ABC):
    """`size` runs can be made at once, and up to `window` may be submitted."""

    size: int
    window: int

    @abstractmethod
    def submit(self, x: Floats) -> Future[Outcome]: ...

    @abstractmethod
    def stop(self, futures: Collection[Future[Outcome]]) -> None:
        """End these runs, and wait a moment for them."""

    def watch(self) -> None:  # noqa: B027
        """Called often while runs are awaited. It raises if they can never end."""

    def close(self) -> None:  # noqa: B027
        pass


def pool_for(model: Model, workers: int, executor: Any) -> Pool:
    return Processes(model, workers) if executor is None else Borrowed(model, executor, workers)


class Processes(Pool):
    """Up to `size` workers, started when first needed and replaced when they die."""

    def __init__(self, model: Model, size: int) -> None:
        self.size = self.window = size
        self._model = packed(model)
        self._threads = ThreadPoolExecutor(size)  # each waits on one worker
        self._workers: list[Worker] = []
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        self._hiring = threading.Lock()
        self._closed = False

    def submit(self, x: Floats) -> Future[Outcome]:
        return self._threads.submit(self._call, x)

    def stop(self, futures: Collection[Future[Outcome]]) -> None:
        self.close()

    def close(self) -> None:
        with self._hiring:
            self._closed = True
        for worker in self._workers:
            worker.dismiss()
        for worker in self._workers:
            worker.join()
        self._threads.shutdown(cancel_futures=True)

    def _call(self, x: Floats) -> Outcome:
        with self._hiring:
            if self._closed:
                raise NotRunError("the study was stopped")
            worker = None if self._idle.empty() else self._idle.get()
            if worker is not None and not worker.alive:
                self._workers.remove(worker)
                worker.dismiss()
                worker.join()
            if worker is None or not worker.alive:
                self._workers.append(worker := Worker(self._model))
        try:
            return worker.call(x)
        except WorkerDiedError as error:
            if len(x) > 1:
                raise
            return Outcome.crashed(str(error))
        finally:
            self._idle.put(worker)


class Borrowed(Pool):
    """A `concurrent.futures` executor or a Dask client, which stays open for its owner."""

    def __init__(self, model: Model, executor: Any, workers: int) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a concurrent.futures executor or a Dask client, such as "
                f"Client(cluster), not {shown(executor)}"
            )
        client = executor if hasattr(executor, "nthreads") else getattr(executor, "_client", None)
        self._client: Any = client if hasattr(client, "nthreads") else None
        self._executor = self._client.get_executor() if executor is self._client else executor
        # Dask would take equal calls for one.
        self._options = {} if self._client is None else {"pure": False}
        if self._client is None:
            capacity = getattr(executor, "_max_workers", None)
            self.window = max(capacity or _DASK_QUEUE, workers)
        else:
            capacity = sum(self._client.nthreads().values())
            self.window = max(2 * capacity, _DASK_QUEUE, workers)
        self.size = workers if workers > 1 else capacity or 1
        local = isinstance(executor, ThreadPoolExecutor)
        self._job = _Job(model if local else packed(model), f"bayesrel-stop-{uuid.uuid4().hex}")

    def submit(self, x: Floats) -> Future[Outcome]:
        future: Future[Outcome] = self._executor.submit(self._job, x, **self._options)
        return future

    def stop(self, futures: Collection[Future[Outcome]]) -> None:
        """Cancelling does not stop a running task, so each solver's task watches for a file."""
        if not futures:
            return
        self._everywhere(True)
        if self._client is None:  # Dask would report a running task as cancelled
            futures = [future for future in futures if not future.cancel()]
        if running := wait(futures, _SECONDS_TO_STOP).not_done:
            for future in running:
                future.cancel()
        else:
            self._everywhere(False)

    def _everywhere(self, raised: bool) -> None:
        with suppress(Exception):  # the error that stopped the study matters more
            _set_flag(self._job.flag, raised)
        if self._client is not None:
            with suppress(Exception):
                self._client.run(
                    _set_flag, self._job.flag, raised, callback_timeout=_SECONDS_TO_STOP
                )


@dataclass(frozen=True)
class _Job:
    model: Model | bytes
    flag: str

    def __call__(self, x: Floats) -> Outcome:
        stopped = Path(tempfile.gettempdir(), self.flag).exists
        if stopped():
            raise NotRunError("the study was stopped")
        token = called_off.set(stopped)
        try:
            if isinstance(self.model, Model):
                return call(self.model, x)
            outcome = call(pickle.loads(self.model), x)
            outcome.error = outcome.error and portable(outcome.error)
            return outcome
        finally:
            called_off.reset(token)


def _set_flag(name: str, raised: bool) -> None:
    path = Path(tempfile.gettempdir(), name)
    if raised:
        path.touch()
    else:
        path.unlink(missing_ok=True)
