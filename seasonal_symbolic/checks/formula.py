"""A user's formula against the true series, as functions of the parameters.

Two analytic functions that agree to `DIGITS` digits at several unrelated points are taken to be the same. The points
meet the series' conditions, so nothing is claimed beyond those.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, arb_series

from seasonal_symbolic.algebra.rational import compact
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import Values, ball_values, numbers
from seasonal_symbolic.numerics.precision import to_arb, working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.points import valid_points
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.conditions import of_problem
from seasonal_symbolic.series.definitions import written_out
from seasonal_symbolic.series.numeric import coefficients

DIGITS = 25
_NEAR, _FAR = 2, 3
"""The numbers of points within a tenth of the model's values, and within a factor of 10."""
_SHOWN_SIZE = 300
_SHOWN_ORDER = 8


class Comparison(NamedTuple):
    correct_through: int
    theirs: sp.Expr | None
    ours: sp.Expr | None
    """The first coefficients that differ. Ours may use the series' definitions."""


def compare(model: Model, formula: Any, series: Formula, problem: Problem) -> Comparison:
    """The highest order, up to the series' own, through which the formula agrees with the problem's series."""
    with located(key="formula"):
        expression = model.parse(formula)
        if others := sorted(map(str, expression.free_symbols - set(model.parameters))):
            remedy = "R0 is one number for the whole year: write it in the parameters alone."
            raise ModelError(f"it depends on {', '.join(others)}", remedy=remedy)
    values, order = model.require_values(), len(series.terms) - 1
    problem = replace(problem, conditions=(*of_problem(problem), *series.conditions))
    equalities = sp.Tuple(*(each.expression for each in problem.conditions if each.residual is not None))
    fixed = {*model.pinned, model.amplitude, *equalities.free_symbols}
    free = [symbol for symbol in model.parameters if symbol not in fixed]
    points = valid_points(problem, values, free, spread=1.1, count=_NEAR)
    if len(points) < _NEAR:
        raise ModelError("the model is not valid near its values", key="formula", remedy="Move them off the boundary.")
    if len(problem.blocks()) == 1:
        points += valid_points(problem, values, free, spread=10, count=_FAR)
    through = order
    for place, point in enumerate(points):
        with suppress(*((ModelError, PrecisionError) if place >= _NEAR else ())):
            through = _agreement(expression, problem, point, through)
        if through < 0:
            break
    if through == order:
        return Comparison(order, None, None)
    ours = written_out(series.coefficients[through + 1], dict(series.definitions), _SHOWN_SIZE)
    return Comparison(through, _coefficient(expression, model.amplitude, through + 1, values), ours)


def _agreement(expression: sp.Expr, problem: Problem, point: Values, order: int) -> int:
    ours, digits = coefficients(problem, point, order, DIGITS)
    if digits < DIGITS // 3:
        raise PrecisionError("the series is not known to enough digits to judge a formula")
    with working(4 * DIGITS + order, order + 1):
        scale = max(abs(to_arb(coefficient)) for coefficient in ours).max(arb(10) ** -DIGITS)
        for k, theirs in enumerate(_taylor(expression, problem.amplitude, point, order)):
            allowed = (abs(to_arb(ours[k])) if ours[k] else scale * arb(10) ** -DIGITS) * arb(10) ** (2 - digits)
            if not abs(theirs - to_arb(ours[k])) < allowed:
                return k - 1
    return order


def _taylor(expression: sp.Expr, amplitude: sp.Symbol | None, point: Values, order: int) -> list[arb]:
    """The Taylor coefficients in the amplitude; NaN from the first order at which there is none."""
    environment: dict[Any, Any] = {**ball_values(point), amplitude: arb_series([0, 1], prec=order + 1)}
    with suppress(ArithmeticError, ValueError, TypeError):
        (value,) = Program([expression]).balls(environment)
        found = [value[k] if isinstance(value, arb_series) else value.real * (k == 0) for k in range(order + 1)]
        if all(ball.is_finite() for ball in found):
            return found
    constants = {symbol: value for symbol, value in point.items() if symbol != amplitude}
    terms = _expanded(expression.xreplace(constants), amplitude, order)
    return [arb.nan() if term is sp.nan else to_arb(numbers([term], {}, 3 * DIGITS)[0]) for term in terms]


def _expanded(expression: sp.Expr, amplitude: sp.Symbol | None, order: int) -> list[sp.Expr]:
    """The same by SymPy, which is slow but passes a removable singularity at amplitude 0."""
    small, terms = sp.Dummy(positive=True), [sp.S.Zero] * (order + 1)
    try:
        series = expression.xreplace({amplitude: small}).series(small, 0, order + 1).removeO()
    except (NotImplementedError, ValueError, sp.PoleError):
        return [sp.nan] * (order + 1)
    for term in sp.Add.make_args(sp.expand_mul(series)):
        coefficient, power = term.as_coeff_exponent(small)
        regular = power.is_Integer and power >= 0 and not coefficient.has(small, sp.zoo) and coefficient.is_real
        if power <= order:
            terms[max(0, int(sp.ceiling(power)))] += coefficient if regular else sp.nan
    return terms


def _coefficient(expression: sp.Expr, amplitude: sp.Symbol | None, order: int, values: Values) -> sp.Expr:
    """One Taylor coefficient, to be shown: as a formula at low orders, and at the model's values beyond."""
    if amplitude is None or not expression.has(amplitude):
        return sp.S.Zero if order else expression
    if order <= _SHOWN_ORDER or expression.is_polynomial(amplitude):
        found = expression.diff(amplitude, order).xreplace({amplitude: sp.S.Zero}) / sp.factorial(order)
        if not found.has(sp.nan, sp.zoo):
            return compact(found)
    with working(4 * DIGITS + order, order + 1):
        return sp.Float(float(_taylor(expression, amplitude, values, order)[order]), 12)
