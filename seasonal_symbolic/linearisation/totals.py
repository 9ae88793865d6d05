"""Totals of compartments that the equations leave free: those that are conserved, and those that return each period.

A total N with N' = g(t) N, or N' = h(t), returns to its value after a period if g or h has the mean 0. The equations
then fix the shape of the disease-free state, and its value at t = 0 fixes the size.
"""

from random import Random
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_mat, fmpq, fmpq_mat

from seasonal_symbolic.algebra.rational import NoClosedForm, compact, vanishes
from seasonal_symbolic.algebra.tangent import Tangent, is_linear
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.nodes import TIME, Delayed, Impulse
from seasonal_symbolic.linearisation.equilibria import MAX_UNKNOWNS, System
from seasonal_symbolic.linearisation.flows import monomials
from seasonal_symbolic.linearisation.linear_state import waves
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program

_LONG = 100
"""Equations with more nodes than this are tried on numbers before they are multiplied out."""


def conserved(equations: System) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
    """The sums with constant weights that do not change, each by the one compartment that no other of them holds."""
    order = list(equations)
    if len(order) <= MAX_UNKNOWNS and sum(map(size, equations.values())) > _LONG and _are_independent(equations):
        return {}
    weights: dict[sp.Expr, list[fmpq]] = {}
    for k, x in enumerate(order):
        for number, rest in (part.as_coeff_Mul() for part in monomials(equations[x])):
            weights.setdefault(rest, [fmpq(0)] * len(order))[k] += fmpq(number.p, number.q)
    echelon, rank = fmpq_mat(list(weights.values()) or [[0] * len(order)]).rref()
    pivots = [next(k for k in range(len(order)) if echelon[row, k]) for row in range(rank)]
    laws = {}
    for k in sorted(set(range(len(order))) - set(pivots)):
        others = {order[pivot]: -echelon[row, k] for row, pivot in enumerate(pivots) if echelon[row, k]}
        laws[order[k]] = {order[k]: sp.S.One} | {x: sp.Rational(int(w.p), int(w.q)) for x, w in others.items()}
    return laws


def _are_independent(equations: System) -> bool:
    """Whether their values at a few points prove that no sum of the equations is 0."""
    random = Random(0)
    with working(30):
        try:
            program = Program(equations.values())
            rows = [program.balls({x: arb(random.uniform(0.1, 0.9)) for x in program.symbols}) for _ in equations]
            return not program.has_limits and not arb_mat(rows).det().contains(0)
        except (ModelError, TypeError):
            return False


class Balance(NamedTuple):
    """How the sum of a block's compartments moves, if the equations leave its size free."""

    total: sp.Expr | None = None
    """Its closed form, if it has one."""
    drift: sp.Expr = sp.S.Zero
    """The mean of its growth, which must be 0 for the closed form to hold."""


def balance(equations: System, start: sp.Expr, others: frozenset[sp.Symbol]) -> Balance | None:
    """For seasonal equations whose total is `start` at t = 0. None if they cannot leave its size free.

    The `others` are compartments that the equations may hold besides their own.
    """
    if not any(equation.has(TIME, *others) for equation in equations.values()):
        return None
    if any(equation.has(Impulse, Delayed) for equation in equations.values()):
        return None
    nothing = dict.fromkeys(equations, sp.S.Zero)
    change = sp.Add(*(part for equation in equations.values() for part in monomials(equation)))
    slopes = Tangent({x: x for x in equations})(change)[1]
    growth, *rest = (slopes.get(x, sp.S.Zero) for x in equations)
    if growth.has(sp.nan, *equations) or not all(vanishes(slope - growth) for slope in rest):
        scales = is_linear(equations) and all(vanishes(equation.xreplace(nothing)) for equation in equations.values())
        return Balance() if scales else None
    inflow = change.xreplace(nothing)
    if vanishes(growth) == vanishes(inflow):
        return None
    rate = inflow if vanishes(growth) else growth
    try:
        parts = waves(rate)
    except NoClosedForm:
        return Balance()
    if rate.has(*others):
        return Balance()
    drift, swing = compact(parts.pop(sp.S.One, sp.S.Zero)), sp.Add(*(k * _integral(w) for w, k in parts.items()))
    return Balance(start + swing if vanishes(growth) else start * sp.exp(swing), drift)


def _integral(wave: sp.Expr) -> sp.Expr:
    """That of a sine or a cosine, from time 0."""
    (angle,) = wave.args
    primitive = (sp.sin(angle) if isinstance(wave, sp.cos) else -sp.cos(angle)) / angle.diff(TIME)
    return primitive - primitive.xreplace({TIME: sp.S.Zero})
