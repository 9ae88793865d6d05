"""Behaviour of SymPy, mpmath and FLINT that the package relies on or works round."""

import mpmath as mp
import sympy as sp
from flint import arb, arb_series, ctx, fmpq_mpoly_ctx

from seasonal_symbolic.numerics.precision import to_mpf, working


def test_flint_cuts_series_at_its_cap_unless_that_is_raised():
    assert arb_series([0, 1], prec=30).exp().prec == ctx.cap < 30
    with working(20, 30):
        assert arb_series([0, 1], prec=30).exp().prec == 30


def test_a_float_becomes_a_ball_round_its_binary_value():
    with working(30):
        assert not arb(0.1).overlaps(arb(1) / 10)


def test_a_midpoint_keeps_its_bits_whatever_the_precision_of_mpmath():
    with working(60):
        third = arb(1) / 3
    value = to_mpf(third)
    with mp.workdps(70):
        assert abs(3 * value - 1) < 1e-59


def test_remainder_of_polynomials_tells_divisibility():
    x, y = fmpq_mpoly_ctx.get(("x", 2), "lex").gens()
    assert ((x**2 - y**2) % (x + y)).is_zero() and not ((x**2 + y**2) % (x + y)).is_zero()


def test_sympy_splits_roots_of_products_and_merges_exponentials():
    a, b = sp.symbols("a b", positive=True)
    assert sp.sqrt(a * b).is_Mul and isinstance(sp.exp(a) ** 2, sp.exp)
    assert sp.Mul(sp.S.Half, a + b).is_Add and sp.Mul(sp.S.Half, a + b, a).is_Mul
