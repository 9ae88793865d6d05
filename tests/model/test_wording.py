"""Results speak of a model that is driven by data in the words in which it was written."""

import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.output.latex import render

WARMTH = [17.3, 19, 27.1, 31, 26, 18]


def thermal(equation="bites*I*(1 - I) - I", **data):
    definitions = {
        "briere(T, k, low, high)": "ifelse(low < T < high, k*T*(T - low)*sqrt(high - T), 0)",
        "bites": "briere(T, 2.5e-3, 13.35, 40.08)",
    }
    table = {"T": ss.Data(WARMTH, **data)}
    return ss.Model.equations({"I": equation}, infected="I", definitions=definitions, data=table, period=1)


def test_a_table_is_not_split_and_a_function_keeps_its_name():
    shown = repr(ss.solve(thermal(), digits=4))
    assert "bites(t) = briere(T, 0.0025, 13.35, 40.08)" in shown and "epsilon" not in shown
    assert "epsilon" in repr(ss.solve(thermal("T*I*(1 - I) - I").with_values(epsilon=0.5), digits=4))


def test_a_formula_that_needs_no_amplitude_has_none():
    slow = ss.derive(thermal(), about="slow", order=0)
    assert "epsilon" not in repr(slow) + repr(ss.approximate(thermal()).shortest.formula.definitions)
    assert "epsilon" in repr(ss.derive(thermal().with_values(epsilon=0.5), about="slow", order=0))


def test_a_long_condition_breaks_in_latex():
    tex = ss.derive(thermal(), about="slow", order=0).latex()
    assert "ifelse" in tex and "Clause" not in tex and "text{" + ">" not in tex


def test_a_lone_star_is_text_in_latex():
    assert "{*}" in render(["time-averaged model *"])


def test_a_fit_has_named_waves_and_a_delayed_table_a_named_mean():
    model = thermal("T(t - 0.1)*I(t - 0.1)*(1 - I) - 9*I", shape="fourier", harmonics=1)
    series = ss.derive(model, form="compact")
    compact = series.to_json()["compact"]
    assert {"T_0", "T_cos1", "T_sin1"} <= compact["definitions"].keys() and compact["coefficients"][1] == "0"
    assert max(map(len, compact["definitions"].values())) < 80
    decimals = ss.derive(model, numeric=True)
    assert series.lambdify("numpy")() == pytest.approx(decimals.lambdify("numpy")(), rel=1e-11)
