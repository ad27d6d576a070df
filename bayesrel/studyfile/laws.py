"""The distribution in one table of a study file's [inputs]."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from scipy import stats

from bayesrel.core.checks import is_number, listed, shown, suggestion
from bayesrel.inputs import distributions, fitting
from bayesrel.inputs.conditional import Given
from bayesrel.inputs.discrete import discrete
from bayesrel.inputs.joint import marginal_of
from bayesrel.inputs.maximum import maximum
from bayesrel.studyfile.section import Section, unquoted
from bayesrel.text.expression import Expression, parse_expression
from bayesrel.text.names import folded
from bayesrel.text.tables import read_column

FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "gamma", "uniform")
_OTHER_NAMES = {"gaussian": "normal", "gauss": "normal", "log-normal": "lognormal"}
_COMMON = ("distribution", "count", "units", "maximum")
_LISTS = {"fractile": "[0.05, 355]", "values": "[0, 250]", "probabilities": "[0.99, 0.01]"}
_OF_SCIPY = stats.rv_continuous | stats.rv_discrete


def read_law(entry: Section, names: Sequence[str]) -> Any:
    """A distribution, or a `Given` if a parameter is an expression of these names."""
    family, keys = _fitted(entry) if "data" in entry else _family(entry)
    values = {key: _parameter(entry, key, names) for key in (*keys, "maximum") if key in entry}
    law = _Law(family, values)
    if law.parents:
        return Given(law, law.parents)
    with entry.blame():
        distribution = law()
        return marginal_of(entry.place.partition(".")[2] or entry.place, distribution)


@dataclass(frozen=True)
class _Law:
    """A family and its parameters: numbers, expressions, or lists of them."""

    family: Callable[..., Any]
    values: dict[str, Any]

    @property
    def parents(self) -> tuple[str, ...]:
        parts = (p for v in self.values.values() for p in (v if isinstance(v, list) else [v]))
        return tuple(dict.fromkeys(n for p in parts if isinstance(p, Expression) for n in p.names))

    def __call__(self, /, **parents: Any) -> Any:
        def worked_out(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(worked_out, value))
            return value(parents) if isinstance(value, Expression) else value

        values = {key: worked_out(value) for key, value in self.values.items()}
        periods = values.pop("maximum", None)
        law = self.family(**values)
        return law if periods is None else maximum(law, periods)


def _family(entry: Section) -> tuple[Callable[..., Any], list[str]]:
    """The constructor and its keys, once the table is known to have the right ones."""
    if "distribution" not in entry:
        entry.allow([*_COMMON, "value", "data", "mean", "sd", "cov", "low", "high", *_LISTS])
        raise entry.error(f"this key is missing; choose from {listed(FAMILIES)}", "distribution")
    written, name, why = entry.text("distribution"), _name(entry), ""
    family: Any
    if name in FAMILIES:
        family = getattr(distributions, name)
        keys = list(inspect.signature(family).parameters)
        required = [] if name == "uniform" or "fractile" in entry else ["mean"]
        if "loc" in entry or "scale" in entry:
            own = family(mean=1, sd=0.5).dist.name
            own = f"scipy.{own}" if own in FAMILIES else own
            why = f' (for SciPy\'s own parameters, write distribution = "{own}")'
    elif name == "discrete":
        family, keys = discrete, (required := ["values", "probabilities"])
    else:
        family = getattr(stats, name.removeprefix("scipy.").removeprefix("stats."), None)
        if not isinstance(family, _OF_SCIPY):
            raise entry.error(f"{written!r} is not known{_nearest_family(name)}", "distribution")
        required = (family.shapes or "").replace(",", " ").split()
        keys = [*required, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
        if "mean" in entry or "fractile" in entry:
            raise entry.error(
                f"{written!r} is SciPy's, and takes {listed(keys)} instead of a mean"
                + (suggestion(name, FAMILIES) or f"; a mean suits {listed(FAMILIES)}"),
                "distribution",
            )
    entry.allow([*keys, *_COMMON], f"not a key of a {name} input{why}")
    if absent := [key for key in required if key not in entry]:
        raise entry.error("this key is missing", absent[0])
    return family, keys


def _name(entry: Section) -> str:
    name = folded(entry.text("distribution"))
    return _OTHER_NAMES.get(name, name)


def _parameter(entry: Section, key: str, names: Sequence[str]) -> Any:
    def read(value: Any) -> Any:
        if is_number(value := unquoted(value)):
            return value
        if not isinstance(value, str):
            raise TypeError(f"must be a number, not {shown(value)}")
        try:
            return parse_expression(value, names)
        except ValueError as error:
            raise ValueError(
                f"must be a number, or an expression of other inputs, not {shown(value)}: {error}"
            ) from None

    with entry.blame(key):
        if key not in _LISTS:
            return read(entry.get(key))
        if not isinstance(entry.get(key), list):
            raise TypeError(f"must be a list such as {_LISTS[key]}, not {shown(entry.get(key))}")
        return list(map(read, entry.get(key)))


def _fitted(entry: Section) -> tuple[Callable[[], Any], list[str]]:
    """As `_family`, for a distribution that is fitted to data and so has no keys."""
    entry.allow(["data", "column", *_COMMON], "not a key of an input that is fitted to data")
    family = _name(entry) if "distribution" in entry else None
    if family not in (None, *fitting.FAMILIES):
        family = entry.word("distribution", [*fitting.FAMILIES, "kde"])
    with entry.blame("data"):
        if isinstance(data := entry.get("data"), list):
            entry.allow(["data", *_COMMON], "a column goes with the path of a file")
            data = list(map(unquoted, data))
        else:
            column = entry.get("column")
            if not isinstance(column, str | int | None) or isinstance(column, bool):
                raise entry.error(f"must be a heading or a position, not {shown(column)}", "column")
            data = read_column(entry.existing("data", data), column)
        if family == "kde":
            law = stats.gaussian_kde(fitting.sorted_values(data))
        else:
            law = fitting.fit(data, family)
    return lambda: law, []


def _nearest_family(name: str) -> str:
    others = [key for key, value in vars(stats).items() if isinstance(value, _OF_SCIPY)]
    return (
        suggestion(name, [*FAMILIES, "discrete"])
        or suggestion(name.rpartition(".")[2], others)
        or f"; choose from {listed([*FAMILIES, 'discrete'])}, or any distribution of scipy.stats"
    )
