"""Halve and double each hand-set number: python -m benchmarks.ablation [--only NAME ...]

Each row is over the same tuning seeds of a few unlike problems, so it compares with the first.
"""

from unittest import mock

import numpy as np

import bayesrel as br
from bayesrel.learning import tuning as loop
from benchmarks import structures
from benchmarks.harness import measure
from benchmarks.tables import main
from design import tuning as design
from surrogates import tuning as model

PROBLEMS = (
    *(structures.get(name) for name in ("truss", "borehole", "continuous_beam")),
    *(br.problems.get(name) for name in ("piecewise_linear", "four_branch", "oscillator")),
)


def varied(name, value, factor):
    """A growth factor is varied in its excess over one, and a count stays whole."""
    if name.endswith("GROWTH"):
        return 1 + factor * (value - 1)
    return max(round(factor * value), 1) if isinstance(value, int) else factor * value


def score(count):
    found = [measure(problem, "nbss", range(count), budget=150) for problem in PROBLEMS]
    return {
        "Runs": f"{np.mean([m.evaluations for m in found]):.1f}",
        "Relative RMSE": f"{np.sqrt(np.mean([m.rmse**2 for m in found])):.1%}",
        "Intervals held": f"{np.mean([m.coverage for m in found]):.0%}",
        "CPU s": f"{np.mean([m.cpu for m in found]):.1f}",
    }


def ablation(seeds, wanted):
    count = len(seeds(3))
    yield {"Number": "all as they are", "Value": ""} | score(count)
    for module in (model, design, loop):
        for name in filter(wanted, filter(str.isupper, list(vars(module)))):
            for factor in (0.5, 2):
                value = varied(name, getattr(module, name), factor)
                with mock.patch.object(module, name, value):
                    yield {"Number": name, "Value": f"{value:g}"} | score(count)


if __name__ == "__main__":
    main(__doc__, {"ablation": ablation})
