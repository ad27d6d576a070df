"""Whether a store's runs are runs of this solver."""

import os
from dataclasses import replace
from typing import Any

from bayesrel.core.checks import listed
from bayesrel.core.codes import Notice, coded
from bayesrel.problem.problem import Problem
from bayesrel.store import decks
from bayesrel.store.database import StoreError
from bayesrel.store.fingerprint import PYTHON, fingerprint, stamp
from bayesrel.store.setups import Setup
from bayesrel.store.store import Store


class Identity:
    """A problem as a store knows it: its setup, its deck and the code of its g.

    `calls_g` is False for ask and tell, where a Python g may be a mere stand-in. A study with no
    file needs no fingerprints, and has `on_file` False.
    """

    def __init__(self, problem: Problem, calls_g: bool, on_file: bool = True) -> None:
        self.problem = problem
        state, constants = problem._model.limit_state, problem._model.constants
        # A formula has no solver, so all of it is margin.
        self.is_formula = getattr(problem.g, "is_formula", False)
        margin = problem.g if self.is_formula else state and state.margin
        stamped = stamp(margin) if on_file else "unstored"
        given = (*problem.names, *constants)
        self.setup = Setup(
            names=problem.names,
            constants={name: float(value) for name, value in constants.items()},
            solver_inputs=tuple(state.solver_inputs(given)) if state else given,
            law=problem.describe() if on_file else {},
            system=problem.system is not None,
            margin=None if margin is None else stamped,
        )
        self._deck = state.deck if state else None
        self._elsewhere = state is not None and not state.runs_here
        self._code: str | None = None
        self._solver: dict[str, Any] | None = None
        if on_file and state:
            self._solver = decks.described(state.deck)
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
        changes = self._changes(store.facts.get("solver"))
        # If nothing has ever worked, the set-up was at fault and may have been mended since.
        if (others or changes) and all(row.crashed for row in store.rows.values()):
            store.forget(list(store.rows))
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
        """If the store's runs and those to come are not all made by one version of g."""
        codes = [*(store.facts.get("code") or []), self._code or ""]
        if self.is_formula or len({code for code in codes if code.startswith(PYTHON)}) < 2:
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

    def _changes(self, old: dict[str, Any] | None) -> list[str]:
        """How the solver on record differs. That of a Python g is recorded as {}."""
        new = self._solver
        if old is None or new is None or not (old or new):
            return []
        if not old or self._deck is None:
            return ["g was a Command" if old else "g was a Python function"]
        if not old["follows_links"]:
            new = decks.described(self._deck, deep=False)
        return list(decks.changes(old, new))


def _movable(argument: str) -> str:
    """A program is the same one wherever a machine keeps it."""
    return os.path.basename(argument) if os.path.isabs(argument) else argument
