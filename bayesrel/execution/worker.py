"""Worker processes for `workers=n`, each fed through a pipe.

The standard pools will not do: they run the user's script again, cannot send a lambda, lose
every running task when one worker dies, and outlive a parent that is killed.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO, Any

import cloudpickle

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import Notice, coded
from bayesrel.problem.calls import Model
from bayesrel.solvers.errors import NotRunError
from bayesrel.solvers.family import GRACE_SECONDS, end_tree
from bayesrel.solvers.outcomes import Outcome, call
from bayesrel.solvers.processes import DETACHED, after_grace

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# A solver that is stopped has its grace to clean up, and then its worker has a moment more.
SECONDS_TO_STOP = GRACE_SECONDS + 2


def packed(model: Model) -> bytes:
    try:
        return bytes(cloudpickle.dumps(model))
    except Exception as error:
        raise TypeError(
            f"g cannot be sent to another process ({error}). Open files and connections inside "
            "g, or use executor=concurrent.futures.ThreadPoolExecutor(n)"
        ) from error


def unpacked(model: bytes) -> Model:
    try:
        loaded: Model = pickle.loads(model)
    except Exception as error:
        raise _not_loaded(error) from error
    return loaded


def stopped() -> NotRunError:
    return coded("called-off", NotRunError("the study was stopped"))


def _not_loaded(error: Exception) -> NotRunError:
    return coded("not-loaded", NotRunError(f"a worker could not load g: {error}"))


def portable(error: Exception) -> Exception:
    """The error with its traceback as text, in a form that another process can load."""
    frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError("".join(traceback.format_exception_only(error)).rstrip())
    error.add_note(Notice("worker-traceback", f"In the worker:\n{frames}"))
    return error


class WorkerDiedError(RuntimeError):
    """The process ended in the middle of a call of g."""


class Worker:
    """The driver's end of one process."""

    def __init__(self, model: bytes) -> None:
        self._model: bytes | None = model
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **DETACHED,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, x: Floats) -> Outcome:
        if self._model is not None:
            try:
                self._exchange(self._model)
            except Exception as error:
                raise _not_loaded(error) from error
            self._model = None
        outcome: Outcome = self._exchange(x)
        return outcome

    def dismiss(self) -> None:
        """An idle worker then leaves in good order, and a busy one ends itself and its children."""
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def join(self) -> None:
        try:
            self._process.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            end_tree(self._process.pid)
            self._process.wait()
        self._process.stdout.close()  # type: ignore[union-attr]

    def _exchange(self, message: Any) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        try:
            _send(message, requests)
            reply = pickle.load(replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            if requests.closed:
                raise stopped() from None
            code = after_grace(self._process.wait())
            raise WorkerDiedError(f"the worker process died with exit code {code}") from None
        if isinstance(reply, Exception):
            raise reply
        return reply


def serve() -> None:
    """The worker's end: load the model, then answer with an outcome for each x."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # g must neither read from the pipes nor print into them.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    busy, dismissed = threading.Event(), threading.Event()
    threading.Thread(target=_listen, args=(requests, inbox, busy, dismissed), daemon=True).start()
    model: Any = None
    while (message := inbox.get()) is not None:
        reply: Any = None
        try:
            if model is None:
                model = pickle.loads(message)
            else:
                reply = call(model, message)
                reply.error = reply.error and portable(reply.error)
        except Exception as error:
            reply = portable(error)
        sys.stdout.flush()
        busy.clear()
        # A solver that was told to end may exit with code 0, and leave half of its output.
        if not dismissed.is_set():
            with suppress(OSError):
                _send(reply, replies)


def _listen(
    requests: IO[bytes],
    inbox: "queue.SimpleQueue[Any]",
    busy: threading.Event,
    dismissed: threading.Event,
) -> None:
    """The pipe closes when the driver is done, is interrupted or is killed."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            message = pickle.load(requests)
            busy.set()
            inbox.put(message)
    dismissed.set()
    if busy.is_set():
        end_tree(os.getpid())
        os._exit(1)
    inbox.put(None)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
