"""Sparse polynomials, with negative powers allowed, in a list of variables that grows as the work goes on.

FLINT's own polynomials fix their variables in advance, and a formula of high order names thousands.
"""

from collections.abc import Iterable, Sequence

import sympy as sp
from flint import fmpq

Monomial = tuple[tuple[int, int], ...]
"""The place of each variable, in order, with its power."""
Polynomial = dict[Monomial, fmpq]


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = {}
    for polynomial in polynomials:
        for monomial, number in polynomial.items():
            result[monomial] = result[monomial] + number if monomial in result else number
    return {monomial: number for monomial, number in result.items() if number}


def products(first: Polynomial, second: Polynomial, sign: int = 1) -> Iterable[Polynomial]:
    """Polynomials whose `total` is the product."""
    for one, number in first.items():
        yield {_times(one, other): sign * number * factor for other, factor in second.items()}


def inverted(term: Polynomial) -> Polynomial:
    """The reciprocal of a single term."""
    ((monomial, number),) = term.items()
    return {tuple((place, -power) for place, power in monomial): 1 / number}


def shared(polynomial: Polynomial) -> Monomial:
    """The largest monomial that all the terms have."""
    first, *others = map(dict, polynomial)
    powers = {place: [found.get(place, 0) for found in (first, *others)] for place in first}
    return tuple((place, min(found, key=abs)) for place, found in powers.items() if min(found) * max(found) > 0)


def circular(polynomial: Polynomial, variables: Sequence[sp.Expr]) -> Polynomial:
    """The polynomial shortened by sin^2 + cos^2 = 1."""
    squared = {place for monomial in polynomial for place, power in monomial if power > 1}
    for place in sorted(squared):
        if isinstance(sine := variables[place], sp.sin) and sp.cos(*sine.args) in variables:
            other = variables.index(sp.cos(*sine.args))
            polynomial = min(
                polynomial, _lowered(polynomial, place, other), _lowered(polynomial, other, place), key=len
            )
    return polynomial


def _lowered(polynomial: Polynomial, first: int, second: int) -> Polynomial:
    """The polynomial with 1 - second^2 in place of each first^2."""
    high = {monomial: number for monomial, number in polynomial.items() if dict(monomial).get(first, 0) > 1}
    if not high:
        return polynomial
    low = {monomial: number for monomial, number in polynomial.items() if monomial not in high}
    change = {((first, -2),): fmpq(1), _times(((first, -2),), ((second, 2),)): fmpq(-1)}
    return _lowered(total([low, *products(change, high)]), first, second)


def _times(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for place, power in second:
        powers[place] = powers.get(place, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))
