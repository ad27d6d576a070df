"""The default method's own CPU time, on an idle machine: python -m benchmarks.overhead"""

import numpy as np

import bayesrel as br
from benchmarks.harness import measure, print_table

PROBLEMS = ("cantilever", "four_branch_rare", "four_branch", "piecewise_linear", "oscillator")


def row(name, studies=10):
    measured = measure(name, "nbss", studies)
    runs = np.median([result.evaluations for result in measured.results])
    return {"Problem": name, "Runs": f"{runs:.0f}", "CPU s": f"{measured.cpu:.1f}"}


if __name__ == "__main__":
    br.estimate(br.problems.get("cantilever"), budget=12, progress=False)  # pays for the imports
    print_table([row(name) for name in PROBLEMS])
