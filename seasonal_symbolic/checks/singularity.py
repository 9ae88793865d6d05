"""The singularity of a power series that is nearest to 0, from its coefficients.

A differential approximant Q f' + P f = N that fits the coefficients has a zero of Q at each pole and branch point
(Hunter and Baker 1979). It may also show those of other branches, so each is confirmed by Padé approximants, whose
poles gather only at those of the series' own branch.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import mpmath as mp
from flint import acb, arb, arb_mat, arb_poly, fmpz_poly

from seasonal_symbolic.numerics.precision import to_arb, to_mpf, working

_SHARES = (1, 0.85, 0.7)
"""Of the coefficients, in approximants that are compared."""
_STABLE = 0.02
_LEAST_TERMS = 9
_FASTER_THAN_GEOMETRIC = 1.5


@dataclass(frozen=True)
class Singularity:
    distance: mp.mpf
    """Infinite if the coefficients fall faster than any geometric series."""
    error: float = math.inf
    """Relative."""
    place: acb | None = None
    value: acb | None = None
    """Of the series there, if it is a branch point."""
    pole: bool = False


def nearest(coefficients: Sequence[mp.mpf], digits: int) -> Singularity:
    """The coefficients have this many digits, and some in their second half are not zero."""
    stride = math.gcd(*(k for k, c in enumerate(coefficients) if c))
    with working(2 * digits + 20):
        terms = [to_arb(c) for c in coefficients[::stride]]
        late, early = _fall(terms), _fall(terms[: len(terms) // 2 + 1])
        scaled = [(term * late**k).mid() for k, term in enumerate(terms)]
        size = max(map(abs, scaled[1:])).mid()
        found = None
        if len(terms) >= _LEAST_TERMS:
            found = _located([arb(0), *(term / size for term in scaled[1:])], digits)
        if found is None or found.place is None:
            entire = late > _FASTER_THAN_GEOMETRIC * early
            distance = late * to_arb(found.distance if found else 1)
            return Singularity(mp.inf if entire else to_mpf(distance.root(stride)))
        place = (found.place * late).root(stride).mid()
        return Singularity(to_mpf(abs(place)), found.error, place, (terms[0] + size * found.value).mid(), found.pole)


def _fall(terms: Sequence[arb]) -> arb:
    """The radius that the last half of the terms suggests, by the highest line that their logarithms follow."""
    logs = [(k, abs(term).log().mid()) for k, term in enumerate(terms) if k and not term.is_zero()]
    logs = logs[(len(logs) - 1) // 2 :]
    if len(logs) < 2:
        return arb(1)
    first, second = logs[: len(logs) // 2], logs[len(logs) // 2 :]
    return min(max(((a - b) / (m - k)).mid() for k, a in first) for m, b in second).exp().mid()


def _located(terms: list[arb], digits: int) -> Singularity | None:
    noise = random.Random(0)

    def disturbed(share: float) -> list[arb]:
        """The errors that the terms may have keep the fit from being singular where a lower degree is exact."""
        kept = terms[: round(share * len(terms))]
        return [(t + (abs(t) + arb(10) ** -digits) * noise.uniform(-1, 1) * arb(10) ** -digits).mid() for t in kept]

    first, second, third = (_differential(disturbed(share)) for share in _SHARES)
    poles = [_poles(disturbed(share), digits) for share in _SHARES[:2]]
    reach = 0.02 + 40 / len(terms) ** 2
    settled = [abs(pole).mid() for pole in poles[0] if _gap(pole, poles[1]) < reach / 2]
    found = []
    for place, value, exponent in first:
        gaps = [_gap(place, [other for other, _, _ in fit]) for fit in (second, third)]
        if gaps[0] < _STABLE and gaps[1] < 5 * _STABLE and all(_gap(place, each) < reach for each in poles):
            error = 4 * max(gaps[0], gaps[1] / 30) + 10.0**-digits
            found.append(Singularity(to_mpf(abs(place)), error, place, value, abs(exponent + 1) < 0.01))
    if not found or settled and min(settled) < float(found[0].distance) * (1 - reach):
        return Singularity(to_mpf(min(settled))) if settled else None
    # The poles cannot tell which of two close singularities belongs to the series' own branch.
    best = found[0]
    rivals = (each for each in found if each.error < 100 * best.error and _gap(best.place, [each.place]) < reach)
    return replace(best, error=max(best.error, *(float(each.distance / best.distance - 1) for each in rivals)))


def _gap(place: acb, others: Sequence[acb]) -> float:
    return min((float(abs(other / place - 1)) for other in others), default=math.inf)


def _differential(terms: list[arb]) -> list[tuple[acb, acb, complex]]:
    """The places, values and exponents of the approximant's singularities, the nearest first.

    Where the exponent is a whole number and not negative, the function is regular unless it has a logarithm.
    """
    slopes = [k * term for k, term in enumerate(terms)][1:]
    degree = len(slopes) // 3
    q, p = _fit([slopes, terms], [degree + 1, degree], len(slopes))
    free = len(slopes) - 2 * degree
    rest = arb_poly((q * arb_poly(slopes) + p * arb_poly(terms)).coeffs()[:free])
    found, slope = [], q.derivative()
    for z in _roots(q):
        exponent = complex(-p(z) / slope(z))
        whole = round(exponent.real, 0) if abs(exponent - round(exponent.real, 0)) < 1e-5 else -1
        logarithm = whole == 0 and abs(rest(z) / slope(z)) > 1e-5
        if whole < 0 or logarithm:
            found.append((z, rest(z) / p(z), exponent))
    return found


def _poles(terms: list[arb], digits: int) -> list[acb]:
    """Those of the Padé approximant, without the ones whose residue is at the level of the errors."""
    degree = (len(terms) - 1) // 2
    (q,) = _fit([terms], [degree + 1], len(terms))
    top, slope = arb_poly((q * arb_poly(terms)).coeffs()[: len(terms) - degree]), q.derivative()
    return [z for z in _roots(q) if abs(top(z) / slope(z)) > arb(10) ** (-0.6 * digits)]


def _fit(series: list[list[arb]], lengths: list[int], count: int) -> list[arb_poly]:
    """Polynomials of these lengths, the first starting with 1, whose products with the series add up to a series in
    which as many as possible of the last of `count` terms vanish."""
    columns = [(terms, shift) for terms, length in zip(series, lengths, strict=True) for shift in range(length)]
    rows = [
        [terms[k - shift] if k >= shift else 0 for terms, shift in columns]
        for k in range(count - len(columns) + 1, count)
    ]
    matrix, right = arb_mat([row[1:] for row in rows]), arb_mat([[-row[0]] for row in rows])
    solution = iter([arb(1), *matrix.solve(right, algorithm="approx").entries()])
    return [arb_poly([next(solution).mid() for _ in range(length)]) for length in lengths]


def _roots(polynomial: arb_poly) -> list[acb]:
    pairs = [coefficient.mid().man_exp() for coefficient in polynomial.coeffs()]
    least = min(exponent for _, exponent in pairs)
    whole = fmpz_poly([mantissa << int(exponent - least) for mantissa, exponent in pairs])
    return sorted((root.mid() for root, _ in whole.complex_roots()), key=lambda root: abs(root).mid())
