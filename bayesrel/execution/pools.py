"""Places where g runs in parallel: our own worker processes, or the user's executor."""

import queue
import tempfile
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import shown
from bayesrel.execution.worker import (
    SECONDS_TO_STOP,
    Worker,
    WorkerDiedError,
    packed,
    portable,
    stopped,
    unpacked,
)
from bayesrel.problem.calls import Model
from bayesrel.solvers.outcomes import Outcome, call
from bayesrel.solvers.processes import called_off

# Tasks to queue at an executor whose size is unknown, or may grow while a batch runs.
LONG_QUEUE = 256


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
                raise stopped()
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
                error.add_note(f"It had {len(x):,} points, so no one of them counts as a crash.")
                raise
            return Outcome.crashed(str(error))
        finally:
            self._idle.put(worker)


class Borrowed(Pool):
    """A `concurrent.futures` executor, which stays open for its owner."""

    def __init__(self, model: Model, executor: Any, workers: int) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a concurrent.futures executor or a Dask client, such as "
                f"Client(cluster), not {shown(executor)}"
            )
        self._executor = executor
        capacity = getattr(executor, "_max_workers", None)
        self.window = max(capacity or LONG_QUEUE, workers)
        self.size = workers if workers > 1 else capacity or 1
        self._call = Call(model if isinstance(executor, ThreadPoolExecutor) else packed(model))

    def submit(self, x: Floats) -> Future[Outcome]:
        future: Future[Outcome] = self._executor.submit(self._call, x)
        return future

    def stop(self, futures: Collection[Future[Outcome]]) -> None:
        set_flag(self._call.flag, True)
        running = [future for future in futures if not future.cancel()]
        if not wait(running, SECONDS_TO_STOP).not_done:
            set_flag(self._call.flag, False)


@dataclass(frozen=True)
class Call:
    """g as an executor's task. Cancelling does not stop one, so it watches for a flag file."""

    model: Model | bytes
    flag: str = field(default_factory=lambda: f"bayesrel-stop-{uuid.uuid4().hex}")

    def __call__(self, x: Floats, leaving: Callable[[], bool] = lambda: False) -> Outcome:
        flag = Path(tempfile.gettempdir(), self.flag)
        if flag.exists():
            raise stopped()
        token = called_off.set(lambda: flag.exists() or leaving())
        try:
            if isinstance(self.model, Model):
                return call(self.model, x)
            outcome = call(unpacked(self.model), x)
            outcome.error = outcome.error and portable(outcome.error)
            return outcome
        finally:
            called_off.reset(token)


def set_flag(name: str, raised: bool) -> None:
    path = Path(tempfile.gettempdir(), name)
    with suppress(OSError):  # the error that stopped the study matters more
        if raised:
            path.touch()
        else:
            path.unlink()
