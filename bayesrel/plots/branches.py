"""The tree of levels that a subset method grew."""

from collections import defaultdict
from typing import Any

from matplotlib.axes import Axes

from bayesrel.plots import style
from bayesrel.plots.style import BLUE, GREY, RED, NothingToPlotError
from bayesrel.results.result import Result
from bayesrel.text.formats import percent

_MOST_LABELS = 24
_ENDINGS = {
    "budget": "out of budget",
    "plateau": "flat",
    "minimum": "safe minimum",
    "remote": "too remote",
}


def tree(result: Result, ax: Axes | None = None) -> Axes:
    """Each level at its probability, with a row for each branch and how it ended."""
    nodes = style.checked(result)._estimate.details.get("tree")
    if not nodes:
        raise NothingToPlotError(
            f"this study of {result.method!r} has no tree; 'sus', 'bsus', 'nsus' and 'dss' grow one"
        )
    nodes = {node["id"]: node for node in nodes if node["probability"] > 0}
    rows, leaves = _rows(nodes)
    ax = style.axes(ax, min(1.5 + 0.28 * len(leaves), 6))
    for node in nodes.values():
        if parent := nodes.get(node["parent"]):
            x = [parent["probability"], parent["probability"], node["probability"]]
            y = [rows[parent["id"]], rows[node["id"]], rows[node["id"]]]
            ax.plot(x, y, color=GREY, lw=1)
    inner = [node for node in nodes.values() if node not in leaves]
    kinds = [
        ("level", inner, "o", BLUE, 4),
        ("reached failure", [leaf for leaf in leaves if leaf["failures"]], "s", RED, 6),
        ("found none", [leaf for leaf in leaves if not leaf["failures"]], "X", GREY, 7),
    ]
    for name, members, marker, colour, size in kinds:
        if members:
            x, y = [n["probability"] for n in members], [rows[n["id"]] for n in members]
            ax.plot(x, y, marker, color=colour, ms=size, label=name)

    total = sum(map(_found, leaves))
    texts = [
        percent(_found(leaf) / total)
        if leaf["failures"]
        else _ENDINGS.get(leaf["ending"], leaf["ending"] or "")
        for leaf in leaves
    ]
    ax.yaxis.tick_right()
    ax.set_yticks(range(len(leaves)), texts) if len(leaves) <= _MOST_LABELS else ax.set_yticks([])
    ax.tick_params(axis="y", length=0, labelsize="small")
    ax.spines["left"].set_visible(False)
    probabilities = [node["probability"] for node in nodes.values()]
    style.probability_axis(ax, "x", min(probabilities), 1.0)
    ax.xaxis.set_inverted(True)
    ax.set(xlabel="probability of the level", ylim=(len(leaves) - 0.4, -0.6))
    style.legend(ax)
    return ax


def _found(node: dict[str, Any]) -> float:
    return float(node["probability"] * node["failures"] / max(node["samples"], 1))


def _rows(nodes: dict[int, dict[str, Any]]) -> tuple[dict[int, int], list[dict[str, Any]]]:
    """A row for each leaf, depth first; a parent shares the row of its first child."""
    children = defaultdict(list)
    for node in nodes.values():
        children[node["parent"] if node["parent"] in nodes else None].append(node)
    rows: dict[int, int] = {}
    leaves: list[dict[str, Any]] = []
    waiting = children[None][::-1]
    while waiting:
        node = waiting.pop()
        rows[node["id"]] = len(leaves)
        if not children[node["id"]]:
            leaves.append(node)
        waiting += children[node["id"]][::-1]
    return rows, leaves
