"""What a proof must establish before it may bound R0: signs, remainders and roots."""

import pytest
import sympy as sp
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.checks.enclosure import enclose
from seasonal_symbolic.checks.enclosure_signs import unproved
from seasonal_symbolic.language.nodes import LOCAL, TIME, Pieces, Tabulated
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.roots import largest_real_root
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.problem.reduce import reduce


def is_proved(model):
    return unproved(reduce(model), model.values) is None


@pytest.mark.parametrize(
    "season",
    [
        "1 + cos(2*pi*t - 0.3)",
        "1.5 + 2*cos(2*pi*t) + 0.5*cos(4*pi*t)",
        "1 + cos(2*pi*t)*window(t, 0.3, 0.7)",
        "1 - window(t, 0.3, 0.7)",
        "exp(cos(2*pi*t)) - 0.36",
        "1 - exp(1e6*(cos(2*pi*t) - 1))/1.001",
        "-(cos(2*pi*t) - 1)*max(0, sin(2*pi*t))",
    ],
)
def test_a_season_is_proved_until_it_dips(season):
    assert is_proved(ss.Model.cycle(season, ["exp(-x)"], period=1))
    dip = "1e-30" if "exp" not in season else "0.008"
    assert not is_proved(ss.Model.cycle(f"{season} - {dip}", ["exp(-x)"], period=1))


@pytest.mark.parametrize(
    ("stage", "proved"),
    [
        ("exp(-x) - exp(-3*x)", True),
        ("exp(-x) - 2*exp(-2*x) + exp(-3*x)", True),
        ("(x^2 - 2*x + 1)*exp(-x)", True),
        ("(1 + cos(3*x))*exp(-x)", True),
        ("exp(-x) + cos(x)*exp(-2*x)", True),
        ("survival(Fixed(2), x) - survival(Fixed(1), x)", True),
        ("x*(3 - x)*survival(Fixed(3), x)", True),
        ("exp(-x)*(1 - survival(Gamma(2.5, 1), x))", True),
        ("survival(Fixed(2), x) - survival(Fixed(2 + 1e-30), x)", False),
        ("x*(3 - 1e-30 - x)*survival(Fixed(3), x)", False),
        ("2*exp(-x) - 1e-30*exp(-0.999*x)", False),
        ("(x^2 - 2*x + 1 - 1e-30)*exp(-x)", False),
        ("exp(-x) - (1 + 1e-30)*exp(-3*x)", False),
        ("(1 + 1.0000001*cos(3*x))*exp(-x)", False),
    ],
)
def test_stages_of_mixed_sign(stage, proved):
    assert is_proved(ss.Model.cycle("1", [stage])) == proved


def test_a_kernel_entry_is_judged_whole():
    assert is_proved(ss.Model.kernel([["exp(-x) + cos(t)*exp(-2*x)"]]))
    model = ss.Model.kernel([["exp(-x) + (1 + 1e-20)*cos(t)*exp(-2*x)"]])
    with pytest.raises(ss.ModelError, match="never negative"):
        enclose(reduce(model), model.values, 6)


@pytest.mark.parametrize(("dip", "proved"), [(0, True), (sp.Rational(1, 10**40), False)])
def test_a_table_may_touch_zero(dip, proved):
    table = Tabulated(sp.core.symbol.Str("p"), TIME, 1, Pieces([0, sp.Rational(1, 3)], [1 - 3 * LOCAL, 3 * LOCAL / 2]))
    assert (unproved(Problem(("I",), (Term(0, 0, table - dip),), period=sp.S.One), {}) is None) == proved


@pytest.mark.slow
def test_an_estimated_step_is_no_proof():
    """The pulse carries as much as the rest of the year, so R0 is 1.6."""
    equations = {"S": "0", "I": "0.8*(1 + sqrt(2*pi*k)*exp(k*(cos(2*pi*t) - 1)))*S*I - I"}
    model = ss.Model.equations(equations, infected=["I"], disease_free={"S": 1}, values={"k": 10**11})
    try:
        bounds = enclose(reduce(model), model.values, 6)
    except ss.ModelError as refusal:
        assert "only estimated" in str(refusal)
    else:
        assert bounds.lower < 1.6000001 and bounds.upper > 1.6


def test_a_root_is_not_picked_where_a_larger_one_may_be_real():
    with working(30):
        # x ((x - 2)^2 + c): the midpoints have the one real root 0.
        assert largest_real_root([arb(0), 4 + arb("1e-6"), arb(-4), arb(1)]) == 0
        assert not largest_real_root([arb(0), 4 + arb("1e-6", "1e-5"), arb(-4), arb(1)]).is_finite()


@settings(max_examples=25)
@given(st.sets(st.integers(-9, 9), min_size=1, max_size=4), st.integers(-12, 12))
def test_the_largest_real_root_is_enclosed(roots, centre):
    x = sp.Symbol("x")
    polynomial = sp.Poly(sp.prod(3 * x - root for root in roots) * ((x - centre) ** 2 + 1), x)
    with working(30):
        found = largest_real_root([arb(int(c)) / 7 for c in polynomial.all_coeffs()[::-1]])
        assert (3 * found).contains(max(roots)) and found.rad() < 1e-20
