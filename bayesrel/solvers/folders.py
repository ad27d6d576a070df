"""What goes into the folder of one attempt, and the log that comes out."""

import os
import shutil
from collections.abc import Mapping
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

from bayesrel.core.checks import shown
from bayesrel.text.decoding import decoded, lines_of

LOG = "solver.log"


def sources(option: str, given: Any, endings: tuple[str, ...] = ()) -> dict[str, Path]:
    """Existing paths by their names in the run's folder, which drop these endings."""
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if isinstance(paths, Mapping):
        pairs = list(paths.items())
    elif isinstance(paths, list | tuple):
        pairs = [(None, path) for path in paths]
    else:
        raise TypeError(f"{option} must be a list of paths or a dict of them, not {shown(given)}")
    found: dict[str, Path] = {}
    for name, path in pairs:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"{option} must hold paths, not {shown(path)}")
        source = Path(os.path.abspath(os.path.expanduser(path)))
        if not os.path.exists(source):
            hint = "" if name is None else "; the dict maps a name in the run's folder to a path"
            raise ValueError(f"{option}: there is no file {str(source)[:300]!r}{hint}")
        if name is None:
            name = source.stem if source.suffix.lower() in endings else source.name
        target = PurePath(name)
        if target.anchor or ".." in target.parts or target.as_posix() in (".", LOG):
            raise ValueError(f"{option}: {str(name)!r} cannot be a name in the run's folder")
        if target.as_posix() in found:
            raise ValueError(f"{option}: two files would both be called {str(name)!r}")
        found[target.as_posix()] = source
    return found


def furnish(folder: Path, files: Mapping[str, Path], decks: Mapping[str, bytes]) -> dict[Path, int]:
    """Copy the support files, write the decks, and say when each copy last changed."""
    for name in (*files, *decks):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name, source in files.items():
        if source.is_dir():
            shutil.copytree(source, folder / name, dirs_exist_ok=True)
        else:
            shutil.copy2(source, folder / name)
    copies = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    for name, deck in decks.items():
        (folder / name).unlink(missing_ok=True)  # a copy may be read-only
        (folder / name).write_bytes(deck)
    return copies


def log_line_with(folder: Path, texts: tuple[str, ...]) -> str | None:
    """The first line of the log that holds one of the texts, and the two after it."""
    lines = lines_of(folder / LOG)
    for line in lines if texts else ():
        if any(text in line for text in texts):
            return "".join([line, *islice(lines, 2)]).strip()[:1500]
    return None


def log_end(folder: Path, lines: int = 8) -> str:
    """The last words of the solver, set out to follow a sentence."""
    try:
        with open(folder / LOG, "rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 1500, 0))
            last = [line.rstrip() for line in decoded(log.read()).split("\n") if line.strip()]
    except OSError:
        return ""
    return "".join([". Its log ends:", *(f"\n  {line}" for line in last[-lines:])]) if last else ""
