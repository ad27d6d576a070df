"""A finished study's result: putting it into the store, and reading it with no replay."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from inspect import getmembers
from typing import Any

import numpy as np

from bayesrel.core.estimate import Estimate, Step
from bayesrel.core.intervals import cov_of
from bayesrel.driver import notices
from bayesrel.driver.lineage import Lineage
from bayesrel.driver.relearning import StoredSurrogate, dumped
from bayesrel.driver.replay import Replay, known_from, served, still_crashed
from bayesrel.driver.settings import Settings
from bayesrel.results.result import Result
from bayesrel.store.fingerprint import differs
from bayesrel.store.ledger import Ledger, same_values
from bayesrel.store.rows import pack, unpack
from bayesrel.store.store import Store, StudyRecord

# These come from the call that reads the result. All other fields of a Result are stored.
_GIVEN = ("_problem", "_method")
# So is whatever it works out on demand, which another machine might work out otherwise.
_FIGURES = tuple(
    name
    for name, member in getmembers(Result)
    if isinstance(member, cached_property) and name != "failure_samples"
)
_MOST_FAILURE_VALUES = 20_000_000


def note_progress(store: Store, record: StudyRecord, history: Sequence[Step]) -> None:
    """The estimate so far, for those who ask for the status and for a later start."""
    if store.writer:
        steps = _listed(history)
        keys = ("probability", "interval", "stage")
        latest = dict(zip(keys, steps[-1][1:], strict=True)) if steps else None
        store.update_study(record, latest, steps)


def history_of(record: StudyRecord) -> tuple[Step, ...]:
    return tuple(Step(runs, p, tuple(ends), stage) for runs, p, ends, stage in record.history)


def keep(ledger: Ledger, record: StudyRecord, result: Result, replay: Replay) -> None:
    """Store the result, with all that is needed to tell later whether it still holds."""
    if not ledger.store.writer:
        return
    estimate, surrogate = result._estimate, None
    if estimate.surrogate is not None:
        points = estimate.surrogate.points
        sources = [replay.sources.get(point.tobytes()) for point in points]
        surrogate = {
            # A state speaks of its runs by position, so it is of no use without them all.
            "state": dumped(estimate.surrogate) if all(sources) else None,
            "points": points[[source is not None for source in sources]],
            "ids": np.array([source[0] for source in sources if source]),
            "inputs": unpack([source[1] for source in sources if source], points.shape[1]),
        }
    stored = {f.name: getattr(result, f.name) for f in fields(Result) if f.name not in _GIVEN}
    content = {
        "result": stored | {"_estimate": _light(estimate)},
        "figures": {name: getattr(result, name) for name in _FIGURES},
        "surrogate": surrogate,
        "crashed": np.array(sorted(replay.crashed), dtype=int),
        # Where runs served for several points, their own values do not vouch for another margin.
        "margin": ledger.setup.margin if replay.repeated else None,
    }
    latest = {
        "probability": result.probability,
        "interval": list(result.interval),
        "stage": "finished",
        "converged": result.converged,
        "stop_reason": result.stop_reason,
    }
    ledger.store.update_study(record, latest, _listed(result.history), content)


def best(ledger: Ledger, lineage: Lineage, settings: Settings) -> Result | None:
    """The best stored result that answers the present call, if there is one."""
    for record in lineage.finished():
        content = ledger.store.result(record)
        if content is None:
            return _rebuilt(ledger, lineage, settings, record)
        if _holds(ledger, content):
            return _read(ledger, settings, content)
    return None


def _holds(ledger: Ledger, content: dict[str, Any]) -> bool:
    """Whether the runs that the result rests on still give the values that it saw."""
    runs, names = content["result"]["_runs"], content["result"]["_component_names"]
    ids = [*runs.ids.tolist(), *(content["surrogate"] or {}).get("ids", ())]
    if not still_crashed(ledger, content["crashed"].tolist()) or set(ids) - ledger.rows.keys():
        return False
    margins = content.get("margin"), ledger.setup.margin
    if all(margins) and differs(*margins):
        return False
    return ledger.setup.margin is None or all(
        same_values(values, names, served(ledger, ledger.rows[number], x))
        for number, x, values in zip(runs.ids.tolist(), pack(runs.inputs), runs.values, strict=True)
    )


def _read(ledger: Ledger, settings: Settings, content: dict[str, Any]) -> Result:
    stored = {
        f.name: content["result"][f.name] for f in fields(Result) if f.name in content["result"]
    }
    if (saved := content["surrogate"]) is not None:
        rows = [ledger.rows[number] for number in saved["ids"].tolist()]
        known = known_from(ledger, rows, saved["points"], saved["inputs"], [False] * len(rows))
        settings = replace(settings, seed=stored["seed"], asynchronous=False)
        surrogate: Any = StoredSurrogate(ledger.problem, settings, known, saved["state"])
        stored["_estimate"] = replace(stored["_estimate"], surrogate=surrogate)
    result = Result(**stored, _problem=ledger.problem, _method=settings.method)
    vars(result).update({name: v for name, v in content["figures"].items() if name in _FIGURES})
    return result


def _rebuilt(ledger: Ledger, lineage: Lineage, settings: Settings, record: StudyRecord) -> Result:
    """Format 1 has a study's figures and its verdict. The rest comes from its runs."""
    assert record.latest is not None
    settings = replace(settings, budget=record.settings["budget"], asynchronous=False)
    replay = Replay(ledger, lineage, settings, record)
    stepper, learns = replay.stepper, settings.method.learns
    if learns:
        own = [row for row in lineage.answered() if row.study == record.id]
        replay.start(budget=0, known=list({row.id: row for row in replay.before + own}.values()))
    else:
        replay.start()
        replay.catch_up()
        stepper.paid = replay.unused
    probability, (low, high) = record.latest["probability"], record.latest["interval"]
    notes = []
    if stepper.estimate is None:
        stepper.estimate = Estimate(probability, (low, high), math.inf, False, "")
        notes.append(notices.rebuilt(None))
    elif stepper.estimate.interval[0] > high or stepper.estimate.interval[1] < low:
        notes.append(notices.rebuilt(stepper.estimate.probability))
    result = stepper.result(notes)
    if learns or notes or not math.isclose(result.probability, probability, rel_tol=1e-9):
        cov = cov_of(probability, (low, high))
        theirs = replace(result._estimate, sampling_cov=None, surrogate_interval=None, curve=None)
        step = Step(result.evaluations, probability, (low, high), "final estimate")
        result = replace(result, cov=cov, history=(step,), _estimate=theirs, _reproducible=False)
    converged = record.latest["converged"]
    result = replace(
        result,
        probability=probability,
        interval=(low, high),
        converged=converged,
        stop_reason=record.latest["stop_reason"],
        warnings=notices.without_budget_advice(result.warnings) if converged else result.warnings,
    )
    keep(ledger, record, result, replay)
    return result


def _light(estimate: Estimate) -> Estimate:
    """Without its surrogate, and with an even share of a failure sample that is very large."""
    failures = estimate.failures
    if failures is not None and (step := failures.points.size // _MOST_FAILURE_VALUES):
        count = len(failures.points)
        thinned = {
            name: part[:: step + 1]
            for name, part in vars(failures).items()
            if isinstance(part, np.ndarray) and len(part) == count
        }
        failures = replace(failures, **thinned)
    return replace(estimate, surrogate=None, failures=failures)


def _listed(history: Sequence[Step]) -> list[list[Any]]:
    return [[s.evaluations, s.probability, list(s.interval), s.stage] for s in history]
