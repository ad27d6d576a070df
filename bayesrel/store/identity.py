"""Whether a store's runs are runs of this solver."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from bayesrel.core.checks import listed
from bayesrel.core.codes import Notice, coded
from bayesrel.problem.limit_state import Deck
from bayesrel.problem.problem import Problem
from bayesrel.store.database import StoreError
from bayesrel.store.fingerprint import PYTHON, fingerprint, stamp
from bayesrel.store.setups import Setup
from bayesrel.store.store import Store

# Of a longer template only a digest is kept, so a change cannot be traced to its line.
_LONGEST_TEXT = 1_000_000


class Identity:
    """`calls_g` is False for ask and tell, where a Python g may be a mere stand-in.

    A study with no file needs no fingerprints, and has `on_file` False.
    """

    def __init__(self, problem: Problem, calls_g: bool, on_file: bool = True) -> None:
        self.problem, self._calls_g = problem, calls_g
        state, constants = problem._model.limit_state, problem._model.constants
        # A formula has no solver, so all of it is margin.
        self.is_formula = getattr(problem.g, "is_formula", False)
        margin = problem.g if self.is_formula else state and state.margin
        given = (*problem.names, *constants)
        self.setup = Setup(
            names=problem.names,
            constants={name: float(value) for name, value in constants.items()},
            solver_inputs=tuple(state.solver_inputs(given)) if state else given,
            law=problem.describe() if on_file else {},
            system=problem.system is not None,
            margin=None if margin is None else stamp(margin) if on_file else "unstored",
        )
        self._deck = state.deck if state else None
        self._elsewhere = state is not None and not state.runs_here
        self._code: str | None = None
        self._solver: dict[str, Any] | None = None
        if on_file and state:
            self._solver = _solver(state.deck, follows_links=True)
            if state.deck.read is not None:
                arguments = [_movable(argument) for argument in state.deck.arguments]
                code = [arguments, state.deck.read, margin is None, *state.deck.conditions]
                self._code = PYTHON + fingerprint(code)
        elif on_file and calls_g:
            self._solver, self._code = {}, PYTHON + fingerprint(problem.g)

    @property
    def may_repeat(self) -> bool:
        """Whether two points can call for the same run, of a g that is worth sparing."""
        given, problem = set(self.setup.solver_inputs), self.problem
        return not problem.vectorized and bool(problem._inputs.states or set(problem.names) - given)

    def claim(self, store: Store, keep_runs: bool = False) -> None:
        """Refuse the store of another solver. `keep_runs` vouches for a changed deck."""
        setups = [store.setups[digest] for digest in {row.setup for row in store.rows.values()}]
        if self._elsewhere and self.setup.margin:
            self._learn_margin_inputs(store, setups, keep_runs)
        misfits = [self.misfit(setup) for setup in setups]
        others = misfits[:1] if all(misfits) and not self.is_formula else []
        changes = list(self._changes(store.facts.get("solver")))
        # If nothing has ever worked, the set-up was at fault and may have been mended since.
        never_worked = store.rows and all(row.crashed for row in store.rows.values())
        if never_worked and (others or changes or self._calls_g):
            store.forget_crashes()
        if not store.rows:
            store.save_facts({"solver": self._solver, "code": None, "margin_inputs": None})
        elif others:
            message = (
                f"the store {store.path} was made for another problem: {others[0]}. Undo the "
                "change or name a new store, to which you can add the old runs that still hold"
            )
            raise coded("other-problem", StoreError(message))
        elif changes and not keep_runs:
            message = (
                f"the store {store.path} was made for another problem: {'; '.join(changes[:5])}. "
                "Undo the change or name a new store"
            )
            error = coded("changed-deck", StoreError(message))
            advice = "If the change alters no result, keep_runs=True keeps the runs."
            error.add_note(Notice("python-advice", advice))
            raise error
        elif self._solver is not None:
            store.save_facts({"solver": self._solver})

    def misfit(self, old: Setup) -> str | None:
        """Why no run that was made under this setup can be one of the present solver."""
        before, now = set(old.solver_inputs), set(self.setup.solver_inputs)
        # A deck shows all that it takes. A function may have a default for what it is not given.
        shown = self.is_formula or bool(self._deck and (self._deck.templates or self._deck.filled))
        if not now <= {*old.names, *old.constants} or not (shown or before <= now):
            was, stays = listed(old.solver_inputs), listed(self.setup.solver_inputs)
            return f"the solver's inputs were {was} and are now {stays}"
        if old.system != self.setup.system and self.setup.margin is None:
            return "g returned " + ("the margins of a system" if old.system else "a single margin")
        return None

    def sign(self, store: Store) -> None:
        """Put on record that this version of g makes runs."""
        codes = store.facts.get("code") or []
        if self._code and self._code not in codes:
            store.save_facts({"code": [*codes, self._code]})

    def warning(self, store: Store) -> Notice | None:
        codes = {code for code in store.facts.get("code") or [] if code.startswith(PYTHON)}
        if self.is_formula or len(codes | {self._code} - {None}) < 2:
            return None
        return Notice(
            "changed-code",
            f"{'The command or its reader' if self._deck else 'g'} has changed since some runs in "
            f"{store.path.name} were made, and they are used as they stand. If the change alters "
            "its values, this result is wrong: name a new store.",
        )

    def _learn_margin_inputs(self, store: Store, setups: list[Setup], vouched: bool) -> None:
        """Of runs made elsewhere, only the user can say that a new input reaches no solver."""
        names, rows = (*self.setup.names, *self.setup.constants), store.rows.values()
        known = set(store.facts.get("margin_inputs") or ()) if rows else set()
        had = {name for setup in setups for name in (*setup.names, *setup.constants)}
        new = [name for name in names if name not in had | known]
        if new and had.intersection(self.setup.names) and not all(r.crashed for r in rows):
            if not vouched:
                message = (
                    f"the runs in {store.path} were made without {listed(new)}, and hold only if "
                    "nothing but the margin uses that"
                )
                raise coded("changed-deck", StoreError(message))
            store.save_facts({"margin_inputs": sorted(known := known.union(new))})
        given = tuple(name for name in names if name not in known)
        self.setup = replace(self.setup, solver_inputs=given)

    def _changes(self, old: dict[str, Any] | None) -> Iterator[str]:
        new = self._solver
        if old is None or new is None:
            return
        if not old or not new:
            if old or new:
                yield "g was a Command" if old else "g was a Python function"
            return
        if self._deck and not old["follows_links"]:
            new = _solver(self._deck, follows_links=False)
        if old["arguments"] != new["arguments"]:
            yield f"the command filled in {old['arguments']} and now fills in {new['arguments']}"
        for group, kind in (("templates", "template"), ("files", "support file")):
            for name in old[group] | new[group]:
                was, stays = old[group].get(name), new[group].get(name)
                if was is None or stays is None:
                    yield f"the {kind} {name} is {'new' if was is None else 'gone'}"
                elif was != stays:
                    yield f"the {kind} {name} has changed{_first_change(was, stays)}"


def _solver(deck: Deck, follows_links: bool) -> dict[str, Any]:
    return {
        "templates": {
            name: _lines(text) if len(text) <= _LONGEST_TEXT else fingerprint(_lines(text))
            for name, text in deck.templates.items()
        },
        "arguments": list(deck.filled),
        "files": {name: _digest(path, follows_links) for name, path in deck.files.items()},
        "follows_links": follows_links,  # as a run's copy does; format 1 did not
    }


def _movable(argument: str) -> str:
    """A program is the same one wherever a machine keeps it."""
    return os.path.basename(argument) if os.path.isabs(argument) else argument


def _lines(text: str) -> list[str]:
    return text.removeprefix("\ufeff").splitlines()


def _digest(path: Path, follows_links: bool) -> str:
    digest = hashlib.sha256()
    files = _files_under(path, follows_links) if path.is_dir() else [path]
    for file in sorted(files, key=Path.as_posix):
        if file.is_file() and "__pycache__" not in file.parts:
            with open(file, "rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:16]


def _files_under(top: Path, follows_links: bool) -> Iterator[Path]:
    seen = set()  # links may form a circle
    for folder, below, names in os.walk(top, followlinks=follows_links):
        below.sort()
        if (real := os.path.realpath(folder)) in seen:
            below.clear()
        else:
            seen.add(real)
            yield from (Path(folder, name) for name in names)


def _first_change(old: list[str] | str, new: list[str] | str) -> str:
    if isinstance(old, str) or isinstance(new, str):
        return ""
    line, (was, stays) = next(
        (i, p) for i, p in enumerate(zip_longest(old, new), 1) if p[0] != p[1]
    )
    return f" (line {line} was {(was or '')[:80]!r} and is now {(stays or '')[:80]!r})"
