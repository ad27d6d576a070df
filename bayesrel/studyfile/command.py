"""The keys of [model] that describe a solver: its command, its files and its outputs."""

import os
import re
import shutil
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

from bayesrel import readers
from bayesrel.core.checks import shown
from bayesrel.solvers.command import Command, programs_in
from bayesrel.solvers.folders import LOG
from bayesrel.studyfile.functions import load_callable
from bayesrel.studyfile.margins import Margin
from bayesrel.studyfile.section import Section
from bayesrel.text.files import missing
from bayesrel.text.names import folded

KEYS = (
    *("command", "templates", "files", "read"),
    *("timeout", "retries", "error_text", "keep", "folder", "env", "exit_codes", "wait"),
)
# The key that chooses a reader, and the others that go with it.
_READERS = {
    "regex": ("file", "pick"),
    "column": ("file", "row", "pick", "after", "delimiter", "step", "label"),
    "result": ("file", "set", "row", "pick", "step"),
    "array": ("file", "row", "pick", "step"),
    "key": ("file", "pick"),
    "python": (),
}
_BY_NAME: dict[str, Any] = {
    "regex": readers.regex,
    "result": readers.calculix,
    "array": readers.mesh,
    "key": readers.json,
}
# A file beside the study that the command names is copied if it is a script. Any other may be an
# old result, or an output that the run is to write.
_SCRIPTS = (
    *(".py", ".sh", ".bash", ".zsh", ".csh", ".ksh", ".bat", ".cmd", ".ps1", ".vbs"),
    *(".m", ".r", ".jl", ".js", ".pl", ".tcl", ".rb", ".lua", ".awk", ".sed", ".php", ".scm"),
    *(".jou", ".mac", ".wbjn", ".ses", ".pcl", ".proc", ".cfile", ".fbd", ".fbl", ".geo", ".comm"),
    *(".edp", ".dgibi", ".sce", ".wls", ".gp", ".java", ".jar", ".f", ".for", ".f90"),
)


def read_command(model: Section, margin: Margin | None, require: Any) -> Command:
    if "read" in model:
        if isinstance(model.get("outputs"), dict):
            raise model.error("give either read or [model.outputs.NAME] tables, not both", "read")
        read = load_callable(model, "read")
    elif isinstance(model.get("outputs"), dict) and model.get("outputs"):
        outputs = model.table("outputs")
        read = {name: _reader(outputs.table(name)) for name in outputs.values}
    else:
        raise model.error(
            "a command needs a table for each output, such as [model.outputs.stress] with a file "
            "and a regex, column, result, array or key",
            "outputs",
        )
    templates, files = _paths(model, "templates"), _paths(model, "files")
    options = {key: model.scalar(key) for key in ("timeout", "retries", "wait") if key in model}
    options |= {key: model.get(key) for key in ("error_text", "env", "exit_codes") if key in model}
    if "folder" in model:
        options["folder"] = model.located(model.text("folder")).absolute()
    options["keep"] = model.word("keep", ("all", "failed", "none"), "failed")
    taken = {*templates, *files, *(Path(name).stem for name in templates)}
    files |= _scripts(model, taken)
    # Templates in a list lose their ending .tpl, and those in a table have the names given there.
    decks = templates if isinstance(model.get("templates"), dict) else list(templates.values())
    # A Command finds a program such as ./solve.sh from where it is made.
    with model.blame(), chdir(model.path.absolute().parent):
        return Command(
            model.get("command"),
            templates=decks,
            files=files,
            read=read,
            margin=margin,
            require=require,
            **options,
        )


def array_outputs(model: Section) -> set[str]:
    """The outputs with pick = "all"."""
    if not isinstance(model.get("outputs"), dict):
        return set()
    outputs = model.table("outputs")
    return {n for n in outputs.values if folded(str(outputs.table(n).get("pick"))) == "all"}


def check_programs(model: Section) -> None:
    """Refuse a program that this machine lacks. Only a command that will run needs this."""
    search = {str(k).upper(): str(v) for k, v in model.get("env", {}).items()}.get("PATH")
    for order, (program, *_) in enumerate(_programs(model)):
        if "{{" in program:
            continue
        if os.path.basename(program) == program:
            if shutil.which(program, path=search) is None:
                mend = f"; write './{program}'" * model.located(program).is_file()
                mend = mend or "; give each argument in its own quotation marks" * (" " in program)
                raise model.error(f"there is no program {program!r} on the PATH{mend}", "command")
        # A later program may be one that an earlier has built.
        elif order == 0 and not (path := model.located(program)).exists():
            supplied = {*_paths(model, "files"), *_paths(model, "templates")}
            if Path(program).parts[0] not in supplied | {Path(name).stem for name in supplied}:
                raise model.error(missing(path), "command")


def _programs(model: Section) -> list[list[str]]:
    with model.blame("command"):
        return programs_in(model.get("command")) if "command" in model else []


def _scripts(model: Section, taken: set[str]) -> dict[str, Path]:
    """Scripts beside the study that the command names: they must be in the run's folder too."""
    # A name may stand in an option, as in script=post.py, or in a line for a shell.
    arguments = [argument for program in _programs(model) for argument in program[1:]]
    names = {name for text in arguments for name in (text, *re.split(r"""[\s=<>;&|"']+""", text))}
    return {
        Path(name).as_posix(): model.located(name).absolute()
        for name in sorted(names)
        if not (os.path.isabs(name) or {"..", *taken} & {Path(name).as_posix(), *Path(name).parts})
        and os.path.isfile(model.located(name))
        and _is_script(model.located(name))
    }


def _is_script(path: Path) -> bool:
    with open(path, "rb") as file:
        return path.suffix.lower() in _SCRIPTS or file.read(2) == b"#!"


def _paths(model: Section, key: str) -> dict[str, Path]:
    """Existing paths, by their names in the run's folder."""
    given = model.get(key, [])
    if isinstance(given, Mapping):
        return {name: model.existing(key, path) for name, path in given.items()}
    paths = [model.existing(key, path) for path in (given if isinstance(given, list) else [given])]
    if len({path.name for path in paths}) < len(set(paths)):
        raise model.error("two files have the same name; map other names to them in a table", key)
    return {path.name: path for path in paths}


def _reader(output: Section) -> Any:
    output.allow(dict.fromkeys([*_READERS, *(key for keys in _READERS.values() for key in keys)]))
    kinds = [kind for kind in _READERS if kind in output]
    if len(kinds) != 1:
        raise output.error(
            "needs exactly one of regex, column (of a table), result (of CalculiX), array (in a "
            "mesh file), key (in JSON) and python"
        )
    kind = kinds[0]
    output.allow([kind, *_READERS[kind]], f"does not go with {kind}")
    if kind == "python":
        return load_callable(output, kind)
    file = output.text("file") if "file" in output or kind in ("result", "array") else LOG
    options = {key: output.get(key) for key in _READERS[kind][1:] if key in output}
    if "pick" in output:
        options["pick"] = folded(output.text("pick"))
    if isinstance(step := output.scalar("step"), str | int):
        options["step"] = folded(step) if isinstance(step, str) else step
    target = output.get(kind) if kind == "column" else output.text(kind)
    if kind == "regex" and "\b" in target:
        raise output.error(f"put {shown(target)} in 'single quotes' to keep its \\b", kind)
    with output.blame():
        if kind == "column":
            return readers.table(file, column=target, **options)
        return _BY_NAME[kind](file, target, **options)
