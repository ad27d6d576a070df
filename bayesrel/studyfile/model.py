"""The [model] of a study file, and the `Problem` that it makes with the inputs."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bayesrel.core.checks import flag, is_number, listed, number, shown, suggestion
from bayesrel.core.codes import code_of
from bayesrel.problem.calls import check_signature
from bayesrel.problem.conditions import conditions
from bayesrel.problem.problem import Problem
from bayesrel.problem.returns import WHOLE
from bayesrel.studyfile import command
from bayesrel.studyfile.functions import load_callable
from bayesrel.studyfile.inputs import read_entries, read_problem
from bayesrel.studyfile.margins import Computed, Elsewhere, Formula, Margin, names_in
from bayesrel.studyfile.section import Section
from bayesrel.text.expression import Expression, parse_expression
from bayesrel.text.names import known_name, name_among

_COMMON = ("outputs", "margin", "threshold", "fails", "system", "require", "units")
_PYTHON = ("python", "vectorized")


@dataclass(frozen=True)
class ModelSection:
    problem: Problem
    outputs: tuple[str, ...]
    margin: Margin | None  # None if g itself gives the margins

    @property
    def components(self) -> tuple[str, ...] | None:
        """A system's margins, if the file names them."""
        return tuple(self.margin) if isinstance(self.margin, dict) else None

    def unused(self) -> list[str]:
        """Inputs and constants that cannot reach g. Of a user's Python nothing can be said."""
        problem, state = self.problem, self.problem._model.limit_state
        if state is None and not isinstance(problem.g, Formula):
            return []
        names = [*problem.names, *problem._model.constants]
        used = names_in(self.margin).union(state.solver_inputs(names) if state else ())
        used.update(*(law.parents for law, _ in problem._inputs.conditionals.values()))
        return [name for name in names if name not in used]


def read_model(study: Section) -> ModelSection:
    model = study.table("model")
    model.allow([*_PYTHON, *command.KEYS, *_COMMON])
    if "python" in model and "command" in model:
        raise model.error("give either python or command, not both")
    for needed, keys in (("python", _PYTHON), ("command", command.KEYS)):
        for key in keys:
            if key in model and needed not in model:
                raise model.error(f"applies only together with model.{needed}", key)

    inputs = read_entries(study)
    function = load_callable(model, "python") if "python" in model else None
    if function is not None and isinstance(inputs, dict):
        inputs = _as_spelt_by(function, inputs)
    if isinstance(inputs, dict):
        names = list(inputs)
        random = [name for name, law in inputs.items() if not is_number(law)]
    else:
        count = inputs if isinstance(inputs, int) else len(inputs)
        names = random = [f"x{position}" for position in range(1, count + 1)]
    outputs = _outputs(model, names)
    margin = _margin(model, names, outputs)
    with model.blame():
        vectorized = flag("vectorized", model.scalar("vectorized", False))
        threshold = number("threshold", model.scalar("threshold", 0.0))

    system = _system(model, margin)
    if system and isinstance(margin, Expression):
        margin = {WHOLE: margin}  # one component, however short its array
    required = _required(model, [*names, *outputs])

    g: Any = function
    if function is not None:
        by_name, passed = isinstance(inputs, dict), names
        if "margin" not in model:  # `outputs` then only names the columns that are told
            margin = margin if isinstance(margin, dict) else None
        elif vectorized:
            raise model.error("a vectorized function must return its margins itself", "margin")
        elif margin is not None:
            g = Computed(function, margin, by_name, conditions(required))
            passed = g.arguments(names)
        with model.blame("python"):
            check_signature(function, passed if by_name else None, len(random))
    elif "command" in model:
        g = command.read_command(model, margin, required)
        with model.blame("templates" if "templates" in model else "command"):
            check_signature(g, names, len(random))
    elif margin is not None and not outputs:
        given = model.get("margin")
        text = given if isinstance(given, str) else "; ".join(map(": ".join, given.items()))
        g, vectorized = Formula(margin, text), True
    else:
        g = Elsewhere(margin)

    fails = model.word("fails", ("below", "above"), "below")
    problem = read_problem(
        study, g, inputs, threshold=threshold, fails=fails, vectorized=vectorized, system=system
    )
    return ModelSection(problem, outputs, margin)


