import os

import pytest

from bayesrel.core.codes import code_of


@pytest.fixture
def said(recwarn):
    """The texts of the warnings so far that have a code."""
    return lambda code: [str(w.message) for w in list(recwarn) if code_of(w.message) == code]


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Put a shell script on the path, to stand in for one of Slurm's programs."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def write(name, script):
        (folder / "new").write_text(f"#!/bin/sh\n{script}\n")
        (folder / "new").chmod(0o755)
        (folder / "new").replace(folder / name)

    return write
