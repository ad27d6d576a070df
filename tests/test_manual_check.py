"""The check that the manual shows what its code prints."""

import runpy
from pathlib import Path

import pytest

CHECK = runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "run_manual.py"))


@pytest.mark.parametrize(
    ("shown", "printed", "agrees"),
    [
        ("P  9.80e-06 (1 in 102,000)", "P 1.02e-05   (1 in 98,000)", True),
        ("P 7.25e-06", "P 9.00e-06", False),
        ("P 7.25e-06", "P 7.25e-05", False),
        ("beta -4.3", "beta 4.3", False),
        ("in 40 runs", "in 55 runs", True),
        ("in 40 runs", "in 90 runs", False),
        ("40 modes", "55 modes", False),
        ("1% 0.01", "2% -0.00", True),
        ("[4, 4]", "[4, 3]", False),
        ("converged", "not converged", False),
        ("first", "first\nsecond", False),
        ("first\n...\nlast 2", "first\nsecond 7\nlast 2", True),
    ],
)
def test_words_must_match_and_numbers_be_near(shown, printed, agrees):
    assert CHECK["agrees"](shown, printed) == agrees


@pytest.mark.parametrize(("shown", "passes"), [(42, True), (24, False)])
def test_a_page_is_checked_block_by_block(tmp_path, capsys, shown, passes):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nx = 6\nprint('not shown')\n```\n\nThen:\n\n"
        f"```python\nprint(7 * x)\n```\n\n```text\n{shown}\n```\n"
    )
    assert CHECK["run"](page) == passes
    assert ("page.md:10 shows" in capsys.readouterr().out) != passes