def _as_spelt_by(function: Any, inputs: dict[str, Any]) -> dict[str, Any]:
    """Inputs in the letter case of the function's parameters, where no other could be meant."""
    spare: list[str] = []
    with suppress(TypeError, ValueError):  # compiled functions may not tell
        spare = [name for name in inspect.signature(function).parameters if name not in inputs]
    renamed = {name_among(name, spare) or name: law for name, law in inputs.items()}
    return renamed if len(renamed) == len(inputs) else inputs


def _outputs(model: Section, inputs: Sequence[str]) -> tuple[str, ...]:
    given = model.get("outputs", [])
    if isinstance(given, dict) and "command" not in model:
        raise model.error(
            'without a command there is nothing to read; list names alone, as in ["stress"]',
            "outputs",
        )
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | dict) or not all(isinstance(n, str) and n for n in names):
        raise model.error(f"must be a list of names, not {shown(given)}", "outputs")
    for name in names:
        if name in inputs:
            raise model.error(f"{name!r} names both an input and an output; rename one", "outputs")
    return tuple(dict.fromkeys(names))


def _margin(model: Section, inputs: Sequence[str], outputs: Sequence[str]) -> Margin | None:
    """Without an expression, each output is a margin as it stands."""
    if "margin" not in model:
        if outputs and "system" in model:
            return {name: Expression((name,)) for name in outputs}
        if len(outputs) > 1:
            raise model.error(
                f"this key is missing; say how {listed(outputs)} make a margin, or combine them "
                "with system",
                "margin",
            )
        return Expression((outputs[0],)) if outputs else None

    def parsed(section: Section, key: str) -> Expression:
        text = section.values[key] if key in section.values else section.get(key)
        with section.blame(key):
            if not isinstance(text, str):
                raise TypeError(f'must be text such as "strength - stress", not {shown(text)}')
            try:
                return parse_expression(text, [*inputs, *outputs])
            except ValueError as error:
                unknown = code_of(error) == "unknown-name" and not outputs
                unlisted = unknown and not suggestion(vars(error)["word"], inputs)
                hint = '. List the outputs too, as in outputs = ["stress"]' * unlisted
                raise ValueError(f"{error}{hint}") from None

    if not isinstance(model.get("margin"), dict):
        return parsed(model, "margin")
    margins = model.table("margin")
    if not margins.values:
        raise margins.error("needs a margin, such as yielding = 'strength - stress'")
    for key in ("system", "fails"):
        if key in margins and margins.get(key) in ("series", "parallel", "below", "above"):
            raise margins.error("belongs under [model], above this table", key)
    return {name: parsed(margins, name) for name in margins.values}


def _required(model: Section, names: Sequence[str]) -> Any:
    if "require" not in model:
        return ()
    if "command" not in model and not ("python" in model and "margin" in model):
        raise model.error("applies only to the outputs of a command or of a function", "require")
    with model.blame("require"):
        for condition in conditions(model.get("require")):
            condition.uses(names)
    return model.get("require")


def _system(model: Section, margin: Margin | None) -> Any:
    """How the margins combine, as `Problem` takes it."""
    arrays = sorted(command.array_outputs(model) & names_in(margin))
    series = "system" in model and str(model.get("system")).strip().lower() == "series"
    if arrays and not series:
        raise model.error(
            f'must be "series", since pick = "all" makes {listed(arrays)} an array of which any '
            "entry may fail",
            "system",
        )
    if "system" not in model:
        if isinstance(margin, dict):
            raise model.error(
                'this key is missing; several margins combine in "series" (one failure is '
                'enough), in "parallel" (all must fail), or as a list of cut sets',
                "system",
            )
        return None
    if isinstance(margin, Expression) and not arrays and not (series and "python" in model):
        raise model.error("a system needs its margins by name, in a table [model.margin]", "system")
    cuts = model.get("system")
    if isinstance(cuts, str):
        return model.word("system", ("series", "parallel"))
    are_lists = isinstance(cuts, list) and all(isinstance(cut, list) for cut in cuts)
    if not (isinstance(margin, dict) and are_lists):
        return cuts  # for `Problem` to check
    with model.blame("system"):
        return [[known_name(str(part), margin, "a margin") for part in cut] for cut in cuts]
