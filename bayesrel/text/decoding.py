"""Bytes as text, in whichever encoding a program or a person saved them."""

import codecs

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8 is a Windows-1252 letter, be it one stray byte or the whole file."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("bayesrel.cp1252", _as_windows)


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
    text = data.decode(wide, "replace") if wide else data.decode("utf-8", "bayesrel.cp1252")
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    if data[1:4:2] == b"\0\0" or data[0:3:2] == b"\0\0":  # UTF-16 without its mark
        return "utf-16-le" if data[0] else "utf-16-be"
    return _MARKS.get(data[:2])
