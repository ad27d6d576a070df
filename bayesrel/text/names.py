"""Names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from bayesrel.core.checks import listed, suggestion

_UNIT = re.compile(r"\s*(\[[^\]]*\]|\([^)]*\))$")


def without_unit(heading: str) -> str:
    return _UNIT.sub("", heading[:200])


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


def known_name(word: str, names: Collection[str], kind: str) -> str:
    """The name that the word spells, or ValueError that it is not `kind`, such as "a margin"."""
    if (name := name_among(word, names)) is None:
        raise ValueError(f"{word!r} is not {kind}{nearest(word, names)}")
    return name


def nearest(word: str, choices: Iterable[str]) -> str:
    """A clause with the nearest of the choices or, if none is near, with all of them."""
    choices = list(choices)
    if difflib.get_close_matches(word.lower(), [choice.lower() for choice in choices]):
        return suggestion(word, choices)
    return f"; the choices are {listed(choices, most=24)}" if choices else ""
