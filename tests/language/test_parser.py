"""The expression language: what it reads, and what it refuses."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from seasonal_symbolic import ModelError
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.language.reading import expression
from seasonal_symbolic.language.scope import Scope

a, b, c = sp.symbols("a b c", real=True)


def read(given):
    return expression(given, Scope())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", sp.Rational(1, 2)),
        ("a/b*c", a * c / b),
        ("a/b/c", a / (b * c)),
        ("a - b - c", a - b - c),
        ("a b/c", a * b / c),
        ("a^2 b", a**2 * b),
        ("a²b", a**2 * b),
        ("(a + b)[a − b]", (a + b) * (a - b)),
        ("a (1 - b)", a * (1 - b)),
        ("3×10⁻³ · a", 3 * a / 1000),
        ("0.1 + 0.2", sp.Rational(3, 10)),
        ("cos(2πt/365)", sp.cos(2 * sp.pi * TIME / 365)),
        ("max(0, a, b) + abs(c)", sp.Max(0, a, b) + abs(c)),
        ("√(a) ln(b)", sp.sqrt(a) * sp.log(b)),
    ],
)
def test_meaning(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize("name", ["I", "E", "S", "N", "e", "i", "beta", "gamma", "lambda", "oo", "x"])
def test_every_other_name_is_a_plain_symbol(name):
    assert read(name) == sp.Symbol(name, real=True)


def test_spellings_of_one_name():
    assert read("β₀ - beta_0") == read("µ - μ") == read("a_{12} - a_12") == 0
    assert canonical("β0") != canonical("β₀")


@pytest.mark.parametrize(
    "number", [0.6, np.float64(0.6), np.float32(0.6), Decimal("0.60"), Fraction(3, 5), sp.Float(0.6)]
)
def test_decimals_are_exact(number):
    assert read(number) == read(mpmath.mpf(0.6)) == sp.Rational(3, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a/b c", r"\(a/b\)\*c or a/\(b\*c\)"),
        ("1/2pi", "two ways"),
        ("a^2b", "two ways"),
        ("beta(1 - p)", r"product beta\*\(1 - p\)"),
        ("cos(ωt)", r"ω\*t"),
        ("e^(-a*t)", r"exp\("),
        ("sin^2(t)", "bracket"),
        ("0,6", "comma"),
        ("(a + b", r"\) is missing"),
        ("", "empty"),
        ("__import__('os')", "no meaning"),
        ("a.real", "no meaning"),
        ("1/0", "division by zero"),
        ("sqrt(-1)", "not real"),
        ("2*Gamma(2, 3)", "distribution"),
        ("9^9^9^9", "limit of 1000"),
        ("((a^999)^999)^999", "limit of 1000"),
        ("atan(cot(1e300))", "cannot work out"),
        ("1e999999999", "2000 digits"),
        ("exp(exp(exp(10)))", "2000 digits"),
        pytest.param("(" * 500 + "a" + ")" * 500, "limit of 30", id="nesting"),
        pytest.param("a+" * 6000 + "a", "limit of 10000", id="length"),
        (True, "neither"),
        (float("nan"), "finite"),
        (sp.I * a, "imaginary"),
        (sp.besselj(0, a), "not part of"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ModelError, match=message) as refusal:
        read(text)
    assert refusal.value.remedy


def _joined(parts):
    operations = [sp.Add, sp.Mul, lambda p, q: p - q, lambda p, q: p / (1 + q**2), lambda p, q: sp.cos(p) * q**3]
    return st.builds(lambda join, p, q: join(p, q), st.sampled_from(operations), parts, parts)


@given(st.recursive(st.sampled_from([a, b, c, sp.Rational(3, 7), -sp.Integer(2), sp.pi]), _joined, max_leaves=10))
def test_what_sympy_prints_is_read_back(tree):
    at = {a: sp.Rational(3, 11), b: sp.Rational(-7, 5), c: sp.Rational(13, 3)}
    expected = tree.evalf(30, subs=at)
    for again in (read(str(tree)), read(tree)):
        assert abs(again.evalf(30, subs=at) - expected) <= 1e-25 * (1 + abs(expected))
