"""Working precision, conversions between number types, and decimals."""

import decimal as decimals
import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import mpmath as mp
import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpz

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.turns import TURN

MAX_DIGITS = 10_000
DOUBLE_DIGITS = 12
"""The most digits that are vouched for without leaving double precision."""
EXACT = 10**9
"""The digits counted for a number that has no error."""

_BITS_PER_DIGIT = math.log2(10)
_ROUNDINGS = {"nearest": decimals.ROUND_HALF_EVEN, "down": decimals.ROUND_FLOOR, "up": decimals.ROUND_CEILING}


@contextmanager
def working(digits: int, terms: int | None = None) -> Iterator[None]:
    """Work to this many digits in FLINT and mpmath, and keep this many terms of FLINT's power series."""
    with TURN:
        before = ctx.prec, ctx.cap, mp.mp.prec
        try:
            ctx.prec = mp.mp.prec = int(digits * _BITS_PER_DIGIT) + 8
            ctx.cap = ctx.cap if terms is None else terms
            yield
        finally:
            ctx.prec, ctx.cap, mp.mp.prec = before


def working_digits() -> int:
    """The digits of the innermost `working` block."""
    return round((ctx.prec - 8) / _BITS_PER_DIGIT)


def check_count(value: Any, name: str, low: int, high: int) -> int:
    """The value of an option that must be a whole number within its limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise ModelError(f"{value!r} is out of range", key=name, remedy=f"Give a whole number from {low} to {high}.")
    return int(value)


def check_digits(digits: Any) -> int:
    return check_count(digits, "digits", 1, MAX_DIGITS)


def to_mpf(ball: arb | acb) -> mp.mpf:
    """The real part's midpoint, with all its bits whatever mpmath's precision is."""
    if not ball.real.mid().is_finite():
        raise PrecisionError("a value is not finite")
    mantissa, exponent = ball.real.mid().man_exp()
    return mp.make_mpf(mp.libmp.from_man_exp(int(mantissa), int(exponent)))


def to_rational(number: Any) -> sp.Rational:
    """The exact value of a finite number. A float stands for its shortest decimal, so 0.6 is 3/5."""
    if isinstance(number, arb):
        number = to_mpf(number)
    if isinstance(number, numbers.Rational):
        return sp.Rational(int(number.numerator), int(number.denominator))
    if not mp.isfinite(number):
        raise ModelError(f"{number} is not a finite number")
    if hasattr(number, "_mpf_"):
        return sp.Rational(*map(int, mp.libmp.to_rational(number._mpf_)))
    return sp.Rational(*decimals.Decimal(str(number)).as_integer_ratio())


def to_arb(number: Any) -> arb:
    """A ball round a rational or an mpf. A float is taken at its binary value."""
    if isinstance(number, arb):
        return number
    if isinstance(number, numbers.Rational):
        return arb(fmpq(int(number.numerator), int(number.denominator)))
    if hasattr(number, "_mpf_") and mp.isfinite(number):
        negative, mantissa, exponent, _ = number._mpf_
        return arb((fmpz(-int(mantissa) if negative else int(mantissa)), fmpz(int(exponent))))
    return arb(float(number))


def accurate_digits(ball: arb | acb) -> int:
    """The significant digits that the ball's radius leaves."""
    return max(0, min(EXACT, int(ball.rel_accuracy_bits() / _BITS_PER_DIGIT))) if ball.is_finite() else 0


def agreeing_digits(first: Any, second: Any) -> int:
    """The largest d for which two numbers (or midpoints) differ by at most 10^-d of the larger."""
    first, second = to_arb(first).mid(), to_arb(second).mid()
    if first == second:
        return EXACT
    with working(15):
        digits = float((abs(first).max(abs(second)) / abs(first - second)).log_base(10))
    return max(0, math.floor(digits)) if math.isfinite(digits) else 0


def decimal(value: Any, digits: int, rounding: Literal["nearest", "down", "up"] = "nearest") -> str:
    """The value to this many significant digits, with an exponent only where it is very large or small."""
    if not isinstance(value, arb | numbers.Rational) and not mp.isfinite(value):
        return str(float(value))
    exact = to_rational(to_arb(value) if isinstance(value, float) else value)
    if exact == 0:
        return "0"
    context = decimals.Context(max(1, digits), _ROUNDINGS[rounding], decimals.MIN_EMIN, decimals.MAX_EMAX)
    rounded = context.divide(decimals.Decimal(int(exact.p)), decimals.Decimal(int(exact.q)))
    rounded = context.quantize(rounded, decimals.Decimal((0, (1,), rounded.adjusted() + 1 - context.prec)))
    return format(rounded, "f" if -5 <= rounded.adjusted() < context.prec else "e")
