"""Collatz-Wielandt bounds for stiff equations with trigonometric seasons.

Their eigenfunction may span thousands of powers of ten, but it is exp(phi(t)) v(t) with phi and v as smooth as the
seasons. The Floquet method proposes both as trigonometric polynomials, and exp(phi) cancels from the bounds.
"""

from flint import acb, arb

from seasonal_symbolic.checks.enclosure_positive import Wave, amplitude
from seasonal_symbolic.checks.enclosure_trial import growth
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.taylor import TooMuchWork
from seasonal_symbolic.solvers import floquet
from seasonal_symbolic.solvers.floquet_root import LEFT, Point, zero_near
from seasonal_symbolic.solvers.monodromy import Flow, precision

MAX_SAMPLES = 512

_FIRST_SAMPLES = 16
_GUARD_DIGITS = 6
_ROUGH_DIGITS = 10


def reproduction(problem: Problem, values: Values, places: int) -> arb:
    """A ball that holds R, with a relative radius of about 10^-places. It is infinite if nothing is proved."""
    exponents = floquet.Exponents(problem, values)
    estimate = floquet.reproduction(exponents, places + 1)
    with working(precision(places) + floquet.MAX_LOST_DIGITS):
        place = -estimate.log().mid()
        rough, below = exponents.flow(_ROUGH_DIGITS), (place - LEFT).mid()
        exponent = rough.exponent(below.exp())
        if not exponent < 0:
            return arb(0, arb.pos_inf())
        decline = -(exponent / rough.period).mid()
        guard = _GUARD_DIGITS + max(0, _ROUGH_DIGITS + int(float(exponent.rad().log_base(10))))
        left = Point(below, _growth(exponents.flow(guard + 2), values, below.exp(), decline / 2))
        if not left.height < 0:
            return arb(0, arb.pos_inf())
        tolerance = decline / LEFT * arb(10) ** -(places + 1)
        point = Point(place, _growth(exponents.flow(places + guard), values, place.exp(), tolerance))
        return (-zero_near(point, left)).exp()


def _growth(flow: Flow, values: Values, weight: arb, tolerance: arb) -> arb:
    """Bounds on the growth rate from ever more samples, for as long as they promise to come within the tolerance."""
    count, ball = _FIRST_SAMPLES, arb.nan()
    while count <= MAX_SAMPLES and not (ball.is_finite() and ball.rad() < tolerance):
        try:
            exponent, trial = _proposal(flow, weight, count)
        except TooMuchWork:
            break
        before, ball = ball, growth(flow.problem, values, weight, trial, exponent)
        # The digits grow in proportion to the samples.
        if before.is_finite() and ball.is_finite():
            gain = (ball.rad() / before.rad()) ** (4 * (MAX_SAMPLES // count - 1))
            if ball.rad() * gain > tolerance:
                break
        count *= 2
    return ball


def _proposal(flow: Flow, weight: arb, count: int) -> tuple[Wave, list[Wave]]:
    """phi, and each component of v."""

    def fitted(heights: list[arb]) -> Wave:
        return [(c / count).mid() for c in acb.dft([acb(height.mid()) for height in heights])[: count // 2]]

    samples = flow.modes(weight, [arb(k) / count for k in range(count)])[0]
    logarithms = [fitted([y[place].log() for y in samples]) for place in range(flow.problem.size)]
    smoothest = min(range(len(logarithms)), key=lambda place: amplitude(logarithms[place][-3:]).mid())
    return logarithms[smoothest], [fitted([y[k] / y[smoothest] for y in samples]) for k in range(len(logarithms))]
