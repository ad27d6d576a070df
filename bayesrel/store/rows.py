"""One run as a store holds it."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core.arrays import Floats
from bayesrel.solvers.outcomes import Outcome


@dataclass(slots=True)
class Row:
    """Arrays are bytes, which makes the inputs a key. Its setup names their entries."""

    id: int  # 0 until it is saved
    study: int | None  # the one that asked for it; None for added data
    position: int  # among that study's points, which does not depend on the order of arrival
    newest_study: int  # when the value arrived: later studies inherit it
    setup: str
    inputs: bytes
    point: bytes
    status: str = "pending"
    returned: bytes = b""
    outputs: str = "{}"
    places: str = ""  # for each component, the label of the worst place in its field
    message: str = ""
    duration: float | None = None  # None if the value was told
    folder: str | None = None

    @property
    def checksum(self) -> int:
        texts = (self.outputs + self.places).encode()
        return zlib.crc32(self.inputs + self.point + self.returned + texts)

    @property
    def pending(self) -> bool:
        return self.status == "pending"

    @property
    def crashed(self) -> bool:
        return self.status not in ("ok", "pending")


def pack(values: ArrayLike) -> list[bytes]:
    """Each row of (n, m) as little-endian doubles. Adding 0 turns -0.0 into 0.0."""
    return [row.tobytes() for row in (np.asarray(values, dtype=float) + 0.0).astype("<f8")]


def floats(cell: bytes) -> Floats:
    """One packed row, (m,)."""
    return np.frombuffer(cell, "<f8").astype(float)


def unpack(cells: Sequence[bytes], width: int) -> Floats:
    """(n, width). A crash may hold a single NaN, whatever the width."""
    nothing = np.full(width, np.nan, "<f8").tobytes()
    joined = b"".join(cell if len(cell) == len(nothing) else nothing for cell in cells)
    return np.frombuffer(joined, "<f8").reshape(-1, width).astype(float)


def answered(rows: Sequence[Row], outcome: Outcome, setup: str, newest_study: int) -> list[Row]:
    """The rows with the outcome filled in."""
    crashed = np.asarray(np.isnan(outcome.values).any(axis=1)).tolist()
    duration = None if outcome.duration is None else outcome.duration / len(rows)
    outputs = json.dumps(dict(outcome.outputs))
    places = [""] * len(rows)
    if outcome.places is not None:
        places = [json.dumps(labels) for labels in outcome.places.tolist()]
    # A message may quote bytes that are not text, which SQLite would refuse.
    message = outcome.message.encode(errors="replace").decode()
    return [
        Row(
            row.id,
            row.study,
            row.position,
            newest_study,
            setup,
            row.inputs,
            row.point,
            outcome.status if bad else "ok",
            returned,
            outputs,
            labels,
            message if bad else "",
            duration,
            outcome.folder,
        )
        for row, returned, labels, bad in zip(
            rows, pack(outcome.values), places, crashed, strict=True
        )
    ]
