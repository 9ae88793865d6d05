"""A derived series against its numeric coefficients, and against the solvers as the amplitude shrinks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal, working
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.leading import leading_block
from seasonal_symbolic.series.numeric import coefficients
from seasonal_symbolic.series.scope import is_pulsed
from seasonal_symbolic.solvers import choose

_COEFFICIENTS = "formulas against numeric coefficients"
_SPARE_DIGITS = 7
"""The first neglected term is kept this far above the solver's error."""
_DECADES = (0.5, 6.0)
"""The amplitudes lie between these numbers of powers of ten below the radius."""
_SLACK = 0.3
"""By how much the measured order may fall short, because of the terms after the first neglected one."""
_VISIBLE = 10
"""A term counts as checked if it is this many times the solver's error."""
_LEAST_DIGITS = 3
_RETRIES = 2


def check_series(
    formula: Formula,
    function: Callable[..., mp.mpf],
    problem: Problem,
    values: Values,
    *,
    radius: mp.mpf,
    digits: int,
    compared: int | None,
) -> list[Check]:
    """The function gives the formula to `digits`. Coefficients are `compared` to so many, or None for decimals."""
    order = len(formula.terms) - 1
    sizes, checks, pulsed = [], [], any(map(is_pulsed, problem.blocks()))
    if compared is None:
        sizes = numbers(formula.coefficients, values, _LEAST_DIGITS)
    elif not pulsed:  # The numbers would come from the formula itself.
        try:
            sizes, compared = coefficients(problem, values, order, compared)
            checks.append(_against_numbers(formula, values, sizes, compared))
        except (ModelError, PrecisionError) as error:
            checks.append(Check(_COEFFICIENTS, str(error)))
    return [*checks, _against_solver(function, order, sizes, problem, values, radius, digits)]


def _against_numbers(formula: Formula, values: Values, numeric: Sequence[mp.mpf], digits: int) -> Check:
    """The formulas at the model's values, against the recursion run on numbers."""
    if digits < _LEAST_DIGITS:
        return Check(_COEFFICIENTS, "the numeric coefficients have too few digits")
    exact = numbers(formula.coefficients, values, digits, formula.definitions)
    with working(digits + 10):
        negligible = max(map(abs, numeric)) / mp.mpf(10) ** (digits + 10)
        agreed = [
            digits if not second and abs(first) <= negligible else min(digits, agreeing_digits(first, second))
            for first, second in zip(exact, numeric, strict=True)
        ]
    wrong = [k for k, count in enumerate(agreed) if count < digits - 1]
    finding = f"order {wrong[0]} differs" if wrong else f"orders 0 to {len(numeric) - 1}"
    return Check(_COEFFICIENTS, finding, min(agreed), not wrong)


@dataclass(frozen=True)
class _Error:
    size: mp.mpf
    noise: mp.mpf
    digits: int

    @property
    def is_clear(self) -> bool:
        with working(15):
            return bool(self.size > _VISIBLE * self.noise)


def _against_solver(
    function: Callable[..., mp.mpf],
    order: int,
    sizes: Sequence[mp.mpf],
    problem: Problem,
    values: Values,
    radius: mp.mpf,
    digits: int,
) -> Check:
    """The error of the lambdified formula, which has this many digits, must shrink like amplitude^(order + 1).

    The amplitudes are as small as the digits allow, since that is where a wrong coefficient stands out most. The
    `sizes` of the coefficients, where they are known, tell which terms the solver is too coarse to check.
    """
    name, symbol = "formula against the solver", problem.amplitude
    block = problem if any(map(is_pulsed, problem.blocks())) else leading_block(problem, values) or problem
    # The first neglected term must show at the largest amplitude, and the last kept one at a quarter of it.
    decades = min((digits - _SPARE_DIGITS) / (order + 3), (digits - _SPARE_DIGITS) / max(order, 1) - math.log10(4))
    largest = _largest_amplitude(values.get(symbol, sp.S.Zero), radius, decades)

    def error(amplitude: sp.Rational) -> _Error:
        moved = {} if symbol is None else {symbol: amplitude}
        value = function(**{key.name: amplitude for key in moved})  # It refuses where a condition fails.
        true = choose.solve(block, {**values, **moved}, digits=digits)
        with working(digits + 10):
            return _Error(abs(value - true.value), 4 * abs(true.value) / mp.mpf(10) ** true.digits, true.digits)

    try:
        errors = [error(largest / 2**k) for k in range(1 if symbol is None else 3)]
        for _ in range(0 if symbol is None else _RETRIES):
            # Two neglected terms may cancel near one amplitude, but a wrong coefficient shows at all smaller ones.
            if _shrinks(errors, order) or not (further := error(largest / 8)).is_clear:
                break
            errors, largest = [*errors[1:], further], largest / 2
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
    passed, clear = _shrinks(errors, order), [each.size for each in errors if each.is_clear]
    if len(clear) < 2:
        return f"error {decimal(errors[0].size, 2)}{where}", None, passed
    with working(15):
        return f"error shrinks as {symbol}^{float(mp.log(clear[-2] / clear[-1], 2)):.1f}", None, passed


def _shrinks(errors: list[_Error], order: int) -> bool:
    first, second, third = errors
    with working(15):
        gain = mp.mpf(2) ** (order + 1 - _SLACK)
        return bool(third.size <= max(first.size / gain**2, second.size / gain) + 2 * third.noise)
