"""Text files as people save them."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrel.core.checks import suggestion
from bayesrel.core.codes import coded
from bayesrel.text.decoding import decoded

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class InputError(ValueError):
    """A mistake in a user's file. The message says where it is, and is ready to print."""


@contextmanager
def as_mistake() -> Iterator[None]:
    """A ValueError raised meanwhile is the user's mistake, and needs no place."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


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
    text = unicodedata.normalize("NFC", decoded(data).replace("\0", ""))
    if not text.strip():
        raise coded("empty", InputError(f"{path} is empty"))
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
