"""The `check` command: what the solver will see, and whether it runs."""

import textwrap
from typing import Any

import numpy as np

from bayesrel.driver.settings import checked
from bayesrel.results.inputs import grouped
from bayesrel.solvers.errors import SolverError
from bayesrel.solvers.outcomes import call
from bayesrel.solvers.rounding import REACH
from bayesrel.studyfile.margins import Formula, names_in
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.formats import WIDTH, quantity, table

_COLUMNS = ("mean", "sd", "lowest", "median", "highest")


def findings(study: StudyFile) -> dict[str, Any]:
    problem = study.problem
    if study.store and study.store.exists():
        study.study()  # refuses the store of another problem
        study.check_formula()
    facts, warnings = problem.describe(), []
    for row, marginal in zip(facts["inputs"], problem._inputs.marginals, strict=True):
        del row["q001"], row["q999"]
        row["lowest"], row["highest"] = marginal.to_physical(np.array([-REACH, REACH])).tolist()
    # An input whose mean is within two sds of zero is meant to take either sign.
    turning = [
        row["name"]
        for row in grouped(facts["inputs"])
        if row["lowest"] < 0 < 2 * (row["sd"] or np.inf) < (row["mean"] or 0)
        and row["distribution"] == "normal"
    ]
    if turning:
        warnings.append(
            f"The model may see negative values of {', '.join(turning)}. If that makes no sense, "
            "choose a lognormal distribution."
        )
    if unused := _unused(study):
        warnings.append(f"No template, argument or margin uses {', '.join(unused)}.")
    settings = checked(problem, **study.run.arguments())
    plan = {"method": settings.method.name, "budget": settings.budget}
    return facts | plan | {"trial": None, "warnings": warnings}


def add_trial(study: StudyFile, findings: dict[str, Any]) -> None:
    """One run at the medians, on this machine. It is not stored."""
    problem = study.problem
    if (state := problem._model.limit_state) and not state.runs_here:
        return
    study.check_programs()
    outcome = call(problem._model, problem.to_physical(np.zeros((1, problem.dimension))))
    if np.isnan(outcome.values).any():
        message = f"the run at the medians gave no value: {outcome.message}"
        if outcome.error is not None and not isinstance(outcome.error, SolverError):
            outcome.error.add_note("The inputs were at their medians.")
            raise outcome.error
        raise SolverError(message, outcome.status, outcome.folder)
    margins = problem._margins(outcome.values)
    fails = bool(problem._system_for(outcome.names).margin(margins)[0] <= 0)
    findings["trial"] = {
        "outputs": dict(outcome.outputs),
        "margins": dict(zip(outcome.names or ("g",), outcome.values[0].tolist(), strict=True)),
        "fails": fails,
        "seconds": outcome.duration,
    }
    if fails:
        findings["warnings"].append(
            "The structure fails with every input at its median. Check the units, and the sign "
            f"of the margin: failure is at or {problem.fails} {problem.threshold:g}."
        )


def inputs_text(findings: dict[str, Any]) -> str:
    rows = [["input", "distribution", *_COLUMNS]]
    for row in grouped(findings["inputs"]):
        rows.append([row["name"], row["distribution"], *(quantity(row[k]) for k in _COLUMNS)])
    lines = [
        table(rows),
        "Lowest and highest are the extremes that the model may see, as rare as "
        f"{REACH:g} sd of a normal.",
    ]
    if constants := findings["constants"]:
        lines.append(_line("Constants", constants, 12))
    if pairs := findings["correlation"]:
        lines.append(_line("Correlation", {f"{a}.{b}": value for a, b, value in pairs[:20]}))
    return "\n".join(lines) + "\n"


def trial_text(findings: dict[str, Any]) -> str:
    lines, trial = [], findings["trial"]
    if trial:
        outcome = "fails" if trial["fails"] else "is safe"
        lines.append(f"One run at the medians took {trial['seconds']:.2f} s, and {outcome}.")
        lines += [_line(key.title(), trial[key]) for key in ("outputs", "margins") if trial[key]]
    lines += [textwrap.fill(f"Warning: {warning}", WIDTH) for warning in findings["warnings"]]
    lines.append(f"The study is valid: {findings['method']}, at most {findings['budget']:,} runs.")
    return "\n".join(lines)


def _line(label: str, values: dict[str, float], digits: int = 6) -> str:
    return f"{label}: " + ", ".join(f"{name} = {quantity(v, digits)}" for name, v in values.items())


def _unused(study: StudyFile) -> list[str]:
    """Random inputs that cannot reach g. Of a user's Python nothing can be said."""
    problem, model = study.problem, study.problem._model
    used = names_in(study.model.margin)
    if model.limit_state:
        used.update(model.limit_state.solver_inputs([*problem.names, *model.constants]))
    elif not isinstance(problem.g, Formula):
        return []
    return [name for name in problem.names if name not in used]
