"""How the stores beside this file were written. It must run under release 0.1.0 (commit 52267d6).

    python make.py

The tests import the problems from here. expected.json has what that release answered.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import bayesrel as br

HERE = Path(__file__).parent
INPUTS = {"strength": br.lognormal(mean=300, sd=30), "load": br.gumbel(mean=100, sd=20)}


def margin(strength, load):
    return strength - load


def margins(strength, load):
    return {"yielding": strength - load, "slip": 235 - load}


def long_series(strength, load):
    return [strength - load * (2 + member / 20) for member in range(20)]


def single():
    return br.Problem(margin, INPUTS)


def system():
    return br.Problem(margins, INPUTS, system="series")


STUDIES = {
    "finished": (single, {"budget": 40}),
    "short_of_budget": (single, {"budget": 14}),
    "sampler": (single, {"method": br.SuS(samples=60), "budget": 600}),
    "bss": (single, {"method": "bss", "budget": 40}),
    "system": (system, {"budget": 40}),
}


def interrupted(store, batches, **options):
    """A study by ask and tell that stops with half of its last batch told."""
    study = br.Study(single(), budget=40, seed=1, store=store, **options)
    for _ in range(batches):
        request = study.ask()
        study.tell(request.ids, [margin(*point) for point in request.points])
    request = study.ask()
    half = len(request.ids) // 2
    if half:
        study.tell(request.ids[:half], [margin(*point) for point in request.points[:half]])
    return {"pending": list(map(int, request.ids[half:]))}


def killed(store, runs):
    """A study that Ctrl-C stops during a run."""
    calls = []

    def g(strength, load):
        if len(calls) == runs:
            raise KeyboardInterrupt
        calls.append(1)
        return margin(strength, load)

    try:
        br.estimate(br.Problem(g, INPUTS), budget=40, seed=1, store=store)
    except KeyboardInterrupt:
        return {"evaluations": runs}
    raise AssertionError("the study ended too soon")


def main():
    expected = {}
    for name, (problem, options) in STUDIES.items():
        result = br.estimate(problem(), seed=1, store=HERE / f"{name}.db", **options)
        expected[name] = result.to_dict()
    problem, method = br.Problem(long_series, INPUTS, system="series"), br.MonteCarlo(samples=30)
    result = br.estimate(problem, method, seed=1, store=HERE / "long_series.db")
    expected["long_series"] = result.to_dict()
    expected["half_finished"] = killed(HERE / "half_finished.db", 14)
    expected["pending"] = interrupted(HERE / "pending.db", 1, batch_size=4)
    for name in ("formula", "solver"):
        command = [sys.executable, "-m", "bayesrel", "run", HERE / name / "study.toml", "--json"]
        expected[name] = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    kept = ("probability", "interval", "evaluations", "converged", "pending")
    expected = {name: {k: row[k] for k in kept if k in row} for name, row in expected.items()}
    (HERE / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")
    for lock in HERE.rglob("*.lock"):
        lock.unlink()
    shutil.rmtree(HERE / "__pycache__", ignore_errors=True)


if __name__ == "__main__":
    main()
