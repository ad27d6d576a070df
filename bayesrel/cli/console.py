"""Results to standard output, all else to standard error, and errors as exit codes."""

import io
import json
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import typer

from bayesrel.core.codes import code_of

FAULT, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
_FRESH = "'bayesrel run --fresh' sets the old store aside."
# In place of an error's coded notes, which are meant for those who call from Python.
_ADVICE: dict[str | None, list[str]] = {
    "changed-deck": [
        "If the change alters no output of the solver, run or ask with --keep-runs.",
        _FRESH,
    ],
    "changed-margin": [_FRESH],
    "other-problem": [_FRESH],
}


def note(text: str) -> None:
    print(text, file=sys.stderr)


def show(text: str) -> None:
    """Print a result, even on a console that lacks some of its letters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, errors="backslashreplace").decode(encoding))


def show_json(data: Any) -> None:
    from bayesrel.results.records import plain

    print(json.dumps(plain(data), indent=2, allow_nan=False))


def show_csv(text: str) -> None:
    sys.stdout.flush()
    typer.echo(text.encode(errors="replace"), nl=False)  # UTF-8, whatever the console's code page


@contextmanager
def working() -> Iterator[None]:
    """For the work of a command: what a model prints is no result, and errors end in one line."""
    try:
        with _output_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            yield
    except KeyboardInterrupt:
        note("\nInterrupted. The store keeps every finished run; run again to resume.")
        raise typer.Exit(INTERRUPTED) from None
    except (Exception, SystemExit) as error:
        code, message = _explained(error)
        notes = [text for text in getattr(error, "__notes__", ()) if not code_of(text)]
        note("\n".join([f"Error: {message}", *notes, *_ADVICE.get(code_of(error), ())]))
        raise typer.Exit(code) from None


def _explained(error: BaseException) -> tuple[int, str]:
    """The exit code and the message. An error that is our own fault is raised again."""
    from bayesrel.problem.calls import BadReturnError
    from bayesrel.solvers.errors import SolverError
    from bayesrel.store.database import StoreError
    from bayesrel.text.files import InputError

    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("_study_")
    ]
    if frames:
        place = f"{Path(frames[-1][0]).name}, line {frames[-1][1]}"
        return FAULT, f"the model raised {type(error).__name__}: {error} ({place})"
    if isinstance(error, StoreError):
        return FAULT, str(error)
    if isinstance(error, OSError) and error.filename:
        return FAULT, f"{error.filename}: {error.strerror}"
    if isinstance(error, SolverError | OSError):
        return FAULT, str(error)
    if isinstance(error, InputError | BadReturnError):
        return BAD_INPUT, str(error)
    if hasattr(error, "__notes__"):  # the driver notes where a model raised it
        return FAULT, f"the model raised {type(error).__name__}: {error}"
    raise error


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Also below Python, where a compiled solver or a child process would print."""
    with ExitStack() as stack:
        sys.stdout.flush()
        with suppress(OSError, io.UnsupportedOperation):
            out, err = sys.stdout.fileno(), sys.stderr.fileno()
            kept = os.dup(out)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, out)
            stack.callback(_flush_c_streams)
            os.dup2(err, out)
        with redirect_stdout(sys.stderr):
            yield


def _flush_c_streams() -> None:
    import ctypes

    with suppress(OSError, TypeError, AttributeError):  # there is no such library on Windows
        ctypes.CDLL(None).fflush(None)
