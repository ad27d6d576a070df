"""Runs that are cut short because their worker goes away, and when to give one up.

Dask starts such a run again, for ever if the worker left in good order. Only a g that takes its
own worker down has crashed: a job that is cancelled or out of time says nothing about the inputs.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from bayesrel.core.codes import coded
from bayesrel.solvers.errors import NotRunError

# Causes are Slurm's states of the job, or one of these.
DIED = "DIED"  # the worker's process alone, since its nanny started another
SILENT = "SILENT"  # the scheduler dropped the worker for want of a heartbeat
UNKNOWN = "UNKNOWN"
_WORDS = {
    DIED: "the worker's process died",
    SILENT: "the worker had stopped answering",
    "TIMEOUT": "the job reached the walltime",
    "CANCELLED": "the job was cancelled",
    "PREEMPTED": "the job was pre-empted",
    "NODE_FAIL": "the node went down",
    "OUT_OF_MEMORY": "the job ran out of memory",
}
# So many losses to a cause that may lie in the run itself, and so many to any cause.
MOST_ALIKE = 3
MOST_LOSSES = 10
# A run that had this share of its job's life would gain little from a new job.
WHOLE_JOB = 0.8


@dataclass
class Attempt:
    worker: str
    nanny: str | None
    job: str | None
    age: float  # of the job at the start, in seconds
    began: float = field(default_factory=time.monotonic)
    lost: float | None = None  # when the worker was missed
    cause: str | None = None

    @property
    def seconds(self) -> float:
        return (self.lost or time.monotonic()) - self.began

    @property
    def had_whole_job(self) -> bool:
        return self.seconds >= WHOLE_JOB * (self.age + self.seconds)

    def __str__(self) -> str:
        words = _WORDS.get(self.cause or UNKNOWN, "the worker went away")
        return f"{words} after {spoken_time(self.seconds)}"


def hopeless(attempts: Sequence[Attempt]) -> NotRunError | None:
    """Why a run with these attempts behind it should not be started again, if so."""
    lost = [attempt for attempt in attempts if attempt.cause]

    def count(*causes: str) -> int:
        return sum(attempt.cause in causes for attempt in lost)

    whole = [attempt for attempt in lost if attempt.had_whole_job]
    if timed_out := [attempt for attempt in whole if attempt.cause == "TIMEOUT"]:
        return _given_up(
            "walltime",
            f"a run takes longer than the walltime: it had job {timed_out[0].job} to itself, and "
            f"was cut short after {spoken_time(timed_out[0].seconds)}. Raise the walltime, or give "
            "the solver a shorter timeout to count such a run as a crash",
        )
    story = f"a run was cut short {len(lost)} times ({'; '.join(map(str, lost[-MOST_ALIKE:]))})"
    if sum(attempt.cause == UNKNOWN for attempt in whole) >= MOST_ALIKE:
        return _given_up("walltime", f"{story}. If that is the jobs' walltime, raise it")
    if count(SILENT) >= MOST_ALIKE:
        mend = "If g is compiled code that blocks Python, raise distributed.scheduler.worker-ttl"
        return _given_up("worker-silent", f"{story}. {mend}")
    if count(DIED) >= MOST_ALIKE:
        return _given_up("worker-died", f"{story}. It may need more memory")
    if count("OUT_OF_MEMORY") >= MOST_ALIKE:
        return _given_up("memory", f"{story}. Book more memory")
    if len(lost) >= MOST_LOSSES:
        return _given_up("jobs-lost", f"{story}. Try a longer walltime or another queue")
    return None


def spoken_time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _given_up(code: str, message: str) -> NotRunError:
    return coded(code, NotRunError(message))
