"""One of CalculiX's results, by the name that a user knows it by."""

import re
from pathlib import Path

from bayesrel.core.checks import listed, suggestion
from bayesrel.core.codes import coded
from bayesrel.solvers.calculix.blocks import Block, dat_blocks, frd_blocks, sta_blocks
from bayesrel.solvers.components import MEASURES, component, spelt
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.rows import Part, Rows
from bayesrel.solvers.reading import Found
from bayesrel.text.decoding import lines_of

FORMATS = {".dat": dat_blocks, ".frd": frd_blocks, ".sta": sta_blocks}
# Each result as the deck, the .frd and the .dat call it.
_SAME = {
    "stress": ("s", "stresses"),
    "displacement": ("u", "disp"),
    "force": ("rf", "forc", "reaction"),
    "strain": ("e", "tostrain"),
    "mechanical strain": ("me", "mestrain"),
    "equivalent plastic strain": ("peeq", "pe", "plastic strain"),
    "temperature": ("nt", "ndtemp"),
    "velocity": ("v", "velo", "velocities"),
    "heat flux": ("hfl", "flux"),
    "internal energy density": ("ener",),
    "internal state variable": ("sdv",),
    "viscous stress": ("viscous stresses",),
    "buckling factor": ("buckling",),
    "tot time": ("total time", "time"),
    "inc": ("increment",),
}
_USUAL = {word: name for name, words in _SAME.items() for word in words}
# Components that say by themselves which result they belong to.
_BELONGS = {
    "|".join([*MEASURES, "s[xyz123]{2}"]): "stress",
    "e[xyz123]{2}": "strain",
    "[uvd][xyz123]": "displacement",
    "f[xyz123]": "force",
    "eigenvalue": "frequency",
}


def result_of(
    path: Path, result: str, set: str | None, row: int | str | None, step: int | str
) -> Found:
    meanings = _meanings(result)
    rows, blocks = Rows(row), list[tuple[Block, Part]]()
    seen: dict[str, dict[str, None]] = {}

    def wanted(block: Block) -> bool:
        name = _usual(block.result)
        seen.setdefault(name, {})[block.set] = None
        return name in meanings and (set is None or block.set.casefold() == set.casefold())

    for block in FORMATS[path.suffix.lower()](lines_of(path), wanted):
        if not block.continued:
            blocks.append((block, rows.begin(block.title, block.first)))
        part = rows.parts[-1]
        part.last = max(part.last, block.last)
        if block.labels:
            values, name = block.values(), _usual(block.result)
            names = _names(block, values.shape[1])
            own = meanings[name] or ("cycles" if name == "frequency" else None)
            if own in ("mises", "tresca") and "strain" in name:
                message = f"{own} is a measure of stress, not of {name}"
                raise coded("no-component", ReadError(message))
            rows.add(component(values, names, own).tolist(), block.labels)
            block.labels, block.cells = [], []
    if not blocks:
        raise _absent(result, set, meanings, seen)
    # The last results of a static step are meant, and not the mode shapes that follow them.
    blocks = [pair for pair in blocks if not pair[0].mode] or blocks
    return rows.found(_steps(blocks), step, repr(result))


def _meanings(text: str) -> dict[str, str | None]:
    """The results that the text may name, each with the component that it then asks for."""
    text = spelt(text)
    meanings: dict[str, str | None] = {_usual(text): None}
    if " " not in text:
        owners = [name for form, name in _BELONGS.items() if re.fullmatch(form, text)]
        return meanings | dict.fromkeys(owners, text)
    first, _, rest = text.partition(" ")
    if first in MEASURES:  # "mises stress"
        meanings[_usual(rest)] = first
    if _usual(text) not in (*_SAME, "step time", "inc time"):  # "stress mises"
        name, _, last = text.rpartition(" ")
        meanings[_usual(name)] = last
    return meanings


def _usual(name: str) -> str:
    """One name for a result, in the singular."""
    name = spelt(name)
    return _USUAL.get(name) or (name if name.endswith(("ss", "itrs")) else name.removesuffix("s"))


def _names(block: Block, count: int) -> tuple[str, ...]:
    if len(block.names) == count:
        return tuple(name or "1" for name in block.names)
    if len(block.names) > 1 and block.result != "network pressures":
        message = (
            f"the rows under {block.title.strip()!r} have {count} values, not {len(block.names)}"
        )
        raise coded("uneven-rows", ReadError(message))
    return tuple(f"{position}." for position in range(1, count + 1))


def _steps(blocks: list[tuple[Block, Part]]) -> list[list[Part]]:
    """A step ends when the time moves on, or when a set is printed again."""
    steps: list[list[Part]] = []
    time, sets = None, list[str]()
    for block, part in blocks:
        if block.time != time or block.set in sets:
            steps.append([])
            time, sets = block.time, []
        steps[-1].append(part)
        sets.append(block.set)
    return steps


def _absent(
    result: str, set: str | None, meanings: dict[str, str | None], seen: dict[str, dict[str, None]]
) -> ReadError:
    if name := next((name for name in meanings if name in seen), None):
        message = f"there is no {name} for the set {set!r}, only for {listed(seen[name])}"
        return coded("no-set", ReadError(message))
    there = f"it holds {listed(seen, most=20)}{suggestion(result, seen)}" if seen else ""
    mend = "it holds no results; ask for them with *NODE PRINT, *EL PRINT, *NODE FILE or *EL FILE"
    return coded("no-column", ReadError(f"there is no {result!r}: {there or mend}"))
