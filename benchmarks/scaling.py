"""How the samplers' time and memory grow at ten times the samples, and ten times the inputs.

python -m benchmarks.scaling [method ...]
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy import stats

import bayesrel as br
from bayesrel.methods.registry import options_class
from benchmarks.harness import fresh_seeds, print_table

INPUTS = 30
BETA = 3.5
# Each method's usual sample size.
SAMPLES = {
    "mc": 100_000,
    "sus": 2000,
    "bsus": 1000,
    "nsus": 2000,
    "dss": 4000,
    "sis": 2000,
    "ice": 2000,
    "nis": 250,
}


def cost(name: str, samples: int, inputs: int) -> np.ndarray:
    """Median CPU seconds and evaluations of three runs, and the peak megabytes of a fourth."""
    problem = br.Problem(lambda u: BETA - u.sum(axis=1) / inputs**0.5, inputs, vectorized=True)
    method = options_class(name)(samples=samples)
    *seeds, last = fresh_seeds(4)
    runs = []
    for seed in seeds:
        start = time.process_time()
        result = br.estimate(problem, method, seed=seed, progress=False)
        runs.append((time.process_time() - start, result.evaluations))
    tracemalloc.start()
    br.estimate(problem, method, seed=last, progress=False)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([*np.median(runs, axis=0), peak])


def main() -> None:
    print(f"A linear limit state, P = {stats.norm.sf(BETA):.1e}, with {INPUTS} inputs.\n")
    rows = []
    for name in sys.argv[1:] or SAMPLES:
        samples = SAMPLES[name]
        cost(name, samples, INPUTS)  # pays for the imports
        usual = cost(name, samples, INPUTS)
        row = {"Method": name, "Samples": f"{samples:,}"}
        row |= {"CPU s": f"{usual[0]:.3f}", "Peak MB": f"{usual[2]:.1f}"}
        for label, size in (
            ("samples", (10 * samples, INPUTS)),
            ("inputs", (samples, 10 * INPUTS)),
        ):
            seconds, evaluations, memory = cost(name, *size) / usual
            row[f"10 × {label}: time / memory / evaluations"] = (
                f"{seconds:.1f} / {memory:.1f} / {evaluations:.1f}"
            )
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    main()
