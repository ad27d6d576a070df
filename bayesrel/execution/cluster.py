"""Runs on a Dask cluster, whose workers come and go, and whose scheduler may be lost."""

import math
import time
import warnings
from collections import deque
from collections.abc import Collection
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from distributed import KilledWorker

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import code_of, coded
from bayesrel.execution import node
from bayesrel.execution.attempts import (
    DIED,
    MOST_LOSSES,
    SILENT,
    UNKNOWN,
    Attempt,
    hopeless,
    spoken_time,
)
from bayesrel.execution.jobs import Jobs, Queue
from bayesrel.execution.pools import LONG_QUEUE, Call, Pool, set_flag
from bayesrel.execution.worker import SECONDS_TO_STOP, packed
from bayesrel.problem.calls import Model
from bayesrel.solvers.command import Command
from bayesrel.solvers.errors import NotRunError
from bayesrel.solvers.outcomes import Outcome

SECONDS_BETWEEN_LOOKS = 1.0
# A wait in which nothing runs is reported after this long, and again each time it has doubled.
SECONDS_OF_SILENCE = 20.0
# For a nanny to bring a new worker, or for Slurm to say how a job ended.
SECONDS_TO_EXPLAIN = 60.0
_SECONDS_TO_ANSWER = 10


@dataclass
class _Run:
    x: Floats
    outcome: Future[Outcome] = field(default_factory=Future)
    task: Future[Outcome] | None = None  # Dask's, which it may give up
    tasks: int = 0
    attempts: list[Attempt] = field(default_factory=list)

    @property
    def in_progress(self) -> bool:
        return bool(self.attempts) and self.attempts[-1].lost is None


