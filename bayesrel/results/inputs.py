"""Many inputs in little space: by rank, and with their like."""

from itertools import groupby
from typing import Any

from bayesrel.results.result import Result


def ranked_inputs(result: Result) -> list[str]:
    """The inputs by their importance over all modes. A small mode's own inputs count too."""
    return sorted(
        result._problem.names,
        key=lambda name: -sum(mode.share**0.5 * mode.importance[name] for mode in result.modes),
    )


def grouped(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rows of facts, in which a run of like inputs with numbered names, x1 to x100, is one."""
    if len(rows) <= 12:
        return rows
    merged = []
    for _, run in groupby(rows, lambda row: row | {"name": row["name"].rstrip("0123456789")}):
        like = list(run)
        name = f"{like[0]['name']} to {like[-1]['name']} ({len(like)})"
        merged += like if len(like) < 5 else [like[0] | {"name": name}]
    return merged
