import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from flint import ctx
from hypothesis import given
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.numerics.precision import decimal

X, Y = sp.symbols("x y")


def assert_digits(value, expected, digits=49):
    with mp.workdps(digits + 20):
        assert abs(value / mp.mpf(sp.N(expected, digits + 15)) - 1) < mp.mpf(10) ** -digits


@pytest.mark.parametrize(
    ("expression", "x", "y", "expected"),
    [
        (X / Y, 1, 3, "1/3"),
        (X * Y, 0.1, 0.6, "3/50"),
        (1 / sp.Max(X, Y), 1, 3, "1/3"),
        (sp.re(1 / (X + sp.I * Y)), 1, 3, "1/10"),
        ((sp.exp(X) - 1 - X) / X**2 * Y, 0, 1, "1/2"),
        ((X**2 - Y**2) / (X - Y), 2, 2, "4"),
        (sp.cos(X) - Y, 1e-40, 1, "-1/(2*10**80)"),
        (LargestRoot(sp.Symbol("z") ** 2 - X * Y, sp.Symbol("z")), 1, 2, "sqrt(2)"),
    ],
)
def test_full_precision_where_sympys_lambdify_loses_it(expression, x, y, expected):
    assert_digits(ss.lambdify(expression)(x, y), sp.sympify(expected))
    assert ss.lambdify(expression, "numpy")([x], y) == pytest.approx([float(sp.sympify(expected))], rel=1e-12, abs=0)


def test_names_do_not_collide_and_long_sums_do_not_overflow():
    e, pi, gamma = sp.symbols("e pi gamma")
    assert_digits(ss.lambdify(e * sp.E + pi * sp.pi + sp.gamma(gamma))(e=1, pi=2, gamma=4), sp.E + 2 * sp.pi + 6)
    assert_digits(ss.lambdify(sp.Add(*(X**k for k in range(5000))))(0.5), 2)


def test_a_pole_is_no_number():
    with pytest.raises(ss.ModelError, match="no finite real value"):
        ss.lambdify(1 / X)(0)
    assert np.isnan(ss.lambdify(sp.sqrt(X) + 1 / X, "numpy")([0, -1])).all()


def test_precision_of_the_caller_is_neither_used_nor_changed():
    with mp.workdps(5):
        before = mp.mp.prec, ctx.prec, ctx.cap
        value = ss.lambdify(sp.exp(X), digits=200)(1)
        assert (mp.mp.prec, ctx.prec, ctx.cap) == before
    assert_digits(value, sp.E, 199)


def test_infinite_sum_with_an_oscillating_term():
    j = sp.Symbol("j", integer=True, positive=True)
    total = sp.Sum(sp.sin(sp.pi * j * X) ** 2 / j**2, (j, 1, sp.oo))
    assert_digits(ss.lambdify(total, digits=15)(0.3), sp.pi**2 * sp.Rational(21, 200), 15)


def test_wrong_arguments_are_named():
    with pytest.raises(ss.ModelError, match="The arguments are x, y"):
        ss.lambdify(X + Y)(z=1)


@given(st.fractions().filter(bool), st.integers(1, 40))
def test_decimals_round_in_the_direction_asked(number, digits):
    low, near, high = (sp.Rational(decimal(number, digits, way)) for way in ("down", "nearest", "up"))
    assert low <= number <= high and near in (low, high) and high - low <= abs(number) * sp.Integer(10) ** (1 - digits)
