"""The inputs as plain data that is the same on any machine, and how two such accounts differ."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrel.core.checks import listed
from bayesrel.inputs.copulas import Copula
from bayesrel.inputs.derived import Derived
from bayesrel.inputs.discrete import Discrete
from bayesrel.inputs.joint import Inputs

_QUANTILES = {"q001": "0.1% quantile", "q999": "99.9% quantile"}
_MOST_STATES = 50


def describe(inputs: Inputs) -> dict[str, Any]:
    """See `Problem.describe`. A key that says nothing of a problem is left out."""
    distinct = {id(marginal): marginal for marginal in inputs.marginals}
    facts = {key: _facts(marginal) for key, marginal in distinct.items()}
    names, pairs = inputs.names, inputs.dependence.pairs
    rows = [{"name": name, **facts[id(m)]} for name, m in zip(names, inputs.marginals, strict=True)]
    for column, (conditional, _) in inputs.conditionals.items():
        rows[column] |= {
            "given": list(conditional.parents),
            "behaviour": list(map(_rounded, conditional.behaviour())),
            "note": f"given {', '.join(conditional.parents)}",
        }
    described = {
        "inputs": rows,
        "constants": {name: float(value) for name, value in inputs.constants.items()},
        "correlation": [[*pair, _rounded(value)] for pair, value in pairs.items()],
    }
    copulas = [_copula(copula) for copula in inputs.dependence.copulas]
    return described | ({"dependence": copulas} if copulas else {})


def differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Each way in which the joint distribution has changed, in words."""
    before, now = ([entry["name"] for entry in facts["inputs"]] for facts in (old, new))
    if before != now:
        order = ", in that order," if sorted(before) == sorted(now) else ""
        yield f"the random inputs were {listed(before)}{order} and are now {listed(now)}"
        return
    for was, stays in zip(old["inputs"], new["inputs"], strict=True):
        yield from _input_difference(was, stays)
    pairs = [{(a, b): value for a, b, value in facts["correlation"]} for facts in (old, new)]
    for a, b in pairs[0] | pairs[1]:
        was, stays = (coefficients.get((a, b), 0) for coefficients in pairs)
        if not _same(was, stays, 1):
            yield f"the correlation of {a!r} and {b!r} was {was} and is now {stays}"
    groups = [{tuple(c["inputs"]): c for c in facts.get("dependence", ())} for facts in (old, new)]
    for members in groups[0] | groups[1]:
        was, stays = (copulas.get(members) for copulas in groups)
        if not (was and stays and all(_same(was[key], stays[key], 1) for key in was)):
            was, stays = copula_text(was), copula_text(stays)
            yield f"the copula of {listed(members)} was {was} and is now {stays}"


def copula_text(copula: dict[str, Any] | None) -> str:
    """One entry of "dependence" in words, without its inputs."""
    if copula is None:
        return "none"
    low, high = min(copula["tau"]), max(copula["tau"])
    parts = [copula["copula"]]
    parts += [f"{copula['df']:g} degrees of freedom"] if copula["df"] else []
    parts += [f"rotated by {copula['rotation']}"] if copula["rotation"] else []
    parts.append(f"Kendall's tau {low:.4g}" + f" to {high:.4g}" * (high > low))
    return ", ".join(parts)


def _input_difference(was: dict[str, Any], stays: dict[str, Any]) -> Iterator[str]:
    spread, name = abs((was["q999"] or 0) - (was["q001"] or 0)), was["name"]
    # A conditional input's mean and quantiles follow from its behaviour and from its parents.
    conditional = "given" in was or "given" in stays
    figures = () if conditional else ("mean", "sd", "q001", "median", "q999")
    for key in ("distribution", *figures):
        if key in was and not _same(was[key], stays[key], spread):
            what = f"the {_QUANTILES.get(key, key)} of {name!r}"
            yield f"{what} was {was[key]} and is now {stays[key]}"
            return
    if not all(
        _same(was.get(key), stays.get(key), min(spread, 1)) for key in ("given", "behaviour")
    ):
        yield f"the {'conditional ' * conditional}distribution of {name!r} has changed"


def _same(was: Any, stays: Any, scale: float) -> bool:
    """Numbers may differ in their last digits from one machine to the next."""
    if isinstance(was, list) and isinstance(stays, list):
        return len(was) == len(stays) and all(map(_same, was, stays, [scale] * len(was)))
    if isinstance(was, float) and isinstance(stays, float):
        return math.isclose(was, stays, rel_tol=2e-9, abs_tol=1e-8 * scale)
    return bool(was == stays)


def _facts(marginal: Any) -> dict[str, Any]:
    """What identifies a distribution to an engineer, however SciPy parametrises it."""
    # A little to one side, since a discrete input may step at just these probabilities.
    scores = ndtri(np.array([0.001, 0.5, 0.999])) - 1e-9 * isinstance(marginal, Discrete)
    low, median, high = marginal.to_physical(scores)
    mean, sd = marginal.moments
    values = {"mean": mean, "sd": sd, "q001": low, "median": median, "q999": high}
    for key in ("mean", "median"):  # what rounding leaves of a zero differs between machines
        if abs(values[key]) < 1e-12 * min(high - low, sd):
            values[key] = 0.0
    facts = {"distribution": marginal.family} | {k: _rounded(v) for k, v in values.items()}
    if isinstance(marginal, Discrete):
        x, p = marginal.values, marginal.probabilities
        some = slice(None, None, 1 + len(x) // _MOST_STATES)
        facts["behaviour"] = list(map(_rounded, np.r_[x[some], marginal.steps[some]]))
        facts["note"] = f"{len(x):,} states from {x[0]:g} to {x[-1]:g}"
        if len(x) <= 6:
            facts["note"] = ", ".join(f"P({a:g}) = {b:.10g}" for a, b in zip(x, p, strict=True))
    elif isinstance(law := marginal.distribution, Derived):
        facts["behaviour"] = list(map(_rounded, marginal.to_physical(np.arange(-5.0, 6))))
        facts["note"] = law._note
    return facts


def _copula(copula: Copula) -> dict[str, Any]:
    return {
        "copula": copula.family,
        "inputs": list(copula.names),
        "rotation": copula.rotation,
        "df": copula.df,
        "tau": list(map(_rounded, copula.tau[np.triu_indices(len(copula.names), 1)])),
    }


def _rounded(value: float) -> float | None:
    return float(f"{value:.10g}") if math.isfinite(value) else None
