"""Use an installed bayesrel: its modules import, and a study runs through to its report."""

import importlib
import pkgutil
import sys
from pathlib import Path

import bayesrel as br

# These are imported only for a Dask client, which needs the extra.
DASK_ONLY = ("execution.cluster", "execution.node")

assert Path(br.__file__).is_relative_to(sys.prefix), f"{br.__file__} is not the installed copy"
for name in ("bayesrel", "design", "surrogates"):
    folder = Path(importlib.import_module(name).__file__).parent
    assert (folder / "py.typed").exists()
    for module in pkgutil.walk_packages([str(folder)], f"{name}."):
        if not module.name.endswith(("__main__", *DASK_ONLY)):
            importlib.import_module(module.name)

problem = br.problems.get("resistance_load")
result = br.estimate(problem, budget=60, seed=1)
assert 0.8 < result.probability / problem.reference < 1.25, result
assert "resistance" in result.report("report.html").read_text(encoding="utf-8")
