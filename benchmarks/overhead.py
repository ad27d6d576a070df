"""Where the time goes, and what threads do to it: python -m benchmarks.overhead

Run it on an idle machine.
"""

import cProfile
import os
import pstats
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, nullcontext

import bayesrel as br
from benchmarks.harness import fresh_seeds, print_table

PROBLEMS = ("four_branch_rare", "cantilever", "oscillator", "piecewise_linear", "four_branch")
LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_all(method, runs):
    for name in PROBLEMS:
        for seed in fresh_seeds(runs):
            br.estimate(br.problems.get(name), method, seed=seed, progress=False)


def seconds_a_run(runs=3):
    br.estimate(br.problems.get("cantilever"), seed=0, progress=False)  # pays for the imports
    clock, cpu = time.perf_counter(), time.process_time()
    run_all("nbss", runs)
    count = runs * len(PROBLEMS)
    return (time.perf_counter() - clock) / count, (time.process_time() - cpu) / count


@contextmanager
def busy_solver():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as solver:
        try:
            yield
        finally:
            solver.kill()


def threads():
    free = {name: value for name, value in os.environ.items() if name not in LIMITS}
    single = free | dict.fromkeys(LIMITS, "1")
    script = "from benchmarks.overhead import seconds_a_run; print(*seconds_a_run())"
    for neighbour in (nullcontext, busy_solver):
        for label, env in (("one", single), ("all cores", free)):
            with neighbour():
                output = subprocess.check_output([sys.executable, "-c", script], env=env)
            clock, cpu = map(float, output.split())
            yield {
                "Threads allowed": label,
                "Other core": "busy" if neighbour is busy_solver else "idle",
                "Clock s": f"{clock:.2f}",
                "CPU s": f"{cpu:.2f}",
            }


def profile(method, runs):
    """The functions that take the most time, counting the NumPy operators that they apply."""
    br.estimate(br.problems.get("cantilever"), method, seed=0, progress=False)
    with cProfile.Profile() as profiler:
        run_all(method, runs)
    seconds = Counter()
    for (file, _, function), (_, _, own, _, _) in pstats.Stats(profiler).stats.items():
        seconds[function if file == "~" else f"{os.path.basename(file)}:{function}"] += own
    largest = [f"{name} {own / seconds.total():.0%}" for name, own in seconds.most_common(6)]
    return {"Method": method, "Largest shares of the time": ", ".join(largest)}


if __name__ == "__main__":
    print_table(list(threads()))
    print_table([profile("nbss", 2), profile("sus", 20), profile("nis", 10)])
