"""Roots and infinite sums at the working precision, as balls."""

import math
from collections.abc import Callable, Sequence

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from seasonal_symbolic.numerics.precision import accurate_digits, to_rational, working, working_digits

_MOST_TERMS = 60_000


def largest_real_root(coefficients: Sequence[arb]) -> arb:
    """The largest real root of a polynomial, from its constant term up. NaN unless that root is simple."""
    if not all(coefficient.is_finite() for coefficient in coefficients):
        return arb.nan()
    exact = [to_rational(coefficient.real) for coefficient in coefficients]
    roots = fmpq_poly([fmpq(int(c.p), int(c.q)) for c in exact]).complex_roots()
    real = [root.real.mid() for root, _ in roots if root.imag.is_zero()]
    if not real:
        return arb.nan()
    root, polynomial = max(real), arb_poly([coefficient.real for coefficient in coefficients])
    reach = (4 * polynomial(root) / polynomial.derivative()(root)).abs_upper()
    return root - polynomial(root) / polynomial.derivative()(root + arb(0, reach))


def falling_root(function: Callable[[arb], arb], low: arb) -> arb:
    """The zero of a function that falls all the way from `low`, which is negative, to infinity. NaN if none shows."""

    def value(point: arb) -> arb:
        return function(point).real

    left = right = arb(2) ** -20
    for _ in range(200):
        if value(right) < 0:
            break
        right *= 2
    for _ in range(200):
        if value(left) > 0:
            break
        left = (2 * left - 1 if 2 * left - 1 > low else (left + low) / 2).mid()
    at_left, at_right = value(left), value(right)
    if not (at_left > 0 and at_right < 0):
        return arb.nan()
    return illinois(value, left, right, at_left.mid(), at_right.mid())


def illinois(value: Callable[[arb], arb], old: arb, new: arb, at_old: arb, at_new: arb) -> arb:
    """False position within a bracket, ending with an interval whose ends are shown to differ in sign."""
    bracket = old.union(new)
    for turn in range(200 + ctx.prec):
        point = ((old + new) / 2 if turn % 4 == 3 else (old * at_new - new * at_old) / (at_new - at_old)).mid()
        at_point = value(point)
        if at_point.contains(0):
            for bits in (10, 30, ctx.prec // 2):
                reach = abs(point) * arb(2) ** (bits - ctx.prec)
                if value((point - reach).mid()) > 0 > value((point + reach).mid()):
                    return point + arb(0, 2 * reach)
            break
        old, at_old = (old, at_old / 2) if (at_point > 0) == (at_new > 0) else (new, at_new)
        new, at_new = point, at_point.mid()
        bracket = old.union(new)
        if accurate_digits(bracket) >= working_digits() - 2:
            break
    return bracket


def infinite_sum(term: Callable[[arb], arb], first: int) -> arb:
    """A sum whose terms are powers of 1/j times sines and cosines of j, as those over a switched season's harmonics.

    A smooth cut-off near j = N removes the oscillating part of the tail. What remains is a series in 1/N, which is
    extrapolated to 0. The radius is the change on doubling N.
    """
    digits = working_digits()
    terms: list[arb] = []
    with working(3 * digits):
        cut, previous, result = 8 * digits, None, arb.nan()
        while 4 * cut <= _MOST_TERMS and accurate_digits(result) < digits:
            terms.extend(term(arb(index)) for index in range(first + len(terms), first + 4 * cut))
            current = _extrapolated(terms, cut, digits)
            result = arb.nan() if previous is None else current + arb(0, abs(current - previous))
            cut, previous = 2 * cut, current
    return result


def _extrapolated(terms: Sequence[arb], cut: int, digits: int) -> arb:
    steepness, count = arb(math.sqrt(2.4 * (digits + 8))), digits // 2 + 4
    cuts = [arb(cut) * (1 + arb(k) / count) for k in range(count)]
    total = arb(0)
    for k, size in enumerate(cuts):
        weight = math.prod((size / (size - other) for m, other in enumerate(cuts) if m != k), start=arb(1))
        kept = enumerate(terms[: 2 * int(float(size))])
        total += weight * sum((term * (steepness * (index / size - 1)).erfc() for index, term in kept), arb(0)) / 2
    return total
