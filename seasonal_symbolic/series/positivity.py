"""Proofs that a polynomial in positive variables is not negative.

The certificate writes it as squares of binomials plus terms with positive coefficients. A linear program proposes the
squares; the remainder is then worked out exactly, so a poor proposal fails to prove and never proves wrongly.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from math import isqrt
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import Field

Powers = tuple[int, ...]
Terms = dict[Powers, Fraction]

MAX_SQUARES = 20_000
"""The most candidate squares that the linear program is given."""


class Certificate(NamedTuple):
    expression: sp.Expr
    """The polynomial, in a form whose every term is plainly not negative."""
    strict: bool


class _Square(NamedTuple):
    """first - 2 ratio middle + ratio^2 second, for monomials with first * second = middle^2."""

    first: Powers
    middle: Powers
    second: Powers
    ratio: Fraction

    def terms(self) -> Iterator[tuple[Powers, Fraction]]:
        return zip(self[:3], (Fraction(1), -2 * self.ratio, self.ratio**2), strict=True)  # type: ignore[arg-type]


def certificate(polynomial: sp.Expr) -> Certificate | None:
    """A proof that the polynomial is not negative. Whatever in it is not known to be positive must be squared."""
    field = Field([polynomial])
    ratio, variables = field.ratio(polynomial), field.variables
    if not ratio.bottom.is_constant():
        return None
    found = (ratio.top / ratio.bottom).terms()
    terms = {tuple(map(int, powers))[: len(variables)]: Fraction(int(c.p), int(c.q)) for powers, c in found}
    signed = [place for place, variable in enumerate(variables) if not variable.is_nonnegative]
    if any(powers[place] % 2 for powers in terms for place in signed):
        return None
    squares = _squares(terms) if min(terms.values(), default=0) < 0 else {}
    for square, weight in squares.items():
        for powers, number in square.terms():
            terms[powers] -= weight * number
    if min([*terms.values(), *squares.values()], default=0) < 0:
        return None
    rest = [_monomial(powers, variables) * sp.Rational(number) for powers, number in terms.items() if number]
    written = [_written(square, variables) * sp.Rational(weight) for square, weight in squares.items()]
    return Certificate(sp.Add(*written, *rest), any(term.is_positive for term in rest))


def _squares(terms: Terms) -> dict[_Square, Fraction]:
    """Weights of squares that take up every negative term, using as little of the positive ones as they can."""
    from scipy.optimize import linprog
    from scipy.sparse import dok_array

    candidates = list(_candidates(terms))
    if not 0 < len(candidates) <= MAX_SQUARES:
        return {}
    rows = {powers: row for row, powers in enumerate(terms)}
    matrix = dok_array((len(rows), len(candidates)))
    for column, square in enumerate(candidates):
        for powers, number in square.terms():
            matrix[rows[powers], column] = float(number / abs(terms[powers]))
    costs = [float((1 + square.ratio**2) * (1 + abs(square.ratio - 1))) for square in candidates]
    result = linprog(costs, A_ub=matrix.tocsr(), b_ub=np.sign([float(n) for n in terms.values()]), method="highs-ds")
    if not result.success:
        return {}
    weights = (Fraction(weight).limit_denominator(10**6) for weight in result.x)
    return {square: weight for square, weight in zip(candidates, weights, strict=True) if weight}


def _candidates(terms: Terms) -> Iterator[_Square]:
    for first, second in combinations([powers for powers, number in terms.items() if number > 0], 2):
        if any((a + b) % 2 for a, b in zip(first, second, strict=True)):
            continue
        middle = tuple((a + b) // 2 for a, b in zip(first, second, strict=True))
        if terms.get(middle, 0) < 0:
            balance = terms[second] / terms[first]
            root = Fraction(isqrt(balance.numerator * balance.denominator * 10**4), balance.denominator * 100)
            for ratio in sorted({Fraction(1), Fraction(2), Fraction(1, 2), root} - {Fraction(0)}):
                yield _Square(first, middle, second, ratio)


def _monomial(powers: Sequence[int], variables: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Mul(*(variable**power for variable, power in zip(variables, powers, strict=True)))


def _written(square: _Square, variables: Sequence[sp.Expr]) -> sp.Expr:
    common = [min(pair) for pair in zip(square.first, square.second, strict=True)]
    first, second = ([(p - c) // 2 for p, c in zip(end, common, strict=True)] for end in (square.first, square.second))
    difference = _monomial(first, variables) - sp.Rational(square.ratio) * _monomial(second, variables)
    return _monomial(common, variables) * difference**2
