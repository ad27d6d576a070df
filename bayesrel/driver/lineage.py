"""Which of a store's records belong to the study in hand, and which of them to go on from."""

import json
from collections.abc import Iterator
from typing import Any

from bayesrel.driver.settings import Settings, new_seed
from bayesrel.store.fingerprint import differs, options_of, same_options
from bayesrel.store.ledger import Ledger
from bayesrel.store.rows import Row
from bayesrel.store.store import StudyRecord

# Records that agree in these, in the inputs and in the margin are one study.
_STUDY = ("method", "learns", "threshold", "fails", "system", "question")


class Lineage:
    """`records` are the study's starts so far, and `wanted` its settings as they are stored.

    `workers` is None for ask and tell.
    """

    def __init__(self, ledger: Ledger, settings: Settings, workers: int | None) -> None:
        self._ledger, self._settings, self._learns = ledger, settings, settings.method.learns
        # Under "raise" a recorded crash could only stop the study again, so it gets another try.
        self._retries = settings.on_error == "raise" and workers is not None
        store, problem = ledger.store, ledger.problem
        self.wanted: dict[str, Any] = {
            "method": settings.method.name,
            "learns": self._learns,
            "options": options_of(settings.method) if store.on_file else {},
            "budget": settings.budget,
            "default_budget": settings.default_budget,
            "on_error": settings.on_error,
            "asynchronous": settings.asynchronous,
            "threshold": problem.threshold,
            "fails": problem.fails,
            "system": json.loads(json.dumps(problem.system)),
            "setup": ledger.setup.digest,
        }
        if question := getattr(settings.method, "question", None):  # of a sweep or an optimum
            self.wanted["question"] = question
        self._payers = {row.study for row in store.rows.values() if row.status == "ok"}
        self.records = [record for record in store.studies if self._same_study(record)]
        seed = settings.seed
        if seed is None:
            earlier = self.records or store.studies
            seed = earlier[-1].settings["seed"] if earlier else new_seed()
        self.wanted["seed"] = seed
        if not self._learns:  # with another seed, a sampler makes an independent estimate
            self.records = [record for record in self.records if record.settings["seed"] == seed]
        size, alike = settings.batch_size if self._learns else 1, self._alike("budget")
        if size is None and alike and (alike[-1].finished or workers is None):
            size = alike[-1].settings["batch_size"]
        self.wanted["batch_size"] = size or workers or 1

    @property
    def ids(self) -> set[int]:
        return {record.id for record in self.records}

    def begin(self) -> StudyRecord:
        store = self._ledger.store
        store.enter(self._ledger.setup)
        self.records.append(store.begin_study(self.wanted))
        return self.records[-1]

    def counts(self, row: Row) -> bool:
        """Whether the run need not be made again."""
        return row.status == "ok" or (row.crashed and not self._retries)

    def answered(self) -> list[Row]:
        """The runs that hold for this problem, whichever study made them."""
        return [row for row in self._ledger.rows.values() if self.counts(row)]

    def paid(self) -> int:
        """How many of them this study made."""
        ours = self.ids
        return sum(row.study in ours for row in self.answered())

    def outstanding(self) -> list[Row]:
        """The points that this study was asked for and has not been told."""
        ours = self.ids
        return [row for row in self._ledger.rows.values() if row.pending and row.study in ours]

    def finished(self) -> Iterator[StudyRecord]:
        """Those whose result answers the present call, the best first."""
        settings = self._settings
        alike = self._alike("batch_size") if settings.batch_size else self._alike()
        records = [record for record in alike if record.finished]
        for record in sorted(records, key=_merit, reverse=True):
            converged = _merit(record)[0]
            # The default budget may be another in another release.
            default = settings.default_budget and record.settings.get("default_budget", True)
            enough = record.settings["budget"] >= settings.budget or (default and converged)
            # Added data is always worth starting over for; other runs, if it has not converged.
            since = self._since(record)
            if enough and None not in since and (converged or not since):
                yield record

    def replayable(self) -> StudyRecord | None:
        """The record whose seed, given the stored values, should ask for the same points again."""
        alike = self._alike("budget", "batch_size", "asynchronous")
        if not alike or self._since(alike[-1]) or self._settings.asynchronous:
            return None
        return alike[-1]

    def _since(self, record: StudyRecord) -> set[int | None]:
        """Who has brought runs that a surrogate method did not have at that start."""
        rows = self.answered() if self._learns else []
        return {row.study for row in rows if row.newest_study >= record.id} - {record.id}

    def _alike(self, *also: str) -> list[StudyRecord]:
        """The starts with the present seed, options and reading of crashes, and these settings."""
        return [
            record
            for record in self.records
            if all(
                record.settings.get(key) == self.wanted[key] for key in ("seed", "on_error", *also)
            )
            and same_options(record.settings["options"], self._settings.method)
        ]

    def _same_study(self, record: StudyRecord) -> bool:
        ledger = self._ledger
        setup = ledger.store.setups.get(record.settings["setup"])
        if setup is None or any(record.settings.get(k) != self.wanted.get(k) for k in _STUDY):
            return False
        # A margin is known by the values that it gives, which hold from one Python to the next.
        margins = (setup.margin, ledger.setup.margin)
        renamed = None not in margins and differs(*margins) and record.id not in self._payers
        return setup.same_inputs(ledger.setup) and not (renamed or record.id in ledger.other_margin)


def _merit(record: StudyRecord) -> tuple[bool, int, int]:
    return bool((record.latest or {}).get("converged")), record.settings["budget"], record.id
