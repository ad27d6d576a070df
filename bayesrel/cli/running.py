"""The commands that call the model: `run` and `compare`."""

from pathlib import Path
from typing import Any

from bayesrel.cli.console import note
from bayesrel.cli.files import check_output, set_aside
from bayesrel.core.checks import number
from bayesrel.decisions.comparison import Comparison, tally
from bayesrel.driver.driver import estimate
from bayesrel.driver.settings import checked, new_seed
from bayesrel.methods.registry import METHODS
from bayesrel.results.result import Result
from bayesrel.studyfile.margins import Elsewhere
from bayesrel.studyfile.study import StudyFile
from bayesrel.studyfile.text import InputError, folded, nearest

_IMAGES = (".png", ".svg", ".pdf")


def run(
    path: Path,
    method: str | None,
    budget: int | None,
    seed: int | None,
    workers: int | None,
    fresh: bool,
    progress: bool | None,
) -> Result:
    study = StudyFile(path)
    arguments = _arguments(study, method, budget, seed)
    _check_model(study)
    if study.store and study.store.exists():
        if fresh:
            note(f"The old store is now {set_aside(study.store)}.")
        else:
            study.check_formula()
    with study.run.executor() as executor:
        return estimate(
            study.problem,
            workers=workers or study.run.workers,
            executor=executor,
            store=study.store,
            progress=progress,
            **arguments,
        )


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
    runs = {name: _arguments(study, name, budget, seed) for name in names or [study.run.method]}
    try:
        reference = None if reference is None else number("--reference", reference, 0, 1)
    except ValueError as error:
        raise InputError(str(error)) from None
    if plot is not None:
        if plot.suffix.lower() not in _IMAGES:
            raise InputError(f"--plot must end in one of {', '.join(_IMAGES)}, not {plot.name!r}")
        check_output(plot, _IMAGES)
    _check_model(study)
    seed = next(iter(runs.values()))["seed"]
    seed = new_seed() if seed is None else int(seed)
    rows = []
    with study.run.executor() as executor:
        where = {"workers": workers or study.run.workers, "executor": executor}
        for name, arguments in runs.items():
            seeded = [arguments | where | {"seed": seed + i} for i in range(repeats)]
            rows.append(
                tally(name, [estimate(study.problem, **each) for each in seeded], reference)
            )
    compared = Comparison(tuple(rows), reference, repeats, seed)
    if plot is not None:
        from bayesrel import plots

        figure = plots.comparison(compared).get_figure(root=True)
        assert figure is not None
        figure.savefig(plot, dpi=150)
    return compared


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
    try:
        checked(study.problem, **arguments)
    except ValueError as error:
        raise InputError(str(error)) from None
    return arguments


def _check_model(study: StudyFile) -> None:
    if isinstance(study.problem.g, Elsewhere):
        raise study.document.error(
            "there is nothing to run. Give python, command or a margin of the inputs alone, or "
            "make the runs elsewhere with 'bayesrel ask' and 'bayesrel tell'",
            "model",
        )
    study.check_programs()
