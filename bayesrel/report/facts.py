"""How a result was made, and how to make it again."""

import platform
from dataclasses import fields, is_dataclass
from importlib import metadata
from typing import Any

from bayesrel.decisions.findings import Spanning, space_of
from bayesrel.decisions.space import nominal
from bayesrel.methods.registry import METHODS
from bayesrel.problem.problem import Problem
from bayesrel.results.records import plain
from bayesrel.results.result import Result


def model(problem: Problem) -> str:
    return getattr(problem, "name", None) or _described(problem.g)


def settings(result: Result) -> list[tuple[str, str]]:
    rows = [
        ("Method", _method(result)),
        ("Seed", str(result.seed)),
        ("Budget", f"{result._budget:,} runs, of which {result.evaluations:,} were used"),
    ]
    if isinstance(learned := result._estimate.details.get("model"), str):
        rows.append(("Surrogate", learned))
    learns = result._estimate.surrogate is not None
    packages = ["bayesrel", "numpy", "scipy", *["torch", "gpytorch"] * learns]
    versions = [f"Python {platform.python_version()}", *map(version, packages)]
    rows.append(("Software", f"{', '.join(versions)}; {platform.system()} {platform.machine()}"))
    return rows


def call(result: Result) -> str:
    """The line of Python that gives this result again, with its store if it needs one."""
    method, spanning = result._method, result._spanning
    if spanning is not None and spanning.method == "sweep":
        (name,) = space_of(spanning).names
        return f"{call(spanning)}.result({nominal(result._problem, name):.12g})"
    if spanning is not None:
        return f"{call(spanning)}.result"
    if isinstance(method, Spanning):
        function, arguments = method.name, [*method.arguments(), f"tolerance={method.tolerance}"]
    else:
        function, arguments = "estimate", [f"br.{_options(result)}"]
    arguments += [f"budget={result._budget}", f"seed={result.seed}"]
    if hasattr(method, "sampler"):
        arguments.append(f"surrogate={'True' if method.learns else 'earlier_result'}")
    if result._on_error != "bound":
        arguments.append(f"on_error={result._on_error!r}")
    if result._batch_size != 1:
        arguments.append(f"batch_size={result._batch_size}")
    if not result._reproducible:
        arguments.append("store=the_same_store")
    return f"br.{function}(problem, {', '.join(arguments)})"


def _method(result: Result) -> str:
    text = f"{result.method}: {_options(result)}"
    if hasattr(result._method, "sampler"):
        text += ", on a surrogate"
    return text if result._batch_size == 1 else f"{text}, in batches of {result._batch_size}"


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


def version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package
