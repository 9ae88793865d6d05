"""The curve that each shape draws through values at the midpoints of equal parts of the period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath as mp
import sympy as sp

from seasonal_symbolic.language.nodes import LOCAL

DIGITS = 40
"""Fitted and reconstructed numbers are rounded to this many digits of the largest, and are exact from then on."""

Values = Sequence[sp.Rational]


class Curve(NamedTuple):
    """The pieces of a `Tabulated` function, with its mean and its first harmonic.

    That harmonic is the real part of ``first * exp(2 pi i t / period)``. The functions here need `DIGITS` and
    some more of working precision.
    """

    starts: Sequence[sp.Rational]
    pieces: Sequence[sp.Expr]
    mean: sp.Rational
    first: Any


def steps(values: Values) -> Curve:
    count = len(values)
    starts = [sp.Rational(k, count) for k in range(count)]
    return Curve(starts, values, _mean(values), _harmonic(values, 1) * mp.sincpi(mp.mpf(1) / count))


def linear(values: Values) -> Curve:
    count = len(values)
    pieces = [value + (values[(k + 1) % count] - value) * count * LOCAL for k, value in enumerate(values)]
    return _from_midpoints(pieces, _mean(values), _harmonic(values, 1) * mp.sincpi(mp.mpf(1) / count) ** 2)


def fourier(values: Values, harmonics: int) -> Curve:
    """The least-squares fit. With half as many harmonics as values, it passes through them all."""
    fitted = [_harmonic(values, order) / (1 + (2 * order == len(values))) for order in range(1, harmonics + 1)]
    return trigonometric(_mean(values), fitted, max(map(abs, values)))


def trigonometric(mean: sp.Rational, harmonics: Sequence[Any], scale: sp.Rational) -> Curve:
    terms = [mean]
    for order, harmonic in enumerate(harmonics, 1):
        angle = 2 * sp.pi * order * LOCAL
        terms += [_rounded(harmonic.real, scale) * sp.cos(angle), -_rounded(harmonic.imag, scale) * sp.sin(angle)]
    return Curve([sp.S.Zero], [sp.Add(*terms)], mean, harmonics[0] if harmonics else mp.mpc(0))


class Reconstruction(NamedTuple):
    emergence: Curve
    population: Curve
    clipped: list[int]
    """The parts, counted from 0, after whose midpoint the emergence came out negative."""
    miss: sp.Rational
    """The most by which the population exceeds a count on that account."""


def reconstruct(counts: Values, rate: sp.Expr, period: sp.Expr) -> Reconstruction:
    """Bacaër and Guernaoui (2006), (10): the steps Λ for which p' = Λ - rate*p passes through the counts.

    A negative step is set to 0, and the population is the periodic solution for the steps that remain.
    """
    count, scale = len(counts), max(counts)
    mu, length = (mp.mpf(sp.N(constant, mp.mp.dps)) for constant in (rate, period))
    lost = -mp.expm1(-mu * length / count)
    given = list(map(_real, counts))
    levels = [given[k] + (given[(k + 1) % count] - given[k]) / lost for k in range(count)]  # Λ/rate
    clipped = [k for k, level in enumerate(levels) if level < 0]
    kept = [_rounded(max(level, 0), scale) for level in levels]
    start = mp.fsum(_real(level) * lost * (1 - lost) ** (count - 1 - k) for k, level in enumerate(kept))
    start /= -mp.expm1(-mu * length)
    reached = []
    for level in kept:
        reached.append(_rounded(start, scale))
        start += (_real(level) - start) * lost
    first = _harmonic(kept, 1) * mp.sincpi(mp.mpf(1) / count) * mp.expjpi(mp.mpf(-1) / count)
    decays = [level + (at - level) * sp.exp(-rate * period * LOCAL) for level, at in zip(kept, reached, strict=True)]
    return Reconstruction(
        _from_midpoints([rate * level for level in kept], rate * _mean(kept), mu * first),
        _from_midpoints(decays, _mean(kept), first * mu / (mu + 2j * mp.pi / length)),
        clipped,
        max(at - value for at, value in zip(reached, counts, strict=True)),
    )


def _from_midpoints(pieces: Sequence[sp.Expr], mean: sp.Rational, first: Any) -> Curve:
    """Each piece runs from one midpoint to the next, so the last goes on into the start of the period."""
    count = len(pieces)
    starts = [sp.S.Zero, *(sp.Rational(2 * k + 1, 2 * count) for k in range(count))]
    return Curve(starts, [pieces[-1].xreplace({LOCAL: LOCAL + sp.Rational(1, 2 * count)}), *pieces], mean, first)


def _mean(values: Values) -> sp.Rational:
    return sp.Add(*values) / len(values)


def _harmonic(values: Values, order: int) -> Any:
    count = len(values)
    turned = (_real(value) * mp.expjpi(mp.mpf(-order * (2 * k + 1)) / count) for k, value in enumerate(values))
    return mp.mpc(2 * mp.fsum(turned) / count)


def _real(value: sp.Rational) -> Any:
    return mp.mpf(int(value.p)) / int(value.q)


def _rounded(number: Any, scale: sp.Expr) -> sp.Rational:
    if not scale:
        return sp.S.Zero
    unit = sp.Integer(10) ** (int(mp.floor(mp.log10(float(scale)))) + 1 - DIGITS)
    return int(mp.nint(number / _real(unit))) * unit
