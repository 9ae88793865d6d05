"""The zero of a convex rising function.

With the gains weighted by exp(s), the growth rate is such a function of s (Kingman 1961), and its zero is -log R.
"""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb

from seasonal_symbolic.errors import PrecisionError

LEFT = 1 / 64
"""How far to the left of the zero the second point of `zero_near` is taken."""

_MAX_EVALUATIONS = 120
_FARTHEST = 2048
"""No zero is sought beyond this size of s."""


class Point(NamedTuple):
    place: arb
    height: arb


class Guess(NamedTuple):
    """A place near the zero, the slope there, and roughly how many decimal places of it are right."""

    place: arb
    slope: arb
    known: float = 0


Height = Callable[[Guess], arb]
"""The function at the guess's place, with an accuracy that suits how good the guess is."""


def zero_near(point: Point, left: Point) -> arb:
    """A ball that holds the zero, or an infinite one.

    If the function is negative at `left`, convexity makes the chord from the zero to the point at least as steep as
    the chord from `left` to the point.
    """
    slope = (point.height - left.height) / (point.place - left.place)
    if not (left.height < 0 and left.place < point.place and slope > 0):
        return arb(0, arb.pos_inf())
    return point.place - arb(0).union(point.height) / slope.lower()


def search(height: Height, guess: Guess, places: int) -> tuple[Point, Guess]:
    """The secant method, kept inside the bracket found so far. Returns the last point, and the guess after it."""
    low, high, stride = arb.neg_inf(), arb.pos_inf(), arb(1)
    last: Point | None = None
    steps = [arb.pos_inf()] * 2
    for _ in range(_MAX_EVALUATIONS):
        place, slope, _ = guess
        point = Point(place, height(guess))
        if last is not None:
            chord = (point.height - last.height) / (place - last.place)
            slope = chord.mid() if chord > 8 * chord.rad() else slope
        # A weight so large that the matrix overflows is too large.
        step = (point.height / slope).mid() if point.height.is_finite() else stride
        measured = last is not None or guess.known > 0
        if point.height.is_finite() and point.height.contains(0) or measured and abs(step) < arb(10) ** -places:
            return point, Guess((place - step).mid(), slope, _known(abs(point.height / slope).upper()))
        low, high = (place, high) if step < 0 else (low, place)
        following = (place - step).mid()
        if (high - low).is_finite():
            if not (low < following < high and 2 * abs(step) < steps[-2]):
                following = ((low + high) / 2).mid()
        elif abs(step) > stride or 2 * abs(step) > steps[-2]:
            following, stride = (place - step.sgn() * stride).mid(), 2 * stride
        if abs(following) > _FARTHEST:
            break
        steps.append(abs(following - place).mid())
        last, guess = point, Guess(following, slope, 1.7 * _known(steps[-1]))
    raise PrecisionError("the Floquet method finds no weight of new infections at which infection just persists")


def _known(distance: arb) -> float:
    return max(0.0, -float(distance.log_base(10))) if distance > 0 else float("inf")
