import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bayesrel.cli.app import app

INPUTS = """
[inputs]
strength = {distribution = "normal", mean = 300, sd = 30}
load = {distribution = "normal", mean = 200, sd = 40}
"""


@pytest.fixture
def bayesrel(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(line, code=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def study(bayesrel):
    """Write s.toml. By default strength - load fails with probability Φ(-2)."""

    def write(
        model='margin = "strength - load"', run='method = "sus"\nsamples = 200', inputs=INPUTS
    ):
        Path("s.toml").write_text(f"[model]\n{model}\n{inputs}\n[run]\nseed = 1\n{run}\n", "utf-8")

    return write


@pytest.fixture
def no_page(monkeypatch):
    """For tests of what `report` prints. Drawing the figures would take most of their time."""
    monkeypatch.setattr("bayesrel.cli.reporting.write", lambda *_, **__: None)
