import pickle
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """A reader's result for a file with this text, as a worker would get it."""
    folder = tmp_path_factory.mktemp("run")

    def read(reader, text, encoding="utf-8"):
        (folder / ("out" + Path(reader.file).suffix)).write_bytes(text.encode(encoding))
        return pickle.loads(pickle.dumps(reader))(folder, {})

    return read
