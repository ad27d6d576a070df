"""Placeholders, such as {{load}} and {{2 * load:.6e}}, and the digits that take their place."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from bayesrel.core.checks import listed, suggestion
from bayesrel.core.codes import code_of, coded
from bayesrel.solvers.errors import FieldError
from bayesrel.text.expression import Expression, parse_expression, words_in
from bayesrel.text.names import name_among

# CalculiX and Abaqus read so many characters of a number, and drop the rest without a word.
KEYWORD_WIDTH = 20
DEFAULT_FORMAT = ".12e"  # 13 digits, which always fit
_BRACES = re.compile(r"\{\{[ \t]*([^{}:\r\n]+?)[ \t]*(?::([^{}\r\n]*))?\}\}")
_HALF_CLOSED = re.compile(r"\{\{[ \t]*[^\W\d]\w*(?::[\w.%]*)?[ \t]*\}(?![},])")
_LEFT_OPEN = re.compile(r"\{\{([^{},\r\n]+)\}?(?![^\r\n]*\})")
_FORMAT = re.compile(r"%?(([<>^]?)[+ ]?#?0?(\d{0,2})(\.\d{1,2})?([eEfFgGd]?))")
_KEYWORD = re.compile(r"^\*(STEP|NODE|ELASTIC|PLASTIC|[CD]LOAD|BOUNDARY)\b", re.I | re.M)


@dataclass(frozen=True)
class Placeholder:
    text: str  # a name, or arithmetic
    expression: Expression
    format: str  # Python's, and its width is a limit
    align: str
    width: int
    free: bool  # only a width was given: as many digits as fit
    where: str
    room: int | None  # the characters that the solver reads

    @property
    def name(self) -> str | None:
        """The input that is written as it stands."""
        return self.expression.names[0] if self.expression.names == self.expression.steps else None

    def digits(self, value: float) -> str:
        """The value as text, which may be too long."""
        if self.free:
            return f"{_closest(value, self.width):{self.align or '>'}{self.width}}"
        return format(round(value) if self.format.endswith("d") else float(value), self.format)

    def filled(self, inputs: Mapping[str, float]) -> str:
        value = self.expression(inputs)
        if not math.isfinite(value):
            message = f"{self.text} is {value}, which cannot be written in {self.where}"
            raise coded("not-finite", FieldError(message))
        text = self.digits(value)
        if self.width and len(text) > self.width:
            message = (
                f"{self.text} = {text} does not fit the {self.width} characters of its field in "
                f"{self.where}; write {{{{{self.text}:{self.width}}}}} for as many digits as fit"
            )
            raise coded("too-wide", FieldError(message))
        if self.room and _is_spoilt(text.strip(), self.room):
            message = (
                f"{self.text} = {text.strip()} in {self.where} is longer than the {KEYWORD_WIDTH} "
                "characters that CalculiX and Abaqus read of a number, so they would take another "
                f"value; write {{{{{self.text}}}}} with no format"
            )
            raise coded("cut-short", FieldError(message))
        return text


class Template:
    """Text with placeholders. All that lies outside them is kept as it is.

    Other text in double braces, such as {{1, 2}}, belongs to the deck. Which is which depends on
    the names of the inputs.
    """

    def __init__(self, text: str, source: str, keywords: bool = False) -> None:
        self.text, self._source = text, source
        self._keywords = keywords or bool(_KEYWORD.search(text))
        if broken := _HALF_CLOSED.search(text):
            raise ValueError(f"{broken[0]} in {source} lacks its second closing brace")
        self._found: dict[tuple[str, ...], list[tuple[int, int, Placeholder]]] = {}
        for match in _BRACES.finditer(text):
            if match[1][0].isidentifier():
                _format(match[1], match[2], source)

    @property
    def has_placeholders(self) -> bool:
        return any(words_in(match[1]) for match in _BRACES.finditer(self.text))

    def placeholders(self, names: Iterable[str]) -> list[Placeholder]:
        """Raise ValueError for one that cannot be worked out from these names."""
        return [placeholder for _, _, placeholder in self._spans(tuple(names))]

    def filled(self, inputs: Mapping[str, float]) -> str:
        parts, done = [], 0
        for start, end, placeholder in self._spans(tuple(inputs)):
            parts += [self.text[done:start], placeholder.filled(inputs)]
            done = end
        return "".join([*parts, self.text[done:]])

    def _spans(self, names: tuple[str, ...]) -> list[tuple[int, int, Placeholder]]:
        if names in self._found:
            return self._found[names]
        for broken in _LEFT_OPEN.finditer(self.text):
            if set(words_in(broken[1])) & set(names):
                raise ValueError(f"{broken[0]} in {self._source} lacks its second closing brace")
        spans, done, line, known = [], 0, 1, dict.fromkeys(names)
        for match in _BRACES.finditer(self.text):
            line += self.text.count("\n", done, done := match.start())
            where = f"{self._source}, line {line}" if "\n" in self.text else self._source
            if expression := _expression(match[1], known, where):
                form = _format(match[1], match[2], where)
                placeholder = Placeholder(match[1], expression, *form, where, self._room(done))
                spans.append((done, match.end(), placeholder))
        self._found[names] = spans
        return spans

    def _room(self, position: int) -> int | None:
        before = self.text[max(position - 300, 0) : position].rpartition("\n")[2]
        if not self._keywords or before.startswith("**") or "=" in before:
            return None
        return KEYWORD_WIDTH - before.rstrip().endswith(("-", "+"))


def as_written(
    placeholders: Iterable[Placeholder], inputs: Mapping[str, float]
) -> dict[str, float]:
    """Each input as its coarsest placeholder rounds it, so that all of them say the same."""
    written = dict(inputs)
    for placeholder in placeholders:
        if (name := placeholder.name) and math.isfinite(value := inputs[name]):
            rounded = float(placeholder.digits(value))
            if abs(rounded - value) > abs(written[name] - value):
                written[name] = rounded
    return written


def _expression(text: str, names: Collection[str], where: str) -> Expression | None:
    """None if the text has nothing to do with the inputs."""
    if text in names:
        return Expression((text,))
    words = re.findall(r"[^\W\d]\w*", text)  # also the load of 2load
    ours = text[0].isidentifier() or any(name_among(word, names) for word in words)
    if not ours and not any(len(word) > 2 and suggestion(word, names) for word in words):
        return None
    try:
        return parse_expression(text, names)
    except ValueError as error:
        place = f"the placeholder {{{{{text}}}}} in {where}"
        if code_of(error) == "unknown-name":
            word = vars(error)["word"]
            subject = place if word == text else f"{word!r}, of {place},"
            message = f"{subject} is none of the inputs {listed(names)}{suggestion(word, names)}"
        elif ours:
            message = f"{place} is not understood: {error}"
        else:
            return None
        raise coded("bad-placeholder", ValueError(message)) from None


def _format(text: str, given: str | None, where: str) -> tuple[str, str, int, bool]:
    match = _FORMAT.fullmatch((given or "").rstrip() or DEFAULT_FORMAT)
    if match is None or (match[4] and match[5] == "d") or not any(match.groups()[2:]):
        raise ValueError(
            f"the format of {{{{{text}:{given}}}}} in {where} is not understood; write a width "
            "alone such as 8, or a Python format such as .6e, 10.4f or d"
        )
    return match[1], match[2], int(match[3] or 0), not (match[4] or match[5])


def _is_spoilt(digits: str, room: int) -> bool:
    """Whether cutting costs more than some far decimals."""
    if len(digits) <= room:
        return False
    return "e" in digits.lower() or not math.isclose(float(digits[:room]), float(digits))


def _closest(value: float, width: int) -> str:
    """The most exact form within the width. It has a point, or Fortran would assume one."""
    forms = []
    for decimals in range(min(max(width, 1), 18)):
        mantissa, exponent = f"{value:#.{decimals}e}".split("e")
        forms += [f"{value:#.{decimals}f}", f"{mantissa}E{int(exponent)}"]
    fitting = [form for form in forms if len(form) <= width and (float(form) or not value)]
    return min(fitting, key=lambda form: abs(float(form) - value), default=forms[1])
