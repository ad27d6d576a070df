"""A study file as tables, and the store beside it. This much needs no SciPy."""

from pathlib import Path

from bayesrel.studyfile.section import Section
from bayesrel.studyfile.syntax import parse
from bayesrel.text.files import read_text

MOST_MEGABYTES = 5
_TABLES = ("model", "inputs", "correlation", "dependence", "run", "report", "sweep", "optimise")


def read_document(path: Path) -> tuple[Section, str]:
    """The top table, and the text."""
    text = read_text(path, MOST_MEGABYTES)
    study = Section(path, "", parse(text, path))
    study.allow(_TABLES)
    return study, text


def store_of(study: Section) -> Path | None:
    run = study.table("run")
    given = run.scalar("store", True)
    if isinstance(given, bool):
        return study.path.with_suffix(".sqlite") if given else None
    path = run.located(run.text("store"))
    if not path.absolute().parent.is_dir():
        raise run.error(f"there is no folder {str(path.parent)!r}", "store")
    return path


def required_store(study: Section, *, existing: bool = False) -> Path:
    path = store_of(study)
    if path is None:
        raise study.table("run").error("this command needs a store, so remove this key", "store")
    if existing and not path.exists():
        raise study.error(f"nothing has been run or asked for yet: there is no store {path}")
    return path
