"""The order in which terms and factors are written, shared by the text and LaTeX printers.

Nothing here expands or simplifies, and the cost is linear in the size of the expression but for the sorting.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from mpmath.libmp import prec_to_dps

from seasonal_symbolic.language.compact import Call, Product, conjugate
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import AGE, TIME, IfElse
from seasonal_symbolic.numerics.precision import decimal

Power = tuple[sp.Expr, sp.Expr]
"""A base and its exponent."""


class Quotient(NamedTuple):
    """A term as a sign, and the factors above and below its fraction bar. Either list may be empty."""

    negative: bool
    above: list[Power]
    below: list[Power]


class _Amplitude(sp.Symbol):
    """Sums are written in its ascending powers, and it is the last factor of each term."""


class _Unit(sp.Symbol):
    """The imaginary unit under a name."""


def heads(formula: Formula) -> Iterator[tuple[sp.Expr, sp.Basic, str]]:
    """Each definition's left side, which for a function has its variable, its right side and its meaning."""
    for name, value in formula.definitions.items():
        left, right = (Call(name, *value.variables), value.expr) if isinstance(value, sp.Lambda) else (name, value)
        yield left, right, formula.meanings.get(name, "")


def with_named_unit(formula: Formula) -> Formula:
    """The formula for plain text, in which the imaginary unit is a definition like any other."""
    if not sp.Tuple(*formula.terms, *formula.definitions.values()).has(sp.I):
        return formula
    unit = _Unit(formula.unit)
    definitions = {name: value.xreplace({sp.I: unit}) for name, value in formula.definitions.items()}
    terms = tuple(term.xreplace({sp.I: unit}) for term in formula.terms)
    return replace(formula, terms=terms, definitions={**definitions, unit: sp.I})


def in_powers(formula: Formula) -> sp.Expr | None:
    """The formula's one term if that holds the amplitude, as a Padé approximant does, set to print as series do."""
    if len(formula.terms) > 1 or formula.amplitude is None or not formula.terms[0].has(formula.amplitude):
        return None
    return formula.terms[0].xreplace({formula.amplitude: _Amplitude(formula.amplitude.name)})


def summands(expression: sp.Expr) -> list[sp.Expr]:
    """The terms in reading order: a positive one leads where there is one, and a negative number ends."""
    terms = sorted(sp.Add.make_args(expression), key=_term_key)
    if any(map(_order, terms)):
        return sorted(terms, key=_order)
    if terms[0].is_Number and _is_negative(terms[0]):
        terms.append(terms.pop(0))
    leader = next((place for place, term in enumerate(terms) if not _is_negative(term)), 0)
    terms.insert(0, terms.pop(leader))
    return terms


def quotient(term: sp.Expr) -> Quotient:
    """The term's factors in reading order, with numbers first."""
    negative, above, below = False, [], []
    for base, exponent in _powers(term):
        if base.is_Number and exponent is sp.S.One:
            negative ^= _is_negative(base)
            size = abs(base)
            top, bottom = (size.p, size.q) if size.is_Rational and not short_decimal(size) else (size, 1)
            above += [(sp.S(top), exponent)] if top != 1 else []
            below += [(sp.S(bottom), exponent)] if bottom != 1 else []
        elif _is_negative(exponent):
            below.append((base, -exponent))
        else:
            above.append((base, exponent))
    return Quotient(negative, above, below)


def condition(node: IfElse) -> tuple[list[sp.Basic | str], sp.Expr, sp.Expr]:
    """The sides, signs and words of a condition, and its branches. Choices inside it that share a branch join it."""
    words: list[sp.Basic | str] = []
    joint = ""
    while True:
        high, low, then, otherwise, weak = node.args
        sign = "=" * int(weak)
        words += [low, "<" + sign, high] if high.is_number else [high, ">" + sign, low]
        if joint != "or" and isinstance(then, IfElse) and then.args[3] == otherwise:
            node, joint = then, "and"
        elif joint != "and" and isinstance(otherwise, IfElse) and otherwise.args[2] == then:
            node, joint = otherwise, "or"
        else:
            return words, then, otherwise
        words.append(joint)


def numeral(number: sp.Expr) -> str:
    """The digits of a number that `quotient` left whole. `str` would refuse an integer of 4,300 digits."""
    if number.is_Integer:
        return str(Decimal(number.p))
    return short_decimal(number) if number.is_Rational else decimal(number, prec_to_dps(number._prec))


