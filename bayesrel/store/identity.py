"""Whether a store's evaluations are evaluations of this problem."""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.core.checks import listed
from bayesrel.problem.calls import in_order
from bayesrel.problem.problem import Problem
from bayesrel.solvers.command import Command
from bayesrel.store.database import StoreError
from bayesrel.store.fingerprint import PYTHON, fingerprint
from bayesrel.store.rows import pack, unpack
from bayesrel.store.store import Store

# Of a longer template only a digest is kept, so a change cannot be traced to its line.
_LONGEST_TEXT = 1_000_000
_QUANTILES = {"q001": "0.1% quantile", "q999": "99.9% quantile"}


class Identity:
    """`calls_g` is False for ask and tell, where a Python g may be a mere stand-in."""

    def __init__(self, problem: Problem, calls_g: bool) -> None:
        self._problem, self._calls_g = problem, calls_g
        self._facts: dict[str, Any] = {
            "problem": problem.describe() | {"system": problem.system is not None}
        }
        self.code = self.margin = None
        g = problem.g
        if isinstance(g, Command):
            self._facts["solver"] = _solver(g)
            arguments = [_movable(part.text) for parts in g._programs for part in parts]
            self.code = PYTHON + fingerprint([arguments, g._read, g._margin is None])
            self.margin = g._margin and fingerprint(g._margin)
        elif calls_g:
            self._facts["solver"] = {}
            self.code = PYTHON + fingerprint(g)

    def claim(self, store: Store) -> None:
        """Refuse a store of another problem, and bring this problem's up to date."""
        differences = list(self._differences(store.facts))
        # If nothing has ever worked, the set-up was at fault and may have been mended since.
        never_worked = store.rows and all(row.failed for row in store.rows.values())
        if never_worked and (differences or self._calls_g):
            store.forget_failed()
        if not store.rows:
            store.save(facts={"solver": None, "components": None, "code": []} | self._facts)
        elif differences:
            raise StoreError(
                f"the store {store.path} was made for another problem: {'; '.join(differences[:5])}"
                ". Undo the change or name a new store, to which you can add those of the old "
                "evaluations that still hold"
            )
        if self.margin and self.margin != store.facts.get("margin"):
            self._recompute(store)
        store.save(facts={k: v for k, v in self._facts.items() if store.facts.get(k) is None})

    def signed(self, store: Store) -> dict[str, Any]:
        """The facts to save with new values: which versions of g have made some."""
        codes = store.facts.get("code", [])
        return {"code": [*codes, self.code]} if self.code and self.code not in codes else {}

    def warning(self, store: Store) -> str | None:
        codes = {code for code in store.facts.get("code", []) if code.startswith(PYTHON)}
        if len(codes | {self.code} - {None}) < 2:
            return None
        what = "The command or its reader" if isinstance(self._problem.g, Command) else "g"
        return (
            f"{what} has changed since some evaluations in {store.path.name} were made, and they "
            "are used as they stand. If the change alters its values, this result is wrong: "
            "name a new store."
        )

    def _differences(self, facts: dict[str, Any]) -> Iterator[str]:
        if "problem" in facts:
            yield from _problem_differences(facts["problem"], self._facts["problem"])
        old, new = facts.get("solver"), self._facts.get("solver")
        if old is not None and new is not None:
            yield from _solver_differences(old, new)

    def _recompute(self, store: Store) -> None:
        """The values of g under a new margin, from the outputs on record."""
        problem, rows, components = self._problem, [], None
        assert isinstance(problem.g, Command)
        solved = [row for row in store.rows.values() if row.status == "ok"]
        if "margin" not in store.facts:  # they were told or added as values of this very margin
            solved, components = [], store.components
        inputs = unpack([row.inputs for row in solved], problem.dimension).tolist()
        for row, x in zip(solved, inputs, strict=True):
            known = dict(zip(problem.names, x, strict=True), **problem._model.constants)
            try:
                value = problem.g._margin_from(known | json.loads(row.outputs))
                values, names = problem._model.outputs(value)
                if names is not None:
                    values = in_order(values, names, components := components or names)
                if np.isnan(values).any():
                    raise ValueError("it is NaN")
            except Exception as error:
                raise StoreError(
                    f"the margin has changed, and the new one cannot be worked out from the "
                    f"outputs of evaluation {row.id} in {store.path} ({error!r}). Undo the change "
                    "or name a new store"
                ) from error
            rows.append(replace(row, returned=pack(values)[0]))
        store.save(rows, {"margin": self.margin, "components": components and list(components)})


