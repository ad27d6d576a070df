import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesrel.text.expression import parse_expression

VALUES = {"a": 3.0, "b": -2.0, "yield": 400.0, "E": 10.0, "µ": 0.5, "x1": 1.0, "x12": 12.0}


def value(text):
    return parse_expression(text, VALUES)(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - 1", 4),
        ("a / b / 2", -0.75),
        ("-a^2", -9),
        ("2^a**2", 512),
        ("1 + 2 * a^2", 19),
        ("2^-1", 0.5),
        ("yield - 1e2 * a", 100),
        ("YIELD / E", 40),
        ("1.5E+1 - E", 5),
        ("x12 - x1", 11),
        ("x1² + (a + 1)³", 65),
        ("μ × 4 − 1", 1),
        ("min(a, b, 0) + MAX(a, 1)", 1),
        ("sqrt(abs(8 * b)) + ln(exp(2)) + log10(E)", 7),
        ("hypot(a, 4) * cos(pi)", -5),
        ("a\n  + b", 1),
        ("+".join(["a"] * 500), 1500),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "a.real",
        "(a, b)",
        "[a]",
        "a if b else 1",
        "lambda: 1",
        "a < b",
        "a // b",
        "a % b",
        "a = 1",
        "a # b",
        "open(a)",
        "min(*a)",
        "min(a)",
        "sqrt(a, b)",
        "2a",
        "1j",
        "",
        "(" * 500 + "a" + ")" * 500,
        "-" * 15_000 + "a",
        "9" * 400,
        "a+" * 20_000,
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot read|no function|takes|too deeply|characters"):
        value(text)


def test_mistakes_come_with_a_mend():
    with pytest.raises(ValueError, match="did you mean 'yield'"):
        value("yeild - a")
    with pytest.raises(ValueError, match=r"write 1\.5 for one number"):
        value("min(a - 1,5 * b)")
    with pytest.raises(ValueError, match="'e' is neither"):  # eccentricity is not Young's modulus
        value("a * e")


def test_no_value_is_nan_and_stays_so():
    assert math.isnan(value("min(1, sqrt(b))"))
    assert math.isnan(value("max(1, b^0.5)"))
    assert value("9^9^9") == value("a / 0") == math.inf


def test_layout_is_not_a_change_and_workers_can_load_it():
    margin = parse_expression("a-b*2", VALUES)
    assert pickle.loads(pickle.dumps(margin)) == parse_expression(" a - (b * 2.0)", VALUES)
    assert margin != parse_expression("a - b * 3", VALUES)
    assert margin({"a": np.array([1.0, 2.0]), "b": 1.0}).tolist() == [-1, 0]


def _joined(parts):
    (left, x), sign, (right, y) = parts
    return f"({left} {sign} {right})", {"+": x + y, "-": x - y, "*": x * y}[sign]


@given(
    st.recursive(
        st.sampled_from([*VALUES.items(), ("2.5", 2.5), ("-1e-3", -1e-3)]),
        lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(_joined),
        max_leaves=12,
    )
)
def test_it_agrees_with_python(case):
    assert value(case[0]) == case[1]


@given(st.text("ab1.e+-*/^(), _min", max_size=12))
def test_any_text_gives_a_number_or_a_value_error(text):
    try:
        assert isinstance(value(text), float)
    except ValueError as error:
        assert str(error)
