"""A solver's deck as a store records it, and how it has changed since."""

import hashlib
import os
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from bayesrel.problem.limit_state import Deck
from bayesrel.store.fingerprint import fingerprint

# Of a longer template only a digest is kept, so a change cannot be traced to its line.
_LONGEST_TEXT = 1_000_000


def described(deck: Deck, deep: bool = True) -> dict[str, Any]:
    """Format 1 was not `deep`: in a folder it saw neither the files' names nor linked folders."""
    return {
        "templates": {name: _lines(text) for name, text in deck.templates.items()},
        "arguments": list(deck.filled),
        "files": {name: _digest(path, deep) for name, path in deck.files.items()},
        "follows_links": deep,
    }


def changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Each difference between two described decks, in words."""
    if old["arguments"] != new["arguments"]:
        yield f"the command filled in {old['arguments']} and now fills in {new['arguments']}"
    for group, kind in (("templates", "template"), ("files", "support file")):
        for name in old[group] | new[group]:
            was, now = old[group].get(name), new[group].get(name)
            if was is None or now is None:
                yield f"the {kind} {name} is {'new' if was is None else 'gone'}"
            elif was != now:
                yield f"the {kind} {name} has changed{_first_change(was, now)}"


def _lines(text: str) -> list[str] | str:
    lines = text.removeprefix("\ufeff").splitlines()
    return lines if len(text) <= _LONGEST_TEXT else fingerprint(lines)


def _digest(path: Path, deep: bool) -> str:
    digest = hashlib.sha256()
    for file in sorted(_files_under(path, deep) if path.is_dir() else [path], key=Path.as_posix):
        if file.is_file() and "__pycache__" not in file.parts:
            if deep:
                digest.update(os.fsencode(file.relative_to(path).as_posix()))
            with open(file, "rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:16]


def _files_under(top: Path, follow_links: bool) -> Iterator[Path]:
    seen = set()  # links may form a circle
    for folder, below, names in os.walk(top, followlinks=follow_links):
        below.sort()
        if (real := os.path.realpath(folder)) in seen:
            below.clear()
        else:
            seen.add(real)
            yield from (Path(folder, name) for name in names)


def _first_change(old: list[str] | str, new: list[str] | str) -> str:
    if isinstance(old, list) and isinstance(new, list):
        for line, (was, now) in enumerate(zip_longest(old, new), 1):
            if was != now:
                return f" (line {line} was {(was or '')[:80]!r} and is now {(now or '')[:80]!r})"
    return ""
