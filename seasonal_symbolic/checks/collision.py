"""The complex amplitude at which the answer meets another eigenvalue: where Phi and its slope both vanish."""

import math
from collections.abc import Callable, Sequence

import mpmath as mp
from flint import acb, acb_poly, arb

from seasonal_symbolic.checks.singularity import Singularity
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import to_arb, working, working_digits
from seasonal_symbolic.numerics.roots import secant
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers import fourier
from seasonal_symbolic.solvers.fourier.tables import degree, needs_quadrature

DIGITS = 10
NEAR = 0.04
"""The relative distance within which a guess counts as near."""

_SIZES = (8, 12, 18, 27, 40, 60, 90, 135, 200, 300)
_MAX_WORK = 320_000
"""Products in one evaluation of Phi, with a share for the handling of each block."""
_QUADRATURE_WORK = 10_000
"""What a transform by quadrature adds for each harmonic."""
_NEWTON_STEPS = 14
_PATH_STEPS = 250
_DEPTH = 1e-6
"""How far inside the circle, relatively, the root is followed."""
_SPIRAL = 0.5
"""The angle over which the path winds out to the circle."""

Phi = Callable[[acb], Callable[[acb], acb]]
"""From an amplitude to the characteristic function there."""


def collision(block: Problem, values: Values, coefficients: Sequence[mp.mpf], guess: Singularity) -> acb | None:
    """The branch point near the guess, if two sizes agree on it and the series' branch meets none nearer."""
    last = None
    for size in _sizes(block):
        with working(50 + size // 3):
            phi = _characteristic(block, values, size)
            found = _double_root(phi, *(last[:2] if last else (guess.place, guess.value)))
            if found and last and abs(found[0] / last[0] - 1) < 10.0 ** -(DIGITS + 1):
                return found[0] if _is_nearest(last[2], coefficients, *found) else None
            last = (*found, phi) if found and abs(found[0] / guess.place - 1) < NEAR else None
    return None


def _sizes(block: Problem) -> list[int]:
    """The numbers of harmonics that can be afforded. A growth rate would need new quadratures at every step."""
    band, quadrature = degree(block), needs_quadrature(block)
    if quadrature and block.growth:
        return []

    def work(size: int) -> float:
        width = min(band or size, size)
        return (1000 + 8 * (width * block.size) ** 3) * size / width + quadrature * _QUADRATURE_WORK * size

    return [size for size in _SIZES if work(size) <= _MAX_WORK]


def _characteristic(block: Problem, values: Values, size: int) -> Phi:
    env = ball_values(values)
    return lambda amplitude: fourier.characteristic(block, {**env, block.amplitude: amplitude}, size)


def _double_root(phi: Phi, place: acb, value: acb) -> tuple[acb, acb] | None:
    """Newton's method, with derivatives by differences."""
    small, start = arb(10) ** -(working_digits() // 4), place
    for _ in range(_NEWTON_STEPS):
        step, shift = (value * small).mid(), (place * small).mid()
        here, moved = phi(place), phi(place + shift)
        below, level, above = here(value - step), here(value), here(value + step)
        low, high = moved(value - step), moved(value + step)
        slope, bend = (above - below) / (2 * step), (above - 2 * level + below) / step**2
        drift, twist = (high + low - above - below) / (2 * shift), ((high - low) / (2 * step) - slope) / shift
        determinant = slope * twist - bend * drift
        across, along = (slope * drift - level * twist) / determinant, (level * bend - slope * slope) / determinant
        if not abs((place + along).mid() / start - 1) < 2 * NEAR:
            return None
        place, value = (place + along).mid(), (value + across).mid()
        if abs(along.mid() / place) < 10.0 ** -(DIGITS + 2) and abs(across.mid() / value) < 1e-8:
            return place, value
    return None


def _is_nearest(phi: Phi, coefficients: Sequence[mp.mpf], place: acb, value: acb) -> bool:
    """Whether the root comes to the value along the circle from both sides, as a nearer branch point would prevent.

    The series' symmetries repeat one sector round the circle, so each path covers only the angle to that sector's edge.
    """
    sector = math.pi / math.gcd(*(k for k, c in enumerate(coefficients) if c))
    behind = float(place.arg()) % sector
    on_edge = min(behind, sector - behind) < 1e-9
    angles = [sector] if on_edge else [-behind, sector - behind]
    return all(_leads_to(phi, coefficients, place, value, angle) for angle in angles)


def _leads_to(phi: Phi, coefficients: Sequence[mp.mpf], place: acb, value: acb, angle: float) -> bool:
    """Follow the root from where the series is accurate, out to the circle at this angle from the place, and along it.

    The root is smooth in the path's parameter u up to the end, u = 0.
    """

    def amplitude(u: float) -> acb:
        turn = (abs(angle) + _SPIRAL) * u * u
        depth = _DEPTH * u * u + 20 / len(coefficients) * (max(0, turn - abs(angle)) / _SPIRAL) ** 3
        return (place * acb(-depth, math.copysign(turn, angle)).exp()).mid()

    series, stride = acb_poly([to_arb(c) for c in coefficients]), 0.002
    path = [(u, series(amplitude(u)).mid()) for u in (1.004, 1.002, 1.0)]
    for _ in range(_PATH_STEPS):
        last, height = path[-1]
        if last <= stride * 1.01:
            if abs(_predicted(path[-3:], 0) - value) < abs(height - value) / 20:
                return True
            stride = last / 2
        u = last - stride
        guess = _predicted(path[-3:], u)
        reach = abs(guess - height) / 20
        root = secant(phi(amplitude(u)), guess, (guess + reach / 100).mid(), reach / 1000, steps=8, reach=reach)
        path += [] if root is None else [(u, root)]
        stride = stride / 2 if root is None else min(1.3 * stride, 0.05)
        if path[-1][0] < 1e-3:
            break
    return False


def _predicted(points: Sequence[tuple[float, acb]], u: float) -> acb:
    (a, first), (b, second), (c, third) = points
    late, early = (third - second) / (c - b), (second - first) / (b - a)
    return (third + (u - c) * (late + (u - b) * (late - early) / (c - a))).mid()
