"""Infinite sums at the working precision, as balls."""

import math
from collections.abc import Callable, Iterable, Sequence

from flint import arb

from seasonal_symbolic.numerics.precision import accurate_digits, working, working_digits

_MOST_TERMS = 60_000


def infinite_sum(terms_at: Callable[[list[arb]], Iterable[arb]], first: int) -> arb:
    """A sum whose terms are powers of 1/j times sines and cosines of j, as those over a switched season's harmonics.

    A smooth cut-off near j = N removes the oscillating part of the tail. What remains is a series in 1/N, which is
    extrapolated to 0. The radius is the change on doubling N.
    """
    digits = working_digits()
    terms: list[arb] = []
    with working(3 * digits):
        steepness, count = arb(math.sqrt(2.4 * (digits + 8))), digits // 2 + 4
        tails: dict[float, arb] = {}

        def tail(above: int, below: int) -> arb:
            if above / below not in tails:
                tails[above / below] = (steepness * above / below).erfc() / 2
            return tails[above / below]

        cut, previous, result = count * math.ceil(8 * digits / count), None, arb.nan()
        while 4 * cut <= _MOST_TERMS and accurate_digits(result) < digits:
            terms.extend(terms_at(list(map(arb, range(first + len(terms), first + 4 * cut)))))
            current = _extrapolated(terms, cut, count, tail)
            result = arb.nan() if previous is None else current + arb(0, abs(current - previous))
            cut, previous = 2 * cut, current
    return result


def _extrapolated(terms: Sequence[arb], cut: int, count: int, tail: Callable[[int, int], arb]) -> arb:
    cuts, total = [cut + k * cut // count for k in range(count)], arb(0)
    for size in cuts:
        weight = math.prod((arb(size) / (size - other) for other in cuts if other != size), start=arb(1))
        # The cut-off is 1 - tail before the size, and the same tail after it.
        edge = ((terms[size + k] - terms[size - k]) * tail(k, size) for k in range(1, size))
        total += weight * (sum(terms[:size], arb(0)) + terms[size] / 2 + sum(edge, arb(0)))
    return total
