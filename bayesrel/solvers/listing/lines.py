"""What one line of a listing is made of, and what it says about the rows below it."""

import csv
import re
from functools import lru_cache
from typing import NamedTuple

from bayesrel.text.numbers import is_meant_as_number, stands_for_number

# Fixed-width fields touch when a sign, an overflow or a long exponent takes up the space between.
TOUCHING = re.compile(
    r"(?<=\d)(?=[-+]\d*[.,]\d|\*)|(?<=\*)(?=-?\d)"
    r"|(?:(?<=[ED][+-]\d\d)|(?<=[ED][+-]\d\d\d))(?=\d[.,]\d+[ED])",
    re.I,
)
RULE = re.compile(r"[\s,;|+=_\":-]*")
PAGE = re.compile(r"\b(?:page|seite)\b\W*(?:no\W*)?\d|\bcontinued\b|\bcont'd\b", re.I)
MESSAGE = re.compile(r"\W*(?:user )?(?:warning|note|info|information)\b", re.I)
# A date or a version beside the time of day, as at the top of a page.
BANNER = re.compile(r"[A-Za-z]{3}.*\b\d\d:\d\d:\d\d\b.*[A-Za-z]{2}")
TOTAL = re.compile(r"\W*(?:totals?|sum)\b", re.I)
SUMMARY = re.compile(
    r"\W*(?:totals?|sum|mean|average|(?:abs\w* ?)?(?:max|min)(?:imum)?"
    r"|abs|at|node|element|value)\b",
    re.I,
)
# Some solvers print a table for each element or node, and name it above the rows.
OWNER = re.compile(r"\s*(?:element|point|node)(?:-id)?\s*=\s*(\d+)", re.I)
# Signs that the first character of each line steers a line printer, as in Nastran's listings.
CARRIAGE = re.compile(r"^1 .*PAGE +\d+\s*$|^0 .*SUBCASE +\d|(?:[A-Z] ){6}")
_STAMP = re.compile(
    r"\b(time|(?:sub)?step|increment|(?:sub)?case|mode|freq(?:uency)?|cycle|N U M B E R)\b"
    r"(?: no\.?| completed)?[\s=:#]*([-+]?\.?\d[\d.]*(?:[ED][-+]?\d+)?)(?![\d.]*:\d)",
    re.I,
)
_NO_RESULT = re.compile(r"(?:error|fail|crash|diverg|none\b).*", re.I)
_CLOCK = re.compile(r"\b(?:cpu?|elapsed|wall|clock|date)\b", re.I)
_SET = re.compile(r"((?:\b|for|ene)set|element type|\bgroup|\bpart)[ =:]{1,3}\S*", re.I)
_DIGITS = re.compile(r"[-+]?\d[\d.]*(?:E[-+]?\d+)?", re.I)


class Word(NamedTuple):
    text: str
    start: int
    end: int

    def overlap(self, other: "Word") -> int:
        """The columns that both take up; if negative, those between them."""
        return min(self.end, other.end) - max(self.start, other.start)


def delimiter_of(line: str) -> str:
    for delimiter in ";|\t":
        if delimiter in line.strip():
            return delimiter
    # "1,5 2,5" has decimal commas.
    return "," if "," in line and not re.search(r"\d\s+[+-]?\d|\d-\d+,", line) else " "


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return TOUCHING.sub(" ", line).replace('"', " ").split()
    line = line.strip().strip("|") if delimiter == "|" else line.rstrip("\n")
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])
    return [cell.strip() for cell in cells]


def words_of(line: str) -> list[Word]:
    """The cells of a printed line, with their places."""
    words, end = [], 0
    for cell in cells_of(line, " "):
        start = line.index(cell, end)
        words.append(Word(cell, start, end := start + len(cell)))
    return words


def is_data(cells: list[str]) -> bool:
    numeric = [stands_for_number(cell) for cell in cells]
    stars = [set(cell) == {"*"} for cell in cells]
    if not cells or (
        any(stars) and not all(numeric) and (stars == numeric or (stars[0] and stars[-1]))
    ):
        return False  # a banner, such as "*** RESULTS ***"
    return numeric[0] or 2 * sum(numeric) > len(cells)


def are_units(cells: list[str], position: int) -> bool:
    """Whether cells under a header are its units, and not a row that lacks its value there."""
    own, first = cells[position], cells[0]
    if any(map(is_meant_as_number, cells)) or _NO_RESULT.fullmatch(own):
        return False
    return bool(own) or len(first) < 3 or first[0] in "[("


@lru_cache(maxsize=256)
def stamps_in(line: str) -> dict[str, str]:
    """The time, step or load case that the line names."""
    found = () if _CLOCK.search(line) else _STAMP.findall(line)
    return {word.lower(): value for word, value in found}


@lru_cache(maxsize=256)
def without_numbers(line: str) -> str:
    return " ".join(_DIGITS.sub("#", line).split())


@lru_cache(maxsize=256)
def set_in(line: str) -> str:
    return " ".join(match[0] for match in _SET.finditer(line))


def kind_of(line: str) -> str:
    """What the titles of one table have in common, for every set and step."""
    return without_numbers(_SET.sub(r"\1", line))
