"""What a store and the driver cost for each run.

python -m benchmarks.store
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bayesrel as br
from benchmarks.harness import FIRST_SEED, print_table


def timed(work: Callable[[], object], count: int) -> str:
    """Microseconds for each run, of CPU and on the clock, which includes the disk."""
    cpu, clock = time.process_time(), time.perf_counter()
    work()
    seconds = time.process_time() - cpu, time.perf_counter() - clock
    return " / ".join(f"{1e6 * part / count:.1f}" for part in seconds)


def main() -> None:
    batches = br.Problem(lambda x: 3 - x[:, 0], 6, vectorized=True)
    singly = br.Problem(lambda x: 3 - x[0], 6)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        br.estimate(batches, "mc", budget=10, store=Path(folder, "imports.db"))
        for name, problem, count in (
            ("in batches", batches, 25_000),
            ("in batches", batches, 100_000),
            ("in batches", batches, 400_000),
            ("one by one", singly, 10_000),
        ):
            store = Path(folder, f"{count}.db")
            method = br.MonteCarlo(samples=count)
            run = partial(br.estimate, problem, method, seed=FIRST_SEED, progress=False)
            rows.append(
                {
                    "Runs": f"{count:,} {name}",
                    "No store": timed(run, count),
                    "Recording": timed(partial(run, store=store), count),
                    "Reading the result": timed(partial(run, store=store), count),
                    "Replaying": timed(partial(run, store=store, on_error="safe"), count),
                    "Bytes each": store.stat().st_size // count,
                }
            )
    print_table(rows)


if __name__ == "__main__":
    main()
