"""How a result was made, and how to make it again."""

import platform
from dataclasses import fields, is_dataclass
from importlib import metadata
from typing import Any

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
    arguments = ["problem", f"br.{_options(result)}", f"budget={result._budget}"]
    arguments.append(f"seed={result.seed}")
    if hasattr(result._method, "sampler"):
        arguments.append(f"surrogate={'True' if result._method.learns else 'earlier_result'}")
    arguments += [f"on_error={result._on_error!r}"] * (result._on_error != "bound")
    arguments += [f"batch_size={result._batch_size}"] * (result._batch_size != 1)
    arguments += ["store=the_same_store"] * (not result._reproducible)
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


def version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package
