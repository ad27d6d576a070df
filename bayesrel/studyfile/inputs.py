"""The [inputs] and [correlation] of a study file."""

import inspect
from collections.abc import Sequence
from typing import Any

from scipy import stats

from bayesrel.core.checks import is_number, listed, number, shown, suggestion, whole
from bayesrel.inputs import distributions
from bayesrel.inputs.joint import MOST_INPUTS
from bayesrel.inputs.marginal import Marginal
from bayesrel.studyfile.section import Section, unquoted
from bayesrel.studyfile.text import folded, name_among, nearest

FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "gamma", "uniform")
_OTHER_NAMES = {"gaussian": "normal", "gauss": "normal", "log-normal": "lognormal"}


def read_inputs(study: Section) -> dict[str, Any] | list[Any] | int:
    """The inputs as `Problem` takes them: by name, as a list, or a count of standard normals."""
    given = study.scalar("inputs")
    if not given:
        raise study.error("a study needs an input, in a table such as [inputs.load]", "inputs")
    if is_number(given):
        with study.blame("inputs"):
            return whole("the number of inputs", given, 1, MOST_INPUTS)
    if isinstance(given, list):
        entries = [Section(study.path, f"inputs[{i}]", row) for i, row in enumerate(given, 1)]
        return [law for entry in entries for law in [_law(entry)] * (_count(entry) or 1)]

    section = study.table("inputs")
    inputs: dict[str, Any] = {}
    for name, value in section.values.items():
        if isinstance(value, dict):
            law, count = _law(section.table(name)), _count(section.table(name))
        elif is_number(value := unquoted(value)):
            law, count = value, None
        else:
            raise section.error(
                f"must be a number or a table with a distribution, not {shown(value)}", name
            )
        for member in [f"{name}{i}" for i in range(1, count + 1)] if count else [name]:
            if member in inputs:
                raise section.error(f"the input {member!r} is given twice", name)
            inputs[member] = law
        if len(inputs) > MOST_INPUTS:
            raise section.error(f"a study may have {MOST_INPUTS:,} inputs", name)
    if all(map(is_number, inputs.values())):
        raise section.error("all inputs are constants; at least one needs a distribution")
    return inputs


def read_correlation(study: Section, names: Sequence[str]) -> Any:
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
    if (name := name_among(word, names)) is None:
        raise ValueError(f"{word!r} is not a random input{nearest(word, names)}")
    return name


def _count(entry: Section) -> int | None:
    with entry.blame("count"):
        return whole("count", entry.scalar("count"), 1, MOST_INPUTS) if "count" in entry else None


def _law(entry: Section) -> Any:
    """A distribution, or the value of a constant."""
    if "distribution" not in entry:
        if "value" in entry:
            entry.allow(["value"], "a constant has a value and nothing else")
            with entry.blame("value"):
                number("value", entry.scalar("value"))
            return entry.scalar("value")
        entry.allow(["distribution", "value", "mean", "sd", "cov", "low", "high", "count"])
        raise entry.error(f"this key is missing; choose from {listed(FAMILIES)}", "distribution")
    written = entry.text("distribution")
    name = _OTHER_NAMES.get(folded(written), folded(written))
    if name in FAMILIES:
        family = getattr(distributions, name)
        parameters = inspect.signature(family).parameters
        keys = list(parameters)
        required = [key for key in keys if parameters[key].default is inspect.Parameter.empty]
    else:
        family = getattr(stats, name.removeprefix("scipy.").removeprefix("stats."), None)
        if not isinstance(family, stats.rv_continuous):
            raise entry.error(f"{written!r} is not known{_nearest_family(name)}", "distribution")
        required = (family.shapes or "").replace(",", " ").split()
        keys = [*required, "loc", "scale"]
        if "mean" in entry:
            raise entry.error(
                f"{written!r} is SciPy's, and takes {listed(keys)} instead of a mean"
                + (suggestion(name, FAMILIES) or f"; a mean suits {listed(FAMILIES)}"),
                "distribution",
            )
    entry.allow([*keys, "distribution", "count"], f"not a key of a {name} input")
    values = {}
    for key in keys:
        if key in entry:
            with entry.blame(key):
                if not is_number(value := entry.scalar(key)):
                    raise TypeError(f"must be a number, not {shown(value)}")
            values[key] = value
        elif key in required:
            raise entry.error("this key is missing", key)
    with entry.blame():
        law = family(**values)
        Marginal(entry.place.partition(".")[2] or entry.place, law)
    return law


def _nearest_family(name: str) -> str:
    others = [key for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
    return (
        suggestion(name, FAMILIES)
        or suggestion(name.rpartition(".")[2], others)
        or f"; choose from {listed(FAMILIES)}, or any continuous distribution of scipy.stats"
    )
