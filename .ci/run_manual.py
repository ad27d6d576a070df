"""Run the Python blocks of the README and of each page of docs/, and then every example.

A page's blocks run top to bottom in one namespace, in an empty folder. Name pages or
examples on the command line to run only those.

A `text` block straight after a Python block must be what that block prints, in which "..."
stands for anything. Spacing is free, and numbers have a tolerance, since seeded figures differ
a little between machines and the number of runs of a learning method by a fair amount.
"""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST_SECONDS = 900
TOLERANCE = 0.1
RUNS_TOLERANCE = 0.35  # for a whole number on a line that speaks of runs
LAST_DIGITS = 2  # a fraction or a percentage may also be off by so many units of its last digit

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?"
END = "<end of the block at line {}>"


def script_of(page: Path) -> str:
    """The page with all but its Python blanked, so that a traceback gives the page's lines."""
    lines, indent = [], None
    for number, line in enumerate(page.read_text(encoding="utf-8").splitlines(), 1):
        if indent is None:
            if opening := re.fullmatch(r"( *)```(?:python|py)\s*", line):
                indent = len(opening[1])
            line = ""
        elif line.strip() == "```":
            indent, line = None, f"if __name__ == '__main__': print({END.format(number)!r})"
        lines.append(line[indent:])
    return "\n".join(lines)


def misprints(page: Path, printed: str) -> list[str]:
    """A complaint for each `text` block that is not what the Python block before it printed."""
    lines = page.read_text(encoding="utf-8").splitlines()
    parts, complaints = re.split(END.format(r"(\d+)"), printed), []
    for output, number in zip(parts[::2], map(int, parts[1::2]), strict=False):
        shown = re.match(r"\s*```text *\n(.*?)```", "\n".join(lines[number:]), re.DOTALL)
        if shown and not agrees(shown[1], output):
            place = f"{page.name}:{number}"
            complaints.append(f"{place} shows\n{shown[1]}but prints\n{output.strip()}")
    return complaints


def agrees(shown: str, printed: str) -> bool:
    pattern, numbers = [], []
    for line in shown.splitlines():
        for token in re.findall(rf"{NUMBER}|\.\.\.|\S", line):
            if re.fullmatch(NUMBER, token):
                numbers.append((token, line))
                pattern.append(f"((?>{NUMBER}))")
            else:
                pattern.append(".*?" if token == "..." else re.escape(token))
    match = re.fullmatch(r"\s*+".join(pattern), printed.strip(), re.DOTALL)
    return bool(match) and all(
        is_near(token, found, line)
        for (token, line), found in zip(numbers, match.groups(), strict=True)
    )


def is_near(shown: str, printed: str, line: str) -> bool:
    expected, found = (Decimal(text.replace(",", "").rstrip("%")) for text in (shown, printed))
    tolerance, slack = TOLERANCE, 0.0
    if "." in shown or "%" in shown:
        slack = LAST_DIGITS * 10.0 ** expected.as_tuple().exponent
    elif "e" not in shown and re.search(r"\b(runs|evaluations)\b", line, re.IGNORECASE):
        tolerance = RUNS_TOLERANCE
    return math.isclose(expected, found, rel_tol=tolerance, abs_tol=slack)


def run(path: Path) -> bool:
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as scripts, tempfile.TemporaryDirectory() as folder:
        if path.suffix == ".md":
            script = Path(scripts, "page.py")
            script.write_text(script_of(path), encoding="utf-8")
        else:  # a copy, since an example may write beside itself
            script = shutil.copytree(path.parent, Path(scripts, "example")) / path.name
        search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            [sys.executable, script],
            cwd=folder,
            env=os.environ | {"PATH": search_path, "MPLBACKEND": "Agg"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=MOST_SECONDS,
        )
    if done.returncode:
        complaints = [done.stdout[-2000:], done.stderr[-4000:]]
    else:
        complaints = misprints(path, done.stdout) if path.suffix == ".md" else []
    verdict = "FAILED" if complaints else "ok"
    heading = f"{verdict}  {os.path.relpath(path, ROOT)}  {time.monotonic() - start:.0f} s"
    print(heading, *complaints, sep="\n", flush=True)
    return not complaints


def main() -> int:
    paths = [Path(argument).resolve() for argument in sys.argv[1:]]
    if not paths:
        pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
        paths = [page for page in pages if script_of(page).strip()]
        paths += sorted(ROOT.glob("examples/**/*.py"))
    with ThreadPoolExecutor(2) as pool:
        return 0 if all(list(pool.map(run, paths))) else 1


if __name__ == "__main__":
    sys.exit(main())
