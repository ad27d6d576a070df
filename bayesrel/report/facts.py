"""The report's tables: modes, crashes, and how to reproduce the result."""

import platform
import re
from collections import Counter
from dataclasses import fields, is_dataclass
from datetime import datetime
from importlib import metadata
from typing import Any

import numpy as np

from bayesrel.inputs.description import copula_text
from bayesrel.methods.registry import METHODS
from bayesrel.results.inputs import grouped, ranked_inputs
from bayesrel.results.records import plain
from bayesrel.results.result import Result
from bayesrel.text.formats import percent, typeset_probability

MOST_MODES, MOST_INPUTS, MOST_CRASHES = 4, 10, 50
MOST_LISTED = 1000
_STATUS = {"crash": "crashed", "timeout": "timed out", "nan": "gave NaN"}


def modes(result: Result) -> dict[str, Any]:
    """The largest modes, and the medians of the inputs that matter in them."""
    shown, problem = result.modes[:MOST_MODES], result._problem
    medians = {
        name: m.to_physical(np.zeros(1))[0]
        for name, m in zip(problem.names, problem._inputs.marginals, strict=True)
    }
    ranked = [(name, problem._labelled(name), medians[name]) for name in ranked_inputs(result)]
    return {
        "shown": shown,
        "medians": ranked[:MOST_INPUTS],
        "lesser": ranked[MOST_INPUTS:MOST_LISTED],
        "more_inputs": len(ranked[MOST_INPUTS:]),
        "more_modes": result.modes[MOST_MODES:],
        "components": sorted(result.component_shares.items(), key=lambda item: -item[1]),
    }


def inputs(result: Result) -> dict[str, Any]:
    problem = result._problem
    described = problem.describe()
    rows = [row | {"units": problem.units.get(row["name"], "")} for row in described["inputs"]]
    return described | {
        "rows": grouped(rows),
        "units": problem.units,
        "copulas": [(c["inputs"], copula_text(c)) for c in described.get("dependence", ())],
        "conditional": any("given" in row for row in rows),
    }


def crashes(result: Result) -> dict[str, Any]:
    """The first of them, grouped by message so that one cause is told once."""
    counts = Counter(_STATUS.get(crash.status, crash.status) for crash in result.crashes)
    groups: dict[str, list[Any]] = {}
    for crash in result.crashes:
        groups.setdefault(crash.status + re.sub(r"[\d.]+", "#", crash.message), []).append(crash)
    largest = sorted(groups.values(), key=len, reverse=True)[:10]
    each = max(MOST_CRASHES // max(len(largest), 1), 1)
    return {
        "counts": ", ".join(f"{count:,} {status}" for status, count in counts.items()),
        "groups": [(len(group), group[0].message, group[:each]) for group in largest],
        "others": len(result.crashes) - sum(map(len, largest)),
        "names": ranked_inputs(result)[:6],
    }


def settings(result: Result) -> list[tuple[str, str]]:
    problem, details = result._problem, result._estimate.details
    sign = "≤" if problem.fails == "below" else "≥"
    failure = f"{'g' if problem.system is None else 'a margin'} {sign} {problem.threshold:g}"
    failure += f" {problem.units['g']}" if "g" in problem.units else ""
    if isinstance(problem.system, str):
        failure += f", in a {problem.system} system"
    elif problem.system:
        cuts = (" and ".join(map(str, cut)) for cut in problem.system)
        failure += f", for all of one cut set: {'; '.join(cuts)}"
    rows = [
        ("Model", getattr(problem, "name", None) or _described(problem.g)),
        ("Failure", failure),
        ("Method", _method(result)),
        ("Seed", str(result.seed)),
        ("Budget", f"{result._budget:,} runs, of which {result.evaluations:,} were used"),
    ]
    if isinstance(details.get("model"), str):
        rows.append(("Surrogate", details["model"]))
    if result.surrogate_interval and result.probability > 0:
        ends = " to ".join(map(typeset_probability, result.surrogate_interval))
        parts = f"surrogate alone, {ends}; sampling alone, CoV {percent(result.sampling_cov)}"
        rows.append(("Sources of error", parts))
    packages = ["bayesrel", "numpy", "scipy", *["torch", "gpytorch"] * bool(result.surrogate)]
    versions = [f"Python {platform.python_version()}", *map(_version, packages)]
    rows.append(("Software", f"{', '.join(versions)}; {platform.system()} {platform.machine()}"))
    rows.append(("Written", datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z")))
    return rows


def call(result: Result) -> str:
    """The line of Python that gives this result again."""
    arguments = ["problem", f"br.{_options(result)}", f"budget={result._budget}"]
    arguments.append(f"seed={result.seed}")
    if hasattr(result._method, "sampler"):
        arguments.append(f"surrogate={'True' if result._method.learns else 'earlier_result'}")
    arguments += [f"on_error={result._on_error!r}"] * (result._on_error != "bound")
    arguments += [f"batch_size={result._batch_size}"] * (result._batch_size != 1)
    return f"br.estimate({', '.join(arguments)})"


def _method(result: Result) -> str:
    text = f"{result.method}: {_options(result)}"
    text += ", on a surrogate" * hasattr(result._method, "sampler")
    return text + f", in batches of {result._batch_size}" * (result._batch_size != 1)


def _options(result: Result) -> str:
    method = getattr(result._method, "sampler", result._method)
    names = [field.name for field in fields(method)] if is_dataclass(method) else []
    values = {name: plain(getattr(method, name)) for name in names}
    given = (f"{name}={value!r}" for name, value in values.items() if value is not None)
    title = METHODS.get(method.name, type(method).__name__).rpartition(".")[2]
    return f"{title}({', '.join(given)})"


def _described(g: Any) -> str:
    if hasattr(g, "func"):  # a partial
        return _described(g.func)
    text = getattr(g, "__name__", None) or repr(g)
    if text == "<lambda>":
        return "a Python function"
    return type(g).__name__ if " at 0x" in text else text.removeprefix("<").removesuffix(">")[:500]


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package
