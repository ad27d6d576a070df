"""One evaluation as a store holds it."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core.arrays import Floats
from bayesrel.problem.calls import Names, in_order
from bayesrel.solvers.outcomes import Outcome


@dataclass(slots=True)
class Row:
    """Arrays are bytes, which makes the inputs a key."""

    id: int | None
    run: int | None  # the one that asked for it; None for added data
    position: int  # among that run's points, which does not depend on the order of arrival
    newest_run: int  # when the value arrived: later runs inherit it
    status: str
    inputs: bytes
    point: bytes
    returned: bytes = b""
    outputs: str = "{}"
    message: str = ""
    duration: float | None = None
    folder: str | None = None

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.inputs + self.point + self.returned + self.outputs.encode())

    @property
    def failed(self) -> bool:
        return self.status not in ("ok", "pending")


def pack(values: ArrayLike) -> list[bytes]:
    """Each row of (n, m) as little-endian doubles. Adding 0 turns -0.0 into 0.0."""
    return [row.tobytes() for row in (np.asarray(values, dtype=float) + 0.0).astype("<f8")]


def unpack(cells: Sequence[bytes], width: int) -> Floats:
    """(n, width). A failed run may hold a single NaN, whatever the width."""
    nothing = np.full(width, np.nan, "<f8").tobytes()
    joined = b"".join(cell if len(cell) == len(nothing) else nothing for cell in cells)
    return np.frombuffer(joined, "<f8").reshape(-1, width).astype(float)


def answered(
    rows: Sequence[Row], outcome: Outcome, components: Names, newest_run: int
) -> tuple[list[Row], Names]:
    """The rows with the outcome filled in, and the order of the components in the store."""
    values = outcome.values
    if outcome.names is not None:
        values = in_order(values, outcome.names, components := components or outcome.names)
    failed = np.asarray(np.isnan(values).any(axis=1)).tolist()
    duration = None if outcome.duration is None else outcome.duration / len(rows)
    outputs = json.dumps(dict(outcome.outputs))
    # A message may quote bytes that are not text, which SQLite would refuse.
    message = outcome.message.encode(errors="replace").decode()
    return [
        Row(
            row.id,
            row.run,
            row.position,
            newest_run,
            outcome.status if bad else "ok",
            row.inputs,
            row.point,
            returned,
            outputs,
            message if bad else "",
            duration,
            outcome.folder,
        )
        for row, returned, bad in zip(rows, pack(values), failed, strict=True)
    ], components
