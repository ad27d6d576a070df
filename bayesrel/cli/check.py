"""The `check` command: what the solver will see, whether it runs, and what is read of it."""

from typing import Any

import numpy as np

from bayesrel.core.codes import code_of
from bayesrel.driver.settings import checked
from bayesrel.inputs.description import copula_text
from bayesrel.results.fits import fits_text
from bayesrel.results.inputs import grouped
from bayesrel.solvers.accounts import account, account_text, doubts
from bayesrel.solvers.errors import SolverError
from bayesrel.solvers.outcomes import Outcome, call
from bayesrel.solvers.reading import recorded
from bayesrel.solvers.rounding import REACH, misfits
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.formats import quantity, table, wrapped

_COLUMNS = ("mean", "sd", "lowest", "median", "highest")


def findings(study: StudyFile) -> dict[str, Any]:
    """All that can be said without a run, as plain data."""
    problem = study.problem
    if study.store and study.store.exists():
        study.study()  # refuses the store of another problem
    facts, warnings = problem.describe(), list[str](problem._inputs.warnings)
    for row, marginal in zip(facts["inputs"], problem._inputs.marginals, strict=True):
        del row["q001"], row["q999"]
        row.pop("behaviour", None)
        row["lowest"], row["highest"] = marginal.to_physical(np.array([-REACH, REACH])).tolist()
    # An input whose mean is within two sds of zero is meant to take either sign.
    turning = [
        row["name"]
        for row in grouped(facts["inputs"])
        if row["lowest"] < 0 < 2 * (row["sd"] or np.inf) < (row["mean"] or 0)
        and row["distribution"] in ("normal", "fitted normal")
    ]
    if turning:
        warnings.append(
            f"The model may see negative values of {', '.join(turning)}. If that makes no sense, "
            "choose a lognormal distribution."
        )
    warnings += filter(None, [study.unused_inputs()])
    settings = checked(problem, **study.run.arguments())
    for error in misfits(problem):
        if code_of(error) == "too-wide":
            warnings.append(f"Some runs may not be made: {error}.")
    plan = {"method": settings.method.name, "budget": settings.budget}
    return facts | plan | {"fits": fits_text(problem), "trial": None, "warnings": warnings}


def add_trial(study: StudyFile, findings: dict[str, Any]) -> None:
    """One run at the medians, on this machine. It is not stored."""
    if not study.runs_here:
        return
    study.check_runnable()
    problem, state = study.problem, study.problem._model.limit_state
    with recorded() as readings:
        outcome = call(problem._model, problem.to_physical(np.zeros((1, problem.dimension))))
    if np.isnan(outcome.values).any():
        message = f"the run at the medians gave no value: {outcome.message}"
        if outcome.error is not None and not isinstance(outcome.error, SolverError):
            outcome.error.add_note("The inputs were at their medians.")
            raise outcome.error
        raise SolverError(message, outcome.status, outcome.folder)
    margins = problem._margins(outcome.values)
    fails = bool(problem._system_for(outcome.names).margin(margins)[0] <= 0)
    readers = state.deck.read if state and isinstance(state.deck.read, dict) else {}
    names = {id(reader): name for name, reader in readers.items()}
    named = [(names.get(id(reading.reader), "read"), reading) for reading in readings]
    findings["warnings"] += [doubt for pair in named for doubt in doubts(*pair)]
    findings["trial"] = {
        "readings": [account(*pair) for pair in named],
        "fields": _fields(outcome),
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


def _fields(outcome: Outcome) -> dict[str, dict[str, Any]]:
    """For each margin with a field, its size and the place that governs."""
    if not outcome.fields or outcome.places is None:
        return {}
    parts = zip(outcome.names or ("g",), outcome.fields[0], outcome.places[0].tolist(), strict=True)
    return {name: {"margins": len(f.values), "label": label} for name, f, label in parts if f}


def inputs_text(findings: dict[str, Any]) -> str:
    rows = [["input", "distribution", *_COLUMNS]]
    for row in grouped(findings["inputs"]):
        units = findings.get("units", {}).get(row["name"])
        name = f"{row['name']} ({units})" if units else row["name"]
        rows.append([name, row["distribution"], *(quantity(row[k]) for k in _COLUMNS)])
    lines = [
        table(rows),
        "Lowest and highest are the extremes that the model may see, as rare as "
        f"{REACH:g} sd of a normal.",
    ]
    for row in grouped(findings["inputs"]):
        if row.get("note") and not row["distribution"].startswith("fitted"):
            lines.append(wrapped(row["note"], f"{row['name']}: "))
    if constants := findings["constants"]:
        lines.append(_line("Constants", constants, 12))
    if pairs := findings["correlation"]:
        lines.append(_line("Correlation", {f"{a}.{b}": value for a, b, value in pairs[:20]}))
    for copula in findings.get("dependence", ()):
        lines.append(f"Copula of {', '.join(copula['inputs'])}: {copula_text(copula)}")
    if findings["fits"]:
        lines += ["", findings["fits"].rstrip()]
    return "\n".join(lines) + "\n"


def trial_text(findings: dict[str, Any]) -> str:
    lines, trial = [], findings["trial"]
    if trial:
        lines += [account_text(reading) + "\n" for reading in trial["readings"]]
        outcome = "fails" if trial["fails"] else "is safe"
        lines.append(f"One run at the medians took {trial['seconds']:.2f} s, and {outcome}.")
        lines += [_line(key.title(), trial[key]) for key in ("outputs", "margins") if trial[key]]
        lines += [
            f'{name} is the worst of {field["margins"]:,} margins, at "{field["label"]}".'
            for name, field in trial["fields"].items()
        ]
    lines += [wrapped(warning, "Warning: ") for warning in findings["warnings"]]
    lines.append(f"The study is valid: {findings['method']}, at most {findings['budget']:,} runs.")
    return "\n".join(lines)


def _line(label: str, values: dict[str, float], digits: int = 6) -> str:
    return f"{label}: " + ", ".join(f"{name} = {quantity(v, digits)}" for name, v in values.items())
