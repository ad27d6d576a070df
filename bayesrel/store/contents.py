"""A store's runs and studies as they were recorded. They can be read while a study goes on."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bayesrel.problem.problem import Problem
from bayesrel.store.database import StoreError, is_being_written, store_path
from bayesrel.store.identity import Identity
from bayesrel.store.ledger import Ledger
from bayesrel.store.rows import Row, floats, unpack
from bayesrel.store.setups import Setup
from bayesrel.store.store import Store


@dataclass(frozen=True)
class Run:
    id: int
    inputs: dict[str, float]  # the random ones
    constants: dict[str, float]
    values: dict[str, float]  # what g returned, under "g" or by component; empty while pending
    outputs: dict[str, float]
    status: str
    message: str
    duration: float | None
    folder: str | None


@dataclass(frozen=True)
class Status:
    counts: dict[str, int]
    seconds: float
    writing: bool
    studies: list[dict[str, Any]]


def read_runs(path: Any, problem: Problem | None = None) -> list[Run]:
    """Every run, by id. Those that hold for the `problem` have the values of its margin."""
    with Store.open(store_path(path), "read") as store:
        ledger = None
        with suppress(StoreError):  # runs can be read whatever has become of the problem
            ledger = Ledger(Identity(problem, calls_g=False), store) if problem else None
        return [_run(row, store.setups[row.setup], ledger) for row in store.rows.values()]


def _run(row: Row, setup: Setup, ledger: Ledger | None) -> Run:
    names = setup.components
    values = unpack([row.returned], len(names or "g"))
    if ledger and row.status == "ok":
        present = ledger.value_of(row)
        names, values = present.names, present.values
    return Run(
        row.id,
        dict(zip(setup.names, floats(row.inputs).tolist(), strict=True)),
        dict(setup.constants),
        {} if row.pending else dict(zip(names or "g", values[0].tolist(), strict=True)),
        json.loads(row.outputs),
        row.status,
        row.message,
        row.duration,
        row.folder,
    )


def read_status(path: Any) -> Status:
    with Store.open(store_path(path), "read") as store:
        rows = store.rows.values()
    made = Counter(row.study for row in rows if not row.pending)
    return Status(
        dict(Counter(row.status for row in rows)),
        sum(row.duration or 0.0 for row in rows),
        is_being_written(store.path),
        [
            study.settings
            | {"evaluations": made[study.id], "finished": study.finished, "latest": study.latest}
            for study in store.studies
        ],
    )
