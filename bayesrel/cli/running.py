"""The commands that call the model: `run` and `compare`."""

from pathlib import Path
from typing import Any, NamedTuple

from bayesrel.cli.advice import advised
from bayesrel.cli.console import note
from bayesrel.cli.files import check_plot, save_plot, set_aside
from bayesrel.core.checks import number
from bayesrel.decisions.comparison import Comparison, compare_studies
from bayesrel.driver.driver import estimate
from bayesrel.driver.settings import checked
from bayesrel.methods.registry import METHODS
from bayesrel.problem.problem import Problem
from bayesrel.results.result import Result
from bayesrel.results.summary import partial_factors_text
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import InputError, as_mistake
from bayesrel.text.names import folded, nearest


class Flags(NamedTuple):
    """Of the command line. None leaves the study file's setting."""

    budget: int | None
    seed: int | None
    workers: int | None
    keep_runs: bool = False
    progress: bool | None = None


def run(path: Path, method: str | None, fresh: bool, flags: Flags) -> tuple[StudyFile, Result]:
    study = StudyFile(path)
    arguments = _arguments(study, method, flags)
    study.check_runnable()
    if fresh and study.store and study.store.exists():
        note(f"The old store is now {set_aside(study.store)}.")
    return study, advised(estimated(study, study.problem, flags, **arguments))


def estimated(study: StudyFile, problem: Problem, flags: Flags, **arguments: Any) -> Result:
    """`estimate`, with the file's store and on its workers or its cluster."""
    if warning := study.unused_inputs():
        note(f"Warning: {warning}")
    with study.run.executor(flags.workers) as executor:
        return estimate(
            problem,
            workers=flags.workers or study.run.workers,
            executor=executor,
            store=study.store,
            progress=flags.progress,
            keep_runs=flags.keep_runs,
            **arguments,
        )


def compare(
    path: Path,
    methods: list[str],
    repeats: int,
    reference: float | None,
    plot: Path | None,
    flags: Flags,
) -> Comparison:
    """No store is used: a method that started from another's runs would prove nothing."""
    study = StudyFile(path)
    names = [method_name(name) for name in ",".join(methods).replace(",", " ").split()]
    studies = {name: _arguments(study, name, flags) for name in names or [study.run.method]}
    with as_mistake():
        reference = None if reference is None else number("--reference", reference, 0, 1)
    check_plot(plot)
    study.check_runnable()
    seed = next(iter(studies.values()))["seed"]
    with study.run.executor(flags.workers) as executor:
        where = {"workers": flags.workers or study.run.workers, "executor": executor}
        studies = {name: arguments | where for name, arguments in studies.items()}
        seed = None if seed is None else int(seed)
        compared = compare_studies(study.problem, studies, repeats, seed, reference)
    if plot is not None:
        from bayesrel import plots

        save_plot(plots.comparison(compared), plot)
    return compared


def printed(study: StudyFile, result: Result, as_json: bool) -> Any:
    """A result as data or as text, with the partial factors that the file asks for."""
    fractiles = study.report["fractiles"] or {}
    if not as_json:
        return "\n\n".join(filter(None, [str(result), partial_factors_text(result, fractiles)]))
    data = result.to_dict()
    if fractiles and result.modes:
        data["partial_factors"] = result.partial_factors(fractiles)
    return data


def method_name(word: str) -> str:
    if folded(word) not in METHODS:
        raise InputError(f"the method {word!r} is not known{nearest(word, METHODS)}")
    return folded(word)


def _arguments(study: StudyFile, method: str | None, flags: Flags) -> dict[str, Any]:
    """The study's settings for a method, under those of the command line."""
    arguments = study.run.arguments(method and method_name(method))
    given = {"budget": flags.budget, "seed": flags.seed, "asynchronous": study.run.asynchronous}
    arguments |= {key: value for key, value in given.items() if value is not None}
    with as_mistake():
        checked(study.problem, **arguments)
    return arguments
