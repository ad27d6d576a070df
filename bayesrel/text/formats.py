"""Numbers and tables for people to read. All is ASCII but `typeset_probability` and `signed`."""

import math
import textwrap
from collections.abc import Sequence

WIDTH = 88
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def probability(p: float) -> str:
    """2.50e-06, or 0.25."""
    return f"{p:.2e}" if 0 < p < 0.01 else f"{p:.3g}"


def typeset_probability(p: float) -> str:
    """2.50 × 10⁻⁶, or 0.25."""
    mantissa, _, exponent = probability(p).partition("e")
    power = f"\u202f×\u202f10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else ""
    return mantissa + power


def quantity(value: float | None, digits: int = 4) -> str:
    """A value in a user's units, written out if it is below a million."""
    if value is None:
        return "none"
    if 10**digits <= abs(value) + 0.5 < 1e6:
        return f"{value:.0f}"
    return _brief(f"{value + 0.0:.{digits}g}")


def signed(value: float, digits: int = 2) -> str:
    """A fixed number of decimals, with a true minus sign: −0.35, or ∞."""
    return f"{value:z.{digits}f}".replace("inf", "∞").replace("-", "−")


def counted(count: int, noun: str) -> str:
    """1 run, or 2,000 runs."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def short(value: float) -> str:
    """Three digits at most: 0.25, 2.5e-6, 1e-9."""
    plain = value == 0 or 0.001 <= abs(value) < 1000
    return _brief(f"{value:.3g}" if plain else f"{value:.2e}")


def spoken(value: float) -> str:
    """Two significant digits, as one would say them."""
    if value >= 1e15:
        return f"{value:.1e}"
    value = float(f"{value:.2g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{value / size:g} {word}"
    return f"{value:,.0f}"


def percent(share: float) -> str:
    """A share that is never rounded to none or all unless it is."""
    if not math.isfinite(share):
        return "-"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1 - 1e-9:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.9 < share < 0.9995 else f"{share:.0%}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def wrapped(text: str, lead: str = "") -> str:
    """A paragraph that hangs from its lead."""
    return textwrap.fill(
        text or "-",
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _brief(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{float(mantissa)!r}".removesuffix(".0") + f"e{int(exponent)}" if exponent else mantissa
