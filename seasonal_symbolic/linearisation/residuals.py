"""Whether what a stated state leaves over in its equation is 0 at all times.

A function that is analytic is 0 if it is so at a few unrelated points. Two kinds of season could hide there. One with
jumps or kinks is given a value of its own. A steep smooth one, too small at those points to be seen, is flattened.
"""

from random import Random

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.language.nodes import KINKS, SWITCHES, TIME
from seasonal_symbolic.numerics.evaluate import Values, ball_values, sign
from seasonal_symbolic.numerics.precision import to_rational, working
from seasonal_symbolic.numerics.program import Program

_EXPONENTIALS = (sp.exp, sp.tanh, sp.sinh, sp.cosh, sp.erf, sp.erfc)
_STEEP = 10
"""An exponent beyond this size is steep."""


def is_zero(residual: sp.Expr, values: Values) -> bool:
    """Whether the residual is 0 at all times, and for all values of the parameters that have none here."""
    if vanishes(residual):
        return True
    if residual.has(sp.nan, sp.zoo, sp.Derivative, sp.Subs, sp.sign, sp.Heaviside):
        return False
    for seed in range(3):
        random = Random(~seed * 7)
        symbols = sorted(residual.free_symbols - {TIME}, key=str)
        point = {**{x: sp.Rational(random.randrange(100, 900), 1013) for x in symbols}, **values}
        if sign(sampled(residual, seed, point), point):
            return False
    return True


def sampled(expression: sp.Expr, seed: int, values: Values) -> sp.Expr:
    """The expression at some time, with a value of ordinary size for each season that a few times could miss."""
    random = Random(seed)
    rough = sorted((part for part in expression.atoms(*SWITCHES, *KINKS) if part.has(TIME)), key=sp.default_sort_key)
    time, *heights = (sp.Rational(random.randrange(100, 900), 1009) for _ in range(len(rough) + 1))
    smooth, point = expression.xreplace(dict(zip(rough, heights, strict=True))), {**values, TIME: time}
    return _flattened(_without_high_powers(smooth, point, random), point).xreplace({TIME: time})


def _height(expression: sp.Expr, point: Values) -> sp.Rational:
    with working(30):
        size = abs(Program([expression]).balls(ball_values(point))[0])
        return to_rational(size) if size.is_finite() and size < 10**300 else sp.Integer(10) ** 300


def _flattened(expression: sp.Expr, point: Values) -> sp.Expr:
    """With all exponents scaled alike, which keeps the identities among exponentials."""
    seasons = (part for part in expression.atoms(*_EXPONENTIALS) if part.has(TIME))
    steepest = max((_height(part.args[0], point) for part in seasons), default=0)
    if steepest <= _STEEP:
        return expression
    scale = 1 / sp.ceiling(steepest)
    return expression.replace(lambda node: isinstance(node, _EXPONENTIALS), lambda f: f.func(scale * f.args[0]))


def _without_high_powers(expression: sp.Expr, point: Values, random: Random) -> sp.Expr:
    """With a number for the first high power of each base, and the others written in it."""
    powers = (power for power in expression.atoms(sp.Pow) if power.has(TIME))
    first: dict[sp.Expr, tuple[sp.Expr, sp.Rational]] = {}
    rule = {}
    for power in sorted((power for power in powers if _height(power.exp, point) > _STEEP), key=sp.default_sort_key):
        exponent, height = first.setdefault(power.base, (power.exp, sp.Rational(random.randrange(100, 900), 1019)))
        if _height(power.exp - exponent, point) <= _STEEP:
            rule[power] = height * power.base ** (power.exp - exponent)
        elif _height(power.exp + exponent, point) <= _STEEP:
            rule[power] = power.base ** (power.exp + exponent) / height
        else:
            rule[power] = sp.Rational(random.randrange(100, 900), 1019)
    return expression.xreplace(rule)