def _solver(command: Command) -> dict[str, Any]:
    templates = {name: template.text for name, (template, _) in command._templates.items()}
    filled = [part.text for parts in command._programs for part in parts if part.fields]
    return {
        "templates": {
            name: _lines(text) if len(text) <= _LONGEST_TEXT else fingerprint(_lines(text))
            for name, text in templates.items()
        },
        "arguments": filled,
        "files": {name: _digest(path) for name, path in command._files.items()},
    }


def _movable(argument: str) -> str:
    """A program is the same one wherever a machine keeps it."""
    return os.path.basename(argument) if os.path.isabs(argument) else argument


def _lines(text: str) -> list[str]:
    return text.removeprefix("\ufeff").splitlines()


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*"), key=Path.as_posix) if path.is_dir() else [path]:
        if file.is_file() and "__pycache__" not in file.parts:
            with open(file, "rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:16]


def _problem_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    before, now = ([entry["name"] for entry in facts["inputs"]] for facts in (old, new))
    if before != now:
        order = ", in that order," if sorted(before) == sorted(now) else ""
        yield f"the random inputs were {listed(before)}{order} and are now {listed(now)}"
        return
    for was, stays in zip(old["inputs"], new["inputs"], strict=True):
        spread = abs((was["q999"] or 0) - (was["q001"] or 0))
        keys = [key for key in was if not _same(was[key], stays.get(key, was[key]), spread)]
        for key in keys[:1]:
            what = f"the {_QUANTILES.get(key, key)} of {was['name']!r}"
            yield f"{what} was {was[key]} and is now {stays[key]}"
    for name in old["constants"] | new["constants"]:
        was, stays = (facts["constants"].get(name, "absent") for facts in (old, new))
        if was != stays:
            yield f"the constant {name!r} was {was} and is now {stays}"
    pairs = [{(a, b): value for a, b, value in facts["correlation"]} for facts in (old, new)]
    for a, b in pairs[0] | pairs[1]:
        was, stays = (coefficients.get((a, b), 0) for coefficients in pairs)
        if not _same(was, stays, 1):
            yield f"the correlation of {a!r} and {b!r} was {was} and is now {stays}"
    if old["system"] != new["system"]:
        yield "g returned " + ("the margins of a system" if old["system"] else "a single margin")


def _same(was: Any, stays: Any, scale: float) -> bool:
    """Numbers may differ in their last digits from one machine to the next."""
    if isinstance(was, float) and isinstance(stays, float):
        return math.isclose(was, stays, rel_tol=2e-9, abs_tol=1e-8 * scale)
    return bool(was == stays)


def _solver_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if not old or not new:
        if old or new:
            yield "g was a Command" if old else "g was a Python function"
        return
    if old["arguments"] != new["arguments"]:
        yield f"the command filled in {old['arguments']} and now fills in {new['arguments']}"
    for group, kind in (("templates", "template"), ("files", "support file")):
        for name in old[group] | new[group]:
            was, stays = old[group].get(name), new[group].get(name)
            if was is None or stays is None:
                yield f"the {kind} {name} is {'new' if was is None else 'gone'}"
            elif was != stays:
                yield f"the {kind} {name} has changed{_first_change(was, stays)}"


def _first_change(old: list[str] | str, new: list[str] | str) -> str:
    if isinstance(old, str) or isinstance(new, str):
        return ""
    line, (was, stays) = next(
        (i, p) for i, p in enumerate(zip_longest(old, new), 1) if p[0] != p[1]
    )
    return f" (line {line} was {(was or '')[:80]!r} and is now {(stays or '')[:80]!r})"
