"""The processes that belong to a program, wherever they have gone, and how they are ended.

A child may leave its parent, its process group and its session, as under mpirun or timeout. It
still inherits the environment, so each program is started with a mark in that.

This file also runs as a script, after the study's process was killed. It imports nothing of ours.
"""

import os
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress

import psutil

# A mark is a variable whose name starts so. Its value is the process that started the program.
MARK = "BAYESREL_RUN_"
# Between TERM and KILL, for a launcher to cancel its job and give back its licence.
GRACE_SECONDS = 5.0


def members(pid: int, mark: str | None, older: Collection[int] = ()) -> list[psutil.Process]:
    """The living processes of the program `pid`, other than the caller and the `older` ones.

    With no mark, those of all programs that `pid` has started count too.
    """
    found: set[psutil.Process] = set()
    for other in set(psutil.pids()).difference(older):
        with suppress(psutil.Error, OSError):
            process = psutil.Process(other)
            if other == pid or in_session(process, pid) or _is_marked(process, pid, mark):
                found.add(process)
    for process in [] if older else list(found):
        with suppress(psutil.Error):
            if process.ppid() not in {member.pid for member in found}:
                found.update(process.children(recursive=True))
    return [process for process in found if process.pid != os.getpid() and is_alive(process)]


def in_session(process: psutil.Process, leader: int) -> bool:
    return sys.platform != "win32" and os.getsid(process.pid) == leader


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def end_tree(pid: int, mark: str | None = None) -> None:
    """Ask a process that leads its own session, and all that it started, to end; then kill them."""
    # Parents first: a launcher that saw its child end would exit without running its handler.
    family = sorted(members(pid, mark), key=lambda member: (member.pid != pid, member.pid))
    for member in family:
        with suppress(psutil.Error):
            member.terminate()
    deadline = time.monotonic() + GRACE_SECONDS
    while any(map(is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.02)
    for member in {*family, *members(pid, mark)}:
        with suppress(psutil.Error):
            member.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def _is_marked(process: psutil.Process, pid: int, mark: str | None) -> bool:
    variables = process.environ()
    if mark is not None:
        return mark in variables
    return any(name.startswith(MARK) and value == str(pid) for name, value in variables.items())


if __name__ == "__main__":
    end_tree(int(sys.argv[1]), sys.argv[2])
