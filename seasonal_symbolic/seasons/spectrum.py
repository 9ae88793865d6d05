"""The Fourier coefficients of a resolved season: their sizes in doubles, and their values as balls."""

from collections.abc import Sequence
from math import ceil, isqrt, lgamma, log, log2

import numpy as np
from flint import acb, acb_mat, arb, ctx

from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.seasons import taylor
from seasonal_symbolic.seasons.season import Season
from seasonal_symbolic.seasons.taylor import Segment, Step

MAX_SAMPLES = 2**15
SAMPLED_DIGITS = 12
TURN = 40
"""The largest angle through which the highest harmonic turns in half a quadrature panel."""


def shares(season: Season) -> np.ndarray | None:
    """For each harmonic of a smooth season of one point, its largest share in any expression, in doubles.

    The samples are several to the briefest feature. None if that takes too many.
    """
    count = max(4096, 2 ** ceil(log2(8 * season.detail[0])))
    if count > 4 * MAX_SAMPLES:
        return None
    sizes = abs(np.fft.rfft(season.at(season.mesh.period[0] * (np.arange(count) + 0.5) / count)))
    return (sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-300)).max(axis=0)


def reach(shares: np.ndarray, digits: float) -> int:
    """The last harmonic that matters to this many digits. Beyond those of doubles, the fall is taken to go on."""
    last = int(np.flatnonzero(shares > 10.0 ** -min(digits, SAMPLED_DIGITS)).max(initial=0))
    return last if digits <= SAMPLED_DIGITS else ceil((last + 1) * digits / (SAMPLED_DIGITS - 1))


def of_segments(parts: Sequence[Segment], count: int, digits: int) -> list[acb]:
    """Harmonics 0 to `count` of the one expression, as balls that include the error of the method."""
    if len(parts) == 1 and (found := _by_sampling(parts[0], count, digits)):
        return found
    steps = taylor.steps(parts, digits)
    polynomial = all(step.degree <= taylor.EXACT_DEGREE for step in steps)
    with working(digits + 10):
        found = (_by_parts if polynomial else _by_quadrature)(steps, parts[-1].end, count)
    return _widened(found, sum(step.errors[0] * step.width for step in steps) / parts[-1].end)


def _widened(harmonics: Sequence[acb], error: arb) -> list[acb]:
    ball = arb(0, error.abs_upper())
    return [acb(harmonics[0].real + ball), *(f + acb(ball, ball) for f in harmonics[1:])]


def _by_sampling(segment: Segment, count: int, digits: int) -> list[acb] | None:
    """The discrete transform, once its upper half is negligible and it also fits the function between samples."""
    period = segment.end
    if segment.season.mesh.frozen.any():
        return None
    size = 2 ** max(5, ceil(log2(8 * segment.season.detail[0])))
    while size <= MAX_SAMPLES:
        heights = [segment.balls(period * k / size)[0] for k in range(size)]
        found = [f / size for f in acb.dft([acb(height) for height in heights])[: size // 2]]
        scale = max(height.abs_upper() for height in heights)
        if not scale.is_finite() or not found[0].is_finite():
            return None
        between = arb(2).sqrt() - 1
        fitted = 2 * sum(f * acb(2 * j * between).exp_pi_i() for j, f in enumerate(found)).real - found[0].real
        tail = max(f.abs_upper() for f in found[size // 4 :])
        error = tail.max((fitted - segment.balls(period * between)[0]).abs_upper())
        if error <= scale * arb(10) ** -digits:
            return _widened((found + [acb(0)] * count)[: count + 1], 2 * error)
        size *= 2
    return None


def _by_parts(steps: Sequence[Step], period: arb, count: int) -> list[acb]:
    """The closed form for polynomial pieces, from the jumps of each derivative."""
    found = [acb(sum(step.polynomials[0].integral()(arb(1)) * step.width for step in steps) / period)]
    found += [acb(0)] * count
    derivatives, phases = [step.polynomials[0] for step in steps], [step.start / period for step in steps]
    for order in range(1 + max(step.degree for step in steps)):
        jumps = [derivatives[k][0] - derivatives[k - 1](arb(1)) for k in range(len(steps))]
        sums = _power_sums(jumps, phases, count)
        for j in range(1, count + 1):
            found[j] += sums[j] / (period * acb(0, 2 * arb.pi() * j / period) ** (order + 1))
        derivatives = [p.derivative() * (1 / step.width) for p, step in zip(derivatives, steps, strict=True)]
    return found


def _by_quadrature(steps: Sequence[Step], period: arb, count: int) -> list[acb]:
    """Gauss-Legendre rules that are exact for each step's polynomial times the Taylor polynomial of each wave."""
    weights, phases = [], []
    for step in steps:
        angle = float(arb.pi() * count * step.width / period)
        panels = max(1, ceil(angle / TURN))
        size = (step.degree + _wave_degree(angle / panels)) // 2 + 1
        for node, weight in (arb.legendre_p_root(size, k, weight=True) for k in range(size)):
            for panel in range(panels):
                u = (panel + (1 + node) / 2) / panels
                weights.append(step.polynomials[0](u) * weight * step.width / (2 * panels * period))
                phases.append((step.start + step.width * u) / period)
    scale = sum(map(abs, weights))
    return _widened(_power_sums(weights, phases, count), 8 * scale * arb(2) ** -ctx.prec)


def _wave_degree(angle: float) -> int:
    """The degree at which the Chebyshev series of exp(i angle x) reaches the working precision."""
    degree = ceil(angle)
    while angle and degree * log(angle / 2) - lgamma(degree + 1) > -ctx.prec * log(2):
        degree += 1
    return degree


def _power_sums(weights: Sequence[arb], phases: Sequence[arb], count: int) -> list[acb]:
    """The sums of weight * exp(-2 pi i j phase) for j up to `count`, as one product of matrices."""
    side = isqrt(count) + 1
    # Each product of complex balls widens them by up to half a bit.
    with working(working_digits() + side // 6):
        low = [_powers(acb(w), acb(-2 * p).exp_pi_i(), side) for w, p in zip(weights, phases, strict=True)]
        high = [_powers(acb(1), acb(-2 * side * p).exp_pi_i(), side) for p in phases]
    return (acb_mat(high).transpose() * acb_mat(low)).entries()[: count + 1]


def _powers(first: acb, ratio: acb, count: int) -> list[acb]:
    found = [first]
    for _ in range(count - 1):
        found.append(found[-1] * ratio)
    return found
