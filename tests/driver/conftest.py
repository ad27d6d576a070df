import sys

import pytest


@pytest.fixture
def store(tmp_path):
    """A name that SQLite could take for a URI."""
    return tmp_path / ("my runs.db" if sys.platform == "win32" else "my runs #1?.db")
