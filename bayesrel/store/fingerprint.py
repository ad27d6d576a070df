"""Telling whether a function or a set of options is the one that a store saw before."""

import dis
import hashlib
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

# Bytecode differs between releases of Python, so only prints with the same prefix compare.
PYTHON = f"{sys.implementation.cache_tag}:"
_DEEPEST = 10


def fingerprint(value: Any) -> str:
    """Stores keep these, so what goes into one must stay the same from release to release."""
    return stamp(value).rpartition(":")[2]


def stamp(value: Any) -> str:
    """A fingerprint, which begins with the version of Python if it rests on bytecode."""
    functions: set[int] = set()
    text = json.dumps(_plain(value, 0, functions))
    return (PYTHON if functions else "") + hashlib.sha256(text.encode()).hexdigest()[:16]


def differs(old: str | None, new: str | None) -> bool:
    """Whether two stamps show a change. Those of code from different Pythons show nothing."""
    if old is None or new is None:
        return old != new
    (python, _, was), (ours, _, now) = old.rpartition(":"), new.rpartition(":")
    return was != now and (python == ours or not python or not ours)


def options_of(method: Any) -> dict[str, Any]:
    """A method's options as JSON, with a fingerprint for each that is not a word or number."""
    options: dict[str, Any] = {}
    for field in fields(method) if is_dataclass(method) else ():
        value = getattr(method, field.name)
        if is_dataclass(value) and hasattr(value, "learns"):
            options |= options_of(value) | {"surrogate": True}
        elif hasattr(value, "named_sub_kernels"):
            options[field.name] = fingerprint(_form_of(value))
        elif value is not None:
            simple = isinstance(value, str | int | float)
            options[field.name] = value if simple else fingerprint(value)
    return options


def same_options(recorded: Mapping[str, Any], method: Any) -> bool:
    """An option that came with a later release counts only if it is not at its default."""
    present = options_of(method)
    sampler = getattr(method, "sampler", method)
    defaults = {f.name: f.default for f in fields(sampler)} if is_dataclass(sampler) else {}
    if "kernel" in present and recorded.get("kernel") == fingerprint(sampler.kernel):
        present["kernel"] = recorded["kernel"]  # format 1 knew a kernel by its class alone
    return all(
        recorded.get(name, defaults.get(name)) == present.get(name, defaults.get(name))
        for name in present.keys() | (recorded.keys() & {*defaults, "surrogate"})
    )


def _form_of(kernel: Any) -> list[Any]:
    """What tells one GPyTorch kernel from another."""
    parts = [kernel, *kernel.sub_kernels()]
    forms = [
        (type(part), getattr(part, "nu", None), getattr(part, "power", None)) for part in parts
    ]
    return [forms, [parameter.tolist() for parameter in kernel.parameters()]]


def _plain(value: Any, depth: int, seen: set[int]) -> Any:
    def inner(*parts: Any) -> list[Any]:
        return [_plain(part, depth + 1, seen) for part in parts]

    if value is None or isinstance(value, str | int | float):
        return value
    if depth > _DEEPEST:
        return None
    if isinstance(value, np.ndarray | np.generic):
        return hashlib.sha256(value.tobytes()).hexdigest() if value.dtype != object else None
    if isinstance(value, os.PathLike):
        return os.path.basename(value)
    if isinstance(value, Mapping):
        return inner(*value.keys(), *value.values())
    if isinstance(value, list | tuple):
        return inner(*value)
    if isinstance(value, set | frozenset):
        return sorted(inner(*value), key=repr)
    if isinstance(value, partial):
        return inner(value.func, *filter(_settled, (*value.args, *value.keywords.values())))
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, *inner(*value.co_consts)]
    if isinstance(value, FunctionType):
        if id(value) in seen:
            return value.__name__
        seen.add(id(value))
        code = value.__code__
        constants = [None if c is value.__doc__ else c for c in code.co_consts]
        return inner(code.replace(co_consts=tuple(constants)), *_parameters(value))
    if isinstance(value, MethodType):
        return inner(value.__func__, value.__self__)
    if isinstance(value, type):
        return value.__name__
    if is_dataclass(value) and value.__dataclass_params__.frozen:  # type: ignore[union-attr]
        return inner(
            type(value).__name__, *(getattr(value, f.name) for f in fields(value) if f.compare)
        )
    code_of_call = getattr(type(value), "__call__", None)  # noqa: B004
    return inner(type(value).__name__, code_of_call if _settled(code_of_call) else None)


def _parameters(function: FunctionType) -> Iterator[Any]:
    """Defaults, and the numbers and the user's own functions that it reads from outside.

    Lists, dicts, objects and whatever it assigns to are left out: they change as it runs.
    """
    steps = [step for code in _nested(function.__code__) for step in dis.get_instructions(code)]
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    outside = {
        step.argval: function.__globals__.get(step.argval)
        for step in steps
        if step.opname == "LOAD_GLOBAL"
    }
    outside = {
        name: value
        for name, value in outside.items()
        if not callable(value) or getattr(value, "__module__", None) == function.__module__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            outside[name] = cell.cell_contents
    yield from filter(_settled, function.__defaults__ or ())
    yield from filter(_settled, (function.__kwdefaults__ or {}).values())
    yield from (v for name, v in outside.items() if name not in assigned and _settled(v))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _settled(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_settled, value))
    frozen = is_dataclass(value) and callable(value) and not isinstance(value, type)
    return frozen or isinstance(value, int | float | np.number | FunctionType | partial)
