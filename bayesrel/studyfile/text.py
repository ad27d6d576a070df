"""Text as people save it, and names as they type them."""

import difflib
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from bayesrel.core.checks import listed, suggestion
from bayesrel.solvers.text import decoded, encoding_of

# A byte that is not UTF-8 is a Windows-1252 letter, be it one stray byte or the whole file.
_LEGACY = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class InputError(ValueError):
    """A mistake in a user's file. The message says where it is, and is ready to print."""


def read_text(path: Path, most_megabytes: int) -> str:
    """The file's text with plain line ends, whatever its encoding."""
    if not path.exists():
        raise InputError(missing(path))
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    with open(path, "rb") as file:
        data = file.read(most_megabytes * 2**20 + 1)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive; save it as plain text or CSV")
    if data.startswith(b"SQLite format"):
        raise InputError(f"{path} is a store; give the study file that it belongs to")
    if len(data) > most_megabytes * 2**20:
        raise InputError(f"{path} is larger than the limit of {most_megabytes} MB")
    if not encoding_of(data).startswith("utf-16"):
        data = data.decode("utf-8", errors="surrogateescape").translate(_LEGACY).encode()
    text = unicodedata.normalize("NFC", decoded(data).replace("\0", ""))
    if not text.strip():
        raise InputError(f"{path} is empty")
    # The fence around text that was copied from a manual. Its lines stay, to keep the numbering.
    return "\n".join("" if line.startswith("```") else line for line in text.split("\n"))


def missing(path: Path) -> str:
    """That there is no such file, with the nearest name among its neighbours."""
    try:
        neighbours = [entry.name for entry in path.parent.iterdir()]
    except (OSError, ValueError):
        neighbours = []
    hint = suggestion(path.name, neighbours)
    if not str(path).isprintable():
        hint = "; a path with backslashes goes in 'single quotes'"
    return f"there is no file {str(path)!r}{hint}"


def folded(word: str) -> str:
    """A word without its letter case, its padding and its typographic forms."""
    return unicodedata.normalize("NFKC", word).strip().casefold()


def name_among(word: str, names: Iterable[str]) -> str | None:
    """The one name that the word spells, in its own letter case if not exactly.

    Single letters keep their case: e and E are different quantities to an engineer.
    """
    plain = unicodedata.normalize("NFKC", word)
    names = list(names)
    if word in names:
        return word
    same = [name for name in names if unicodedata.normalize("NFKC", name) == plain]
    if not same and len(word) > 1:
        same = [name for name in names if folded(name) == folded(word)]
    return same[0] if len(same) == 1 else None


def nearest(word: str, choices: Iterable[str]) -> str:
    """A clause with the nearest of the choices or, if none is near, with all of them."""
    choices = list(choices)
    if difflib.get_close_matches(word.lower(), [choice.lower() for choice in choices]):
        return suggestion(word, choices)
    return f"; the choices are {listed(choices, most=24)}" if choices else ""
