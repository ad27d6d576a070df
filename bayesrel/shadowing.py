"""One clear error when a user's own design.py or surrogates.py hides our package of that name."""

import sys
from importlib.util import find_spec
from pathlib import Path

_COMPANIONS = ("design", "surrogates")


def check() -> None:
    """Raise ImportError if either name would import something else. Nothing is imported."""
    root = Path(__file__).resolve().parent.parent
    for name in _COMPANIONS:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
            folders = getattr(sys.modules[name], "__path__", ())
        elif spec := find_spec(name):
            origin, folders = spec.origin, spec.submodule_search_locations or ()
        else:
            continue
        found = origin or next(iter(folders), None)
        if found and Path(found).resolve() != root / name / "__init__.py":
            culprit = Path(found).parent if Path(found).name == "__init__.py" else Path(found)
            raise ImportError(
                f"{culprit} shadows the package {name!r}, which is part of bayesrel. "
                f"Rename it, for instance to my_{culprit.name}, and start Python again."
            )
