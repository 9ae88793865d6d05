import re

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.wrap import wrapped

MODEL = ss.Model.cycle("1", ["a*E*I*lambda*exp(-x)"])
a, E, I, lambda_ = MODEL.parameters
POINT = dict(zip(MODEL.parameters, map(sp.Rational, ["0.7", "1.3", "0.9", "1.7"]), strict=True))
x, z = sp.symbols("x z")


@settings(max_examples=100)
@given(data=st.data())
def test_the_parser_reads_what_is_written(expressions, data):
    expression = data.draw(expressions(MODEL.parameters))
    text = plain(expression)
    assert re.fullmatch(r"[-+*/^(), \w.]+", text, re.ASCII)
    assert abs((MODEL.parse(text) - expression).evalf(30, subs=POINT, chop=True)) < 1e-20


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (sp.E * E + I, "exp(1)*E + I"),
        (a ** sp.Rational(-3, 2), "1/a^(3/2)"),
        ((-2) ** a, "(-2)^a"),
        ((a**x) ** z, "(a^x)^z"),
        (sp.exp(x * (-a - z)), "exp(-x*(a + z))"),
        (sp.cos(sp.pi * (x / 6 - z / 6)), "cos(pi*(x - z)/6)"),
        (z - x * (-a - 1), "x*(1 + a) + z"),
        (a + sp.I * x, "a + sqrt(-1)*x"),
        (sp.Rational("0.0137") * a, "0.0137*a"),
        (sp.Float("1.500", 4) * a - sp.Float("2e-30", 2), "1.500*a - 2.0e-30"),
        (sp.Integral(sp.exp(-(x**a)), (x, 0, sp.oo)), "integral(exp(-x^a), x = 0..infinity)"),
        (sp.Sum(a / z**2, (z, 1, sp.oo)), "sum(a/z^2, z = 1..infinity)"),
        (LargestRoot(z**2 - sp.Symbol("z", positive=True), z), "largest_root(z_^2 - z, z_)"),
        (sp.gamma(a) * sp.re(sp.Symbol("H_1")), "gamma_function(a)*Re(H_1)"),
    ],
)
def test_spelling(expression, text):
    assert plain(expression) == text


def test_an_integer_of_any_length():
    assert plain(sp.Integer(10) ** 5000) == "1" + "0" * 5000


def test_python_can_compile_a_sum_of_thousands():
    text = plain(sp.Add(*(x**k for k in range(4000))))
    assert eval(text.replace("^", "**"), {"x": 1}) == 4000


@given(data=st.data(), width=st.integers(40, 70), trailing=st.booleans())
def test_wrapping_loses_nothing_and_fits(expressions, data, width, trailing):
    text = plain(sp.Add(*data.draw(st.lists(expressions(MODEL.parameters), min_size=4, max_size=4))))
    lines = wrapped(text, width, "  ", trailing=trailing)
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert max(map(len, lines)) <= width
