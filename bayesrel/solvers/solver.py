"""The work behind a `Command`: a folder, its programs, and what is read from it."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrel.core.codes import code_of, coded
from bayesrel.problem.conditions import Condition
from bayesrel.problem.limit_state import (
    Deck,
    Evaluated,
    LimitState,
    Margin,
    has_nan,
    outputs_and_columns,
)
from bayesrel.problem.returns import BadReturnError
from bayesrel.solvers import folders
from bayesrel.solvers.errors import NotRunError, ReadError, SolverError
from bayesrel.solvers.processes import run_program
from bayesrel.solvers.reading import Reader, in_run
from bayesrel.solvers.templates import Placeholder, Template, as_written

# Programs that only put a job in a queue, and what makes each wait for it.
_SUBMITTERS = {"sbatch": "--wait", "qsub": "-W block=true or -sync y", "bsub": "-K"}


@dataclass(eq=False, kw_only=True)
class Solver(LimitState):
    """`Command` describes the options, and checks them."""

    programs: list[list[Template]]
    templates: dict[str, tuple[Template, str]]  # with their encodings
    files: dict[str, Path]
    read: Callable[..., Any] | dict[str, Any]
    margin: Margin | dict[str, Any] | None
    conditions: tuple[Condition, ...]
    exit_codes: tuple[int, ...]
    timeout: float
    retries: int
    error_text: tuple[str, ...]
    wait: bool
    keep: str
    home: Path  # where the user stood
    root: Path | None
    env: dict[str, str]

    def __post_init__(self) -> None:
        parts = [part for program in self.programs for part in program]
        self._texts = [*(template for template, _ in self.templates.values()), *parts]
        self.deck = Deck(
            arguments=tuple(part.text for part in parts),
            filled=tuple(part.text for part in parts if part.has_placeholders),
            templates={name: template.text for name, (template, _) in self.templates.items()},
            files=self.files,
            read=self.read,
            conditions=(*self.conditions, *(code for code in self.exit_codes if code)),
        )

    def placeholders(self, names: Collection[str]) -> list[Placeholder]:
        return [found for text in self._texts for found in text.placeholders(names)]

    def check_inputs(self, names: Collection[str]) -> None:
        self.placeholders(names)
        if isinstance(self.read, dict):
            if self.margin is not None and (both := self.read.keys() & names):
                raise ValueError(f"{min(both)!r} names both an input and an output; rename one")
            for condition in self.conditions:
                condition.uses([*names, *self.read])

    def solver_inputs(self, names: Iterable[str]) -> tuple[str, ...]:
        names, named = tuple(names), self.read if isinstance(self.read, dict) else {"": self.read}
        if not all(isinstance(read, Reader) for read in named.values()):
            return names
        used = {name for found in self.placeholders(names) for name in found.expression.names}
        used.update(*(condition.uses([*names, *named]) for condition in self.conditions))
        return tuple(name for name in names if name in used)

    def as_written(self, inputs: Mapping[str, float]) -> dict[str, float]:
        return as_written(self.placeholders(inputs), inputs)

    def evaluate(self, inputs: Mapping[str, float]) -> Evaluated:
        self.check_inputs(inputs)
        inputs = self.as_written(inputs)
        programs = [[part.filled(inputs) for part in program] for program in self.programs]
        decks = {
            name: template.filled(inputs).encode(encoding)
            for name, (template, encoding) in self.templates.items()
        }
        for _ in range(self.retries):
            try:
                return self._attempt(programs, decks, inputs)
            except SolverError as error:
                if code_of(error) == "no-margin":  # the solver would only say the same again
                    raise
        return self._attempt(programs, decks, inputs)

    def _attempt(
        self, programs: list[list[str]], decks: dict[str, bytes], inputs: dict[str, float]
    ) -> Evaluated:
        folder, kept = None, False
        try:
            try:
                if self.root:
                    self.root.mkdir(parents=True, exist_ok=True)
                prefix = time.strftime("bayesrel-%Y%m%d-%H%M%S-")
                folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self.root))
                copies = folders.furnish(folder, self.files, decks)
            except OSError as error:
                message = f"the solver's folder could not be set up: {error}"
                raise coded("no-folder", NotRunError(message)) from error
            deadline = time.monotonic() + self.timeout
            for program, *arguments in programs:
                self._execute(program, arguments, folder, deadline)
            with in_run(copies):
                results = self._results(folder, inputs)
            kept = self.keep == "all"
            return results._replace(folder=str(folder) if kept else None)
        except SolverError as error:
            kept = self.keep != "none"
            error.folder = str(folder) if kept else None
            raise
        finally:
            if folder and not kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _execute(self, program: str, arguments: list[str], folder: Path, deadline: float) -> None:
        name = os.path.basename(program)
        if name != program:  # a path: among the support files, or where the user stood
            program = os.path.expanduser(program)
            program = str((folder if (folder / program).exists() else self.home) / program)
        else:  # Windows would not find a .bat file by itself
            program = shutil.which(program, path=self.env.get("PATH")) or program
        with open(folder / folders.LOG, "ab") as log:
            try:
                code = run_program(
                    [program, *arguments], folder, self.env, log, deadline, self.wait
                )
            except NotRunError:
                raise
            except OSError as error:
                message = f"{program} could not be started: {error.strerror}"
                raise coded("not-started", SolverError(message)) from None
        if code is None:
            message = f"{name} was ended at the timeout of {self.timeout:g} s"
            raise coded("timeout", SolverError(message + folders.log_end(folder), "timeout"))
        if line := folders.log_line_with(folder, self.error_text):
            raise coded("error-text", SolverError(f"{name} reported: {line}"))
        if code not in self.exit_codes:
            how = f"ended with exit code {code}" if code >= 0 else f"died of signal {-code}"
            raise coded("exit-code", SolverError(f"{name} {how}{folders.log_end(folder)}"))

    def _results(self, folder: Path, inputs: dict[str, float]) -> Evaluated:
        try:
            if isinstance(self.read, dict):
                read = {name: reader(folder, dict(inputs)) for name, reader in self.read.items()}
            else:
                read = self.read(folder, dict(inputs))
            breach = self.breach(inputs, read)
        except BadReturnError:
            raise
        except Exception as error:
            kind = "" if isinstance(error, ReadError) else f"{type(error).__name__}: "
            message = f"the output could not be read: {kind}{error}{self._queue_hint(error)}"
            raise coded("unreadable", SolverError(message + folders.log_end(folder))) from error
        if breach:
            raise coded("condition", SolverError(f"{breach}{folders.log_end(folder)}"))
        try:
            results = self.evaluated(inputs, read)
        except BadReturnError:
            raise
        except Exception as error:
            raise _without_margin(f"raised {type(error).__name__}: {error}", read) from error
        if not has_nan(results.value):
            return results
        if results.outputs or results.columns:
            raise _without_margin("is NaN", read, "nan")
        raise coded("nan", SolverError(f"the output holds NaN{folders.log_end(folder)}", "nan"))

    def _queue_hint(self, error: Exception) -> str:
        for name in (os.path.basename(program[0].text) for program in self.programs):
            if name in _SUBMITTERS and code_of(error) == "no-output":
                return f". {name} returns before its job has run, unless given {_SUBMITTERS[name]}"
        return ""


def _without_margin(why: str, read: Any, status: str = "crash") -> SolverError:
    """The crash of a run whose outputs are sound. They are kept, to serve a mended margin."""
    outputs, columns = outputs_and_columns(read)
    values = ", ".join(f"{name} = {value:g}" for name, value in outputs.items())
    error = SolverError(f"the margin {why}" + f", with {values}" * bool(values), status)
    return coded("no-margin", error, outputs=outputs, columns=columns)