def short_decimal(number: sp.Rational) -> str:
    """The exact decimal of a fraction that was plainly typed as one, such as 0.0137. Otherwise empty."""
    if not 10 <= number.q < 10**100:
        return ""
    places = next((count for count in range(number.q.bit_length() + 1) if 10**count % number.q == 0), None)
    if places is None:
        return ""
    digits = str(Decimal(abs(number.p) * 10**places // number.q)).zfill(places + 1)
    fraction = f"{Decimal(abs(number.p))}/{number.q}"
    return f"{digits[:-places]}.{digits[-places:]}" if len(digits) + 1 < len(fraction) else ""


def orders(formula: Formula) -> list[tuple[int, sp.Expr]]:
    """The formula's terms that are not zero, each with its power of the amplitude."""
    return [(order, term) for order, term in enumerate(formula.terms) if term != 0]


def has_remainder(formula: Formula) -> bool:
    return formula.amplitude is not None and not formula.exact


def bound(body: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, sp.Symbol]:
    """The body and the variable of an integral, sum or root, renamed if a parameter has the same name."""
    taken = {symbol.name for symbol in body.free_symbols - {variable}}
    name = variable.name
    while name in taken:
        name += "_"
    renamed = variable if name == variable.name else sp.Symbol(name)
    return body.xreplace({variable: renamed}), renamed


def _is_negative(term: sp.Expr) -> bool:
    if term.is_Mul:
        return sum(_is_negative(base) for base, exponent in _powers(term) if base.is_Number and exponent == 1) % 2 == 1
    return term.p < 0 if term.is_Rational else bool(term.is_Number and term.is_extended_negative)


def _factors(term: sp.Expr) -> Iterator[Power]:
    for factor in sp.Mul.make_args(term):
        if factor.is_Mul:
            yield from _factors(factor)
        else:
            yield (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)


@lru_cache(maxsize=4096)
def _powers(term: sp.Expr) -> list[Power]:
    """SymPy spreads a number over a sum, as in pi*(t/6 - s/6) or x*(-a - b). Here it is drawn out again."""
    number, powers = sp.S.One, []
    for base, exponent in _factors(term):
        if base.is_Rational and exponent is sp.S.One:
            number *= base
            continue
        if base.is_Add and exponent is sp.S.One and term.is_Mul and (shared := _shared_number(base)) != 1:
            number, base = number * shared, sp.Add(*(part / shared for part in base.args))
        powers.append((base, exponent))
    powers += [(number, sp.S.One)] * (number != 1)
    return sorted(powers, key=lambda power: (_key(power[0]), power[1] is not sp.S.One))


def _shared_number(total: sp.Add) -> sp.Rational:
    numbers = [part.as_coeff_Mul(rational=True)[0] for part in total.args]
    size = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else sp.S.One
    return -size if all(number.p < 0 for number in numbers) else size


def _order(term: sp.Expr) -> sp.Expr | int:
    return sum(exponent for base, exponent in _powers(term) if isinstance(base, _Amplitude))


def _term_key(term: sp.Expr) -> tuple:
    """Alphabetical, with higher powers of a letter first and imaginary terms last."""
    return any(factor is sp.I or isinstance(factor, _Unit) for factor in term.args), *(
        (_key(base), (exponent.p if isinstance(base, Call) else -exponent.p) if exponent.is_Integer else 0)
        for base, exponent in _powers(term)
        if not (base.is_Number and exponent is sp.S.One)
    )


@lru_cache(maxsize=4096)
def _key(base: sp.Basic) -> tuple:
    """Numbers, constants, small letters, capitals, brackets, time, functions, compartments, a marked amplitude."""
    if base.is_Number:
        return (0, "", ())
    if isinstance(base, _Amplitude):
        return (8, "", ())
    if isinstance(base, _Unit):
        return (1, "I", ())
    if isinstance(base, conjugate):
        return _key(base.args[0])
    if isinstance(base, Call):
        return (6, "Call", (_key(base.args[0]), str(base.args[1])))
    if isinstance(base, Product):
        return (7, "", ())
    if base.is_Symbol:
        is_compartment = base.is_nonnegative and base.is_positive is None and not base.is_integer
        rank = 5 if base in (TIME, AGE) else 7 if is_compartment else 3 if base.name[:1].isupper() else 2
        return (rank, re.sub(r"\d+", lambda digits: digits[0].zfill(8), base.name), ())
    if base.is_Atom:
        return (1, str(base), ())
    if base.is_Add:
        return (4, f"{len(base.args):08}", tuple(sorted(map(_term_key, base.args))))
    return (6, type(base).__name__, ())
