"""The `status` command. It reads the store alone, so it is quick and disturbs no study."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from bayesrel.store.contents import read_status
from bayesrel.studyfile.document import read_document, required_store
from bayesrel.text.formats import counted

_STATUSES = {
    "ok": "gave a value",
    "crash": "crashed",
    "timeout": "timed out",
    "nan": "gave NaN",
    "pending": "asked for and not yet told",
}
_STUDY_KEYS = ("method", "options", "seed", "budget", "evaluations", "finished", "latest")
_MOST_STUDIES = 10


def facts(path: Path) -> dict[str, Any]:
    store = required_store(read_document(path)[0])
    status = read_status(store) if store.exists() else None
    counts = dict.fromkeys(_STATUSES, 0) | (status.counts if status else {})
    studies = status.studies if status else []
    return {
        "store": str(store),
        "running": bool(status and status.writing),
        "evaluations": sum(counts.values()) - counts["pending"],
        "counts": counts,
        "seconds": status.seconds if status else 0.0,
        "runs": [{key: study.get(key) for key in _STUDY_KEYS} for study in studies],
    }


def text(facts: dict[str, Any]) -> str:
    studies, counts = facts["runs"], facts["counts"]
    if not studies and not any(counts.values()):
        return f"Nothing has been run yet. The store will be {facts['store']}."
    lines = [f"{facts['store']} holds {counted(facts['evaluations'], 'run')}"]
    if facts["seconds"] >= 1:
        lines[0] += f", which took {timedelta(seconds=round(facts['seconds']))}"
    lines += [f"  {count:>7,} {_STATUSES.get(key, key)}" for key, count in counts.items() if count]
    for study in studies[-_MOST_STUDIES:]:
        latest = study["latest"] or {}
        if study["finished"]:
            state = "converged" if latest.get("converged") else "NOT CONVERGED"
            state += f": {latest.get('stop_reason')}"
        else:
            state = "running" if facts["running"] and study is studies[-1] else "unfinished"
            state += f", at {latest['stage']}" if latest else ""
        lines.append(
            f"\n{study['method']}, seed {study['seed']}, budget {study['budget']:,}: "
            f"{counted(study['evaluations'], 'new run')}\n  {state}"
        )
        # A sweep or an optimisation has a probability for each design.
        if latest and study["method"] not in ("sweep", "optimise"):
            low, high = latest["interval"]
            estimate = f"{latest['probability']:.2e}" if latest["probability"] else "none found"
            span = (
                "no interval" if (low, high) == (0, 1) else f"95% interval {low:.2e} to {high:.2e}"
            )
            lines.append(f"  probability {estimate}, {span}")
    return "\n".join(lines)
