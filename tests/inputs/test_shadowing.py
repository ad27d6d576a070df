"""A user's own file with the name of one of our packages."""

import sys

import pytest

from bayesrel import shadowing


@pytest.fixture
def working_folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("design", "surrogates"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    return tmp_path


@pytest.mark.parametrize("file", ["design.py", "surrogates.py", "design/__init__.py"])
def test_a_shadow_is_named_without_being_run(working_folder, file):
    (working_folder / file).parent.mkdir(exist_ok=True)
    (working_folder / file).write_text("raise SystemExit")
    with pytest.raises(ImportError, match="shadows the package .* Rename it") as error:
        shadowing.check()
    assert str(working_folder / file.split("/")[0]) in str(error.value)


def test_a_folder_of_drawings_is_no_shadow(working_folder):
    (working_folder / "design").mkdir()
    assert shadowing.check() is None
