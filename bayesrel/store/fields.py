"""The long arrays of a run: its fields, or the columns of output from which they are made."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrel.core.fields import Field, Fields
from bayesrel.problem.columns import Column
from bayesrel.store.archive import packed, unpacked

# Over all runs together: 4 GB in memory, and less on the disk. Later runs keep their worst value.
MOST_FIELD_VALUES = 500_000_000


@dataclass(frozen=True)
class Arrays:
    fields: Fields = ()
    columns: Mapping[str, Column] = field(default_factory=dict)

    @property
    def size(self) -> int:
        parts: list[Field | Column | None] = [*self.fields, *self.columns.values()]
        return sum(np.size(part.values) for part in parts if part is not None)

    def packed(self, labels: dict[str, Any]) -> bytes:
        """Labels are the same from run to run, so they go into `labels` by their digest."""

        def entry(part: Field | Column) -> dict[str, Any]:
            digest = None
            if part.labels is not None:
                hashed = hashlib.sha256(np.ascontiguousarray(part.labels).data).hexdigest()
                digest = f"{hashed[:16]}:{len(part.labels)}"
                labels[digest] = part.labels
            return {"values": part.values, "labels": digest}

        return packed(
            {
                "fields": [None if part is None else entry(part) for part in self.fields],
                "columns": {n: entry(c) | {"pick": c.pick} for n, c in self.columns.items()},
            }
        )

    @classmethod
    def unpacked(cls, content: bytes, labels: Callable[[str], Any]) -> "Arrays":
        def parts(entry: dict[str, Any]) -> tuple[Any, Any]:
            return entry["values"], entry["labels"] and labels(entry["labels"])

        data = unpacked(content)
        return cls(
            tuple(entry and Field(*parts(entry)) for entry in data["fields"]),
            {name: Column(*parts(c), c["pick"]) for name, c in data["columns"].items()},
        )
