"""Try the oldest versions that pyproject.toml allows, in a throw-away environment.

python .ci/check_oldest.py                 a study, its report, the command and all tests
python .ci/check_oldest.py tests/report    with only these tests

Run it with the project's own environment, which lends torch, pytest and whatever the pinned
packages need. So torch's lower bound is not tried: an old release is gigabytes of GPU code.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = ("dask", "slurm", "mesh")
LENT = ("torch",)


def oldest() -> list[str]:
    """Each requirement, pinned at its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
    pins = set()
    for requirement in project["dependencies"] + extras:
        if not (bound := re.match(r"([\w.-]+)>=([\d.]+)", requirement)):
            sys.exit(f"{requirement} has no lower bound; give it one in pyproject.toml")
        if bound[1] not in LENT:
            pins.add(f"{bound[1]}=={bound[2]}")
    return sorted(pins)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        venv.create(scratch / "env")
        own = Path(sysconfig.get_path("purelib", "venv", {"base": scratch / "env"}))
        (own / "lent.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
        # A copy, since building leaves files beside the source.
        shutil.copytree(ROOT, scratch / "source", ignore=shutil.ignore_patterns(".*", "build"))
        shutil.copytree(ROOT / ".ci", scratch / "source" / ".ci")  # some tests are of its scripts
        scripts = scratch / "env" / "bin"
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        variables |= {"MPLBACKEND": "Agg", "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}

        def run(*command: str | Path, cwd: Path = scratch) -> None:
            if subprocess.run(command, cwd=cwd, env=variables).returncode:
                sys.exit(f"FAILED  {' '.join(map(str, command))}")

        python, pins = scripts / "python", oldest()
        print(*pins, flush=True)
        install = ["-m", "pip", "install", "--quiet", "--no-compile", "--no-warn-conflicts"]
        run(python, *install, "--only-binary", ":all:", *pins, scratch / "source")
        run(python, ROOT / ".ci" / "use_installed.py")
        run(scripts / "bayesrel", "--help")
        run(python, "-m", "pytest", "-q", *sys.argv[1:], cwd=scratch / "source")
    print("ok  the oldest versions")


if __name__ == "__main__":
    main()
