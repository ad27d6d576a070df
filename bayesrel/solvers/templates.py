"""Placeholders, {{name}} and {{name:format}}, and the digits that take their place."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bayesrel.core.checks import listed, suggestion
from bayesrel.solvers.errors import FieldError

# 13 digits in at most 20 characters, past which CalculiX and Abaqus cut a number short.
DEFAULT_FORMAT = ".12e"
# Other text in double braces, such as {{1, 2}}, belongs to the deck.
_PLACEHOLDER = re.compile(r"\{\{[ \t]*([^\W\d][^{}:\r\n]*?)[ \t]*(?::([^{}\r\n]*))?\}\}")
_HALF_CLOSED = re.compile(r"\{\{[ \t]*[^\W\d]\w*(?::[\w.%]*)?[ \t]*\}(?![},])")
_FORMAT = re.compile(r"%?(([<>^]?)[+ ]?#?0?(\d{0,2})(\.\d{1,2})?([eEfFgGd]?))")


@dataclass(frozen=True)
class Field:
    name: str
    format: str  # Python's, and its width is a limit
    align: str
    width: int
    free: bool  # only a width was given: as many digits as fit
    where: str

    def digits(self, value: float) -> str:
        """The value as text, which may be too long."""
        if self.free:
            return f"{_closest(value, self.width):{self.align or '>'}{self.width}}"
        return format(round(value) if self.format.endswith("d") else float(value), self.format)

    def filled(self, value: float) -> str:
        if not math.isfinite(value):
            raise FieldError(f"{self.name} is {value}, which cannot be written in {self.where}")
        text = self.digits(value)
        if self.width and len(text) > self.width:
            raise FieldError(
                f"{self.name} = {text} does not fit the {self.width} characters of its field in "
                f"{self.where}; write {{{{{self.name}:{self.width}}}}} for as many digits as fit"
            )
        return text


class Template:
    """Text with placeholders. All that lies outside them is kept as it is."""

    def __init__(self, text: str, source: str) -> None:
        self.text = text
        self.fields: list[Field] = []
        self._between: list[str] = []
        if broken := _HALF_CLOSED.search(text):
            raise ValueError(f"{broken[0]} in {source} lacks its second closing brace")
        end, line = 0, 1
        for match in _PLACEHOLDER.finditer(text):
            line += text.count("\n", end, match.start())
            self._between.append(text[end : match.start()])
            where = f"{source}, line {line}" if "\n" in text else source
            self.fields.append(_field(match[1], match[2], where))
            end = match.end()
        self._between.append(text[end:])

    def filled(self, inputs: Mapping[str, float]) -> str:
        values = [field.filled(inputs[field.name]) for field in self.fields]
        return "".join(a + b for a, b in zip(self._between, [*values, ""], strict=True))


def check_names(fields: Iterable[Field], names: Iterable[str]) -> None:
    known = dict.fromkeys(names)
    for field in fields:
        if field.name not in known:
            raise ValueError(
                f"the placeholder {{{{{field.name}}}}} in {field.where} is none of the inputs "
                f"{listed(known)}{suggestion(field.name, known)}"
            )


def as_written(fields: Iterable[Field], inputs: Mapping[str, float]) -> dict[str, float]:
    """Each input as its coarsest field rounds it, so that all its fields say the same."""
    written = dict(inputs)
    for field in fields:
        value = inputs[field.name]
        if math.isfinite(value):
            rounded = float(field.digits(value))
            if abs(rounded - value) > abs(written[field.name] - value):
                written[field.name] = rounded
    return written


def _field(name: str, given: str | None, where: str) -> Field:
    match = _FORMAT.fullmatch((given or "").rstrip() or DEFAULT_FORMAT)
    if match is None or (match[4] and match[5] == "d") or not any(match.groups()[2:]):
        raise ValueError(
            f"the format of {{{{{name}:{given}}}}} in {where} is not understood; write a width "
            "alone such as 8, or a Python format such as .6e, 10.4f or d"
        )
    width = int(match[3] or 0)
    return Field(name, match[1], match[2], width, not (match[4] or match[5]), where)


def _closest(value: float, width: int) -> str:
    """The most exact form within the width. It has a point, or Fortran would assume one."""
    forms = []
    for decimals in range(min(max(width, 1), 18)):
        mantissa, exponent = f"{value:#.{decimals}e}".split("e")
        forms += [f"{value:#.{decimals}f}", f"{mantissa}E{int(exponent)}"]
    fitting = [form for form in forms if len(form) <= width and (float(form) or not value)]
    return min(fitting, key=lambda form: abs(float(form) - value), default=forms[1])
