"""The `sweep` and `optimise` commands, and what they have left in a store."""

from pathlib import Path
from typing import Any

from bayesrel.cli.advice import advised
from bayesrel.cli.files import check_plot, save_plot
from bayesrel.cli.running import Flags, estimated
from bayesrel.core.checks import number
from bayesrel.core.codes import code_of
from bayesrel.decisions.curve import HIGHEST_BETA, Sweep, SweepMethod, swept
from bayesrel.decisions.findings import Spanning
from bayesrel.decisions.optimum import Optimum
from bayesrel.driver.study import Study
from bayesrel.results.result import Result
from bayesrel.store.store import Store
from bayesrel.studyfile.decisions import read_sweep
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.files import as_mistake
from bayesrel.text.formats import wrapped

Printed = tuple[dict[str, Any], str, bool]  # as JSON, as text, and whether all is well


def sweep(
    path: Path, name: str | None, bounds: Any, beta: float | None, plot: Path | None, flags: Flags
) -> Printed:
    study = StudyFile(path)
    section = study.document.table("sweep")
    if not (name or section.values):
        raise section.error("say what to vary, with name and range here or with --name and --range")
    method = read_sweep(section, study.problem, name, bounds)
    beta = section.scalar("beta", study.report["target_beta"]) if beta is None else beta
    with as_mistake():
        beta = None if beta is None else number("beta", beta, -6, HIGHEST_BETA)
    check_plot(plot)
    curve = advised(Sweep(method._space, _run(study, method, flags)))
    data, text, solved = curve.to_dict(), str(curve), True
    if beta is not None:
        try:
            value = curve.solve(beta=beta)
            data["solution"] = {"beta": beta, "value": float(value), "interval": value.interval}
            text += "\n\n" + wrapped(f"beta = {beta:g} at {curve._label} = {value}")
        except ValueError as error:
            data["solution"] = {"beta": beta, "value": None, "reason": str(error)}
            text, solved = text + "\n\n" + wrapped(f"{error}.", "NOT SOLVED: "), False
    if plot is not None:
        from bayesrel import plots

        save_plot(plots.sweep(curve, beta=beta), plot)
    return data, text, curve.converged and solved


def optimise(path: Path, as_json: bool, flags: Flags) -> Printed:
    study = StudyFile(path)
    if study.optimise is None:
        message = "this command needs an [optimise] table, with bounds, cost and beta"
        raise study.document.error(message)
    best = advised(Optimum(study.optimise, _run(study, study.optimise, flags)))
    return best.to_dict() if as_json else {}, str(best), best.converged


def stored(study: StudyFile, path: Path) -> tuple[Sweep | None, Optimum | None]:
    """The latest sweep of the file's problem, and the optimum of its [optimise], if finished."""
    with Store.open(path, "read") as store:
        records = [record.settings for record in store.studies[::-1] if record.finished]
    curve = best = None
    for settings in records:
        options = settings["options"]
        if settings["method"] == "sweep" and curve is None:
            try:
                space = swept(
                    study.problem, options["parameter"], (options["low"], options["high"])
                )
            except ValueError:  # the file has changed
                continue
            if found := _read(SweepMethod(space, options["tolerance"]), settings, path):
                curve = advised(Sweep(space, found))
        elif study.optimise and best is None and (found := _read(study.optimise, settings, path)):
            best = advised(Optimum(study.optimise, found))
    return curve, best


def _read(method: Spanning, settings: dict[str, Any], path: Path) -> Result | None:
    ours = (method.question, method.tolerance)
    if (settings.get("question"), settings["options"].get("tolerance")) != ours:
        return None
    recorded = {key: settings[key] for key in ("budget", "seed", "on_error")}
    result = Study(method._space.spanning, method, store=path, **recorded).result()
    return None if result._estimate.surrogate is None else result


def _run(study: StudyFile, method: Spanning, flags: Flags) -> Result:
    """With what [run] says of the default method, under the table's budget and the flags."""
    run, own = study.run.arguments("nbss"), study.document.table(method.name)
    arguments = {
        "budget": flags.budget or own.scalar("budget", run["budget"]),
        "seed": run["seed"] if flags.seed is None else flags.seed,
        "on_error": run["on_error"],
        "batch_size": run["batch_size"],
        "asynchronous": study.run.asynchronous,
    }
    with as_mistake():
        method.settings(**arguments)
    study.check_runnable()
    try:
        return estimated(study, method._space.spanning, flags, method=method, **arguments)
    except (TypeError, ValueError) as error:
        if code_of(error) in ("bad-target", "bad-objective"):
            raise own.error(str(error)) from None
        raise
