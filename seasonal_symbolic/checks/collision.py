"""The complex amplitude at which the answer meets another eigenvalue: where Phi and its slope both vanish."""

from collections.abc import Callable, Sequence

import mpmath as mp
from flint import acb, acb_poly, arb

from seasonal_symbolic.numerics.evaluate import ball_values
from seasonal_symbolic.numerics.precision import to_arb, working, working_digits
from seasonal_symbolic.operator.problem import Problem, Values
from seasonal_symbolic.solvers import fourier

DIGITS = 12

_SIZES = (12, 24, 48, 96, 192, 384)
_MAX_ROWS = 800
_NEWTON_STEPS = 14
_PATH_STEPS = 80

Phi = Callable[[acb], Callable[[acb], acb]]
"""From an amplitude to the characteristic function there."""


def collision(block: Problem, values: Values, coefficients: Sequence[mp.mpf], place: acb, value: acb) -> acb | None:
    """The branch point near this amplitude and value, if two sizes agree on it and the series' branch leads to it."""
    last = None
    for size in (size for size in _SIZES if size * block.size <= _MAX_ROWS):
        with working(50 + size // 3):
            phi = _characteristic(block, values, size)
            found = _double_root(phi, *(last or (place, value)))
            if found and last and abs(found[0] / last[0] - 1) < 10.0 ** -(DIGITS + 1):
                return found[0] if _leads_to(phi, coefficients, *found) else None
            if found is None and size >= _SIZES[-3]:
                break
            last = found if found and abs(found[0] / place - 1) < 0.05 else None
    return None


def _characteristic(block: Problem, values: Values, size: int) -> Phi:
    env = ball_values(values)
    return lambda amplitude: fourier.characteristic(block, {**env, block.amplitude: amplitude}, size)


def _double_root(phi: Phi, place: acb, value: acb) -> tuple[acb, acb] | None:
    """Newton's method, with derivatives by differences."""
    small = arb(10) ** -(working_digits() // 4)
    for _ in range(_NEWTON_STEPS):
        step, shift = (value * small).mid(), (place * small).mid()
        here, moved = phi(place), phi(place + shift)
        below, level, above = here(value - step), here(value), here(value + step)
        low, high = moved(value - step), moved(value + step)
        slope, bend = (above - below) / (2 * step), (above - 2 * level + below) / step**2
        drift, twist = (high + low - above - below) / (2 * shift), ((high - low) / (2 * step) - slope) / shift
        determinant = slope * twist - bend * drift
        across, along = (slope * drift - level * twist) / determinant, (level * bend - slope * slope) / determinant
        if not abs(along.mid() / place) < 0.3:
            return None
        place, value = (place + along).mid(), (value + across).mid()
        if abs(along.mid() / place) < 10.0 ** -(DIGITS + 2) and abs(across.mid() / value) < 1e-8:
            return place, value
    return None


def _leads_to(phi: Phi, coefficients: Sequence[mp.mpf], place: acb, value: acb) -> bool:
    """Follow the root along the ray of amplitudes place*(1 - u^2), on which it is smooth in u, to u = 0."""
    series = acb_poly([to_arb(c) for c in coefficients])
    start = (1 - 10 ** (-8 / len(coefficients))) ** 0.5
    path = [(u, series(place * (1 - u * u)).mid()) for u in (start * 1.1, start * 1.05, start)]
    stride = start / 8
    for _ in range(_PATH_STEPS):
        last, height = path[-1]
        if last <= stride * 1.01:
            if abs(_predicted(path[-3:], 0) - value) < abs(height - value) / 20:
                return True
            stride = last / 2
        u = last - stride
        guess = _predicted(path[-3:], u)
        root = _corrected(phi((place * (1 - u * u)).mid()), guess, abs(guess - height) / 20)
        path += [] if root is None else [(u, root)]
        stride *= 0.5 if root is None else 1.3
        if path[-1][0] < 1e-3:
            break
    return False


def _predicted(points: Sequence[tuple[float, acb]], u: float) -> acb:
    (a, first), (b, second), (c, third) = points
    late, early = (third - second) / (c - b), (second - first) / (b - a)
    return (third + (u - c) * (late + (u - b) * (late - early) / (c - a))).mid()


def _corrected(function: Callable[[acb], acb], guess: acb, reach: arb) -> acb | None:
    """The root by the secant method, if it lies within reach of the guess."""
    old, new = guess, (guess + reach / 100).mid()
    at_old = function(old)
    for _ in range(8):
        at_new = function(new)
        old, new, at_old = new, (new - at_new * (new - old) / (at_new - at_old)).mid(), at_new
        if not abs(new - guess) < reach:
            return None
        if abs(new - old) < reach / 1000:
            return new
    return None
