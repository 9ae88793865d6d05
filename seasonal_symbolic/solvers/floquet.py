"""The Floquet method (Bacaër 2007, section 3.4).

R is the number by which new infections must be divided for the monodromy matrix to have spectral radius 1. It is first
located with the rates held constant on a few steps, and then refined at rising precision. The digits claimed are
those of a ball that holds the answer. No Laplace transform and no harmonic enters.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import mpmath as mp
import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import accurate_digits, agreeing_digits, check_count, to_arb, to_mpf, working
from seasonal_symbolic.problem.coefficients import on_kinked_state
from seasonal_symbolic.problem.problem import Action, Problem
from seasonal_symbolic.problem.realise import as_differential, without_equations
from seasonal_symbolic.seasons.taylor import MAX_STEPS, TooMuchWork
from seasonal_symbolic.solvers.estimate import Estimate
from seasonal_symbolic.solvers.floquet_root import LEFT, Guess, Point, search, zero_near
from seasonal_symbolic.solvers.monodromy import Flow, precision

ACTIONS = frozenset({Action.INSTANT, Action.CONVOLUTION, Action.JUMP})
MAX_LOST_DIGITS = 200
"""The most digits that are added to make up for cancellation."""

_FEWEST_DIGITS = 6
_COARSE_STEPS = 48
_COARSE_DIGITS = 24
_ZERO_DIGITS = 40
"""A growth rate is zero once it vanishes to this many places more than twice the digits asked for."""


def obstacle(problem: Problem, values: Values) -> str | None:
    """Why the method does not apply, or None if it does."""
    return without_equations(problem, values) or on_kinked_state(problem)


def solve(problem: Problem, values: Values, *, digits: int, size: int | None = None) -> Estimate:
    """R or the growth rate of an irreducible problem. With a size, the rates are held at their means on that many
    equal steps."""
    equations = as_differential(problem, values)
    if equations is None:
        cause = f"the Floquet method does not apply: {obstacle(problem, values)}"
        raise ModelError(cause, key="method", remedy="Choose another method.")
    if size is not None and problem.pulses:
        raise ModelError("equal steps would move the pulses", key="size", remedy="Leave the size out.")
    size = None if size is None else check_count(size, "size", 1, MAX_STEPS)
    exponents = Exponents(equations, values, size=size)
    ball = _growth_rate(exponents, digits + 2) if problem.growth else reproduction(exponents, digits + 2)
    reached = min(digits, accurate_digits(ball) - 1)
    if reached < 1:
        raise PrecisionError("the Floquet method does not settle on a single digit")
    return Estimate(to_mpf(ball), reached, "floquet", size)


class Exponents:
    """The logarithm of the monodromy matrix's spectral radius, at any weight of the gains and any precision."""

    def __init__(self, problem: Problem, values: Values, *, size: int | None = None, proof: bool = False) -> None:
        self.problem, self.values, self.size, self.proof = problem, values, size, proof
        self.flows: dict[int, Flow] = {}
        self.done: set[int] = set()
        self.lost = 0
        self.most = math.inf
        """The most digits of a flow that are not known to be out of reach."""

    def flow(self, digits: int) -> Flow:
        if digits not in self.flows:
            flow = Flow.of(self.problem, self.values, digits, proof=self.proof)
            self.flows[digits] = flow if self.size is None else flow.averaged(self.size)
        return self.flows[digits]

    def __call__(self, weight: arb, tolerance: arb) -> arb:
        """The exponent within the tolerance, or as near as the limits on work and the seasons themselves allow."""
        places = max(_FEWEST_DIGITS, math.ceil(-float(tolerance.log_base(10))))
        digits, ball = self._attempt(weight, places + self.lost)
        while not ball.rad() < tolerance and digits < min(self.most, places + MAX_LOST_DIGITS):
            short = math.ceil(float((ball.rad() / tolerance).log_base(10))) + 2 if ball.is_finite() else digits
            digits, better = self._attempt(weight, min(digits + short, places + MAX_LOST_DIGITS))
            if ball.is_finite() and not 2 * better.rad() < ball.rad():
                break
            self.lost, ball = max(0, digits - places), better
        return ball

    def _attempt(self, weight: arb, digits: int) -> tuple[int, arb]:
        while True:
            digits = int(min(digits, self.most))
            digits = min((made for made in self.done if digits <= made <= min(self.most, digits + 4)), default=digits)
            try:
                ball = self.flow(digits).exponent(weight)
                self.done.add(digits)
                return digits, ball
            except TooMuchWork:
                if digits <= _FEWEST_DIGITS:
                    raise
                self.most = max(_FEWEST_DIGITS, int(0.7 * digits), *(done for done in self.done if done < digits))


