"""Arithmetic on named values. It is parsed into steps, and nothing in it is ever executed."""

import ast
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from bayesrel.core.codes import coded
from bayesrel.text.names import folded, name_among, nearest

LONGEST = 20_000
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OF_TWO = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
# NumPy's minimum and maximum pass a NaN on, where Python's would hide a crash.
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
_OF_ONE = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "radians": np.radians,
}
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DECIMAL_COMMA = re.compile(r"(?<![\w.])\d+,\d+")
_SIGNS = str.maketrans({"^": "**", "\u2212": "-", "\u2013": "-", "×": "*", "·": "*"})

# In postfix order: a number, a name, or an operation with its count of operands.
Step = float | str | tuple[str, int]


@dataclass(frozen=True)
class Expression:
    """Called with a dict of numbers, or of columns (n,). Equal steps make equal expressions."""

    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    operation, count = step
                    stack[-count:] = [_applied(operation, stack[-count:])]
                else:
                    value = values[step] if isinstance(step, str) else step
                    # Subclasses are kept: they carry labels, or the column behind an extreme.
                    stack.append(value if isinstance(value, float) else np.asanyarray(value, float))
        value = stack[0]
        return (
            float(value) if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
        )


def words_in(text: str) -> list[str]:
    """The names of values and of functions, in any text."""
    return _WORD.findall(text)


def parse_expression(text: str, names: Iterable[str]) -> Expression:
    """Raise ValueError for anything but arithmetic on these names."""
    if len(text) > LONGEST:
        raise ValueError(f"an expression may have {LONGEST:,} characters; use a Python function")
    if comma := _DECIMAL_COMMA.search(text):
        raise ValueError(
            f"the comma in {comma[0]!r} is ambiguous; write {comma[0].replace(',', '.')} for one "
            f"number, or {comma[0].replace(',', ', ')} for two"
        )
    names, words = list(names), dict[str, str]()

    def stand_in(word: re.Match[str]) -> str:
        """A word that Python takes, so that "yield" and "lambda" are names like any other."""
        name = word[0] if word[0] in names else word[0].rstrip(_RAISED)  # d² is not the input d2
        power = folded(word[0].removeprefix(name))
        words[key := f"w{len(words)}"] = name
        return (key if name else "") + (f"**{power}" if power else "")

    source = _WORD.sub(stand_in, " ".join(text.translate(_SIGNS).split()))
    try:
        if not re.fullmatch(r"[\w .,+\-*/()]*", source):
            raise SyntaxError
        tree = ast.parse(source, mode="eval").body
        return Expression(tuple(_steps(tree, words, names))[::-1])
    except (RecursionError, MemoryError):
        raise ValueError("the expression is nested too deeply; use a Python function") from None
    except (SyntaxError, OverflowError):
        raise ValueError(
            f"cannot read {text[:200]!r}: an expression holds names, numbers, + - * / ^, brackets "
            "and functions such as min and sqrt, as in strength - abs(stress)"
        ) from None


def _steps(tree: ast.expr, words: Mapping[str, str], names: list[str]) -> Iterator[Step]:
    """The steps from last to first, without recursion: a long sum is a deep tree."""
    nodes = [tree]
    while nodes:
        match nodes.pop():
            case ast.Constant(value=int() | float() as value):
                yield float(value)
            case ast.Name(id=key) if key in words:
                yield _value(words[key], names)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                yield "*", 2
                nodes += [ast.Constant(-1 if isinstance(sign, ast.USub) else 1), operand]
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                yield _OPERATORS[type(operator)], 2
                nodes += [left, right]
            case ast.Call(func=ast.Name(id=key), args=operands, keywords=[]) if key in words:
                yield _function(words[key], len(operands)), len(operands)
                nodes += operands
            case _:
                raise SyntaxError


def _value(word: str, names: list[str]) -> str | float:
    if word in ("pi", "π") and word not in names:
        return math.pi
    if name := name_among(word, names):
        return name
    if folded(word) == "pi":
        return math.pi
    message = f"{word!r} is neither an input nor an output{nearest(word, names)}"
    raise coded("unknown-name", ValueError(message), word=word)


def _function(word: str, count: int) -> str:
    name = folded(word)
    if name not in _OF_ONE and name not in _OF_SEVERAL:
        raise ValueError(f"there is no function {word!r}{nearest(word, [*_OF_SEVERAL, *_OF_ONE])}")
    if name in _OF_ONE and count != 1:
        raise ValueError(f"{name} takes one argument, not {count}")
    if name in _OF_SEVERAL and count < 2:
        raise ValueError(f"{name} takes two arguments or more, not {count}")
    return name


def _applied(operation: str, operands: list[Any]) -> Any:
    if operation in _OF_ONE:
        return _OF_ONE[operation](operands[0])
    return reduce(_OF_TWO.get(operation) or _OF_SEVERAL[operation], operands)
