"""Telling a file that was cut off from one that merely lacks its last line end."""

import re
from collections.abc import Sequence

from bayesrel.core.codes import coded
from bayesrel.solvers.errors import ReadError
from bayesrel.solvers.listing.lines import cells_of

_FORM = re.compile(r"[+-]?(\d*)([.,]\d*)?(?:[EDQ]?[+-](\d*)|[EDQ](\d*))?", re.I)
# A format that gives this many digits prints as many as each value needs.
_FREE_DIGITS = 13


def cut_off(line: str) -> ReadError:
    message = (
        f"the file stops inside {line.strip()[-80:]!r}, so the solver did not finish writing it. "
        "If it is whole, end it with a line end"
    )
    return coded("cut-off", ReadError(message))


def is_cut(line: str, above: Sequence[str], delimiter: str, alone: bool) -> bool:
    """Whether a last row with no line end is shorter than the rows `above` say it should be."""
    cells, rows = cells_of(line, delimiter), [cells_of(row, delimiter) for row in above]
    padded = delimiter == " " and ("   " in line or line.startswith(" "))
    if not rows:  # programs that print fixed fields end their lines
        beside = [cell for cell in cells[:-1] if "e" in cell.lower()]
        return (padded and not alone) or is_shorter(cells[-1], beside)
    if not any(len(row) == len(cells) for row in rows):
        return True
    lengths = {len(row.rstrip()) for row in above}
    if padded and len(lengths) == 1 and len(line) < min(lengths) and "." not in cells[-1]:
        return True
    return not line[-1].isspace() and is_shorter(cells[-1], [row[-1] for row in rows])


def is_shorter(text: str, others: Sequence[str]) -> bool:
    """Whether a number lacks digits, or an exponent, that numbers in its format have."""
    forms = [form for form in map(_form, others) if form]
    if not forms or (own := _form(text)) is None:
        return bool(forms) and not text[-1:].isalpha()
    if all(exponent for exponent, _, _ in forms):
        return own[0] < min(exponent for exponent, _, _ in forms)
    shapes = {form[:2] for form in forms}
    fixed = len(shapes) <= 1 + any(exponent for exponent, _ in shapes)
    return (
        fixed
        and own[:2] not in shapes
        and own[:2] < max(shapes)
        and max(f[2] for f in forms) < _FREE_DIGITS
    )


def _form(text: str) -> tuple[int, int, int] | None:
    """The characters of the exponent and of the fraction, and the digits before the exponent."""
    if not (match := _FORM.fullmatch(text)) or not re.search(r"\d", text):
        return None
    fraction = len(match[2] or "")
    return len(match[3] or match[4] or ""), fraction, len(match[1]) + fraction
