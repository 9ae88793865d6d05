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
_VISIBLE = 10
"""A term counts as checked if it is this many times the solver's error."""
_LEAST_DIGITS = 3


def check_coefficients(formula: Formula, problem: Problem, values: Values, digits: int) -> Check:
    """The formulas at the model's values, against the recursion run on numbers."""
    order = len(formula.terms) - 1
    name = "formulas against numeric coefficients"
    try:
        numeric, digits = coefficients(problem, values, order, digits)
        exact = numbers(formula.coefficients, values, digits, formula.definitions)
    except (ModelError, PrecisionError) as error:
        return Check(name, str(error))
    if digits < _LEAST_DIGITS:
        return Check(name, "the numeric coefficients have too few digits")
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
    function: Callable[..., mp.mpf], formula: Formula, problem: Problem, values: Values, radius: mp.mpf, digits: int
) -> Check:
    """The error of the lambdified formula, which has this many digits, must shrink like amplitude^(order + 1).

    The amplitudes are as small as the digits allow, since that is where a wrong coefficient stands out most.
    """
    name, symbol, order = "formula against the solver", problem.amplitude, len(formula.terms) - 1
    block = leading_block(problem, values) or problem
    largest = _largest_amplitude(values.get(symbol, sp.S.Zero), radius, (digits - _SPARE_DIGITS) / (order + 3))

    def error(amplitude: sp.Rational) -> _Error:
        moved = {} if symbol is None else {symbol: amplitude}
        true = choose.solve(block, {**values, **moved}, digits=digits)
        value = function(**{key.name: amplitude for key in moved})
        with working(digits + 10):
            return _Error(abs(value - true.value), 4 * abs(true.value) / mp.mpf(10) ** true.digits, true.digits)

    try:
        errors = [error(largest / 2**k) for k in range(1 if symbol is None else 3)]
        sizes = numbers(formula.coefficients, values, 3, formula.definitions)
    except (ModelError, PrecisionError) as reason:
        return Check(name, str(reason))
    finding, agreed, passed = _judged(errors, order, symbol, largest)
    with working(15):
        terms = {k: abs(size) * mp.mpf(abs(float(largest)) / 4) ** k for k, size in enumerate(sizes) if k and size}
        hidden = [k for k, term in terms.items() if term < _VISIBLE * errors[-1].noise]
    if not passed or not hidden:
        return Check(name, finding, agreed, passed)
    return Check(name, f"{finding}; sees through order {hidden[0] - 1}", agreed, hidden[0] > min(terms) or None)


def _largest_amplitude(own: sp.Expr, radius: mp.mpf, decades: float) -> sp.Rational:
    """About so many powers of ten below the radius, but among the amplitudes of interest, with the model's sign."""
    (size,) = numbers([own], {}, 6)
    with working(15):
        scale = radius if mp.isfinite(radius) else abs(size) or 1
        largest = min(scale * mp.mpf(10) ** -min(max(decades, _DECADES[0]), _DECADES[1]), max(abs(size), 1) / 4)
        return sp.Rational(decimal(largest, 1)) * (-1 if size < 0 else 1)


def _judged(
    errors: list[_Error], order: int, symbol: sp.Symbol | None, largest: sp.Rational
) -> tuple[str, int | None, bool]:
    """The finding, the digits to which there is no error, and whether the errors shrink fast enough."""
    where = "" if symbol is None else f" at {symbol} = {float(largest):g}"
    if all(each.size <= each.noise for each in errors):
        return f"no error{where}", min(each.digits for each in errors), True
    if symbol is None:
        return f"error {decimal(errors[0].size, 2)}", None, False
    with working(15):
        first, second, third = (each.size for each in errors)
        gain = mp.mpf(2) ** (order + 1 - _SLACK)
        passed = bool(third <= max(first / gain**2, second / gain) + 2 * errors[2].noise)
        clear = [each.size for each in errors if each.size > 10 * each.noise]
        if len(clear) < 2:
            return f"error {decimal(first, 2)}{where}", None, passed
        return f"error shrinks as {symbol}^{float(mp.log(clear[-2] / clear[-1], 2)):.1f}", None, passed
