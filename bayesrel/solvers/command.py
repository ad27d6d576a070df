"""A g that fills templates, runs programs and reads their output."""

import math
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.checks import is_number, number, one_of, shown, whole
from bayesrel.problem.calls import BadReturnError
from bayesrel.solvers import folders
from bayesrel.solvers.errors import NotRunError, ReadError, SolverError
from bayesrel.solvers.processes import run_program
from bayesrel.solvers.templates import Template, as_written, check_names
from bayesrel.solvers.text import encoding_of

Location = str | os.PathLike[str]
Locations = Sequence[Location] | Mapping[str, Location]
Reader = Callable[[Path, dict[str, float]], Any]
Margin = Callable[[dict[str, float]], Any]


class Solved(NamedTuple):
    value: Any  # what g returns
    outputs: dict[str, float]
    folder: str | None  # if it was kept


class Command:
    """A limit state that runs a program, in a fresh folder for each attempt and with no shell.

    Args:
        command: The program and its arguments as a list, or several such lists, which run in
            turn in the same folder. Arguments may hold placeholders.
        templates: Files that hold {{name}} or {{name:format}}. Each keeps its name, less a
            final .tpl, .tmpl or .template; a dict maps other names to paths.
        read: `read(folder, inputs)` returns the margin, or the margins of a system. A dict of
            such functions gives named outputs.
        margin: `margin(values)` makes the margin from a dict of the inputs and the named
            outputs, which a store then keeps too. A dict of such functions makes a system.
        files: Files or folders that are copied as they are.
        timeout: Seconds for one attempt, after which the program and its children are ended.
        retries: Further attempts after one that gave no value.
        error_text: Text in the log that marks a failed run, whatever the exit code.
        keep: Whose folders to keep: "all", "failed" or "none".
        folder: Where the folders are made; by default, among the temporary files.
        env: Environment variables to set for the programs.
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        templates: Locations = (),
        read: Reader | Mapping[str, Reader],
        margin: Margin | Mapping[str, Margin] | None = None,
        files: Locations = (),
        timeout: float | None = None,
        retries: int = 0,
        error_text: str | Sequence[str] = (),
        keep: str = "failed",
        folder: Location | None = None,
        env: Mapping[str, Any] | None = None,
    ) -> None:
        self._programs = [
            [Template(argument, "the command") for argument in program]
            for program in _programs(command)
        ]
        self._templates: dict[str, tuple[Template, str]] = {}
        endings = (".tpl", ".tmpl", ".template")
        for name, path in folders.sources("templates", templates, endings).items():
            if not path.is_file():
                raise ValueError(f"the template {path} is a folder; give folders in files=")
            encoding = encoding_of(data := path.read_bytes())
            self._templates[name] = Template(data.decode(encoding), path.name), encoding
        self._fields = [field for deck, _ in self._templates.values() for field in deck.fields]
        self._fields += [f for program in self._programs for part in program for f in part.fields]
        self._files = folders.sources("files", files)
        self._read = _functions("read", read, "a function of (folder, inputs)")
        self._margin = None if margin is None else _functions("margin", margin, "a function")
        self._timeout = math.inf if timeout is None else number("timeout", timeout, 0)
        self._retries = whole("retries", retries, 0, 100)
        self._error_text = _texts(error_text)
        self._keep = one_of("keep", keep, ("all", "failed", "none"))
        self._home = Path.cwd()
        self._root = None if folder is None else Path(folder).expanduser().absolute()
        if self._root and any(self._root.is_relative_to(path) for path in self._files.values()):
            raise ValueError(f"folder {self._root} lies inside one of the files to be copied")
        if not isinstance(env, Mapping | None):
            raise TypeError(f"env must be a dict of environment variables, not {shown(env)}")
        self._env = {str(name): str(value) for name, value in (env or {}).items()}

    def __call__(self, /, *array: Iterable[float], **inputs: float) -> Any:
        """The value of g at named inputs, or at one array of x1, x2 and so on."""
        unnamed = {f"x{i}": value for i, value in enumerate(chain(*array), 1)}
        return self.run(unnamed | inputs).value

    def __repr__(self) -> str:
        programs = (" ".join(part.text for part in program) for program in self._programs)
        return f"<Command: {'; '.join(programs)}>"

    def run(self, inputs: Mapping[str, float]) -> Solved:
        """Run once, for the value, the named outputs and the folder, or raise SolverError."""
        self._check_inputs(inputs)
        inputs = as_written(self._fields, inputs)
        programs = [[part.filled(inputs) for part in program] for program in self._programs]
        decks = {
            name: template.filled(inputs).encode(encoding)
            for name, (template, encoding) in self._templates.items()
        }
        for _ in range(self._retries):
            try:
                return self._attempt(programs, decks, inputs)
            except SolverError:
                continue
        return self._attempt(programs, decks, inputs)

    def _check_inputs(self, names: Iterable[str] | None) -> None:
        """Raise ValueError if a placeholder is none of these. None means not yet known."""
        if names is None:
            return
        names = list(names)
        check_names(self._fields, names)
        if self._margin is not None and isinstance(self._read, dict):
            for name in self._read.keys() & names:
                raise ValueError(f"{name!r} names both an input and an output; rename one")

    def _margin_from(self, values: dict[str, float]) -> Any:
        """The value of g, given the inputs and named outputs."""
        if isinstance(self._margin, dict):
            return {name: margin(dict(values)) for name, margin in self._margin.items()}
        return self._margin(values)  # type: ignore[misc]

    def _attempt(
        self, programs: list[list[str]], decks: dict[str, bytes], inputs: dict[str, float]
    ) -> Solved:
        folder, kept = None, False
        try:
            try:
                if self._root:
                    self._root.mkdir(parents=True, exist_ok=True)
                prefix = time.strftime("bayesrel-%Y%m%d-%H%M%S-")
                folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self._root))
                copies = folders.furnish(folder, self._files, decks)
            except OSError as error:
                raise NotRunError(f"the solver's folder could not be set up: {error}") from error
            self._execute(programs, folder)
            value, outputs = self._results(folder, copies, inputs)
            kept = self._keep == "all"
            return Solved(value, outputs, str(folder) if kept else None)
        except SolverError as error:
            kept = self._keep != "none"
            raise SolverError(
                error.message, error.status, str(folder) if kept else None
            ) from error.__cause__
        finally:
            if folder and not kept:
                shutil.rmtree(folder, ignore_errors=True)

    def _execute(self, programs: list[list[str]], folder: Path) -> None:
        deadline = time.monotonic() + self._timeout
        for program, *arguments in programs:
            name = os.path.basename(program)
            if name != program:  # a path: among the support files, or where the user stood
                program = str((folder if (folder / program).exists() else self._home) / program)
            else:  # Windows would not find a .bat file by itself
                program = shutil.which(program, path=self._env.get("PATH")) or program
            with open(folder / folders.LOG, "ab") as log:
                try:
                    code = run_program([program, *arguments], folder, self._env, log, deadline)
                except NotRunError:
                    raise
                except OSError as error:
                    raise SolverError(f"{program} could not be started: {error.strerror}") from None
            if code is None:
                message = f"{name} was ended at the timeout of {self._timeout:g} s"
                raise SolverError(message + folders.log_end(folder), "timeout")
            if line := folders.log_line_with(folder, self._error_text):
                raise SolverError(f"{name} reported: {line}")
            if code != 0:
                how = f"ended with exit code {code}" if code > 0 else f"died of signal {-code}"
                raise SolverError(f"{name} {how}{folders.log_end(folder)}")

    def _results(
        self, folder: Path, copies: dict[Path, int], inputs: dict[str, float]
    ) -> tuple[Any, dict[str, float]]:
        token = folders.supplied.set(copies)
        value: Any
        try:
            if isinstance(self._read, dict):
                value = {name: read(folder, dict(inputs)) for name, read in self._read.items()}
            else:
                value = self._read(folder, dict(inputs))
            outputs = {}
            if self._margin is not None:
                outputs = named_outputs(value)
                # Tested here, since min() and max() in a margin would hide a NaN.
                value = math.nan if _has_nan(outputs) else self._margin_from(inputs | outputs)
        except BadReturnError:
            raise
        except Exception as error:
            kind = "" if isinstance(error, ReadError) else f"{type(error).__name__}: "
            raise SolverError(
                f"the output could not be read: {kind}{error}{folders.log_end(folder)}"
            ) from error
        finally:
            folders.supplied.reset(token)
        if _has_nan(value):
            raise SolverError(f"the output holds NaN{folders.log_end(folder)}", "nan")
        return value, outputs


def named_outputs(values: Any) -> dict[str, float]:
    if not isinstance(values, Mapping) or not all(map(is_number, values.values())):
        raise BadReturnError(f"the outputs must be a dict of name to number, not {shown(values)}")
    return {str(name): float(value) for name, value in values.items()}


def _has_nan(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping | list | tuple):
        return any(map(_has_nan, value.values() if isinstance(value, Mapping) else value))
    return is_number(value) and math.isnan(value)


def _programs(command: Any) -> list[list[str]]:
    several = isinstance(command, list | tuple) and command and isinstance(command[0], list | tuple)
    programs = command if several else [command]
    for program in programs:
        listed = isinstance(program, list | tuple) and len(program) > 0
        if not (listed and all(isinstance(a, str | os.PathLike) or is_number(a) for a in program)):
            raise TypeError(
                "command must be a list of the program and its arguments, such as "
                f"['ccx', '-i', 'job'], or a list of such lists, not {shown(command)}"
            )
    return [[str(argument) for argument in program] for program in programs]


def _functions(name: str, given: Any, kind: str) -> Callable[..., Any] | dict[str, Any]:
    if callable(given):
        return given
    if isinstance(given, Mapping) and given and all(map(callable, given.values())):
        return dict(given)
    raise TypeError(f"{name} must be {kind}, or a dict of them by name, not {shown(given)}")


def _texts(given: Any) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list | tuple) and all(isinstance(t, str) and t for t in texts)):
        raise TypeError(f"error_text must be a piece of text or a list of them, not {shown(given)}")
    return tuple(texts)
