"""The `report` command: a run on record, replayed from the store."""

import shlex
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bayesrel.cli.files import check_output
from bayesrel.cli.running import method_name
from bayesrel.report import write
from bayesrel.results.result import Result
from bayesrel.solvers.command import Command
from bayesrel.store.database import StoreError
from bayesrel.store.store import read_status
from bayesrel.studyfile.document import required_store
from bayesrel.studyfile.functions import Function
from bayesrel.studyfile.study import StudyFile

_LONGEST_SOURCE = 200_000


def report(path: Path, output: Path | None, method: str | None) -> tuple[Result, Path]:
    study = StudyFile(path)
    output = output or path.with_suffix(".html")
    check_output(output, (".html", ".htm"))
    store = required_store(study.document, existing=True)
    study.check_formula()
    runs = read_status(store).runs
    wanted = method_name(method) if method else study.run.method
    runs = [run for run in runs if run["method"] == wanted] or ([] if method else runs)
    if method and not runs:
        raise StoreError(f"the store {store} holds no run of {wanted}")
    opened = study.study(_as_recorded(study, runs[-1]) if runs else None)
    try:
        result = opened.result()
    except ValueError as error:  # too little is stored
        raise StoreError(str(error)) from None
    if (warning := study.changed_code()) and warning not in result.warnings:
        result = replace(result, warnings=(*result.warnings, warning))
    flags = ["--method", result.method, "--budget", str(result._budget), "--seed", str(result.seed)]
    command = shlex.join(["bayesrel", "run", path.name, *flags])
    write(result, output, title=path.stem, command=command, sources=_sources(study))
    return result, output


def _as_recorded(study: StudyFile, run: dict[str, Any]) -> dict[str, Any]:
    """The arguments of that run, which flags or an earlier edit of the file may have set."""
    method, recorded = study.run.arguments(run["method"])["method"], run["options"]
    # Of a list or a function the store has only a fingerprint, so the file's must serve.
    options = {
        field.name: recorded.get(field.name)
        for field in fields(method)
        if isinstance(getattr(method, field.name), str | int | float | None)
        and (field.name in recorded or field.default is None)
    }
    try:
        method = replace(method, **options)
        method.check(study.problem.dimension, run["budget"])
    except (TypeError, ValueError):
        raise StoreError(
            f"the options of {run['method']} have changed since its last run; run it again first"
        ) from None
    return {
        "method": method,
        "surrogate": recorded.get("surrogate"),
        "batch_size": run["batch_size"] if run["learns"] else None,
    } | {key: run[key] for key in ("budget", "seed", "on_error")}


def _sources(study: StudyFile) -> dict[str, str]:
    """The study, its Python and its templates. Environment variables may hold licence keys."""
    text, g = study.text, study.problem.g
    for value in study.document.table("model").get("env", {}).values():
        if isinstance(value, str) and len(value) > 3:
            text = text.replace(value, "…")
    sources = {study.path.name: text}
    for function in (g, getattr(g, "function", None)):
        if isinstance(function, Function):
            sources[function.path.name] = function.source
    if isinstance(g, Command):
        sources |= {f"Template of {name}": deck.text for name, (deck, _) in g._templates.items()}
    return {name: text for name, text in sources.items() if len(text) <= _LONGEST_SOURCE}
