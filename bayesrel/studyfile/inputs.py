"""The [inputs], [correlation] and [[dependence]] of a study file."""

from collections.abc import Sequence
from typing import Any

from bayesrel.core.checks import is_number, number, shown, whole
from bayesrel.inputs.copulas import copula
from bayesrel.inputs.joint import MOST_INPUTS, Inputs
from bayesrel.problem.problem import Problem
from bayesrel.studyfile.laws import read_law
from bayesrel.studyfile.section import Section, unquoted
from bayesrel.text.names import known_name

Entries = dict[str, Any] | list[Any] | int
_COPULA_KEYS = ("tau", "spearman", "rotation", "df")


def read_entries(study: Section) -> Entries:
    """The inputs by name, as a list, or a count of standard normals.

    A constant is its number. A random input is still its table, since its law may name others.
    """
    given = study.scalar("inputs")
    if not given:
        raise study.error("a study needs an input, in a table such as [inputs.load]", "inputs")
    if is_number(given):
        with study.blame("inputs"):
            return whole("the number of inputs", given, 1, MOST_INPUTS)
    inputs = {name: _constant_or_table(entry) for name, entry in _entries(study).items()}
    if all(map(is_number, inputs.values())):
        raise study.error("all inputs are constants; at least one needs a distribution", "inputs")
    return list(inputs.values()) if isinstance(given, list) else inputs


def read_problem(study: Section, g: Any, inputs: Entries, **options: Any) -> Problem:
    """The problem, from what `read_entries` gave, perhaps with its names in another letter case."""
    model = study.table("model")
    units = {"g": model.text("units")} if "units" in model else {}
    laws: Any = inputs
    if isinstance(inputs, int):
        random = [f"x{position}" for position in range(1, inputs + 1)]
    else:
        entries = _entries(study)
        names = list(inputs if isinstance(inputs, dict) else entries)
        values = list(inputs.values()) if isinstance(inputs, dict) else inputs
        # The inputs of a table with a `count` share one distribution, which is read once.
        tables = {id(value): value for value in values if isinstance(value, Section)}
        read = {key: read_law(table, names) for key, table in tables.items()}
        laws = [read.get(id(value), value) for value in values]
        random = [name for name, law in zip(names, laws, strict=True) if not is_number(law)]
        laws = dict(zip(names, laws, strict=True)) if isinstance(inputs, dict) else laws
        for name, entry in zip(names, entries.values(), strict=True):
            if isinstance(entry, Section) and "units" in entry and entry.get("units") != "":
                units[name] = entry.text("units")
    arguments = {
        "correlation": _correlation(study, random),
        "dependence": _dependence(study, random) or None,
    }
    try:
        return Problem(g, laws, units=units, **arguments, **options)
    except (ValueError, TypeError, OverflowError):
        # The fault lies in the first part whose addition is refused.
        with study.blame("inputs"):
            Inputs(laws)
        with model.blame():
            Problem(g, laws, **options)
        with study.blame("correlation"):
            Inputs(laws, arguments["correlation"])
        with study.blame("dependence"):
            raise


def _entries(study: Section) -> dict[str, Any]:
    """Each input's table or bare number. A table with a `count` stands for that many."""
    entries: dict[str, Any] = {}
    if isinstance(given := study.get("inputs"), list):
        for i, row in enumerate(given, 1):
            entry = Section(study.path, f"inputs[{i}]", row)
            for _ in range(_count(entry) or 1):
                entries[f"x{len(entries) + 1}"] = entry
            if len(entries) > MOST_INPUTS:
                raise entry.error(f"a study may have {MOST_INPUTS:,} inputs")
        return entries
    section = study.table("inputs")
    for name, value in section.values.items():
        count = None
        if isinstance(value, dict):
            count = _count(value := section.table(name))
        elif not is_number(value := unquoted(value)):
            raise section.error(
                f"must be a number or a table with a distribution, not {shown(value)}", name
            )
        for member in [f"{name}{i}" for i in range(1, count + 1)] if count else [name]:
            if member in entries:
                raise section.error(f"the input {member!r} is given twice", name)
            entries[member] = value
        if len(entries) > MOST_INPUTS:
            raise section.error(f"a study may have {MOST_INPUTS:,} inputs", name)
    return entries


def _constant_or_table(entry: Any) -> Any:
    if is_number(entry) or "value" not in entry or "distribution" in entry:
        return entry
    entry.allow(["value", "units"], "a constant has a value, its units and nothing else")
    with entry.blame("value"):
        number("value", entry.scalar("value"))
    return entry.scalar("value")


def _dependence(study: Section, names: Sequence[str]) -> list[Any]:
    given, copulas = study.get("dependence", []), []
    for i, row in enumerate(given if isinstance(given, list) else [given], 1):
        entry = Section(study.path, f"dependence[{i}]", row)
        entry.allow(["copula", "inputs", *_COPULA_KEYS])
        family, members = entry.text("copula"), entry.get("inputs")
        with entry.blame("inputs"):
            if not isinstance(members, list) or not all(isinstance(m, str) for m in members):
                raise TypeError(
                    f'must be a list of names, such as ["a", "b"], not {shown(members)}'
                )
            members = [_random_input(member, names) for member in members]
        with entry.blame():
            options = {key: entry.scalar(key) for key in _COPULA_KEYS if key in entry}
            copulas.append(copula(family, members, **options))
    return copulas


def _correlation(study: Section, names: Sequence[str]) -> Any:
    """A matrix, or coefficients by pair from lines such as `strength.load = 0.5`."""
    if isinstance(study.get("correlation"), list):
        return study.get("correlation")
    section = study.table("correlation")
    if isinstance(section.get("matrix"), list):
        section.allow(["matrix"], "give either the matrix or pairs")
        return section.get("matrix")
    pairs: dict[tuple[str, str], float] = {}
    for first, partners in section.values.items():
        if not isinstance(partners, dict):
            raise section.error("write a pair as first.second = 0.5, or matrix = [[...]]", first)
        for second, value in partners.items():
            with section.blame(f"{first}.{second}"):
                a, b = _random_input(first, names), _random_input(second, names)
                coefficient = number("a correlation", unquoted(value), -1, 1)
                if pairs.get((a, b), pairs.get((b, a), coefficient)) != coefficient:
                    raise ValueError("this pair is given twice, with different coefficients")
                pairs[a, b] = coefficient
    return pairs or None


def _random_input(word: str, names: Sequence[str]) -> str:
    return known_name(word, names, "a random input")


def _count(entry: Section) -> int | None:
    with entry.blame("count"):
        return whole("count", entry.scalar("count"), 1, MOST_INPUTS) if "count" in entry else None
