"""A g that fills templates, runs programs and reads their output."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from bayesrel.core.checks import flag, is_number, number, one_of, shown, whole
from bayesrel.core.codes import coded
from bayesrel.problem.columns import Extreme
from bayesrel.problem.conditions import conditions
from bayesrel.problem.limit_state import LimitState, Margin, numbered
from bayesrel.solvers import folders
from bayesrel.solvers.solver import Solver
from bayesrel.solvers.templates import Template
from bayesrel.text.decoding import encoding_of

Location = str | os.PathLike[str]
Locations = Sequence[Location] | Mapping[str, Location]
Reader = Callable[[Path, dict[str, float]], Any]
Test = str | Callable[[dict[str, Any]], Any]


class Solved(NamedTuple):
    value: Any  # what g returns
    outputs: dict[str, Any]
    folder: str | None  # if it was kept


class Command:
    """A limit state that runs a program, in a fresh folder for each attempt and with no shell.

    Args:
        command: The program and its arguments as a list, or several such lists, which run in
            turn in the same folder. Arguments may hold placeholders.
        templates: Files that hold {{name}}, {{name:format}} or {{2 * name}}. Each keeps its name,
            less a final .tpl, .tmpl or .template; a dict maps other names to paths.
        read: `read(folder, inputs)` returns the margin, or the margins of a system. A dict of
            such functions gives named outputs.
        margin: `margin(values)` makes the margin from a dict of the inputs and the named
            outputs, which a store then keeps too. A dict of such functions makes a system.
        files: Files or folders that are copied as they are.
        timeout: Seconds for one attempt, after which the program and its children are ended.
        retries: Further attempts after one that gave no value.
        error_text: Text in the log that marks a crash, whatever the exit code.
        keep: Whose folders to keep: "all", "failed" (those of crashes) or "none".
        folder: Where the folders are made; by default, among the temporary files.
        env: Environment variables to set for the programs.
        exit_codes: Exit codes, besides 0, after which the output is read.
        require: Conditions on the inputs and named outputs, such as "factor >= 1", or functions
            of a dict of them. A run that breaches one is a crash.
        wait: Whether to wait for processes that a program leaves at work when it returns.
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
        exit_codes: int | Sequence[int] = (),
        require: Test | Sequence[Test] = (),
        wait: bool = True,
    ) -> None:
        programs = programs_in(command)
        copied = folders.sources("files", files)
        root = None if folder is None else Path(folder).expanduser().absolute()
        if root and any(root.is_relative_to(path) for path in copied.values()):
            raise ValueError(f"folder {root} lies inside one of the files to be copied")
        if not isinstance(env, Mapping | None):
            raise TypeError(f"env must be a dict of environment variables, not {shown(env)}")
        codes = exit_codes if isinstance(exit_codes, list | tuple | set | range) else [exit_codes]
        self._solver = Solver(
            programs=[[Template(part, "the command") for part in program] for program in programs],
            templates=_templates(templates, programs),
            files=copied,
            read=_functions("read", read, "a function of (folder, inputs)"),
            margin=None if margin is None else _functions("margin", margin, "a function"),
            conditions=conditions(require),
            exit_codes=tuple(sorted({0, *(whole("exit_codes", code, 0, 2**32) for code in codes)})),
            timeout=math.inf if timeout is None else number("timeout", timeout, 0),
            retries=whole("retries", retries, 0, 100),
            error_text=_texts(error_text),
            wait=flag("wait", wait),
            keep=one_of("keep", keep, ("all", "failed", "none")),
            home=Path.cwd(),
            root=root,
            env={str(name): str(value) for name, value in (env or {}).items()},
        )

    def __call__(self, /, *array: Iterable[float], **inputs: float) -> Any:
        """The value of g at named inputs, or at one array of x1, x2 and so on."""
        return self.run(numbered(chain(*array)) | inputs).value

    def __repr__(self) -> str:
        programs = (" ".join(part.text for part in program) for program in self._solver.programs)
        return f"<Command: {'; '.join(programs)}>"

    def __limit_state__(self) -> LimitState:
        return self._solver

    def run(self, inputs: Mapping[str, float]) -> Solved:
        """Run once, for the value, the named outputs and the folder, or raise SolverError."""
        value, outputs, columns, folder = self.__limit_state__().evaluate(inputs)
        arrays = {name: column.output() for name, column in columns.items() if column.pick == "all"}
        if isinstance(value, dict):
            value = {name: _plain(part) for name, part in value.items()}
        return Solved(_plain(value), {**outputs, **arrays}, folder)


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, Extreme) else value


def _templates(given: Any, programs: list[list[str]]) -> dict[str, tuple[Template, str]]:
    for_ccx = any(Path(program[0]).name.lower().startswith("ccx") for program in programs)
    templates = {}
    for name, path in folders.sources("templates", given, (".tpl", ".tmpl", ".template")).items():
        if not path.is_file():
            raise ValueError(f"the template {path} is a folder; give folders in files=")
        encoding = encoding_of(data := path.read_bytes())
        keywords = for_ccx and name.lower().endswith((".inp", ".inc"))
        templates[name] = Template(data.decode(encoding), path.name, keywords), encoding
    return templates


def programs_in(command: Any) -> list[list[str]]:
    """Each program with its arguments, from one list or a list of them."""
    several = isinstance(command, list | tuple) and command and isinstance(command[0], list | tuple)
    programs = command if several else [command]
    for program in programs:
        listed = isinstance(program, list | tuple) and len(program) > 0
        if not (listed and all(isinstance(a, str | os.PathLike) or is_number(a) for a in program)):
            message = (
                "command must be a list of the program and its arguments, such as "
                f"['ccx', '-i', 'job'], or a list of such lists, not {shown(command)}"
            )
            raise coded("argument", TypeError(message), argument="command")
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
