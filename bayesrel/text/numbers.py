"""Numbers as programs print them and as people type them.

There is one grammar, that of `number`. A person's number differs in its decimal mark and in its
groups of digits, which mean what their neighbours show them to mean.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from bayesrel.core.codes import coded

# Fortran writes D for double precision, and drops the letter to make room for a third digit.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EDQ]([+-]?\d{1,4})|([+-]\d{1,4}))?", re.I | re.ASCII
)
_NO_VALUE = re.compile(r"\*{2,}|[+-]?(?:nanq?(?:\(\w*\))?|inf|infinity|1\.#\w+)", re.I)
# What people and spreadsheets put in place of a plain number: n/a, #DIV/0!, >400 or 355 MPa.
_SPOILT = re.compile(
    r"#?n/a|(?-i:NA)|nan|null|missing|#[\w/]+[!?]"
    r"|(?:[<>≤≥~≈]=?|approx\.?|ca\.?|about) ?[+-]?\d.*|[+-]?\d[\d.,]+ ?(?:[*?¹²³]|[a-z]{1,3})",
    re.I,
)
_GROUPED = re.compile(r"[.,]\d{3}[.,]")
_GROUPS = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?!\d)")
    for mark, group in (".,", ",.")
}
# To a person 1.5-2 is a range or a date. Only three digits are taken for Fortran's exponent.
_RANGE = re.compile(r"[\d.,][+-](?!\d{3}$)")


def number(text: str) -> float:
    """A finite number, also in Fortran's forms: 1.0D+03, .196937E-02 and 1.733333-105.

    Anything else, such as **** or NaN, raises ValueError.
    """
    plain = _plain(text.strip())
    if plain is not None and math.isfinite(value := float(plain)):
        return value
    raise coded("not-a-number", ValueError(f"{text.strip()[:40]!r} is not a number"))


def stands_for_number(text: str) -> bool:
    """A number with either decimal mark, or what a program prints when it has none to print."""
    text = text.replace(",", ".").replace("\u2212", "-")
    return bool(_NUMBER.fullmatch(text) or _NO_VALUE.fullmatch(text))


def is_meant_as_number(cell: str) -> bool:
    """Whether a cell holds a value, sound or not, as opposed to a heading or a unit."""
    return bool(readings(cell) or _SPOILT.fullmatch(cell))


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value by each decimal mark, "." or ",", under which it is a number."""
    text = cell if cell.isascii() else _plain_digits(cell)
    if text.lower() in ("inf", "+inf", "-inf"):
        return dict.fromkeys(".,", Decimal(text))
    found: dict[str, Decimal] = {}
    if _RANGE.search(text):
        return found
    for mark, other in (".,", ",."):
        groups = _GROUPS[mark].match(text)
        digits = re.sub(r"[^\d+-]", "", groups[0]) + text[groups.end() :] if groups else text
        if other not in digits and (plain := _plain(digits.replace(",", "."))):
            found[mark] = Decimal(plain)
    return found


def is_ambiguous(text: str) -> bool:
    """Whether a comma may mark decimals or thousands, as in 1,250."""
    return "," in text and len(set(readings(text).values())) > 1


def typed(text: str) -> float | None:
    """One finite number as a person types it, with no neighbours to go by; or else None."""
    values = readings(text := text.strip())
    if not values or is_ambiguous(text):
        return None
    value = float(values["." if "." in values else ","])
    return value if math.isfinite(value) else None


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


def _plain_digits(text: str) -> str:
    """Wide digits and typeset spaces as plain ones. Raised digits stay: 10⁶ is not 106."""
    if any(unicodedata.category(letter) == "No" for letter in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _plain(text: str) -> str | None:
    """The number as Python writes one."""
    match = _NUMBER.fullmatch(text.replace("\u2212", "-"))
    if match is None or (match[3] and "." not in match[1]):
        return None
    return f"{match[1]}e{match[2] or match[3] or 0}"
