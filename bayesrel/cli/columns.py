"""The columns in which runs come and go, and the answers read from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from bayesrel.problem.limit_state import has_nan
from bayesrel.studyfile.margins import names_in, value_of
from bayesrel.studyfile.study import StudyFile
from bayesrel.text.names import folded
from bayesrel.text.tables import Table, read_table

_CRASHED = ("failed", "crash", "crashed", "timeout", "nan", "-nan", "error")
_DONE = ("", "ok", "done", "success")


@dataclass(frozen=True)
class Answer:
    """One row that holds a result. `value` is what g would return, or None for a crash."""

    row: int
    value: Any
    outputs: dict[str, float]
    message: str


class Columns:
    """A user's names keep their spelling. Ours give way, with an underscore, where they meet."""

    def __init__(
        self, study: StudyFile, components: Sequence[str] | None, recorded: Iterable[str] = ()
    ) -> None:
        self._model, problem = study.model, study.problem
        self.inputs, self.constants = problem.names, problem._model.constants
        medians = problem.to_physical([0.0] * problem.dimension).tolist()
        self.medians = dict(zip(self.inputs, medians, strict=True))
        self.outputs = tuple(dict.fromkeys([*study.model.outputs, *recorded]))
        self._taken = {folded(name) for name in (*self.inputs, *self.constants, *self.outputs)}
        self.system = problem.system is not None
        components = study.model.components or components if self.system else ["g"]
        # By component. An output that is a margin as it stands is not written twice.
        self.margins = {
            name: name if self._is_output(name) else self._free(name) for name in components or ()
        }
        self.id, self.status, self.message, self.seconds, self.folder = map(
            self._free, ("id", "status", "message", "seconds", "folder")
        )
        self._state = state = problem._model.limit_state
        needed, names = names_in(self._model.margin), [*self.inputs, *self.constants, *self.outputs]
        for condition in state.conditions if state else ():
            needed.update(condition.uses(names))
        self.needed = [name for name in self.outputs if name in needed]
        self._study = study

    @property
    def to_fill(self) -> list[str]:
        """The columns that `ask` leaves empty."""
        return self.needed or list(self.margins.values())

    def read(self, path: Path) -> Table:
        if not self.margins:
            raise self._study.document.table("model").error(
                "list the system's margins, as in outputs = ['yielding', 'buckling'], so that "
                "their columns can be found",
                "outputs",
            )
        names = [*self.inputs, *self.constants, *self.outputs, *self.margins.values()]
        aliases = {} if self.system else dict.fromkeys(("margin", "value"), self.margins["g"])
        return read_table(
            path, [self.id, *dict.fromkeys(names), self.status, self.message], aliases
        )

    def results_in(self, table: Table) -> list[str]:
        """The columns that give the results: the outputs if they are there, or else the margins."""
        margins = list(self.margins.values())
        if set(self.to_fill) <= set(table.columns) or not set(margins) <= set(table.columns):
            table.require(self.to_fill)
            return self.to_fill
        return margins

    def answers(
        self, table: Table, numbers: dict[str, list[Decimal | None]], points: list[dict[str, float]]
    ) -> list[Answer]:
        """The rows that hold a result; one whose results are all empty is still to be run."""
        given, margins = self.results_in(table), list(self.margins.values())
        texts = {name: table.texts(name) for name in numbers if name in (*given, *margins)}
        statuses, messages = table.texts(self.status), table.texts(self.message)
        answers = []
        for row, (status, message) in enumerate(zip(statuses, messages, strict=True)):
            if folded(status) not in (*_CRASHED, *_DONE, "pending"):
                raise table.error(
                    row, self.status, f"{status!r} is not ok, crash, timeout or pending"
                )
            names = given
            if not any(texts[name][row] for name in given) and set(margins) <= set(texts):
                names = margins  # an exported run that was told by its margin alone
            words = [folded(texts[name][row]) for name in names]
            if folded(status) == "failed" and all(numbers[n][row] is not None for n in names):
                doubt = "'failed' beside a value may mean the structure or the solver"
                raise table.error(row, self.status, f"{doubt}; write ok or crash")
            if folded(status) in _CRASHED or set(words) & set(_CRASHED):
                reason = "timeout" if "timeout" in (folded(status), *words) else ""
                answers.append(Answer(row, None, {}, message or reason))
            elif any(words):
                for name in names:
                    if numbers[name][row] is None:
                        problem = no_number(texts[name][row])
                        raise table.error(row, name, f"{problem}; write crash if the run gave none")
                found = {n: float(v) for n in numbers if (v := numbers[n][row]) is not None}
                answers.append(self._answer(row, found, points[row], names is self.needed))
        return answers

    def _answer(
        self, row: int, found: dict[str, float], point: dict[str, float], by_outputs: bool
    ) -> Answer:
        """From a row's numbers. Outputs must meet the conditions, as in a run made here."""
        outputs = {name: found[name] for name in self.outputs if name in found}
        if by_outputs and self._model.margin is not None:
            inputs = {**self.constants, **point}
            if breach := self._state and self._state.breach(inputs, outputs):
                return Answer(row, None, {}, breach)
            value = value_of(self._model.margin, inputs | outputs)
        else:
            value = {component: found[name] for component, name in self.margins.items()}
            value = value if self.system else value["g"]
        return Answer(row, value, outputs, "the margin is NaN" * has_nan(value))

    def _is_output(self, component: str) -> bool:
        margin = self._model.margin
        part = margin.get(component) if isinstance(margin, dict) else margin
        return part is not None and part.steps == (component,) and component in self.outputs

    def _free(self, name: str) -> str:
        while folded(name) in self._taken:  # bounded by the number of names
            name += "_"
        self._taken.add(folded(name))
        return name


def no_number(text: str) -> str:
    return f"{text[:60]!r} is not a number" if text else "the cell is empty"
