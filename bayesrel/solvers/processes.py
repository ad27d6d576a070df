"""Starting a program, waiting for all that it starts, and making sure that they end with us."""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import psutil

from bayesrel.core.codes import coded
from bayesrel.solvers import family
from bayesrel.solvers.errors import NotRunError, SolverError

# Whether the study was stopped. Neither Ctrl-C nor cancelling reaches an executor's tasks.
called_off: ContextVar[Callable[[], bool]] = ContextVar("called_off", default=lambda: False)
_POLL_SECONDS = 0.1
# What a launcher left behind is taken to be stuck once it has done nothing for so long.
IDLE_SECONDS = 600.0

# Apart from the terminal, so that Ctrl-C cannot look like a crash of the solver.
DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def run_program(
    arguments: Sequence[str],
    folder: Path,
    env: Mapping[str, str],
    log: IO[bytes],
    deadline: float,
    wait: bool = True,
) -> int | None:
    """The exit code, or None if `time.monotonic()` passed the deadline first.

    With `wait`, the program is not done while a process that it started is at work in the folder.
    """
    mark, finished = family.MARK + uuid.uuid4().hex.upper(), False
    with _guard(mark) as watch:
        older = psutil.pids()
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            env={**os.environ, "PWD": str(folder), **env, mark: str(os.getpid())},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            **DETACHED,
        )
        try:
            watch(process.pid)
            for pause in _pauses(deadline):
                with suppress(subprocess.TimeoutExpired):
                    code = after_grace(process.wait(pause))
                    if code < 0:  # it was killed, and what it left is not the analysis
                        return code
                    finished = not wait or _outwait(process.pid, mark, older, folder, deadline)
                    return code if finished else None
            return None
        finally:
            if not finished:
                family.end_tree(process.pid, mark)
                process.wait()


def after_grace(code: int) -> int:
    """The exit code, a second late if the process was killed from outside.

    A scheduler that ends a job signals its processes one by one. If this one is next, the
    other's death must not be recorded as a crash.
    """
    if -code in (1, 2, 9, 15):  # HUP, INT, KILL and TERM
        time.sleep(1)
    return code


def _pauses(deadline: float) -> Iterator[float]:
    while (left := deadline - time.monotonic()) > 0:
        yield min(left, _POLL_SECONDS)
        if called_off.get()():
            raise coded("called-off", NotRunError("the study was stopped"))


def _outwait(pid: int, mark: str, older: Collection[int], folder: Path, deadline: float) -> bool:
    """Whether all that a launcher left at work has ended before the deadline."""

    def at_work(among: list[psutil.Process] | None = None) -> list[psutil.Process]:
        among = family.members(pid, mark, older) if among is None else among
        return [p for p in among if family.is_alive(p) and _works_in(p, pid, folder.resolve())]

    left: list[psutil.Process] = []
    signs, since = None, time.monotonic()
    for pause in _pauses(max(deadline, time.monotonic() + _POLL_SECONDS)):
        # A daemon lets go only a moment after it starts, so those that we know are asked again.
        # All are listed twice, since one may hand over to its child while the list is being read.
        if not (left := at_work(left) or at_work() or at_work()):
            return True
        if time.monotonic() - since > IDLE_SECONDS / 2:
            before, signs = signs, _signs_of_life(at_work(), folder)
            if signs == before:
                names = ", ".join(sorted({process.name() for process in left}))
                message = (
                    f"the program returned and left {names} running, which then did nothing for "
                    "minutes. If that is no part of the analysis, set wait to false"
                )
                raise coded("left-running", SolverError(message))
            since = time.monotonic()
        time.sleep(pause)
    return False


def _works_in(process: psutil.Process, session: int, folder: Path) -> bool:
    """False for a daemon, such as a licence server, that has let go of the run."""
    with suppress(psutil.Error, OSError):
        if family.in_session(process, session):
            return True
        places = [process.cwd(), *(file.path for file in process.open_files())]
        return any(Path(place).is_relative_to(folder) for place in places)
    return False


def _signs_of_life(processes: list[psutil.Process], folder: Path) -> object:
    """What changes while an analysis goes on: its processes, their CPU seconds, or its files."""
    with suppress(psutil.Error, OSError):
        seconds = {process.pid: round(sum(process.cpu_times()[:4])) for process in processes}
        return seconds, {path: path.lstat().st_mtime_ns for path in folder.rglob("*")}
    return object()


@contextmanager
def _guard(mark: str) -> Iterator[Callable[[int], object]]:
    """A sleeper that ends the solver if this process is killed, which closes the sleeper's pipe.

    Otherwise the solver would hold its licence and its cores for a result that nobody reads.
    """
    if not os.path.exists("/bin/sh"):
        yield lambda pid: None
        return
    # Killed before it could name the solver, this process still leaves the mark to find it by.
    script = 'read pid || pid=$$; read end; "$0" -P "$1" "$pid" "$2" || kill -s KILL -- "-$pid"'
    with subprocess.Popen(
        ["/bin/sh", "-c", script, sys.executable, family.__file__, mark],
        env={**os.environ, "PYTHONPATH": str(Path(psutil.__file__).parents[1])},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        **DETACHED,
    ) as sleeper:
        try:
            yield lambda pid: sleeper.stdin and sleeper.stdin.write(b"%d\n" % pid)
        finally:
            sleeper.kill()
