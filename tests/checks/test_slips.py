"""Mistakes that leave a valid model are pointed out, and sound models get no warning."""

import math
import re

import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.model.files import examples

SIR = {"S": "m*(1 + epsilon*cos(2*pi*t/P)) - b*S*I - m*S", "I": "b*S*I - g*I"}
VALUES = {"m": 0.02, "epsilon": 0.5, "P": 1, "b": 60, "g": 36}


def sir(equations=None, **values):
    return ss.Model.equations(SIR | (equations or {}), infected=["I"], values=VALUES | values)


@pytest.mark.parametrize("name", examples())
def test_no_example_is_suspect(name):
    assert not slips(ss.load(name))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (sir(epsilon=15), "equation of S is negative"),
        (sir({"I": "b*S*I - (m + g*(1 + epsilon*sin(2*pi*t/P)))*I"}, epsilon=1.1), "not a percentage"),
        (sir(b=0.3, g=0.1), "lasts 10, longer than the period, 1"),
        (sir(P=365), "lasts only 0.0278, and the period is 365"),
        (ss.Model.cycle("1 + cos(2*pi*t)/2", ["exp(-x/7)", "exp(-x/30)"]), "one unit of time"),
        (sir(epsilom=0.9), "Nothing uses the value of epsilom"),
        (sir({"S": "m - b*S*I - c*S*J - m*S", "J": "c*S*J - g*J"}, c=90), "J spreads like an infection"),
    ],
)
def test_a_slip_is_named_by_each_result(model, words):
    for result in (ss.solve(model, digits=6), ss.linearise(model)):
        assert words in " ".join(result.warnings)


def test_a_long_chain_of_brief_links_is_sound():
    chained = ss.Model.equations(SIR, infected=["I"], values=VALUES, erlang={"I": 40})
    assert not slips(chained) and "lasts only 0.0278" in slips(chained.with_values(P=365))[0]
    assert not slips(ss.Model.cycle("1 + cos(2*pi*t)/2", [f"exp(-{1200 + k}*x)" for k in range(10)]))


def test_a_rate_that_is_negative_for_an_instant_is_named():
    assert (
        "negative" in slips(sir({"S": "m*(1 - epsilon*exp(1e7*(cos(2*pi*t/P - 1) - 1))) - b*S*I - m*S"}, epsilon=2))[0]
    )


def test_a_season_that_touches_zero_and_a_strain_that_dies_out_are_sound():
    assert not slips(sir(epsilon=1))
    weak = {"S": "m - b*S*I - c*S*J - m*S", "J": "c*S*J - g*J"}
    assert not slips(ss.Model.equations(SIR | weak, infected=["I"], values={"m": 1, "b": 60, "g": 36, "c": 20}))


@pytest.mark.parametrize(
    ("rate", "words"),
    [("b*S*I - g*I - m*i", "i for I"), ("b*s*I - g*I", "s for S"), ("b*S*I - (g + epsilom)*I", "epsilom for epsilon")],
)
def test_a_misspelt_name_is_traced_to_the_right_one(rate, words):
    with pytest.raises(ss.ModelError, match=words):
        ss.solve(sir({"I": rate}))


def test_a_formula_keeps_clear_of_every_name_of_the_model():
    equations = {"E": "b*(1 + eps*cos(t))*I*(1 - D) - k*E", "I": "k*E - g*I", "D": "g*I - D"}
    model = ss.Model.equations(equations, infected=["E", "I"], definitions={"sigma": "E + I"})
    stems = {name.name.split("_")[0] for name in ss.derive(model, order=4).definitions}
    assert stems and stems.isdisjoint({"D", "sigma"})


def test_a_year_of_days_leaves_no_long_numbers_in_a_formula():
    equations = """
        dL/dt = q*(1 + epsilon*cos(2*pi*t/365)) - (k + d)*L
        dS/dt = k*L - a*S*H - m*S
        dV/dt = a*S*H - m*V
        dH/dt = b*V*(1 - H) - g*H
    """
    series = ss.derive(ss.Model.equations(equations, infected=["V", "H"]))
    assert not re.search(r"\d{7}", repr(series)) and "133225" not in series.latex()
    named = ss.Model.equations(equations.replace("2*pi*t/365", "w*t"), infected=["V", "H"])
    values = {"q": 3, "k": 0.07, "d": 0.02, "a": 0.1, "m": 0.03, "b": 0.2, "g": 0.1, "epsilon": 0.5}
    assert series.lambdify()(**values) == pytest.approx(ss.derive(named).lambdify()(**values, w=2 * math.pi / 365))
