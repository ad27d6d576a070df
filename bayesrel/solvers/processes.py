"""Starting a program, and making sure that it and its children end when they should."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from bayesrel.solvers.errors import NotRunError

# Whether the study was stopped. Neither Ctrl-C nor cancelling reaches an executor's tasks.
called_off: ContextVar[Callable[[], bool]] = ContextVar("called_off", default=lambda: False)
_POLL_SECONDS = 0.1

# Apart from the terminal, so that Ctrl-C cannot look like a crash of the solver.
DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def run_program(
    arguments: Sequence[str], folder: Path, env: Mapping[str, str], log: IO[bytes], deadline: float
) -> int | None:
    """The exit code, or None if `time.monotonic()` passed the deadline first."""
    with _guard() as watch:
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            env={**os.environ, "PWD": str(folder), **env},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            **DETACHED,
        )
        try:
            watch(process.pid)
            while (left := deadline - time.monotonic()) > 0:
                with suppress(subprocess.TimeoutExpired):
                    return after_grace(process.wait(min(left, _POLL_SECONDS)))
                if called_off.get()():
                    raise NotRunError("the study was stopped")
            return None
        finally:
            if process.returncode is None:
                end_tree(process.pid)
                process.wait()


def after_grace(code: int) -> int:
    """The exit code, a second late if the process was killed from outside.

    A scheduler that ends a job signals its processes one by one. If this one is next, the
    other's death must not be recorded as a crash.
    """
    if -code in (1, 2, 9, 15):  # HUP, INT, KILL and TERM
        time.sleep(1)
    return code


def end_tree(pid: int) -> None:
    """Kill a process that was started `DETACHED`, and all that it started."""
    import psutil

    family = []
    # Its descendants may have left the group, and the group may hold orphans: take both.
    with suppress(psutil.Error):
        family = psutil.Process(pid).children(recursive=True)
        family.append(psutil.Process(pid))
    for member in family:
        if member.pid != os.getpid():
            with suppress(psutil.Error):
                member.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


@contextmanager
def _guard() -> Iterator[Callable[[int], object]]:
    """A sleeper that ends the solver if this process is killed, which closes the sleeper's pipe.

    Otherwise the solver would hold its licence and its cores for a result that nobody reads.
    """
    if not os.path.exists("/bin/sh"):
        yield lambda group: None
        return
    script = 'read group || exit; read end; kill -s KILL -- "-$group"'
    with subprocess.Popen(
        ["/bin/sh", "-c", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        **DETACHED,
    ) as sleeper:
        try:
            yield lambda group: sleeper.stdin and sleeper.stdin.write(b"%d\n" % group)
        finally:
            sleeper.kill()
