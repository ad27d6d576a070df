"""The files of CalculiX as blocks, each with one result for one set at one time."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import coded
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.endings import cut_off
from bayesrel.solvers.listing.lines import cells_of
from bayesrel.text.numbers import number, stands_for_number

_ROWS_AT_ONCE = 20_000
_WIDEST = 14  # a longer cell is two that touch
# Some titles lose their closing bracket, or the spaces around "for".
_TITLE = re.compile(
    r"\s*([a-z][a-z ]*?)\s*(?:\(([^()]*?)\)?)?\s*"
    r"(?:(?:for ?)?set (\S+) and|for all contact elements and|for) time\s*(\S+).*\s*"
)
_SPACED = re.compile(r"\s*(?:[A-Z] +){6}")
_STARTS_ROW = re.compile(r"\s*(?:[-+]?\d|\*\*|NaN|-?Inf)").match
_AXES = ("x", "y", "z", "rx", "ry", "rz")
_MODAL = {
    "BUCKLINGFACTOROUTPUT": ("buckling factor", ("factor",)),
    "EIGENVALUEOUTPUT": ("frequency", ("eigenvalue", "radians", "cycles", "imaginary")),
    "PARTICIPATIONFACTORS": ("participation factor", _AXES),
    "EFFECTIVEMODALMASS": ("effective modal mass", _AXES),
}
_LABELS = {"elem": 1, "integ.pnt.": 1, "element": 1, "slave node": 1, "slave element+face": 2}
_FRD_BLOCK = re.compile(r" -4  [A-Za-z]")
_FRD_ROW = re.compile(r" -1[ \d]{9}\d(?:[ -]?\d[.,]\d{5}E[-+]\d\d+?)+\s*$")
_FRD_NUMBER = re.compile(
    r"-?\d[.,]\d+(?:[ED][+-]|[+-](?=\d{3}))\d{2,3}?(?=[ -]|\d[.,]|\s*$)|\S+", re.I
)


@dataclass
class Block:
    """The rows under one title: each has a label, and cells that are still text."""

    result: str
    names: tuple[str, ...]  # of the components, if the file gives them
    set: str
    time: str
    title: str
    first: int
    mode: bool = False  # a mode shape, whose size means nothing
    last: int = 0
    continued: bool = False  # it holds further rows of the block before
    labels: list[str] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)

    def values(self) -> Floats:
        """(n, k), with NaN where a cell holds no number."""
        if len(set(map(len, self.cells))) > 1:
            raise coded("uneven-rows", ReadError(f"the rows under {self.title!r} differ in length"))
        cells = list(chain.from_iterable(self.cells))
        try:
            values = np.array(list(map(float, cells)))
        except ValueError:
            values = np.array(list(map(_number, cells)))
        return np.where(np.isfinite(values), values, np.nan).reshape(len(self.cells), -1)

    def rest(self) -> "Block":
        """An empty block for the rows that follow these."""
        return replace(self, continued=True, labels=[], cells=[])


Wanted = Callable[[Block], bool]


def dat_blocks(lines: Iterable[str], wanted: Wanted) -> Iterator[Block]:
    """The wanted blocks, in pieces of a size that memory can hold."""
    block: Block | None = None
    mode_time: str | None = None  # that of the mode shapes, or "" before the first of them
    for position, line in _whole_lines(lines):
        if _STARTS_ROW(line):
            if block is not None:
                _add_row(block, line, position)
                if len(block.labels) == _ROWS_AT_ONCE:
                    yield block
                    block = block.rest()
            continue
        title, spaced = _TITLE.fullmatch(line), _SPACED.match(line)
        if line.isspace() or not (title or spaced or (block and (block.labels or block.continued))):
            continue
        if block is not None:
            yield block
        block, words = None, "".join(line.split())
        if title:
            names = [name.strip() for name in (title[2] or "").split(",")]
            components = tuple(name for name in names if name not in _LABELS)
            mode_time = title[4] if mode_time in ("", title[4]) else None
            block = Block(
                title[1], components, title[3] or "", title[4], line, position, bool(mode_time)
            )
        elif words in _MODAL:
            block = Block(*_MODAL[words], "", str(position), line, position)
        elif words.startswith("EIGENVALUENUMBER"):
            mode_time = ""
        block = block if block and wanted(block) else None
    if block is not None:
        yield block


def _add_row(block: Block, line: str, position: int) -> None:
    cells = line.split()
    if cells[-1][0] not in "-0123456789" and not stands_for_number(cells[-1]):
        cells.pop()  # the name of local axes
    if "*" in line or max(map(len, cells), default=0) > _WIDEST:
        cells = cells_of(" ".join(cells), " ")
    count = 0
    while count < len(cells) - 1 and cells[count].isdigit():
        count += 1
    block.labels.append(", ".join(cells[:count]) or block.set)
    block.cells.append(cells[count:])
    block.last = position


def frd_blocks(lines: Iterable[str], wanted: Wanted) -> Iterator[Block]:
    """By the key that starts a line: -4 opens a block, -5 names a component, -1 is a row, -2
    continues it and -3 ends the block. The line "100C" above gives the time."""
    block: Block | None = None
    time, mode, width, ended = "", False, 10, False
    for position, line in enumerate(lines, 1):
        key = line[:3]
        if key == " -1" and block:
            if len(block.labels) == _ROWS_AT_ONCE:
                yield block
                block = block.rest()
            block.labels.append(line[3 : 3 + width].strip())
            block.cells.append(_FRD_NUMBER.findall(line, 3 + width))
        elif key == " -2" and block and block.cells:
            block.cells[-1] += _FRD_NUMBER.findall(line, 3 + width)
        elif key == " -3" and block:
            block.last = position - 1
            yield block
            block = None
        elif key == " -4":
            name = line[5:13].strip()
            title = f"{name} at time {time.partition(' ')[0]}"
            block = Block(name.lower(), (), "", time, title, position, mode)
            block = block if wanted(block) else None
        elif key == " -5" and block and line[5:13].strip() != "ALL":
            block.names += (line[5:13].replace(" ", ""),)
        elif line.startswith("  100C"):
            time = f"{line[12:24].strip()} {line[58:63].strip()}"  # and the number of the step
            mode = line[56:58].strip() in ("2", "4")  # of vibration or of buckling
            if (form := line[73:75].strip()) not in ("", "0", "1"):
                message = "the results are binary; use *NODE FILE and *EL FILE"
                raise coded("binary", ReadError(message))
            width = 5 if form == "0" else 10
        ended = line.strip() == "9999" or (ended and line.isspace()) or key == " -3"
    if not ended:
        raise coded("cut-off", ReadError("the file stops inside a block of results"))


def frd_as_table(lines: Iterable[str]) -> Iterator[str]:
    """Any lines, with those of a .frd's results written as a plain table under a heading."""
    names: list[str] | None = None  # within a block
    for line in lines:
        if not line.startswith(" -"):
            yield line
        elif _FRD_BLOCK.match(line):
            names = ["key", "node"]
            yield "block" + line[3:]
        elif names and line.startswith(" -5  "):
            names += [line[5:13].replace(" ", "")] * (line[5:13].strip() != "ALL")
            yield " ".join(names) + "\n"
        elif _FRD_ROW.match(line) and line.endswith("\n"):
            names = names or []
            yield "  ".join([" -1", line[3:13], *_FRD_NUMBER.findall(line, 13)]) + "\n"
        elif names is not None and line.strip() == "-3":
            names = None
            yield "end of block\n"
        else:
            yield line


def sta_blocks(lines: Iterable[str], wanted: Wanted) -> Iterator[Block]:
    """The increments that converged. CalculiX marks the other attempts with a U."""
    names = ("step", "inc", "att", "itrs", "tot time", "step time", "inc time")
    rows = []
    for position, line in _whole_lines(lines):
        cells = line.split()
        if len(cells) == len(names) and cells[0].isdigit() and "U" not in cells[2]:
            rows.append((position, cells))
    for column, name in enumerate(names):
        block = Block(name, (name,), "", "", f"{name.upper()} of converged increments", 0)
        if wanted(block):
            block.first, block.last = (rows[0][0], rows[-1][0]) if rows else (0, 0)
            block.labels = [f"{cells[0]}, {cells[1]}" for _, cells in rows]
            block.cells = [[cells[column]] for _, cells in rows]
            yield block


def _whole_lines(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Numbered from 1. CalculiX ends every line, unless it was stopped while writing."""
    for position, line in enumerate(lines, 1):
        if not line.endswith("\n") and line.strip():
            raise cut_off(line)
        yield position, line


def _number(cell: str) -> float:
    with suppress(ValueError):
        return number(cell.replace(",", "."))
    return math.nan
