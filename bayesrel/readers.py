"""Readers for the usual outputs of a solver, to pass to `Command` as `read`.

Each is called as `reader(folder, inputs)`. It returns a finite number, or with pick="all" an array
of them that has `labels`. Otherwise it raises ValueError, which makes the run a crash: ****, NaN,
a missing file and one that was cut off never become a value.
"""

import os
import re
from functools import partial
from json import loads
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.core.checks import listed, one_of, shown, whole
from bayesrel.core.codes import coded
from bayesrel.solvers import meshes
from bayesrel.solvers.calculix.results import FORMATS, result_of
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.table import column_of
from bayesrel.solvers.patterns import matches
from bayesrel.solvers.reading import ONLY, PICKS, Block, Found, Reader
from bayesrel.text.decoding import pieces_of
from bayesrel.text.numbers import number

__all__ = ["calculix", "json", "mesh", "number", "regex", "table"]

_File = str | os.PathLike[str]


class _Reader(Reader):
    """Stores know a reader by this name, with its file, options and pick."""


def regex(file: _File, pattern: str, *, pick: str = "last") -> Reader:
    """The number in the pattern's group or, if it has none, the number after the match.

    `pick` chooses among several matches: "first", "last", "min", "max", "absmax" (the largest
    magnitude) or "all". The solver's own printout is the file "solver.log".
    """
    try:
        groups = re.compile(_text("pattern", pattern)).groups
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
    if groups > 1:
        raise ValueError(
            f"{pattern!r} has {groups} groups; keep one, for the number, and write (?:...) for "
            "the others"
        )
    return _Reader(_file(file), matches, (pattern,), one_of("pick", pick, PICKS))


def table(
    file: _File,
    *,
    column: int | str,
    row: int | str | None = None,
    pick: str = "last",
    after: str | None = None,
    delimiter: str | None = None,
    step: int | str | None = None,
    label: int | str | None = None,
) -> Reader:
    """A cell of a table whose columns are set apart by spaces, commas, semicolons or tabs.

    Pages and sets that continue a table are part of it. Blocks that repeat its rows are steps.

    Args:
        column: Its heading, which may span words and lines, or its position from 0; -1 is the last.
        row: Its label as text, such as "102" for node 102, or its position from 0.
        pick: Which of several rows: "first", "last", "min", "max", "absmax" or "all".
        after: Read only the table that follows the lines with this text.
        delimiter: The character between the cells, if it should not be guessed.
        step: "first", "last", "all", or a number from 1; -2 is the last but one. The default is
            "last" with `after`, and "all" without.
        label: The column that names the rows, if it should not be guessed.
    """
    if after is not None:
        _text("after", after)
    if delimiter is not None and len(_text("delimiter", delimiter)) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}")
    if column is None:
        raise TypeError("column must be a heading or a position, not None")
    options = (_place("column", column), _place("row", row), after, delimiter)
    further = (None if step is None else _step(step), _place("label", label))
    find = partial(column_of, totals=pick == "last" or row is not None)
    # Options that are not given are left out, so that a store still knows the reader.
    given = options if further == (None, None) else (*options, *further)
    return _Reader(_file(file), find, given, one_of("pick", pick, PICKS))


def calculix(
    file: _File,
    result: str,
    *,
    set: str | None = None,
    row: int | str | None = None,
    pick: str | None = None,
    step: int | str = "last",
) -> Reader:
    """A result in CalculiX's .dat, .frd or .sta file.

    Args:
        result: Its name and component, such as "stress sxx", "displacement z" or "tot time".
            "displacement" alone is its size; "mises", "tresca" and "principal1" to "principal3"
            are worked out from the stresses.
        set: The node or element set of a .dat; by default all that are printed.
        row: A node or an element as text, such as "102", or a position from 0.
        pick: As for `table`. It is needed if there are several values, but for a .sta, whose last
            converged increment is taken.
        step: Which of the printed increments: "first", "last", "all", or a number from 1.
    """
    name = _file(file)
    suffix = Path(name).suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"file must be one of CalculiX's {listed(FORMATS)} files, not {name!r}")
    if set is not None and suffix != ".dat":
        raise ValueError(f"set applies only to a .dat, since a {suffix} names no sets")
    set = None if set is None else _text("set", set).strip()
    options = (_text("result", result), set, _place("row", row), _step(step))
    return _Reader(name, result_of, options, _pick(pick, "last" if suffix == ".sta" else ONLY))


def mesh(
    file: _File,
    array: str,
    *,
    row: int | None = None,
    pick: str | None = None,
    step: int | str = "last",
) -> Reader:
    """Point or cell data in a VTU, XDMF, MED or Exodus file. It needs `bayesrel[mesh]`.

    Args:
        array: Its name and component, such as "stress mises", "stress xx" or "displacement z".
            A vector's name alone is its size.
        row: The position of a point or a cell, from 0.
        pick: As for `table`. It is needed if there are several values.
        step: "first", "last", "all", or a number from 1.
    """
    meshes.check_installed()
    options = (
        _text("array", array),
        None if row is None else whole("row", row, -(10**9)),
        _step(step),
    )
    return _Reader(_file(file), meshes.array_of, options, _pick(pick, ONLY))


def json(file: _File, key: str, *, pick: str | None = None) -> Reader:
    """A number in a JSON file. Dots lead into objects and lists: "steps.-1.stress".

    With a `pick` as for `table`, the key may lead to a list or an object of numbers.
    """
    find = partial(_member, several=pick is not None)
    return _Reader(_file(file), find, (_text("key", key),), _pick(pick, "last"))


def _member(path: Path, key: str, several: bool) -> Found:
    value, rest = loads("".join(pieces_of(path))), key
    while rest:
        step, _, further = rest.partition(".")
        if isinstance(value, dict) and rest in value:  # a key may itself hold dots
            step, further = rest, ""
        try:
            value, rest = value[int(step) if isinstance(value, list) else step], further
        except (LookupError, TypeError, ValueError):
            among = f" among {listed(value)}" if isinstance(value, dict) else ""
            raise coded("no-key", ReadError(f"there is no {step!r}{among}")) from None
        if rest and isinstance(value, str):
            raise coded("no-key", ReadError(f"{step!r} is text, with no {rest!r} in it"))
    if not (several and value and isinstance(value, dict | list)):
        return Found(np.array([number(str(value))]), blocks=[Block(key, 0, 0, 1)])
    entries = value if isinstance(value, dict) else dict(enumerate(value))
    values = np.array([number(str(entry)) for entry in entries.values()])
    return Found(
        values, np.array(list(map(str, entries))).__getitem__, [Block(key, 0, 0, len(values))]
    )


def _pick(pick: Any, default: str) -> str:
    return default if pick is None else one_of("pick", pick, PICKS)


def _place(name: str, place: Any) -> int | str | None:
    if isinstance(place, str):
        return _text(name, place)
    return None if place is None else whole(name, place, -(10**9), 10**9)


def _step(step: Any) -> int | str:
    if isinstance(step, str):
        return one_of("step", step, ("first", "last", "all"))
    if whole("step", step, -(10**9), 10**9) == 0:
        raise ValueError("step counts from 1, as solvers do; -1 is the last")
    return int(step)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise TypeError(f"{name} must be a piece of text, not {shown(value)}")
    return value


def _file(file: Any) -> str:
    name = _text("file", os.fspath(file) if isinstance(file, os.PathLike) else file)
    if os.path.isabs(name) or os.path.normpath(name).split(os.sep)[0] == "..":
        raise ValueError(
            f"file must lie in the run's folder, not at {name}, where one run could read the "
            "output of another"
        )
    return name
