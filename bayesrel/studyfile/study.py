"""A whole study file, read and checked before anything runs."""

from pathlib import Path
from typing import Any

from bayesrel.driver.study import Study
from bayesrel.store.identity import Identity
from bayesrel.store.store import Store
from bayesrel.studyfile.command import check_programs
from bayesrel.studyfile.decisions import read_optimise, read_report, read_sweep
from bayesrel.studyfile.document import read_document, required_store, store_of
from bayesrel.studyfile.model import read_model
from bayesrel.studyfile.run import RunSection


class StudyFile:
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

    def check_programs(self) -> None:
        """Unless the solver is to run on a cluster, it must be on this machine."""
        if not self.run.remote:
            check_programs(self.document.table("model"))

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
