"""SymPy's arithmetic within limits. Left to itself, SymPy works out 9^9^9 and never returns."""

import numbers
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import quoted

MAX_DIGITS = 2000
"""Digits in the numerator or denominator of an exact number, and in the size of any other constant."""
MAX_EXPONENT = 1000
MAX_SIZE = 20_000
"""Names, numbers and operations in an expression with its definitions written out."""
MAX_DEPTH = 60
"""Operations inside one another in an expression with its definitions written out."""

_MAX_BITS = (10**MAX_DIGITS).bit_length()
_DECIMAL = re.compile(r"([+-]?)([0-9]*)\.?([0-9]*)(?:[eE]([+-]?[0-9]+))?")


def decimal(text: str) -> sp.Rational:
    """The exact value of a decimal numeral.

    >>> decimal("0.6"), decimal("4e-5")
    (3/5, 1/25000)
    """
    match = _DECIMAL.fullmatch(text)
    if not match or not (match[2] or match[3]):
        raise ModelError(f"{quoted(text)} is not a finite number", remedy="Check the numbers in it.")
    sign, whole, fraction, exponent = match.groups("0")
    if len(exponent) > 8 or len(whole + fraction) + abs(int(exponent)) > MAX_DIGITS:
        raise _too_large()
    return sp.Integer(int(sign + whole + fraction)) * sp.Integer(10) ** (int(exponent) - len(fraction))


def exact(number: Any) -> sp.Rational:
    """A Python, NumPy, mpmath or SymPy number as a fraction. A float is read as its shortest decimal."""
    if isinstance(number, numbers.Rational) and not isinstance(number, bool):
        return checked(sp.Rational(int(number.numerator), int(number.denominator)))
    if hasattr(number, "_mpf_"):
        return _from_binary(number._mpf_)
    if isinstance(number, numbers.Real | Decimal) and not isinstance(number, bool):
        return decimal(str(number))
    raise ModelError(f"{quoted(number)} is neither a real number nor an expression", remedy="Give one of the two.")


def _from_binary(parts: tuple[int, int, int, int]) -> sp.Rational:
    negative, mantissa, exponent, bits = map(int, parts)
    if not mantissa and exponent:
        raise ModelError("the number is not finite", remedy="Check the numbers in it.")
    if abs(exponent) + bits > 2 * _MAX_BITS:
        raise _too_large()
    value = (-1) ** negative * mantissa * sp.Integer(2) ** exponent
    is_double = bits <= 53 and abs(exponent + bits) < 1000
    return decimal(repr(value.p / value.q)) if is_double else checked(value)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return apply(sp.exp, exponent)
    if base == 0 and exponent.is_negative:
        raise ModelError("there is a division by zero", remedy="Check the numbers in it.")
    _check_power(base, exponent)
    coefficient, rest = base.as_coeff_Mul()
    if exponent.is_Rational and exponent.q > 12 and coefficient > 0:
        # SymPy never finishes 24^0.987654321, but is quick with the power of a prime.
        primes = sp.factorrat(coefficient, limit=2**15)
        return checked(sp.Mul(*(sp.Integer(p) ** (k * exponent) for p, k in primes.items()), rest**exponent))
    return checked(base**exponent)


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    constant = exponent.as_coeff_Add()[0]
    size = abs(approximate(exponent)) if exponent.is_number else abs(constant)
    if size > MAX_EXPONENT:
        raise ModelError(f"an exponent is above the limit of {MAX_EXPONENT}", remedy="Use a smaller one.")
    if any(_bits(factor) * size > _MAX_BITS for factor in sp.Mul.make_args(base) if factor.is_Rational):
        raise _too_large()


def apply(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """A function of arguments that are themselves within the limits."""
    if function is sp.Pow:
        return power(*arguments)
    if function in (sp.exp, sp.sinh, sp.cosh):
        (argument,) = arguments
        if argument.is_number and abs(approximate(argument)) > _MAX_BITS:
            raise _too_large()
        logarithms = {part: _logarithm(part) for part in argument.atoms(sp.Mul)}
        for part in filter(logarithms.get, logarithms):  # SymPy turns exp(n*log(a)) into a^n.
            _check_power(logarithms[part], part.as_coeff_Mul()[0])
        if function is sp.exp and (powers := [term for term in sp.Add.make_args(argument) if logarithms.get(term)]):
            factors = (power(logarithms[term], term / sp.log(logarithms[term])) for term in powers)
            return checked(sp.Mul(*factors, sp.exp(argument - sp.Add(*powers))))
    if function in (sp.Add, sp.Mul) and len(arguments) > 8:
        half = len(arguments) // 2
        return apply(function, apply(function, *arguments[:half]), apply(function, *arguments[half:]))
    try:
        result = function(*arguments)
    except (TypeError, ValueError, AttributeError, PrecisionExhausted):  # As from atan(cot(1e300)).
        raise ModelError("SymPy cannot work out a constant in this", remedy="Simplify it.") from None
    return checked(result)


def _logarithm(product: sp.Expr) -> sp.Expr | None:
    """The a of a product n*log(a)."""
    return next((factor.args[0] for factor in product.args if isinstance(factor, sp.log)), None)


def substitute(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """``xreplace``, within the limits."""
    if not expression.args:
        return values.get(expression, expression)
    return apply(expression.func, *(substitute(argument, values) for argument in expression.args))


def checked(expression: sp.Expr) -> sp.Expr:
    """The expression, if it is real, finite and within the limits."""
    size, depth = _measure(expression)
    if size > MAX_SIZE or depth > MAX_DEPTH:
        raise ModelError(
            f"written out in full, the expression is beyond the limit of {MAX_SIZE} parts nested {MAX_DEPTH} deep",
            remedy="Simplify it.",
        )
    return expression


@lru_cache(maxsize=2**14)
def _measure(expression: sp.Basic) -> tuple[int, int]:
    """Size and depth. Each part is checked as it is first met."""
    parts = [_measure(argument) for argument in expression.args]
    if expression.is_Rational:
        if _bits(expression) > _MAX_BITS:
            raise _too_large()
    elif expression in (sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise ModelError(
            "the result is infinite or undefined, as from a division by zero or the logarithm of zero",
            remedy="Check the numbers in it.",
        )
    elif isinstance(expression, sp.Expr) and expression.is_number:
        approximate(expression)
    elif expression.is_Pow and expression.exp.is_Rational and abs(expression.exp) > MAX_EXPONENT:
        raise ModelError(f"an exponent is above the limit of {MAX_EXPONENT}", remedy="Use a smaller one.")
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


@lru_cache(maxsize=2**10)
def approximate(constant: sp.Expr) -> sp.Expr:
    """A constant to a few digits, which settle its sign and size. It is zero only if the constant is."""
    if constant.is_Rational or type(constant).__module__.startswith("seasonal_symbolic"):
        return constant if constant.is_Rational else sp.S.One
    try:
        value = constant.evalf(15, strict=True)
    except PrecisionExhausted:
        raise ModelError("a constant cannot be told from zero or from a pole", remedy="Simplify it.") from None
    if not value.is_Number:
        raise ModelError(
            "the result is not real, as from the root or the logarithm of a negative number",
            remedy="Check the signs in it.",
        )
    if value.is_Float and abs(sum(value._mpf_[2:])) > _MAX_BITS:
        raise _too_large()
    return value


def _bits(number: sp.Rational) -> int:
    return max(int(number.p).bit_length(), int(number.q).bit_length()) - 1


def _too_large() -> ModelError:
    return ModelError(
        f"a number is too large or too small: it would take more than {MAX_DIGITS} digits",
        remedy="Use a number of ordinary size.",
    )
