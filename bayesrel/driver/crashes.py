"""The errors with which crashes stop a study."""

from collections.abc import Sequence
from typing import NoReturn

from bayesrel.results.records import Crash
from bayesrel.solvers.errors import SolverError

# So many crashes with no success mean a broken solver. Fewer may be an unlucky design.
FIRST_RUNS = 10


def give_up(crashes: Sequence[Crash], cause: Exception | None) -> NoReturn:
    first, count = crashes[0], len(crashes)
    runs = "the first run" if count == 1 else f"each of the first {count:,} runs"
    raise SolverError(
        f"stopped, because {runs} gave no value. At {_at(first)}: {first.message}",
        first.status,
        first.folder,
    ) from (None if isinstance(cause, SolverError) else cause)


def raised(crash: Crash, error: Exception | None) -> Exception:
    """g's own exception if there is one, with the inputs that led to it."""
    error = error or SolverError(crash.message, crash.status, crash.folder)
    error.add_note(f"The inputs were {_at(crash)}.")
    return error


def _at(crash: Crash, most: int = 12) -> str:
    pairs = [f"{name}={value:.10g}" for name, value in crash.inputs.items()]
    return ", ".join(pairs[:most]) + (", ..." if len(pairs) > most else "")
