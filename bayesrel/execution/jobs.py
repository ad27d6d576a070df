"""Following Slurm's jobs. Dask sees a job only while its worker is connected."""

import os
import re
import subprocess
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bayesrel.core.codes import coded
from bayesrel.execution.attempts import MOST_ALIKE, UNKNOWN
from bayesrel.solvers.errors import NotRunError

# States of a job that has ended: through no fault of its own, and otherwise.
_TAKEN_AWAY = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_ENDED = (*_TAKEN_AWAY, "COMPLETED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT", UNKNOWN)
# Sites ask that squeue be spared: the longer nothing changes, the less often it is called.
SECONDS_BETWEEN_LOOKS = (2, 60)
# Dask replaces a job 15 s after its worker left, unless the job had several.
_SECONDS_FOR_DASK = 20
_SECONDS_TO_ANSWER = 30


class Status(NamedTuple):
    state: str
    reason: str = ""


class Queue:
    """The user's jobs, as squeue last listed them."""

    def __init__(self) -> None:
        self._jobs: dict[str, Status] | None = None
        self._looked = self._changed = -float("inf")

    def status(self, job: str, since: float) -> Status | None:
        """What became of a job that existed at this time. None if Slurm has not yet said."""
        soonest, latest = SECONDS_BETWEEN_LOOKS
        now = time.monotonic()
        if now - self._looked >= min(max((now - max(since, self._changed)) / 4, soonest), latest):
            self._look()
        if self._jobs is None or self._looked < since:
            return None
        return self._jobs.get(job, Status(UNKNOWN))  # Slurm forgets a job soon after its end

    def end_of(self, job: str, since: float) -> str | None:
        status = self.status(job, since)
        return status.state if status and status.state in _ENDED else None

    def _look(self) -> None:
        self._looked = time.monotonic()
        text = _output("squeue", "--me", "--all", "--noheader", "--states=all", "--format=%i|%T|%r")
        rows = (line.split("|", 2) for line in (text or "").splitlines() if line.count("|") > 1)
        jobs = None if text is None else {job: Status(*status) for job, *status in rows}
        if jobs != self._jobs:
            self._jobs, self._changed = jobs, self._looked


class Jobs:
    """The jobs of a `SLURMCluster`."""

    def __init__(self, cluster: Any, queue: Queue) -> None:
        self._cluster, self._queue = cluster, queue
        self._ids: dict[str, str] = {}  # by Dask's name for the job; "" if sbatch refused it
        self._noticed: dict[str, float] = {}  # by id, like the next two
        self._worked: set[str] = set()
        self._ended: dict[str, tuple[str, float]] = {}
        self._barren: list[str] = []  # jobs that gave no worker, since one last did

    def review(self, adaptive: bool) -> None:
        """Have ended jobs replaced, or raise if no worker can come."""
        absent = self._absent()
        ended = {name: job for name, job in absent.items() if self._has_ended(job)}
        if not ended:
            return
        none_left = len(ended) == len(self._cluster.worker_spec)
        if none_left and self._barren and (not adaptive or len(self._barren) >= MOST_ALIKE):
            raise coded("jobs-cannot-start", NotRunError(self._why_barren()))
        if none_left and not adaptive:
            raise coded("jobs-ended", NotRunError(self._why_ended(list(ended.values()))))
        if adaptive:
            self._replace(ended)

    def waiting_for(self) -> str:
        """Such as "3 jobs are pending (Priority)"."""
        jobs = [job for job in self._absent().values() if job and job not in self._ended]
        statuses = [self._queue.status(job, self._noticed[job]) for job in jobs]
        return ", ".join(
            f"{count} {'job is' if count == 1 else 'jobs are'} {status.state.lower()}"
            + ("" if status.reason in ("", "None") else f" ({status.reason})")
            for status, count in Counter(filter(None, statuses)).items()
        )

    def _absent(self) -> dict[str, str]:
        """The jobs that have no worker connected."""
        wanted, jobs = dict(self._cluster.worker_spec), dict(self._cluster.workers)
        self._ids |= {name: job.job_id or "" for name, job in jobs.items()}
        self._ids = {name: job for name, job in self._ids.items() if name in wanted}
        connected, absent = self._cluster.observed, {}
        for name, job in self._ids.items():
            if any(name + suffix in connected for suffix in wanted[name].get("group", [""])):
                if job not in self._worked:
                    self._barren.clear()
                self._worked.add(job)
                self._noticed.pop(job, None)
            else:
                absent[name] = job
                self._noticed.setdefault(job, time.monotonic())
        return absent

    def _has_ended(self, job: str) -> bool:
        if not job:  # sbatch refused it
            if len(self._barren) < MOST_ALIKE:
                self._barren.append(job)
            return True
        if job not in self._ended and (state := self._queue.end_of(job, self._noticed[job])):
            self._ended[job] = state, time.monotonic()
            if job not in self._worked and state not in _TAKEN_AWAY:
                self._barren.append(job)
        return job in self._ended

    def _replace(self, ended: dict[str, str]) -> None:
        """An adaptive cluster asks for new jobs once it has forgotten these."""
        due = time.monotonic() - _SECONDS_FOR_DASK
        names = [n for n, job in ended.items() if job in self._worked and self._ended[job][1] < due]
        if len(self._barren) < MOST_ALIKE:
            names += [name for name, job in ended.items() if job not in self._worked]
        elif self._worked and self._barren[-1] in ended.values():
            message = f"going on with fewer workers, since {self._why_barren(log=False)}"
            warnings.warn(coded("jobs-cannot-start", UserWarning(message)), stacklevel=1)
        if names:
            self._cluster.sync(self._cluster.scale_down, names)
            self._ids = {name: job for name, job in self._ids.items() if name not in names}

    def _why_barren(self, log: bool = True) -> str:
        if not (job := self._barren[-1]):
            return "sbatch refuses further jobs; the queue may limit how many you can submit"
        return (
            f"Slurm's jobs end before their workers connect (job {job}: {self._ended[job][0]}). "
            "The nodes need the same Python, and a network interface on which to reach this "
            f"machine.{_log_end(job) if log else ''}"
        )

    def _why_ended(self, jobs: list[str]) -> str:
        states = Counter(self._ended[job][0] for job in jobs)
        words = {"TIMEOUT": "reached the walltime", "CANCELLED": "cancelled"}
        fates = ", ".join(f"{count} {words.get(state, 'ended')}" for state, count in states.items())
        return (
            f"no Slurm job is left ({fates}), and cluster.scale() does not replace them. Use "
            "cluster.adapt(minimum_jobs=n, maximum_jobs=n) in its place"
        )


def _log_end(job: str, lines: int = 6) -> str:
    if found := re.search(r"^\s*StdErr=(.+)$", _output("scontrol", "show", "job", job) or "", re.M):
        with suppress(OSError):
            last = Path(found[1]).read_text(errors="replace").splitlines()[-lines:]
            return "\n  ".join([f"\n{found[1]} ends:", *last]) if last else ""
    return ""


def _output(*command: str) -> str | None:
    """What one of Slurm's programs prints, or None if it is absent or gives no answer."""
    env = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            command,
            env=env,
            capture_output=True,
            errors="replace",
            timeout=_SECONDS_TO_ANSWER,
            check=True,
        ).stdout
    return None
