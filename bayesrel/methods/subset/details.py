"""The levels as plain values, for `result.to_dict()` and the plots."""

import math
from typing import Any

import numpy as np

from bayesrel.core.protocol import HUGE
from bayesrel.methods.subset.levels import Level


def level_tree(levels: list[Level]) -> list[dict[str, Any]]:
    return [
        {
            "id": level.id,
            "parent": level.parent.id if level.parent else None,
            "level": level.depth,
            "threshold": _plain(level.threshold),
            "probability": level.probability,
            "samples": level.size,
            "failures": len(level.failed),
            "group": level.group,
            "ending": level.ending,
        }
        for level in levels
    ]


def level_table(levels: list[Level]) -> list[dict[str, Any]]:
    """One row for each depth, over all its branches or bins; the threshold is their highest."""
    rows: dict[int, list[Level]] = {0: levels[:1]}
    for level in levels:
        if level.depth:
            rows.setdefault(level.depth, []).append(level)
    return [
        {
            "level": depth,
            "threshold": _plain(max(level.threshold for level in row)),
            "probability": math.fsum(level.probability for level in row),
            "samples": sum(level.size for level in row),
            "acceptance": float(np.mean([lv.acceptance or 0 for lv in row])) if depth else None,
        }
        for depth, row in rows.items()
    ]


def _plain(threshold: float) -> float | None:
    return threshold if threshold < HUGE / 2 else None
