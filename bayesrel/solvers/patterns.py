"""Numbers in a solver's output, found by a regular expression."""

import re
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from bayesrel.core.codes import coded
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.endings import cut_off, is_shorter
from bayesrel.solvers.reading import Block, Found
from bayesrel.text.decoding import pieces_of
from bayesrel.text.numbers import number, readings

_NEXT_WORD = re.compile(r"[\s:=]*((?:[^\s,;)\]]|,(?=\d)|[\u00a0\u202f](?=\d{3}))*)")
_MORE_DIGITS, _REST_OF_NAME = re.compile(r"\.?\d"), re.compile(r"\d+[ \t]*=")
# What a pattern such as ([\d.]+) would leave behind of 1.0D+03, 1.7-105 or 1.#INF.
_EXPONENT = r"[EDQ][+-]?\d+|[EDQ][+-]?\Z|[+-]\d{3}(?![\d.])|\.?#\w+"
_REST_OF_EXPONENT = re.compile(_EXPONENT, re.I)
_REST_OF_NUMBER = re.compile(rf"(?:(?<=[EDQ])[+-])?\d*(?:\.\d+)?(?:{_EXPONENT})?", re.I)
_MORE_GROUPS = re.compile(r"(?:[,'’\u00a0\u202f]\d[\d.]*)+(?:[ED][+-]?\d+)?", re.I)
_DECIMAL_COMMA = re.compile(r"[+-]?\d,\d+[ED][+-]?\d+", re.I)
_NO_VALUE = r"[ \t]*(\*{3,}|[+-]?(?i:nan|inf|infinity)\b)"
_START_OF_NUMBER = re.compile(r"\d\.?$|[\s=:]\.$|[\d.][ED][+-]$", re.I)
_MINUS = re.compile(r"(?:^|[\s=:(])[-\u2212]$")
_GROUP = re.compile(r"(?<!\\)\((?!\?)")


def matches(path: Path, pattern: str) -> Found:
    """The number at each match of the pattern."""
    text = "".join(pieces_of(path))
    found = [m for m in re.finditer(pattern, text, re.MULTILINE) if not _ends_inside_name(m)]
    if not found:
        raise coded("no-match", ReadError(f"nothing matches {pattern!r}"))
    digits, ends = zip(*map(_digits, found), strict=True)
    values = np.array(list(map(number, digits)))
    if ends[-1] == len(text) and is_shorter(digits[-1], digits[-50:-1]):
        raise cut_off(text[text.rfind("\n") + 1 :])
    _check_for_gaps(text, pattern)
    starts = [0, *(match.start() for match in found)]
    lines = list(accumulate((text.count("\n", *span) for span in pairwise(starts)), initial=1))[1:]
    block = Block(" ".join(found[-1][0].split())[:80], lines[0], lines[-1], len(values))
    return Found(
        values,
        lambda index: np.strings.add("match ", (np.arange(len(values)) + 1)[index].astype("U9")),
        [block],
        lines=lines,
    )


def _ends_inside_name(match: re.Match[str]) -> bool:
    """'mode 1' is not the start of "mode 12", nor 'stress' that of "stress2 = 5"."""
    last = match.re.pattern[-1]
    rest = _MORE_DIGITS if last.isdigit() else _REST_OF_NAME
    return not match.re.groups and last.isalnum() and bool(rest.match(match.string, match.end()))


def _digits(match: re.Match[str]) -> tuple[str, int]:
    """The whole number at which the match points, and where that ends."""
    text = match.string
    if match.re.groups:
        if match[1] is None:
            return "", match.end()
        start, end = match.span(1)
        # A pattern that goes on past its group knows what follows.
        rest = (_REST_OF_NUMBER if end == match.end() else _REST_OF_EXPONENT).match(text, end)
        end = rest.end() if rest and match[1][-1:].strip() else end
        more = _MORE_GROUPS.match(text, end) if end >= match.end() else None
        if more and readings(text[start : more.end()].strip()):
            end = more.end()
        _check_start(text, start, end, match.re.pattern)
    else:
        word = _NEXT_WORD.match(text, match.end())
        assert word is not None
        start, end = word.span(1)
    digits = text[start:end].strip()
    if "," in digits and readings(digits):
        if not _DECIMAL_COMMA.fullmatch(digits):
            message = (
                f"{digits!r} is not a number beyond doubt: its comma may mark decimals, thousands "
                "or the next value. Have it printed with a point, or match the comma in the pattern"
            )
            raise coded("ambiguous-number", ReadError(message))
        digits = digits.replace(",", ".")
    return digits, end


def _check_start(text: str, start: int, end: int, pattern: str) -> None:
    """Refuse a group that leaves out digits or a sign, unless the pattern matches those itself."""
    before, lead = text[max(start - 3, 0) : start], _GROUP.split(pattern)[0]
    inside = _START_OF_NUMBER.search(before) and not re.search(r"[\d}]$", lead)
    unsigned = _MINUS.search(before) and "-" not in re.sub(r"\[.*?\]", "", lead)
    if (inside or unsigned) and re.match(r"[\d.]", text[start:end]):
        ending = before + text[start:end]
        message = (
            f"the pattern's group starts inside the number that ends in {ending!r}; leave the "
            "group out, and the number after the match is read whole"
        )
        raise coded("inside-number", ReadError(message))


def _check_for_gaps(text: str, pattern: str) -> None:
    """A group of digits would pass over the very line on which a value overflowed its field."""
    lead, *group = _GROUP.split(pattern)
    has_word = re.search(r"(?<!\\)[^\W\d]{3}", lead)
    has_wildcard = re.search(r"\.[*+]|\\[DSW]|\[\^", lead)
    if group and has_word and not has_wildcard:
        with suppress(re.error):
            if gap := re.search(f"(?:{lead}){_NO_VALUE}", text, re.MULTILINE):
                number(gap[1])  # which raises
