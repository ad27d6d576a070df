"""How busy eight workers stay, and a CalculiX study through a Slurm that loses its jobs.

python -m benchmarks.cluster busy
tests/cluster/with-slurm python -m benchmarks.cluster slurm
"""

import argparse
import json
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import bayesrel as br
from bayesrel.store.contents import read_status
from benchmarks.harness import FIRST_SEED, fresh_seeds, measure, print_table

WORKERS = 8
EXAMPLE = Path(__file__).parents[1] / "examples" / "calculix"
# The mast takes a moment. Padded, it keeps four jobs at work for longer than their walltime.
PADDING_SECONDS = 15
# A job is cancelled when so many runs have begun.
CANCEL_AT = (3, 10, 26)


def slow_study(name: str, seconds: float, seed: int) -> tuple[float, ...]:
    """Calls of g, estimate / reference, interval held, converged, and the busy share."""
    known = br.problems.get(name)
    quick = known.g
    with tempfile.TemporaryDirectory() as folder:
        log = os.path.join(folder, "times")

        def g(x: Any) -> float:
            began = time.time()
            # Log-uniform over a factor of ten, and unrelated to the margin.
            time.sleep(seconds * 10 ** (zlib.crc32(x.tobytes()) / 2**32))
            with open(log, "a") as times:
                times.write(f"{began} {time.time()}\n")
            return float(quick(x[None])[0])

        problem = br.Problem(g, known.dimension)
        result = br.estimate(problem, seed=seed, workers=WORKERS, asynchronous=True, progress=False)
        began, ended = np.loadtxt(log).T
    share = (np.minimum(ended, began.max()) - began).sum() / (WORKERS * np.ptp(began))
    held = result.interval[0] <= known.reference <= result.interval[1]
    return len(began), result.probability / known.reference, held, result.converged, share


def busy(names: list[str], seeds: int, seconds: float, at_once: int) -> None:
    """The studies mostly sleep, so several are made side by side."""
    with ProcessPoolExecutor(at_once, get_context("spawn")) as pool:
        maps = [pool.map(partial(slow_study, name, seconds), fresh_seeds(seeds)) for name in names]
        studies = [np.array(list(each)).T for each in maps]
    rows = []
    for name, (runs, ratios, held, converged, shares) in zip(names, studies, strict=True):
        serial = measure(name, "nbss", seeds)
        rows.append(
            {
                "Problem": name,
                "Studies": seeds,
                "Busy, mean": f"{shares.mean():.1%}",
                "Busy, least": f"{shares.min():.1%}",
                "Runs": f"{runs.mean():.1f}",
                "Serial runs": f"{serial.evaluations:.1f}",
                "Ratio": f"{runs.mean() / serial.evaluations:.2f}",
                "Relative RMSE": f"{np.sqrt(np.mean((ratios - 1) ** 2)):.1%}",
                "Serial RMSE": f"{serial.rmse:.1%}",
                "Converged": int(converged.sum()),
                "Intervals held": int(held.sum()),
            }
        )
    print_table(rows)


def slurm() -> None:
    if "BAYESREL_TEST_SLURM" not in os.environ:
        sys.exit("this cancels jobs, so run it under tests/cluster/with-slurm")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = _slurm_study(folder)
        command = [sys.executable, "-m", "bayesrel", "run", study, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            cancelled = set()
            for runs in CANCEL_AT:
                while process.poll() is None and len(_lines(folder / "begun")) < runs:
                    time.sleep(1)
                if process.poll() is None:
                    cancelled.add(job := _lines(folder / "begun")[-1])
                    subprocess.run(["scancel", job], check=True)
            result = json.loads(process.communicate()[0])
        begun, finished = _lines(folder / "begun"), _lines(folder / "finished")
        counts = read_status(study.with_suffix(".sqlite")).counts
    listing = ["squeue", "--noheader", "--states=all", "--format=%T"]
    states = Counter(subprocess.check_output(listing, text=True).split())
    reference = runpy.run_path(str(EXAMPLE / "mast.py"))["reference"]()[-1]
    low, high = result["interval"]
    row = {
        "Jobs": states.total(),
        "Cancelled": len(cancelled),
        "Timed out": states["TIMEOUT"],
        "Runs cut short": len(begun) - len(finished),
        "Runs finished": len(finished),
        "Finished twice": len(finished) - len(set(finished)),
        "Stored": counts.get("ok", 0),
        "Crashes": sum(counts.values()) - counts.get("ok", 0),
        "Converged": "yes" if result["converged"] else "no",
        "Estimate": f"{result['probability']:.3g} ({low:.3g} to {high:.3g})",
        "Beam theory": f"{reference:.3g}",
    }
    print_table([row])


def _slurm_study(folder: Path) -> Path:
    """The example, with a solver that notes each start and, by its deck's checksum, each end."""
    script = (
        f"echo $SLURM_JOB_ID >> {folder}/begun; sleep {PADDING_SECONDS}; "
        f"ccx -i mast && sha1sum < mast.inp >> {folder}/finished"
    )
    text = (EXAMPLE / "study.toml").read_text()
    text = text.replace('["ccx", "-i", "mast"]', json.dumps(["sh", "-c", script]))
    text = text[: text.index("[run]")] + (
        f"[run]\nseed = {FIRST_SEED}\nbudget = 100\nworkers = 4\nasynchronous = true\n"
        '[run.slurm]\nqueue = "short"\ncores = 1\nmemory = "1 GB"\nwalltime = "1 min"\n'
        'interface = "lo"\n'
    )
    shutil.copy(EXAMPLE / "mast.inp.tpl", folder)
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def _lines(path: Path) -> list[str]:
    return path.read_text().splitlines() if path.exists() else []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["busy", "slurm"])
    parser.add_argument("--problems", nargs="+", default=["four_branch_rare", "oscillator"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=10, help="for the shortest run")
    parser.add_argument("--at-once", type=int, default=4, help="studies side by side")
    given = parser.parse_args()
    if given.table == "slurm":
        slurm()
    else:
        busy(given.problems, given.seeds, given.seconds, given.at_once)
