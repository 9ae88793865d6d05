"""Values of expressions to the digits asked for, whatever cancels on the way."""

from collections.abc import Iterable, Mapping
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.precision import accurate_digits, agreeing_digits, to_arb, to_mpf, working
from seasonal_symbolic.numerics.program import Program, compiled

Values = Mapping[sp.Symbol, sp.Expr]
"""Exact values of parameters."""

_GUARD_DIGITS = (10, 60, 250, 1000)
"""Tried in turn. What the last still cannot tell from zero is zero."""
_GUARD_DIGITS_WITH_LIMITS = (5, 30)


def ball_values(values: Values) -> dict[sp.Symbol, arb]:
    """Exact values as balls at the working precision."""
    return {
        symbol: to_arb(value) if value.is_Rational else compiled(value).balls({})[0] for symbol, value in values.items()
    }


def float_values(values: Values) -> dict[sp.Symbol, np.float64]:
    with working(40):
        return {symbol: np.float64(float(ball)) for symbol, ball in ball_values(values).items()}


def numbers(
    expressions: Iterable[sp.Expr], values: Values, digits: int, definitions: Values | None = None
) -> list[mp.mpf]:
    """The real values of the expressions, each to this many digits. A removable singularity gives its limit."""
    return run(Program(expressions, definitions), values, digits)


def sign(expression: sp.Expr, values: Values) -> int:
    return int(mp.sign(run(compiled(expression), values, 1)[0]))


def run(program: Program, values: Values, digits: int) -> list[mp.mpf]:
    """As `numbers`, for expressions that are already compiled."""
    used = {symbol: values[symbol] for symbol in program.symbols if symbol in values}
    balls = _refined(program, used, digits)
    if not all(ball.is_finite() for ball in balls):
        near = _refined(program, _moved(used, digits + 10, 1), digits, 4 * digits)
        nearer = _refined(program, _moved(used, 2 * digits + 20, 2), digits, 8 * digits)
        balls = [b if b.is_finite() else _limit(x, y, digits) for b, x, y in zip(balls, near, nearer, strict=True)]
    return [to_mpf(ball) for ball in balls]


def _refined(program: Program, values: Values, digits: int, extra: int = 0) -> list[arb]:
    """Each value as a ball that is narrow enough, or exactly zero, or not finite."""
    guards = _GUARD_DIGITS_WITH_LIMITS if program.has_limits else _GUARD_DIGITS
    for guard in guards:
        with working(digits + extra + guard):
            balls = [_real(ball) for ball in program.balls(ball_values(values))]
        if all(accurate_digits(ball) > digits for ball in balls):
            return balls
    with working(15):
        negligible = arb(10) ** -(digits + guards[-1] // 2)
    balls = [arb(0) if ball.contains(0) and ball.rad() < negligible else ball for ball in balls]
    if any(ball.is_finite() and accurate_digits(ball) <= digits for ball in balls):
        raise PrecisionError(f"the formula cannot be evaluated to {digits} digits here: ask for fewer")
    return balls


def _real(ball: Any) -> arb:
    return arb.nan() if isinstance(ball, acb) and not ball.imag.contains(0) else ball.real


def _moved(values: Values, places: int, direction: int) -> Values:
    """The values moved in that decimal place, each by its own amount, so that no relation between them survives."""
    steps = (sp.Rational(sp.prime(k + 1) ** direction, 10**places * (k + 1)) for k in range(len(values)))
    return {symbol: value + (value or 1) * step for (symbol, value), step in zip(values.items(), steps, strict=True)}


def _limit(near: arb, nearer: arb, digits: int) -> arb:
    if near.is_finite() and nearer.is_finite():
        if agreeing_digits(near, nearer) > digits:
            return nearer
        with working(15):
            if abs(nearer) * arb(10) ** (digits // 2 + 2) < abs(near):
                return arb(0)
    raise ModelError("the expression has no finite real value at these values", remedy="Check the values.")
