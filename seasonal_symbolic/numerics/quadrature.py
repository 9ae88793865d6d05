"""Damped integrals of expressions over all ages, and the places at which such expressions jump or bend."""

from collections.abc import Sequence

import sympy as sp
from flint import acb, arb

from seasonal_symbolic.numerics import integrals
from seasonal_symbolic.numerics.integrals import Env
from seasonal_symbolic.numerics.program import compiled


def damped_integrals(function: sp.Expr, variable: sp.Symbol, env: Env, points: Sequence[acb]) -> list[acb]:
    """The integral of function(x) exp(-s x) over x > 0 at each s. Points with one real part share their samples."""
    values = integrals.integrals(compiled, function, variable, arb(0), arb.pos_inf(), env, points)
    real = all(isinstance(env.get(symbol), arb) for symbol in function.free_symbols - {variable})
    return [acb(value.real) if real and s.imag.is_zero() else value for s, value in zip(points, values, strict=True)]


def breakpoints(function: sp.Expr, variable: sp.Symbol, env: Env) -> list[arb]:
    """Where the function may jump or bend, as far as linear arguments show. Other places are found by halving."""
    return integrals.breakpoints(compiled, function, variable, env)
