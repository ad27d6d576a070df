"""Published BSS, and the cost of prediction: python -m benchmarks.bss"""

import time
import tracemalloc

import numpy as np

import bayesrel as br
from benchmarks.harness import measure, print_table
from surrogates.covariance import Covariance
from surrogates.features import Features
from surrogates.posterior import Posterior
from surrogates.state import one_thread


def accuracy(seeds=100):
    """The paper's three problems, with the default 1,000 particles."""
    for name in ("oscillator", "four_branch_rare", "cantilever"):
        yield {"Problem": name} | measure(name, "bss", seeds).cells()


def prediction():
    """Mean and sd from 200 observations of 6 inputs; the memory includes the points."""
    rng = np.random.default_rng(0)
    observed = rng.standard_normal((200, 6))
    posterior = Posterior(
        Covariance.structural(Features(6)), observed, np.sin(observed).sum(axis=1)
    )
    for count in (10_000, 100_000, 1_000_000):
        tracemalloc.start()
        points = rng.standard_normal((count, 6))
        with one_thread():
            start = time.process_time()
            posterior.predict(points)
            seconds = time.process_time() - start
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {"Points": f"{count:,}", "CPU s": f"{seconds:.2f}", "Peak MB": f"{peak / 1e6:.0f}"}


if __name__ == "__main__":
    br.estimate(br.problems.get("cantilever"), "bss", seed=0, progress=False)  # pays for imports
    print_table(list(prediction()))
    print_table(list(accuracy()))
