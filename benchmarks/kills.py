"""Kill runs with SIGKILL at random moments, resume them, and check that nothing is lost.

python -m benchmarks.kills
"""

import json
import multiprocessing
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import bayesrel as br
from bayesrel.store.contents import read_runs
from benchmarks.harness import FIRST_SEED, print_table

# Forked from a server that has done the imports, a run starts at once.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["bayesrel.driver.driver", "bayesrel.methods.subset.sus", "filelock"]
)


def run(folder: Path, options: dict[str, Any]) -> None:
    """Two failure modes and a corner where g crashes. Each call is logged as it begins."""
    log = str(folder / "calls")

    def g(x):
        with open(log, "a") as calls:
            calls.write(f"{x.tobytes().hex()}\n")
        if x[0] < -3 and x[1] < -1:
            raise RuntimeError("no convergence")
        return min(3.5 - x[0] + 0.1 * x[1] ** 2, 3.8 - x[1])

    result = br.estimate(br.Problem(g, 2), store=folder / "runs.db", progress=False, **options)
    (folder / "result").write_text(json.dumps(result.to_dict()))


def trial(root: Path, kills: int, **options: Any) -> Counter[str]:
    """One study run straight through, and once more with so many kills on the way."""
    rng, tally = np.random.default_rng(options["seed"]), Counter[str]()
    straight, killed = root / "straight", root / "killed"
    for folder in (straight, killed):
        folder.mkdir()
        (folder / "calls").touch()
    _start(straight, options).join()
    total = len(_calls(straight))
    recorded: set[str] = set()
    spacing = 0.8 * total / kills
    for _ in range(kills + 1):
        before = len(_calls(killed))
        process = _start(killed, options)
        if tally["kills"] < kills:
            moment = before + rng.uniform(0.1, 1) * spacing
            while process.is_alive() and len(_calls(killed)) < moment:
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.002))
            process.kill()
        process.join()
        tally["kills"] += process.exitcode == -9
        tally["during a commit"] += (killed / "runs.db-journal").exists()
        tally["recorded runs repeated"] += sum(x in recorded for x in _calls(killed)[before:])
        stored = read_runs(killed / "runs.db")
        now = {np.array(list(row.inputs.values())).tobytes().hex() for row in stored}
        tally["recorded runs lost"] += len(recorded - now)
        recorded = now
    tally["runs cut off"] = len(_calls(killed)) - total
    results = [(folder / "result").read_text() for folder in (straight, killed)]
    tally["results that differ"] = int(results[0] != results[1])
    return tally


def _start(folder: Path, options: dict[str, Any]) -> Any:
    process = PROCESSES.Process(target=run, args=(folder, options))
    process.start()
    return process


def _calls(folder: Path) -> list[str]:
    return (folder / "calls").read_text().split()


def main() -> None:
    PROCESSES.set_forkserver_preload(["bayesrel.driver.driver", "botorch", "filelock"])
    cases = {
        "nbss": (2, {"method": "nbss", "budget": 40}),
        "nbss, 2 workers": (1, {"method": "nbss", "budget": 40, "workers": 2}),
        "sus": (4, {"method": br.SuS(samples=500)}),
        "sus, 2 workers": (1, {"method": br.SuS(samples=500), "workers": 2}),
        "nis": (2, {"method": "nis"}),
    }
    rows = []
    for name, (studies, options) in cases.items():
        tally = Counter[str]()
        for seed in range(FIRST_SEED, FIRST_SEED + studies):
            with tempfile.TemporaryDirectory() as root:
                tally.update(trial(Path(root), 5, seed=seed, **options))
        rows.append({"Method": name, **{key.capitalize(): n for key, n in tally.items()}})
    print_table(rows)


if __name__ == "__main__":
    main()
