"""A choice made from the values is recorded, and everything that leaves those values honours it."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.language.conditions import Choice, Condition, assume, equality, recording
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.output.conditions import inequality
from seasonal_symbolic.problem.points import valid_points
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.seasons.conditions import Region

a, b = sp.symbols("a b", positive=True)


def sis(rate, values, **more):
    equations = {"S": "0", "I": rate}
    return ss.Model.equations(equations, infected=["I"], disease_free={"S": 1}, values=values, **more)


def conditions(result):
    return list(map(inequality, result.formula.conditions))


BRANCHES = sis(
    "min(a*T^2, b*sqrt(T))*S*I - I",
    {"a": 1, "b": 8, "T0": 2, "epsilon": 0.1},
    definitions={"T": "T0*(1 + epsilon*cos(t))"},
)
SIGN = sis("b*S*I + a*(T - 10)*S*I - I", {"a": 0.1, "b": 2, "T": 8})
STRAINS = ss.Model.equations(
    {"S": "0", "E": "a*(1 + epsilon*cos(t))*S*I - E", "I": "E - I", "J": "b*S*J - J"},
    infected=["E", "I", "J"],
    disease_free={"S": 1},
    values={"a": 3, "b": 2, "epsilon": 0.1},
)
WINDOW = ss.Model.cycle(
    "1 + eps*window(t, u, v)", ["exp(-x)", "exp(-x)"], period=1, values={"u": 0.2, "v": 0.5, "eps": 0.1}
)
LOGISTIC = ss.Model.equations(
    {"S": "r*S*(1 - S) - m*S", "I": "(1 + epsilon*cos(t))*S*I - I"},
    infected=["I"],
    values={"r": 2, "m": 1, "epsilon": 0.1},
)


def test_a_recording_hears_only_its_own_choices():
    with recording() as outer:
        assume(a - b, Choice.SIGN)
        with recording() as inner:
            assume(b - 1, Choice.BRANCH)
        assume(a - b, Choice.SIGN)
        assume(sp.Integer(2), Choice.SIGN)
    assert (outer, inner) == ([Condition(a - b, Choice.SIGN)], [Condition(b - 1, Choice.BRANCH)])


@pytest.mark.parametrize(
    ("model", "order", "wanted", "outside"),
    [
        (BRANCHES, 2, ["a*T0^2 < b*sqrt(T0)"], {"b": 1}),
        (SIGN, 0, ["T <= 10"], {"T": 18}),
        (STRAINS, 2, ["b < a"], {"b": 4}),
        (WINDOW, 1, ["u <= v", "v <= 1 + u"], {"v": 0.1}),
        (LOGISTIC, 2, ["m < r"], {"m": 3}),
        (sis("b*S*I - I - min(r*I, k)", {"b": 2, "r": 1, "k": 1}), 0, ["0 < k"], {"k": 0}),
        (sis("b*S*I + S*I^p - I", {"b": 2, "p": 2}), 0, ["1 < p"], {"p": 1}),
    ],
)
def test_formula_has_no_value_where_its_choice_fails(model, order, wanted, outside):
    series = ss.derive(model, order=order)
    assert conditions(series) == wanted
    assert "holds where" in series.latex()
    space = {}
    exec(series.code("python"), space)
    assert space["R0"]() == pytest.approx(float(series.lambdify()())) == series.lambdify("numpy")()
    assert np.isnan(space["R0"](**outside)) and np.isnan(series.lambdify("numpy")(**outside))
    with pytest.raises(ss.ModelError, match="holds only where"):
        series.lambdify()(**outside)


def test_conditions_are_printed_under_the_formula():
    assert "This holds where\n\nT <= 10\n" in str(ss.derive(SIGN))


def test_formulas_made_from_a_series_keep_its_conditions():
    series = ss.derive(BRANCHES)
    for result in (series.pade(0, 2), series.sensitivity("a"), series.eigenfunction(), series.reproductive_value()):
        assert conditions(result) == conditions(series) != []


def test_chains_that_tie_at_order_0_are_told_apart_by_order_2():
    series = ss.derive(STRAINS.with_values(b=3))
    assert series.lambdify()() == 3
    assert np.isnan(series.lambdify("numpy")(b=[3.5, 3, 2.5])).tolist() == [False, False, True]


def test_decimals_keep_a_condition_on_the_amplitude():
    model = sis("2*S*I + (epsilon*cos(t)^2 - 0.25)*S*I - I", {"epsilon": 0.1})
    found = ss.derive(model, numeric=True).lambdify("numpy")([0.1, 0.6])
    assert np.isnan(found).tolist() == [False, True]


def test_branches_that_meet_are_refused():
    with pytest.raises(ss.ModelError, match="two branches"):
        ss.solve(sis("b*S*I - I - min(r*I, k)", {"b": 2, "r": 1, "k": 0}))


def test_sweep_follows_a_term_that_changes_sign():
    found = ss.sweep(SIGN, {"T": [8, 10, 18]}).values
    assert list(map(float, np.ravel(found))) == pytest.approx([2 / 1.2, 2, 2.8])


def test_effect_is_not_proved_from_one_branch():
    for model in (BRANCHES, BRANCHES.with_values(b=1), STRAINS):
        effect = ss.seasonal_effect(model)
        assert (effect.sign, effect.certificate, effect.lower, effect.upper) == ("undecided", None, None, None)
        assert "where the conditions above hold" in " ".join(str(effect).split())


def test_effect_keeps_a_sign_that_rests_on_the_stable_state():
    effect = ss.seasonal_effect(LOGISTIC)
    assert effect.sign == "zero" and effect.to_json()["conditions"][0]["holds_where"] == "m < r"


def test_given_formula_is_judged_within_the_conditions():
    assert ss.verify(SIGN, order=0, formula="b/(1 + a*(10 - T))").passed
    assert ss.verify(BRANCHES, order=2, formula="a*T0^2*(1 + epsilon^2/2)").passed
    T = SIGN.symbol("T")
    assert all(point[T] <= 10 for point in valid_points(reduce(SIGN), SIGN.values, [T], 10, 8))


@settings(max_examples=30)
@given(st.integers(1, 6), st.integers(1, 6), st.booleans())
def test_doubles_never_contradict_the_exact_test(p, q, strict):
    values = {a: sp.Rational(p, 10), b: sp.Rational(q, 30)}
    for expression in (a - 3 * b, a + sp.cos(TIME) - 3 * b, sp.sqrt(a - 3 * b), equality(a - 3 * b)):
        region = Region([Condition(expression, Choice.SIGN, strict)], 2 * sp.pi)
        holds = p == q if expression == equality(a - 3 * b) else p > q or p == q and not strict
        assert (region.broken(values) is None) == holds
        assert region.sides({a: p / 10, b: q / 30}) in (0, 1 if holds else -1)
