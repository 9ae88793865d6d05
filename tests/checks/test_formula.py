import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.checks.formula import compare
from seasonal_symbolic.problem.reduce import reduce

ZERO = "a_1*a_2/(b_1*b_2)"
SECOND = "b_1*b_2*epsilon^2/(2*((b_1 + b_2)^2 + omega^2))"


@pytest.fixture(scope="module")
def judge():
    model = ss.load("two_stage")
    series = ss.derive(model, order=6).formula
    return lambda text: compare(model, text, series, reduce(model))


@pytest.mark.parametrize(
    ("formula", "through"),
    [
        ("50", -1),
        (f"sqrt({ZERO})", -1),
        (f"{ZERO} + epsilon/10^12", 0),
        (ZERO, 1),
        (f"{ZERO}*(1 - 200*epsilon^2/(2*((b_1 + b_2)^2 + omega^2)))", 1),
        (f"{ZERO}*(1 - {SECOND}*1.0000000000000001)", 1),
        (f"{ZERO}*(1 - {SECOND}*abs(b_1 - b_2)/(b_1 - b_2)*abs(b_2 - 3*omega)/(b_2 - 3*omega))", 1),
        (f"{ZERO}*(1 - {SECOND}) + epsilon^(5/2)", 2),
        (f"{ZERO}*(1 - {SECOND})", 3),
        (f"{ZERO}/(1 + {SECOND})", 3),
        (f"{ZERO}*(1 - {SECOND}*sin(epsilon)/epsilon)", 3),
    ],
)
def test_order_through_which_a_formula_is_right(judge, formula, through):
    assert judge(formula).correct_through == through


def test_first_difference_is_shown(judge):
    found, model = judge(f"{ZERO}*(1 + {SECOND})"), ss.load("two_stage")
    assert sp.cancel(found.theirs - model.parse(f"{ZERO}*{SECOND}/epsilon^2")) == 0
    assert sp.cancel(found.theirs + found.ours) == 0


def test_the_series_itself_is_right_throughout(judge):
    assert judge(ss.derive(ss.load("two_stage"), order=6).expr) == (6, None, None)


@pytest.mark.parametrize(("formula", "cause"), [("cos(omega*t)", "depends on t"), ("b_3", "no parameter")])
def test_refusals(judge, formula, cause):
    with pytest.raises(ss.ModelError, match=cause):
        judge(formula)
