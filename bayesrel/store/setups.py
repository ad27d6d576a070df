"""The problem as it stood when a run was made, which says how to read that run's numbers."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from bayesrel.inputs.description import differences


@dataclass(frozen=True)
class Setup:
    names: tuple[str, ...]  # of the random inputs, in the order of a run's values
    constants: Mapping[str, float]
    solver_inputs: tuple[str, ...]  # those of both kinds that can reach the solver
    law: Mapping[str, Any]  # as `Problem.describe` gives it
    system: bool
    margin: str | None = None  # a stamp of what made g's value from the solver's outputs
    components: tuple[str, ...] | None = None  # the order of a system's values
    # As it was read. A later release may write keys that this one does not know.
    source: str | None = field(default=None, init=False, compare=False)

    @classmethod
    def parsed(cls, text: str) -> "Setup":
        data = json.loads(text)
        known = {f.name: data[f.name] for f in fields(cls) if f.init and f.name in data}
        lists = {name: tuple(value) for name, value in known.items() if isinstance(value, list)}
        setup = cls(**known | lists)
        object.__setattr__(setup, "source", text)
        return setup

    @cached_property
    def text(self) -> str:
        data = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        return self.source or json.dumps(data)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:12]

    def same_law(self, other: "Setup") -> bool:
        """Whether a point of standard normal space stands for the same inputs in both."""
        return self.law == other.law or not any(differences(dict(self.law), dict(other.law)))

    def same_inputs(self, other: "Setup") -> bool:
        return self.constants == other.constants and self.same_law(other)
