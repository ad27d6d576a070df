"""Run the Python blocks of the README and of each page of docs/, and then every example.

A page's blocks run top to bottom in one namespace, in an empty folder. Name pages or
examples on the command line to run only those.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST_SECONDS = 900


def script_of(page: Path) -> str:
    """The page with all but its Python blanked, so that a traceback gives the page's lines."""
    lines, indent = [], None
    for line in page.read_text(encoding="utf-8").splitlines():
        if indent is None:
            if opening := re.fullmatch(r"( *)```(?:python|py)\s*", line):
                indent = len(opening[1])
            line = ""
        elif line.strip() == "```":
            indent, line = None, ""
        lines.append(line[indent:])
    return "\n".join(lines)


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
    verdict = "FAILED" if done.returncode else "ok"
    print(f"{verdict}  {os.path.relpath(path, ROOT)}  {time.monotonic() - start:.0f} s", flush=True)
    if done.returncode:
        print(done.stdout[-2000:], done.stderr[-4000:], sep="\n")
    return done.returncode == 0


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
