"""Numbers in a table, whose points and commas mean what their neighbours show them to mean."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

_GROUPED = re.compile(r"[.,]\d{3}[.,]")
_EXPONENT = r"(?:e[+-]?\d{1,4})?"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT,
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value by each decimal mark, "." or ",", under which it is a number."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    text = text.lower()
    if text in ("inf", "+inf", "-inf"):
        return dict.fromkeys(".,", Decimal(text))
    text = text.replace("d", "e")  # Fortran's exponent
    return {
        mark: Decimal(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def marks_shown(cells: Iterable[dict[str, Decimal]]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    return {mark for cell in cells if len(cell) == 1 for mark in cell}


def column_values(
    texts: Sequence[str], cells: Sequence[dict[str, Decimal]], table: set[str], delimiter: str
) -> Iterator[Decimal | None]:
    """Each cell's one value, or None if it has none; `table` holds the marks shown anywhere.

    Only a cell such as 1,250 or 1.250 has two. It has decimals if its neighbours or the custom
    of its delimiter say so, and thousands only if its column groups them beyond doubt.
    """
    column = marks_shown(cells)
    grouped = any(_GROUPED.search(text) for text, cell in zip(texts, cells, strict=True) if cell)
    usual = "," if delimiter == ";" else "."
    for text, cell in zip(texts, cells, strict=True):
        own, other = (",", ".") if "," in text else (".", ",")
        if len(set(cell.values())) < 2:
            yield next(iter(cell.values()), None)
        elif (column or table or {usual}) == {own}:
            yield cell[own]
        elif column == {other} and grouped:
            yield cell[other]
        else:
            raise ValueError(
                f"the {'comma' if own == ',' else 'point'} in {text!r} may mark decimals or "
                f"thousands; write {text}0 for the one, or {text.replace(own, '')} for the other"
            )
