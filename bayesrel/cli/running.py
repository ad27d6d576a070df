"""The commands that call the model: `run` and `compare`."""

from pathlib import Path
from typing import Any

from bayesrel.cli.advice import advised
from bayesrel.cli.console import note
from bayesrel.cli.files import check_output, set_aside
from bayesrel.core.checks import number
from bayesrel.decisions.comparison import Comparison, compare_studies
from bayesrel.driver.driver import estimate
from bayesrel.driver.settings import checked
from bayesrel.methods.registry import METHODS
from bayesrel.results.result import Result
from bayesrel.results.summary import partial_factors_text
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import InputError
from bayesrel.text.names import folded, nearest

_IMAGES = (".png", ".svg", ".pdf")


def run(
    path: Path,
    method: str | None,
    budget: int | None,
    seed: int | None,
    workers: int | None,
    fresh: bool,
    keep_runs: bool,
    progress: bool | None,
) -> tuple[StudyFile, Result]:
    study = StudyFile(path)
    arguments = _arguments(study, method, budget, seed)
    check_model(study)
    if fresh and study.store and study.store.exists():
        note(f"The old store is now {set_aside(study.store)}.")
    with study.run.executor(workers) as executor:
        result = estimate(
            study.problem,
            workers=workers or study.run.workers,
            executor=executor,
            store=study.store,
            progress=progress,
            keep_runs=keep_runs,
            **arguments,
        )
    return study, advised(result)


def compare(
    path: Path,
    methods: list[str],
    repeats: int,
    budget: int | None,
    seed: int | None,
    workers: int | None,
    reference: float | None,
    plot: Path | None,
) -> Comparison:
    """No store is used: a method that started from another's runs would prove nothing."""
    study = StudyFile(path)
    names = [method_name(name) for name in ",".join(methods).replace(",", " ").split()]
    studies = {name: _arguments(study, name, budget, seed) for name in names or [study.run.method]}
    try:
        reference = None if reference is None else number("--reference", reference, 0, 1)
    except ValueError as error:
        raise InputError(str(error)) from None
    check_plot(plot)
    check_model(study)
    seed = next(iter(studies.values()))["seed"]
    with study.run.executor(workers) as executor:
        where = {"workers": workers or study.run.workers, "executor": executor}
        studies = {name: arguments | where for name, arguments in studies.items()}
        seed = None if seed is None else int(seed)
        compared = compare_studies(study.problem, studies, repeats, seed, reference)
    if plot is not None:
        from bayesrel import plots

        save_plot(plots.comparison(compared), plot)
    return compared


def check_plot(plot: Path | None) -> None:
    if plot is not None:
        if plot.suffix.lower() not in _IMAGES:
            raise InputError(f"--plot must end in one of {', '.join(_IMAGES)}, not {plot.name!r}")
        check_output(plot, _IMAGES)


def save_plot(ax: Any, plot: Path) -> None:
    ax.get_figure(root=True).savefig(plot, dpi=150)


def printed(study: StudyFile, result: Result, as_json: bool) -> Any:
    """A result as data or as text, with the partial factors that the file asks for."""
    fractiles = study.report["fractiles"] or {}
    if not as_json:
        return "\n\n".join(filter(None, [str(result), partial_factors_text(result, fractiles)]))
    wanted = fractiles and result.modes
    return result.to_dict() | (
        {"partial_factors": result.partial_factors(fractiles)} if wanted else {}
    )


def method_name(word: str) -> str:
    if folded(word) not in METHODS:
        raise InputError(f"the method {word!r} is not known{nearest(word, METHODS)}")
    return folded(word)


def _arguments(
    study: StudyFile, method: str | None, budget: int | None, seed: int | None
) -> dict[str, Any]:
    """The study's settings for a method, under those of the command line."""
    arguments = study.run.arguments(method and method_name(method))
    arguments |= {key: v for key, v in (("budget", budget), ("seed", seed)) if v is not None}
    arguments["asynchronous"] = study.run.asynchronous
    try:
        checked(study.problem, **arguments)
    except ValueError as error:
        raise InputError(str(error)) from None
    return arguments


def check_model(study: StudyFile) -> None:
    state = study.problem._model.limit_state
    if state and not state.runs_here:
        raise study.document.error(
            "there is nothing to run. Give python, command or a margin of the inputs alone, or "
            "make the runs elsewhere with 'bayesrel ask' and 'bayesrel tell'",
            "model",
        )
    study.check_programs()
