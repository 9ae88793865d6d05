"""Infinite sums at the working precision, as balls."""

import math
from collections.abc import Callable, Sequence

from flint import arb

from seasonal_symbolic.numerics.precision import accurate_digits, working, working_digits

_MOST_TERMS = 60_000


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
