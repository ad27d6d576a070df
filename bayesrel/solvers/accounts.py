"""What a reader read, set out so that a person can see a misreading before paying for a study."""

from collections.abc import Iterator
from typing import Any

from bayesrel.solvers.reading import Reading
from bayesrel.text.formats import counted, quantity, wrapped

_MOST_BLOCKS = 6
_PICKED = {"max": "largest", "min": "least", "absmax": "largest in size"}


def account(output: str, reading: Reading) -> dict[str, Any]:
    """As plain data, fit for JSON."""
    reader, found, row = reading
    values = found.values
    return {
        "output": output,
        "file": reader.file,
        "blocks": [block._asdict() for block in found.blocks],
        "step": found.step[0] or "all",
        "steps": found.step[1],
        "rows": len(values),
        "range": [float(values.min()), float(values.max())],
        "pick": reader.pick,
        "value": None if row is None else float(values[row]),
        "label": reading.label,
        "line": found.lines[row] if found.lines and row is not None else None,
    }


def doubts(output: str, reading: Reading) -> Iterator[str]:
    """The reader's warnings, and whether a step that was not read holds a worse value."""
    reader, found, _ = reading
    yield from (f"{output}: {notice}" for notice in found.warnings)
    if found.range_of_steps and reader.pick in _PICKED:
        own, whole = (
            {"min": low, "max": high, "absmax": max(-low, high)}[reader.pick]
            for low, high in ((found.values.min(), found.values.max()), found.range_of_steps)
        )
        if own != whole:
            yield (
                f"{output} is {quantity(own, 6)} in step {found.step[0]} of {found.step[1]}, which "
                f"is the one read, but {quantity(whole, 6)} in another. If all of them count, "
                'add step = "all".'
            )


def account_text(facts: dict[str, Any]) -> str:
    blocks, steps = facts["blocks"], facts["steps"]
    step = (
        f"all {steps:,} steps" if facts["step"] == "all" else f"step {facts['step']} of {steps:,}"
    )
    head = f"{counted(facts['rows'], 'row')} in {counted(len(blocks), 'block')} of {facts['file']}"
    lines = [f"{facts['output']}: {head}" + f", {step}" * (steps > 1)]
    shown = list(map(_block_text, blocks[: _MOST_BLOCKS - 1] + blocks[_MOST_BLOCKS - 1 :][-1:]))
    if len(blocks) > _MOST_BLOCKS:
        shown.insert(-1, f"  and {len(blocks) - _MOST_BLOCKS:,} more, up to")
    lines += shown
    low, high = (quantity(value, 6) for value in facts["range"])
    span = f"; they range from {low} to {high}" * (facts["rows"] > 1)
    if facts["value"] is None:
        return "\n".join([*lines, f"  all are kept{span}"])
    which = _PICKED.get(facts["pick"], facts["pick"]) if facts["rows"] > 1 else "value"
    where = f", on line {facts['line']}" if facts["line"] else ""
    where = where or (f', in the row "{facts["label"]}"' if facts["label"] else "")
    return "\n".join([*lines, f"  the {which} is {quantity(facts['value'], 6)}{where}{span}"])


def _block_text(block: dict[str, Any]) -> str:
    first, last = block["first"], block["last"]
    place = f"line {first}, " if first == last else f"lines {first} to {last}, "
    lead = f"  {place * bool(first)}{counted(block['rows'], 'row')}: "
    return wrapped(" ".join(block["title"].split()) or "no title", lead)
