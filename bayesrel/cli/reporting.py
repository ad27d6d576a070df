"""The `report` command: a study on record, with no new runs."""

import shlex
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bayesrel.cli import deciding
from bayesrel.cli.advice import advised
from bayesrel.cli.files import check_output
from bayesrel.cli.running import method_name, printed
from bayesrel.report import write
from bayesrel.results.result import Result
from bayesrel.store.database import StoreError
from bayesrel.store.identity import Identity
from bayesrel.store.store import Store
from bayesrel.studyfile.document import required_store
from bayesrel.studyfile.functions import Function
from bayesrel.studyfile.study import StudyFile

_LONGEST_SOURCE = 200_000


def report(path: Path, output: Path | None, method: str | None, as_json: bool) -> tuple[Any, Path]:
    """What to print, and the file. With no estimate on record, a decision supplies the result."""
    study = StudyFile(path)
    output = output or path.with_suffix(".html")
    check_output(output, (".html", ".htm"))
    store = required_store(study.document, existing=True)
    wanted = method_name(method) if method else study.run.method
    recorded = _recorded(study, store)
    recorded = [s for s in recorded if s["method"] == wanted] or ([] if method else recorded)
    if method and not recorded:
        raise StoreError(f"the store {store} holds no study of these inputs by {wanted}")
    curve, best = deciding.stored(study, store)
    commands = []
    if recorded or not (curve or best):
        try:
            result = study.study(_as_recorded(study, recorded[-1]) if recorded else None).result()
        except ValueError as error:  # too little is stored
            raise StoreError(str(error)) from None
        commands.append(_command(result, "run", path.name, "--method", result.method))
    elif best:
        result = best.result
    elif curve:
        result = curve._reported(study.report["target_beta"])
    if curve:
        ((name, bounds),) = curve._space.bounds.items()
        words = ["sweep", path.name, "--name", name, "--range", *map(str, bounds)]
        commands.append(_command(curve._spanning, *words))
    if best:
        commands.append(_command(best.result, "optimise", path.name))
    if warning := study.changed_code():
        result = result._with_warning(warning)
    result = advised(result)
    write(
        result,
        output,
        **study.report | {"title": study.report["title"] or path.stem},
        sweep=curve,
        optimum=best,
        command="\n".join(commands),
        sources=_sources(study),
    )
    return printed(study, result, as_json), output


def _command(result: Result, *words: str) -> str:
    """The line that gives this result again."""
    flags = ["--budget", str(result._budget), "--seed", str(result.seed)]
    return shlex.join(["bayesrel", *words, *flags])


def _recorded(study: StudyFile, path: Path) -> list[dict[str, Any]]:
    """The settings of each study on record that has the file's present inputs, oldest first."""
    present = Identity(study.problem, calls_g=False).setup
    with Store.open(path, "read") as store:
        ours = {digest for digest, setup in store.setups.items() if setup.same_inputs(present)}
        return [record.settings for record in store.studies if record.settings["setup"] in ours]


def _as_recorded(study: StudyFile, settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of that study, which flags or an earlier edit of the file may have set."""
    method, recorded = study.run.arguments(settings["method"])["method"], settings["options"]
    # Of a list or a function the store has only a fingerprint, so the file's must serve.
    options = {
        field.name: recorded.get(field.name)
        for field in fields(method)
        if isinstance(getattr(method, field.name), str | int | float | None)
        and (field.name in recorded or field.default is None)
    }
    try:
        method = replace(method, **options)
        method.check(study.problem.dimension, settings["budget"])
    except (TypeError, ValueError):
        raise StoreError(
            f"the options of {settings['method']} have changed; run the study again first"
        ) from None
    return {
        "method": method,
        "surrogate": recorded.get("surrogate"),
        "batch_size": settings["batch_size"] if settings["learns"] else None,
    } | {key: settings[key] for key in ("budget", "seed", "on_error")}


def _sources(study: StudyFile) -> dict[str, str]:
    """The study, its Python and its templates. Environment variables may hold licence keys."""
    text, g = study.text, study.problem.g
    for value in study.document.table("model").get("env", {}).values():
        if isinstance(value, str) and len(value) > 3:
            text = text.replace(value.replace("\\", "\\\\"), "…").replace(value, "…")
    sources = {study.path.name: text}
    for function in (g, getattr(g, "function", None)):
        if isinstance(function, Function):
            sources[function.path.name] = function.source
    if state := study.problem._model.limit_state:
        sources |= {f"Template of {name}": deck for name, deck in state.deck.templates.items()}
    return {name: text for name, text in sources.items() if len(text) <= _LONGEST_SOURCE}
