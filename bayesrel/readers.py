"""Readers for the usual outputs of a solver, to pass to `Command` as `read`.

Each is called as `reader(folder, inputs)`. It returns a finite number or raises ValueError,
which makes the run a failed one: ****, NaN and a missing file never become a value.
"""

import os
import re
from functools import partial
from json import loads
from typing import Any

import numpy as np

from bayesrel.core.checks import listed, one_of, shown, whole
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.reading import PICKS, Found, Reader
from bayesrel.solvers.tables import column_of
from bayesrel.text.decoding import decoded
from bayesrel.text.numbers import number

__all__ = ["json", "number", "regex", "table"]

_NEXT_WORD = re.compile(r"[\s:=]*((?:[^\s,;)\]]|,(?=\d))*)")
# What a pattern such as ([\d.]+) would leave behind of 1.0D+03, 1.7-105 or 1.#INF.
_REST_OF_NUMBER = re.compile(r"[EDQ][+-]?\d+|[+-]\d{3}(?![\d.])|\.?#\w+", re.I)
_File = str | os.PathLike[str]


def regex(file: _File, pattern: str, *, pick: str = "last") -> "_Reader":
    """The number in the pattern's group or, if it has none, the number after the match.

    `pick` chooses among several matches: "first", "last", "min", "max" or "absmax", the
    largest magnitude. The solver's own printout is the file "solver.log".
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
    return _Reader(_file(file), partial(_plain, _matches), (pattern,), one_of("pick", pick, PICKS))


def table(
    file: _File,
    *,
    column: int | str,
    row: int | str | None = None,
    pick: str = "last",
    after: str | None = None,
    delimiter: str | None = None,
) -> "_Reader":
    """A cell of a table whose columns are set apart by spaces, commas, semicolons or tabs.

    Args:
        column: Its heading, or its position from 0; -1 is the last.
        row: The text of its first cell, or its position among the rows of numbers.
        pick: Which of several rows: "first", "last", "min", "max" or "absmax".
        after: Read only the table that follows the last line with this text.
        delimiter: The character between the cells, if it should not be guessed.
    """
    for name, place in (("column", column), ("row", 0 if row is None else row)):
        if not isinstance(place, str):
            whole(name, place, -(10**9), 10**9)
    if after is not None:
        _text("after", after)
    if delimiter is not None and len(_text("delimiter", delimiter)) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}")
    places = [p if p is None or isinstance(p, str) else int(p) for p in (column, row)]
    options = (*places, after, delimiter)
    return _Reader(_file(file), partial(_plain, column_of), options, one_of("pick", pick, PICKS))


def json(file: _File, key: str) -> "_Reader":
    """A number in a JSON file. Dots lead into objects and lists: "steps.-1.stress"."""
    return _Reader(_file(file), partial(_plain, _member), (_text("key", key),), "last")


class _Reader(Reader):
    """Stores know readers by this name."""


def _plain(find: Any, path: Any, *options: Any) -> Found:
    found = find(decoded(path.read_bytes()), *options)
    return found if isinstance(found, Found) else Found(np.array(found))


def _matches(text: str, pattern: str) -> list[float]:
    values = []
    for match in re.finditer(pattern, text, re.MULTILINE):
        if match.re.groups:
            rest = _REST_OF_NUMBER.match(text, match.end(1))
            values.append(number((match[1] or "") + (rest[0] if rest else "")))
        else:
            word = _NEXT_WORD.match(text, match.end())
            values.append(number(word[1] if word else ""))
    if not values:
        raise ReadError(f"nothing matches {pattern!r}")
    return values


def _member(text: str, key: str) -> list[float]:
    value, rest = loads(text), key
    while rest:
        step, _, further = rest.partition(".")
        if isinstance(value, dict) and rest in value:  # a key may itself hold dots
            step, further = rest, ""
        try:
            value, rest = value[int(step) if isinstance(value, list) else step], further
        except (LookupError, TypeError, ValueError):
            among = f" among {listed(value)}" if isinstance(value, dict) else ""
            raise ReadError(f"there is no {step!r}{among}") from None
        if rest and isinstance(value, str):
            raise ReadError(f"{step!r} is text, with no {rest!r} in it")
    return [number(str(value))]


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
