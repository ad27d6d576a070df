"""One column of a table in a solver's printout or a CSV file."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from bayesrel.core.codes import Notice, coded
from bayesrel.solvers.calculix.blocks import frd_as_table
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.cells import uneven
from bayesrel.solvers.listing.lines import kind_of
from bayesrel.solvers.listing.rows import Part
from bayesrel.solvers.listing.scanner import Query, Scanner
from bayesrel.solvers.listing.steps import steps_of
from bayesrel.solvers.reading import Found
from bayesrel.text.decoding import lines_of

_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|] *)"(?:[^"]|"")*$')
_MOST_QUOTED_LINES = 50


def column_of(
    path: Path,
    column: int | str,
    row: int | str | None,
    after: str | None,
    delimiter: str | None,
    step: int | str | None = None,
    label: int | str | None = None,
    *,
    totals: bool = False,
) -> Found:
    scanner = Scanner(Query(column, row, after, delimiter, label, totals))
    scanner.scan(_records(frd_as_table(lines_of(path))))
    if after is not None and scanner.title is None:
        raise coded("no-title", ReadError(f"no line holds {after!r}"))
    parts = scanner.rows.parts
    if parts and scanner.unanswered:
        message = f"no rows follow the last {after!r}, so the solver did not finish writing them"
        raise coded("cut-off", ReadError(message))
    if isinstance(column, int) and not isinstance(row, str):
        parts = _of_one_width(parts, after, scanner.warnings)
    step = step or ("all" if after is None else "last")
    found = scanner.rows.found(steps_of(scanner.rows, parts), step, f"column {column!r}")
    found.warnings += scanner.warnings
    return found


def _of_one_width(parts: list[Part], after: str | None, warnings: list[Notice]) -> list[Part]:
    """A position means the same only in tables of one width. A title may stand above others too."""
    sound = [part for part in parts if part.error is None]
    if not sound:
        return parts
    model = sound[0] if after is None else sound[-1]
    kind = kind_of(model.title)
    others = [part for part in parts if part.width != model.width]
    others = [part for part in others if not (part.error and part is parts[-1])]
    for part in others:
        alike = kind_of(part.title) == kind or (part.paged and part.stamp)
        if after is None or (alike and part.stamp == model.stamp):
            raise part.error or uneven(f"the row on line {part.first}", part.width, model.width)
    if others:
        text = (
            f"the rows from line {others[0].first}, under {others[0].title[:60]!r}, are not read, "
            "since they have other columns than the last table under that title."
        )
        warnings.append(Notice("rows-left-out", text))
    left_out = set(map(id, others))
    return [part for part in parts if id(part) not in left_out]


def _records(lines: Iterable[str]) -> Iterator[str]:
    """Lines, but for those that end inside a quoted cell. Blank ones keep the count of lines."""
    lines = iter(lines)
    for line in lines:
        if '"' not in line or not line.count('"') % 2 or not _OPEN_QUOTE.search(line):
            yield line
            continue
        record = [line]
        for further in islice(lines, _MOST_QUOTED_LINES):
            record.append(further)
            if further.count('"') % 2:
                joined = "".join(record[:-1]).replace("\n", " ") + further
                record = [joined, *"\n" * (len(record) - 1)]
                break
        yield from record
