"""The `status` command. It reads the store alone, so it is quick and disturbs no run."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from bayesrel.cli.console import counted
from bayesrel.store.store import read_status
from bayesrel.studyfile.document import read_document, required_store

_STATUSES = {
    "ok": "gave a value",
    "crash": "crashed",
    "timeout": "timed out",
    "nan": "gave NaN",
    "pending": "asked for and not yet told",
}
_RUN_KEYS = ("method", "options", "seed", "budget", "evaluations", "finished", "latest")
_MOST_RUNS = 10


def facts(path: Path) -> dict[str, Any]:
    store = required_store(read_document(path)[0])
    status = read_status(store) if store.exists() else None
    counts = dict.fromkeys(_STATUSES, 0) | (status.counts if status else {})
    return {
        "store": str(store),
        "running": bool(status and status.writing),
        "evaluations": sum(counts.values()) - counts["pending"],
        "counts": counts,
        "seconds": status.seconds if status else 0.0,
        "runs": [{key: run.get(key) for key in _RUN_KEYS} for run in status.runs] if status else [],
    }


def text(facts: dict[str, Any]) -> str:
    runs, counts = facts["runs"], facts["counts"]
    if not runs and not any(counts.values()):
        return f"Nothing has been run yet. The store will be {facts['store']}."
    lines = [f"{facts['store']} holds {counted(facts['evaluations'], 'evaluation')}"]
    if facts["seconds"] >= 1:
        lines[0] += f", which took {timedelta(seconds=round(facts['seconds']))}"
    lines += [f"  {count:>7,} {_STATUSES.get(key, key)}" for key, count in counts.items() if count]
    for run in runs[-_MOST_RUNS:]:
        latest = run["latest"] or {}
        if run["finished"]:
            state = "converged" if latest.get("converged") else "NOT CONVERGED"
            state += f": {latest.get('stop_reason')}"
        else:
            state = "running" if facts["running"] and run is runs[-1] else "unfinished"
            state += f", at {latest['stage']}" if latest else ""
        lines.append(
            f"\n{run['method']}, seed {run['seed']}, budget {run['budget']:,}: "
            f"{counted(run['evaluations'], 'new evaluation')}\n  {state}"
        )
        if latest:
            low, high = latest["interval"]
            estimate = f"{latest['probability']:.2e}" if latest["probability"] else "none found"
            lines.append(f"  probability {estimate}, 95% interval {low:.2e} to {high:.2e}")
    return "\n".join(lines)