class Cluster(Pool):
    """A Dask client, which stays open for its owner."""

    def __init__(self, model: Model, client: Any, executor: Any, workers: int) -> None:
        self._client, self._workers = client, workers
        self._check_scheduler()
        self._executor = client.get_executor() if executor is client else executor
        self._call = Call(packed(model))
        self._in_process = not isinstance(model.g, Command)
        self._runs: dict[int, _Run] = {}
        self._numbers = count()
        self._begun: deque[tuple[int, Attempt]] = deque()
        self._queue = Queue()
        kind = getattr(client.cluster, "job_cls", None)
        slurm = getattr(kind, "config_name", None) == "slurm"
        self._jobs = Jobs(client.cluster, self._queue) if slurm else None
        self._verdict: NotRunError | None = None
        self._looked = self._active = time.monotonic()
        self._patience = SECONDS_OF_SILENCE
        self._resize(self._threads() or {})
        client.subscribe_topic(self._call.flag, self._note)

    def submit(self, x: Floats) -> Future[Outcome]:
        if not any(not run.outcome.done() for run in self._runs.values()):
            self._active = time.monotonic()
        number = next(self._numbers)
        self._runs[number] = run = _Run(x)
        self._send(number, run)
        return run.outcome

    def watch(self) -> None:
        self._check_scheduler()
        self._runs = {number: run for number, run in self._runs.items() if not run.outcome.done()}
        if time.monotonic() - self._looked < SECONDS_BETWEEN_LOOKS:
            return
        while self._begun:  # before the list of workers, which must be the newer
            number, attempt = self._begun.popleft()
            if number in self._runs:
                self._runs[number].attempts.append(attempt)
        threads = self._threads()
        self._looked = time.monotonic()
        if threads is not None:
            self._resize(threads)
            self._explain_losses(threads)
            for number, run in self._runs.items():
                self._judge(number, run)
        busy = any(run.in_progress and run.task for run in self._runs.values())
        if self._verdict and not busy:
            raise self._verdict
        if self._jobs and self._runs and not self._verdict:
            self._jobs.review(adaptive=self._adaptive is not None)
        if not self._runs or (busy and threads is not None):
            self._active, self._patience = self._looked, SECONDS_OF_SILENCE
        elif self._looked - self._active >= self._patience:
            self._patience *= 2
            waited = spoken_time(self._looked - self._active)
            _say("waiting", f"waiting for {waited}: {self._why_waiting(threads)}")

    def stop(self, futures: Collection[Future[Outcome]]) -> None:
        if self._client.status != "running":
            return
        if self._on_workers(set_flag, self._call.flag, True):
            wait([run.outcome for run in self._runs.values() if run.task], SECONDS_TO_STOP)
        if all(future.done() for future in futures):
            self._on_workers(set_flag, self._call.flag, False)
        for run in self._runs.values():
            _withdraw(run)

    def close(self) -> None:
        if self._client.status == "running":
            self._client.unsubscribe_topic(self._call.flag)

    @property
    def _adaptive(self) -> Any:
        adaptive = getattr(self._client.cluster, "_adaptive", None)  # there is no public way
        return adaptive if getattr(adaptive, "periodic_callback", None) else None

    def _resize(self, threads: dict[str, int]) -> None:
        """Count the workers that may yet come: an adaptive cluster grows only if runs wait."""
        most = self._adaptive.maximum if self._adaptive else math.inf
        planned = len(getattr(self._client.cluster, "plan", ())) if math.isinf(most) else most
        capacity = max(sum(threads.values()), planned * min(threads.values(), default=1), 1)
        self.size = self._workers if self._workers > 1 else int(capacity)
        self.window = max(2 * self.size, LONG_QUEUE)

    def _send(self, number: int, run: _Run) -> None:
        self._check_scheduler()
        if self._verdict is None:
            # Not pure, or Dask would take equal calls for one.
            task = self._executor.submit(node.bayesrel_run, self._call, number, run.x, pure=False)
            run.task, run.tasks = task, run.tasks + 1
            task.add_done_callback(partial(_pass_on, run.outcome))

    def _note(self, event: tuple[float, dict[str, Any]]) -> None:
        note = dict(event[1])
        self._begun.append((note.pop("run"), Attempt(**note)))

    def _threads(self) -> dict[str, int] | None:
        """By the address of each worker; None if the scheduler does not answer."""
        try:
            return dict(self._client.nthreads(callback_timeout=_SECONDS_TO_ANSWER))
        except Exception:
            self._check_scheduler()
            return None

    def _explain_losses(self, workers: Collection[str]) -> None:
        unexplained = [
            attempt
            for run in self._runs.values()
            for attempt in run.attempts
            if attempt.cause is None and attempt.worker not in workers and not run.outcome.done()
        ]
        if not unexplained:
            return
        nannies, silent = self._on_workers(node.nanny_address), self._dropped()
        for attempt in unexplained:
            attempt.lost = attempt.lost or self._looked
            patience = SECONDS_TO_EXPLAIN if attempt.nanny or attempt.job else 0
            if attempt.worker in silent:
                attempt.cause = SILENT
            elif attempt.nanny and attempt.nanny in nannies:
                attempt.cause = DIED
            elif attempt.job and (state := self._queue.end_of(attempt.job, attempt.lost)):
                attempt.cause = state
            elif self._looked - attempt.lost >= patience:
                attempt.cause = UNKNOWN
        if lost := [attempt for attempt in unexplained if attempt.cause]:
            runs = "a run was" if len(lost) == 1 else f"{len(lost)} runs were"
            stories = list(dict.fromkeys(map(str, lost)))[:3]
            _say("cut-short", f"{runs} cut short: {'; '.join(stories)}")

    def _dropped(self) -> set[str]:
        """The workers that the scheduler has restarted because they gave no sign of life."""
        client = self._client
        with suppress(Exception):
            events = client.sync(
                client.scheduler.events, topic="scheduler", callback_timeout=_SECONDS_TO_ANSWER
            )
            timeouts = [note for _, note in events if note.get("action") == "worker-ttl-timed-out"]
            return {worker for note in timeouts for worker in note["workers"]}
        return set()

    def _judge(self, number: int, run: _Run) -> None:
        """Give the run up, or start it again where Dask has given it up."""
        if run.task is None or run.outcome.done():
            return
        if run.task.cancelled():
            self._check_scheduler()
            raise coded("cancelled", NotRunError("the runs were cancelled at the Dask scheduler"))
        reason = hopeless(run.attempts)
        if reason is None and run.tasks > MOST_LOSSES:
            reason = coded("jobs-lost", NotRunError("workers keep dying before a run can begin"))
        if reason is None:
            if run.task.done() and _killed(run.task) and all(a.cause for a in run.attempts):
                self._send(number, run)
            return
        _withdraw(run)
        if code_of(reason) == "worker-died" and self._in_process and len(run.x) == 1:
            with suppress(InvalidStateError):
                run.outcome.set_result(Outcome.crashed("g took its worker down at each attempt"))
        elif self._verdict is None:
            self._verdict = reason
            for waiting in (other for other in self._runs.values() if not other.in_progress):
                _withdraw(waiting)
            if any(other.task for other in self._runs.values()):
                _say("stopping", f"stopping once the runs in progress have ended, since {reason}")

    def _why_waiting(self, threads: dict[str, int] | None) -> str:
        if threads is None:
            return "the Dask scheduler does not answer"
        if threads:
            return "the cluster's workers have not taken up any run"
        if self._jobs and (jobs := self._jobs.waiting_for()):
            return jobs
        return (
            "the cluster has no workers. If its jobs have reached their walltime, start more; "
            "cluster.adapt() replaces them, and cluster.scale() does not"
        )

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            message = (
                "the connection to the Dask scheduler is lost. A store keeps every finished run: "
                "run the study again when the scheduler is back"
            )
            raise coded("scheduler-lost", NotRunError(message)) from None

    def _on_workers(self, *call: Any) -> list[Any]:
        with suppress(Exception):  # what does not answer is found at the next look
            answers = self._client.run(
                *call, on_error="ignore", callback_timeout=_SECONDS_TO_ANSWER
            )
            return list(answers.values())
        return []


def _pass_on(outcome: Future[Outcome], task: Future[Outcome]) -> None:
    """This runs in Dask's thread. What became of any other task is for `watch` to judge."""
    if not task.cancelled() and not _killed(task):
        with suppress(InvalidStateError):
            if error := task.exception():
                outcome.set_exception(error)
            else:
                outcome.set_result(task.result())


def _killed(task: Future[Outcome]) -> bool:
    return isinstance(task.exception(), KilledWorker)


def _withdraw(run: _Run) -> None:
    task, run.task = run.task, None
    if task is not None:
        task.cancel()


def _say(code: str, message: str) -> None:
    warnings.warn(coded(code, UserWarning(message)), stacklevel=2)
