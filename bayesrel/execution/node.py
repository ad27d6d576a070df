"""What a run does on a Dask worker: it says that it has begun, and takes the booked cores."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import psutil
from distributed import Reschedule, get_worker
from distributed.utils import sync

from bayesrel.core.arrays import Floats
from bayesrel.execution.pools import Call
from bayesrel.solvers.errors import NotRunError, SolverError
from bayesrel.solvers.outcomes import Outcome

# Both follow OMP_NUM_THREADS when they are not set, and override it when they are.
BLAS_THREADS = ("MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# Where Slurm, PBS, LSF and Grid Engine state a job's cores.
_BOOKED = ("SLURM_CPUS_PER_TASK", "NCPUS", "LSB_DJOB_NUMPROC", "NSLOTS")
# A queue ends a job's processes one by one, and a solver may answer with any exit code. So a run
# counts only if its worker outlives it: a crash by this long, and a value by a share of its time.
_SECONDS_AFTER_CRASH = 2.0
_SECONDS_AFTER_VALUE, _SHARE_AFTER_VALUE = 0.5, 0.01
# A Python g that gives up sooner than this has waited for no program.
_INSTANT_SECONDS = 0.1


def bayesrel_run(call: Call, number: int, x: Floats) -> Outcome:
    """One attempt at a run. Dask shows the task under this function's name."""
    worker = get_worker()
    note = {
        "run": number,
        "worker": worker.address,
        "nanny": worker.nanny,
        "job": os.environ.get("SLURM_JOB_ID"),
        "age": time.time() - _starter(worker).create_time(),
    }
    # Unlike `worker.log_event`, this has arrived before g can take the worker down.
    sync(worker.loop, worker.scheduler.log_event, topic=call.flag, msg=note)

    def leaving() -> bool:
        return bool(worker.status.name in ("closing", "closed"))

    try:
        with _CORES.taken(worker):
            outcome = call(x, leaving)
    except NotRunError:
        if not leaving():
            raise
    else:
        deadline = time.monotonic() + _seconds_to_outlive(outcome)
        while (left := deadline - time.monotonic()) > 0 and not leaving():
            time.sleep(min(left, 0.1))
        if not leaving():
            return outcome
    raise Reschedule


def nanny_address(dask_worker: Any) -> str | None:
    return dask_worker.nanny


def _seconds_to_outlive(outcome: Outcome) -> float:
    seconds = outcome.duration or 0.0
    ran_a_program = isinstance(outcome.error, SolverError) or seconds > _INSTANT_SECONDS
    if ran_a_program and np.isnan(outcome.values).any():
        return _SECONDS_AFTER_CRASH
    return min(_SHARE_AFTER_VALUE * seconds, _SECONDS_AFTER_VALUE)


def _starter(worker: Any) -> psutil.Process:
    """The process that the job started: the worker's nanny, if it has one."""
    return psutil.Process(os.getppid() if worker.nanny else None)


class _Cores:
    """The thread counts that programs inherit, which are put back when no run is left."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._runs = 0
        self._before: dict[str, str | None] = {}

    @contextmanager
    def taken(self, worker: Any) -> Iterator[None]:
        with self._lock:
            if self._runs == 0:
                self._before = _exchange(_thread_counts(worker))
            self._runs += 1
        try:
            yield
        finally:
            with self._lock:
                self._runs -= 1
                if self._runs == 0:
                    _exchange(self._before)


_CORES = _Cores()


def _thread_counts(worker: Any) -> dict[str, str | None]:
    """The variables to change; None unsets one. A nanny sets to 1 those that the user has not."""
    own, workers = dict(os.environ), 1
    if worker.nanny:
        with suppress(psutil.Error):
            nanny = _starter(worker)
            at_start = nanny.environ()
            own = {name: text for name, text in own.items() if text != "1" or name in at_start}
            workers = sum("--multiprocessing-fork" in child.cmdline() for child in nanny.children())
    counts: dict[str, str | None] = {}
    booked = next((os.environ[name] for name in _BOOKED if name in os.environ), "")
    if booked.isdigit() and "OMP_NUM_THREADS" not in own:
        at_once = max(workers, 1) * worker.state.nthreads
        counts["OMP_NUM_THREADS"] = str(max(int(booked) // at_once, 1))
    for name in BLAS_THREADS:  # so that a command's own OMP_NUM_THREADS governs them all
        if name not in own or own[name] == own.get("OMP_NUM_THREADS"):
            counts[name] = None
    return counts


def _exchange(variables: dict[str, str | None]) -> dict[str, str | None]:
    before = {name: os.environ.pop(name, None) for name in variables}
    os.environ.update({name: text for name, text in variables.items() if text is not None})
    return before
