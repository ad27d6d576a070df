"""Bytes as text, in whichever encoding a program or a person saved them."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_WINDOWS = "bayesrel.cp1252"
_CONTROLS = re.compile(r"\x1b\[[\d;?]*[A-Za-z]|[\ufeff\x1a\0]")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8 is a Windows-1252 letter, be it one stray byte or the whole file."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


def encoding_of(data: bytes) -> str:
    """An encoding that gives these very bytes back; Latin-1 does so for any."""
    for encoding in filter(None, [_wide_encoding(data), "utf-8", "cp1252"]):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def decoded(data: bytes) -> str:
    """The text without a byte-order mark, and with plain line ends."""
    wide = _wide_encoding(data)
    text = data.decode(wide, "replace") if wide else data.decode("utf-8", _WINDOWS)
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    if data[1:4:2] == b"\0\0" or data[0:3:2] == b"\0\0":  # UTF-16 without its mark
        return "utf-16-le" if data[0] else "utf-16-be"
    return _MARKS.get(data[:2])


def lines_of(path: Path) -> Iterator[str]:
    """A program's output line by line. Only the last may lack its line end."""
    for piece in pieces_of(path):
        yield from io.StringIO(piece, newline="\n")


def pieces_of(path: Path) -> Iterator[str]:
    """A program's output a megabyte at a time, decoded, without colour codes."""
    with open(path, "rb") as start:
        wide = _wide_encoding(start.read(4))
    with open(path, encoding=wide or "utf-8", errors="replace" if wide else _WINDOWS) as file:
        while piece := file.read(2**20) + file.readline():
            if any(sign in piece for sign in "\x1b\ufeff\x1a\0"):
                piece = _CONTROLS.sub("", piece)
            yield piece
