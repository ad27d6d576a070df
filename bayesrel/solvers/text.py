"""Text and numbers as solvers write them."""

import codecs
import math
import re

from bayesrel.solvers.errors import ReadError

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
# Fortran writes D for double precision, and drops the letter to make room for a third digit.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d+))?", re.I | re.ASCII)
_NO_VALUE = re.compile(r"\*{2,}|[+-]?(?:nan\S*|inf|infinity|1\.#\w+)", re.I)


def encoding_of(data: bytes) -> str:
    """An encoding that gives these very bytes back; Latin-1 does so for any."""
    candidates = [_MARKS.get(data[:2]), "utf-8"]
    if data[1:4:2] == b"\0\0" or data[0:3:2] == b"\0\0":  # UTF-16 without its mark
        candidates.insert(1, "utf-16-le" if data[0] else "utf-16-be")
    for encoding in filter(None, [*candidates, "cp1252"]):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def decoded(data: bytes) -> str:
    """The text without a byte-order mark, and with plain line ends."""
    text = data.decode(encoding_of(data)).removeprefix("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def number(text: str) -> float:
    """A finite number, also in Fortran's forms: 1.0D+03, .196937E-02 and 1.733333-105.

    Anything else, such as **** or NaN, raises ValueError.
    """
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    if match and (match[3] is None or "." in match[1]):
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if math.isfinite(value):
            return value
    raise ReadError(f"{text.strip()[:40]!r} is not a number")


def stands_for_number(text: str) -> bool:
    """A number, or what a program prints when it has none to print."""
    plain = text.replace(",", ".").replace("\u2212", "-")
    return bool(_NUMBER.fullmatch(plain) or _NO_VALUE.fullmatch(plain))
