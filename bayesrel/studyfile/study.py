"""A whole study file, read and checked before anything runs."""

import warnings
from pathlib import Path
from typing import Any

from bayesrel.driver.study import Study
from bayesrel.store.identity import Identity
from bayesrel.store.store import Store
from bayesrel.studyfile.command import check_programs
from bayesrel.studyfile.decisions import read_optimise, read_report, read_sweep
from bayesrel.studyfile.document import read_document, required_store, store_of
from bayesrel.studyfile.margins import NOTHING_TO_RUN
from bayesrel.studyfile.model import read_model
from bayesrel.studyfile.run import RunSection
from bayesrel.studyfile.section import HOMES


class StudyFile:
    """Raises InputError at the first mistake, with its place in the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.document, self.text = read_document(path)
        self.model = read_model(self.document)
        self.problem = self.model.problem
        self.run = RunSection(self.document.table("run"), self.problem)
        self.store = store_of(self.document)
        self.report = read_report(self.document.table("report"), self.problem)
        if (sweep := self.document.table("sweep")).values:
            read_sweep(sweep, self.problem)
        self.optimise = None
        if "optimise" in self.document:
            table = self.document.table("optimise")
            self.optimise = read_optimise(table, self.problem, self.report["target_beta"])
        if keys := self.problem._model.constants.keys() & HOMES:
            for key in filter(keys.__contains__, self.model.unused()):
                mend = f"a constant that nothing uses. As a key it belongs under [{HOMES[key]}]."
                warnings.warn(str(self.document.table("inputs").error(mend, key)), stacklevel=2)

    @property
    def runs_here(self) -> bool:
        """False if the file names no model, so that its runs come through ask and tell."""
        state = self.problem._model.limit_state
        return state is None or state.runs_here

    def check_runnable(self) -> None:
        """There must be a model. Unless it runs on a cluster, its programs must be here."""
        if not self.runs_here:
            raise self.document.error(NOTHING_TO_RUN, "model")
        if not self.run.remote:
            check_programs(self.document.table("model"))

    def unused_inputs(self) -> str | None:
        """A warning, if a random input reaches nothing, as when a deck has ${load}."""
        unused = ", ".join(name for name in self.model.unused() if name in self.problem.names)
        return f"No template, argument or margin uses {unused}." if unused else None

    def changed_code(self) -> str | None:
        """A warning, if the store holds values from another version of the model."""
        if self.store is None or not self.store.exists():
            return None
        with Store.open(self.store, "read") as store:
            return Identity(self.problem, calls_g=True).warning(store) if store.rows else None

    def study(self, arguments: dict[str, Any] | None = None, **more: Any) -> Study:
        """The study for ask and tell, with the file's own settings unless others are given."""
        arguments = arguments or self.run.arguments()
        return Study(self.problem, store=required_store(self.document), **arguments, **more)
