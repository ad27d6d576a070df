"""Files that the commands write, none of which may take the place of a user's work."""

from collections.abc import Collection
from importlib import resources
from itertools import count
from pathlib import Path
from typing import Any

from bayesrel.text.files import InputError

_IMAGES = (".png", ".svg", ".pdf")


def write_starter(path: Path) -> Path:
    if path.is_dir() or not path.suffix:
        path = path / "study.toml"
    if path.exists():
        raise InputError(f"{path} already exists; name another file")
    path.parent.mkdir(parents=True, exist_ok=True)
    text = resources.files("bayesrel.studyfile").joinpath("starter.toml").read_text("utf-8")
    with open(path, "x", encoding="utf-8") as file:
        file.write(text.replace("STUDY", path.name))
    return path


def check_output(path: Path, suffixes: Collection[str]) -> None:
    """Refuse a path that cannot be written, or that holds a file of another kind."""
    if not path.absolute().parent.is_dir():
        raise InputError(f"there is no folder {str(path.parent)!r} to write {path.name} in")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in suffixes:
        raise InputError(f"{path} exists and is not a {next(iter(suffixes))} file; name another")


def check_plot(plot: Path | None) -> None:
    if plot is not None:
        if plot.suffix.lower() not in _IMAGES:
            raise InputError(f"--plot must end in one of {', '.join(_IMAGES)}, not {plot.name!r}")
        check_output(plot, _IMAGES)


def save_plot(ax: Any, plot: Path) -> None:
    ax.get_figure(root=True).savefig(plot, dpi=150)


def set_aside(store: Path) -> Path:
    """Rename a store to the first free name of study.old1.sqlite, study.old2.sqlite and so on."""
    from bayesrel.store.database import StoreError, is_being_written

    if is_being_written(store):
        raise StoreError(f"the store {store} is in use by another study")
    names = (store.with_name(f"{store.stem}.old{i}{store.suffix}") for i in count(1))
    aside = store.rename(next(name for name in names if not name.exists()))
    if (journal := Path(f"{store}-journal")).exists():  # of a study that was killed in a commit
        journal.rename(f"{aside}-journal")
    return aside
