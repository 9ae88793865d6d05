"""A derived series against its numeric coefficients, and against the solvers as the amplitude shrinks."""

from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.expressions.formula import Formula
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal, working
from seasonal_symbolic.operator.problem import Problem, Values
from seasonal_symbolic.series.leading import leading_block
from seasonal_symbolic.series.numeric import coefficients
from seasonal_symbolic.solvers import choose

_SPARE_DIGITS = 7
"""The first neglected term is kept this far above the solver's error."""
_DECADES = (0.5, 6.0)
"""The amplitudes lie between these numbers of powers of ten below the radius."""
_SLACK = 0.3
"""By how much the measured order may fall short, because of the terms after the first neglected one."""


def check_coefficients(formula: Formula, problem: Problem, values: Values, digits: int) -> Check:
    """The formulas at the model's values, against the recursion run on numbers."""
    order = len(formula.terms) - 1
    name = "formulas against numeric coefficients"
    try:
        numeric, digits = coefficients(problem, values, order, digits)
        exact = numbers(formula.coefficients, values, digits, formula.definitions)
    except (ModelError, PrecisionError) as error:
        return Check(name, str(error))
    with working(digits + 10):
        negligible = max(map(abs, numeric)) / mp.mpf(10) ** (digits + 10)
        agreed = [
            digits if not second and abs(first) <= negligible else min(digits, agreeing_digits(first, second))
            for first, second in zip(exact, numeric, strict=True)
        ]
    wrong = [k for k, count in enumerate(agreed) if count < digits - 1]
    return Check(name, f"order {wrong[0]} differs" if wrong else f"orders 0 to {order}", min(agreed), not wrong)


@dataclass(frozen=True)
class _Error:
    size: mp.mpf
    noise: mp.mpf
    digits: int


def check_order(
    function: Callable[..., mp.mpf], order: int, problem: Problem, values: Values, radius: mp.mpf, digits: int
) -> Check:
    """The error of the lambdified series, which has this many digits, must shrink like amplitude^(order + 1).

    The amplitudes are as small as the digits allow, since that is where a wrong coefficient stands out most.
    """
    name, symbol = "formula against the solver", problem.amplitude
    block = leading_block(problem, values) or problem
    own = numbers([values.get(symbol, sp.S.Zero)], {}, 6)[0]
    with working(15):
        decades = min(max((digits - _SPARE_DIGITS) / (order + 3), _DECADES[0]), _DECADES[1])
        scale = min(radius, max(abs(own), 1)) if mp.isfinite(radius) else abs(own) or 1
        largest = sp.Rational(decimal(scale * mp.mpf(10) ** -decades, 1)) * (-1 if own < 0 else 1)

    def error(amplitude: sp.Rational) -> _Error:
        moved = {} if symbol is None else {symbol: amplitude}
        true = choose.solve(block, {**values, **moved}, digits=digits)
        value = function(**{key.name: amplitude for key in moved})
        with working(digits + 10):
            return _Error(abs(value - true.value), 4 * abs(true.value) / mp.mpf(10) ** true.digits, true.digits)

    try:
        errors = [error(largest / 2**k) for k in range(1 if symbol is None else 3)]
    except (ModelError, PrecisionError) as reason:
        return Check(name, str(reason))
    where = "" if symbol is None else f" at {symbol} = {float(largest):g}"
    if all(each.size <= each.noise for each in errors):
        return Check(name, f"no error{where}", min(each.digits for each in errors), True)
    if symbol is None:
        return Check(name, f"error {decimal(errors[0].size, 2)}", None, False)
    with working(15):
        first, second, third = (each.size for each in errors)
        gain = mp.mpf(2) ** (order + 1 - _SLACK)
        passed = third <= max(first / gain**2, second / gain) + 2 * errors[2].noise
        clear = [each.size for each in errors if each.size > 10 * each.noise]
        if len(clear) < 2:
            return Check(name, f"error {decimal(first, 2)}{where}", None, bool(passed))
        return Check(
            name, f"error shrinks as {symbol}^{float(mp.log(clear[-2] / clear[-1], 2)):.1f}", None, bool(passed)
        )