def reproduction(exponents: Exponents, places: int, judge: Exponents | None = None) -> arb:
    """A ball round R, with a relative radius of about 10^-places if that can be had.

    If there is a judge, the ball rests on its exponents alone.
    """
    rough = exponents.flow(_FEWEST_DIGITS)
    if not rough.live().blocks():
        return arb(0)

    def height(guess: Guess) -> arb:
        wanted = int(min(places + 1, 2 * guess.known + _FEWEST_DIGITS))
        return exponents(guess.place.exp(), guess.slope * arb(10) ** -wanted)

    with working(precision(places) + MAX_LOST_DIGITS):
        known, (point, guess) = 0.0, search(height, _first_guess(rough), places)
        # The search ends early where it lands on the zero before it has asked for all the digits.
        while known + 1 < guess.known < places:
            known, (point, guess) = guess.known, search(height, guess, places)
        if judge is not None:
            point = Point(guess.place, judge(guess.place.exp(), guess.slope * arb(10) ** -places))
        place = (point.place - LEFT).mid()
        left = Point(place, (judge or exponents)(place.exp(), guess.slope * arb(10) ** -4))
        return (-zero_near(point, left)).exp()


def _first_guess(rough: Flow) -> Guess:
    with working(precision(_COARSE_DIGITS)):
        count = _COARSE_STEPS // (1 + rough.problem.size // 12)
        exact = len(rough.steps) <= count and not any(step.degree for step in rough.steps)
        steps = rough.steps if exact or rough.pulses else rough.averaged(count).steps
        coarse = replace(rough, steps=[step.midpoints() for step in steps], digits=_COARSE_DIGITS)
        _, guess = search(lambda guess: coarse.exponent(guess.place.exp()), Guess(arb(0), arb(1)), 6)
    return guess._replace(known=6 if exact else 4)


def _growth_rate(exponents: Exponents, places: int) -> arb:
    """A rate near zero needs more decimal places than it has digits."""
    zero = arb(10) ** -(2 * places + _ZERO_DIGITS)
    with working(precision(3 * places + _ZERO_DIGITS)):
        ball = exponents(arb(1), arb(10) ** -_FEWEST_DIGITS)
        while ball.is_finite() and accurate_digits(ball) < places:
            if ball.contains(0) and ball.rad() < zero:
                return arb(0)
            size = ball.rad() if ball.contains(0) else ball.abs_lower()
            before, ball = ball, exponents(arb(1), size * arb(10) ** -(places + 1))
            if not 2 * ball.rad() < before.rad():
                break
        return ball / exponents.flows[max(exponents.flows)].period


def eigenfunctions(
    problem: Problem, values: Values, value: mp.mpf, phases: Sequence[sp.Rational], digits: int
) -> tuple[list[list[mp.mpf]], list[list[mp.mpf]]]:
    """The periodic solutions of a differential problem and of its adjoint, by phase and then by component.

    `value` is its R or growth rate, and the phases are rising fractions of the period. Each of the two solutions
    has its largest value scaled to 1. The digits are those on which two precisions agree.
    """
    last = None
    for extra in (3, 8, 20, 50):
        flow = Flow.of(problem, values, digits + extra)
        with working(precision(digits + extra)):
            weight = arb(1) if problem.growth else 1 / to_arb(value)
            found = np.array(flow.modes(weight, [to_arb(phase) for phase in phases]), object)
            found = np.array([side / max(side.flat, key=arb.mid) for side in found])
            if last is not None and min(map(agreeing_digits, last.flat, found.flat)) > digits:
                right, left = np.frompyfunc(to_mpf, 1, 1)(found).tolist()
                return right, left
        last = found
    raise PrecisionError("the Floquet method does not settle on the eigenfunction")
