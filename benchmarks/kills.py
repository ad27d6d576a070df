"""Kill studies with SIGKILL at random moments, resume them, and check that nothing is lost.

python -m benchmarks.kills [batches] [asynchronous] [migration]
"""

import json
import multiprocessing
import shutil
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import bayesrel as br
from bayesrel.store.contents import read_runs
from bayesrel.store.store import Store
from benchmarks.harness import FIRST_SEED, print_table

# Forked from a server that has done the imports, a study starts at once.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["bayesrel.driver.driver", "bayesrel.methods.subset.sus", "filelock"]
)
FORMAT_1 = Path(__file__).parents[1] / "tests/store/release_1/sampler.db"
KILLS = {"batches": 5, "asynchronous": 10}  # of each study


def run(folder: Path, options: dict[str, Any], most: float) -> None:
    """Two failure modes and a corner where g crashes. Each call is logged as it begins.

    After the `most` calls it waits for its kill, which may come late on a busy machine.
    """
    log, allowed = str(folder / "calls"), [most]  # a bare number would change g's fingerprint

    def g(x):
        with open(log, "a") as calls:
            length = calls.write(f"{x.tobytes().hex()}\n")
            overdue = calls.tell() > allowed[0] * length
        if overdue:
            time.sleep(600)
        if options.get("asynchronous"):  # so that runs end in another order than they began
            time.sleep(0.02 * 10 ** (x.sum() % 1))
        if x[0] < -3 and x[1] < -1:
            raise RuntimeError("no convergence")
        return min(3.5 - x[0] + 0.1 * x[1] ** 2, 3.8 - x[1])

    if options.get("asynchronous"):
        options = options | {"executor": ThreadPoolExecutor(options["workers"])}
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
        moment = before + rng.uniform(0.1, 1) * spacing if tally["kills"] < kills else np.inf
        process = _start(killed, options, moment + 20)
        if moment < np.inf:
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
    tally["runs cut off"] = len(_calls(killed)) - len(recorded)
    first, second = (json.loads((folder / "result").read_text()) for folder in (straight, killed))
    same = first == second
    if options.get("asynchronous"):  # which no seed reproduces
        lows, highs = zip(first["interval"], second["interval"], strict=True)
        same = max(lows) <= min(highs) and second["evaluations"] == len(recorded)
    tally["results that differ"] = int(not same)
    return tally


def migrate(path: Path) -> None:
    with Store.open(path, "write") as store, store.together():
        pass


def migrations(root: Path, kills: int, doublings: int = 6) -> Counter[str]:
    """Kill the migration of a store of format 1, made large so that it lasts a while."""
    old, path = shutil.copy(FORMAT_1, root / "old.db"), root / "runs.db"
    columns = (
        "run, position, newest_run, status, inputs, point, returned, outputs, message, checksum"
    )
    with closing(sqlite3.connect(old)) as db, db:
        for _ in range(doublings):
            db.execute(f"INSERT INTO evaluations ({columns}) SELECT {columns} FROM evaluations")
    rng, tally, journal = np.random.default_rng(FIRST_SEED), Counter[str](), Path(f"{path}-journal")
    runs, seconds = _rows(old), None
    for _ in range(10 * kills):
        shutil.copy(old, path)
        (process := PROCESSES.Process(target=migrate, args=(path,))).start()
        while process.is_alive() and not journal.exists():
            time.sleep(0.0005)
        began = time.perf_counter()
        if seconds is not None:  # the first is timed
            time.sleep(rng.uniform(0, seconds))
            process.kill()
        process.join()
        seconds = seconds or time.perf_counter() - began
        tally["kills"] += process.exitcode == -9
        tally["during a commit"] += journal.exists()
        tally["recorded runs lost"] += sum(runs[n] != row for n, row in _rows(path).items())
        migrate(path)
        after = _rows(path)
        tally["recorded runs lost"] += sum(after.get(n) != row for n, row in runs.items())
        if tally["kills"] == kills:
            break
    return tally


def _rows(path: Path) -> dict[int, Any]:
    with Store.open(path, "read") as store:
        return store.rows


def _start(folder: Path, options: dict[str, Any], most: float = np.inf) -> Any:
    process = PROCESSES.Process(target=run, args=(folder, options, most))
    process.start()
    return process


def _calls(folder: Path) -> list[str]:
    return (folder / "calls").read_text().split()


def main(wanted: list[str]) -> None:
    PROCESSES.set_forkserver_preload(
        ["bayesrel.driver.driver", "bayesrel.methods.bayesian.nbss", "filelock"]
    )
    nbss = {"method": "nbss", "budget": 40}
    cases = {
        "batches": {
            "nbss": (2, nbss),
            "nbss, 2 workers": (1, nbss | {"workers": 2}),
            "sus": (4, {"method": br.SuS(samples=500)}),
            "sus, 2 workers": (1, {"method": br.SuS(samples=500), "workers": 2}),
            "nis": (2, {"method": "nis"}),
        },
        "asynchronous": {"nbss, asynchronous": (5, nbss | {"workers": 3, "asynchronous": True})},
    }
    tallies: dict[str, Counter[str]] = {}
    for group in filter(wanted.__contains__, cases):
        for name, (studies, options) in cases[group].items():
            tallies[name] = Counter()
            for seed in range(FIRST_SEED, FIRST_SEED + studies):
                with tempfile.TemporaryDirectory() as root:
                    tallies[name].update(trial(Path(root), KILLS[group], seed=seed, **options))
    if "migration" in wanted:
        with tempfile.TemporaryDirectory() as root:
            tallies["migration"] = migrations(Path(root), 50)
    print_table(
        [
            {"Study": name, **{key.capitalize(): n for key, n in tally.items()}}
            for name, tally in tallies.items()
        ]
    )


if __name__ == "__main__":
    main(sys.argv[1:] or ["batches", "asynchronous", "migration"])
