"""Putting the user's names back never changes a value."""

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.language.words import Words

a, b, c, p, q = sp.symbols("a b c p q", positive=True)
LEAVES = st.sampled_from([a, b, c, sp.Rational(41, 4), sp.S(2), sp.sqrt(a + c)])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda parts: st.tuples(parts, parts).flatmap(lambda x: st.sampled_from([x[0] + x[1], x[0] * x[1], x[0] / x[1]])),
    max_leaves=4,
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(EXPRESSIONS, EXPRESSIONS, EXPRESSIONS)
def test_folding_keeps_the_value(first, second, other):
    words, point = Words({p: first, q: first * second}), {a: 0.7, b: 1.3, c: 2.9}
    expression = other * first**2 / second + 3 * first + other
    folded = words.folded(expression)
    for name, value, _ in reversed(list(words.needed(folded))):
        folded = folded.xreplace({name: value})
    assert abs(folded.xreplace(point) / expression.xreplace(point) - 1) < 1e-12


def test_a_model_is_shown_as_it_was_typed():
    definitions = {"T": "20 + 5*cos(2*pi*t)", "a": "0.000315*T*(T - 10.25)"}
    text = repr(ss.Model.equations({"I": "a^2*I*(1 - I) - I"}, infected=["I"], definitions=definitions))
    assert "a(t)^2" in text and "a(t) = 0.000315*(T(t) - 10.25)*T(t)" in text and "0.0000000" not in text


def test_a_real_formula_keeps_a_definition_and_its_attributes_do_not():
    model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)"], definitions={"b": "g + m"})
    series = ss.derive(model, form="real")
    assert "R_0 = a/b" in repr(series) and "b = g + m" in repr(series)
    assert series.to_json()["coefficients"][0] == "a/(g + m)" and series.lambdify("numpy")(a=6, g=1, m=2, eps=0) == 2


def test_the_growth_rate_steps_aside_for_a_parameter_r():
    series = ss.derive(ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-r*x)"]), growth=True)
    assert "r_star = a - r" in repr(series) and series.to_json()["quantity"] == "r"
