"""The derivative of the answer in one parameter, by differences at more digits than are wanted.

It serves where the adjoint does not: for stages that have no equations, for many digits, and at the edge of validity.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import mpmath as mp
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.question import Question
from seasonal_symbolic.analysis.sweep.chunks import reason
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, accurate_digits, to_arb, to_mpf, to_rational, working

SMALL = 10
"""An index is zero if it is this many powers of ten smaller than the last digit of an index of 1."""


_QUICK_DIGITS = 6
"""So many can often be had from values in double precision, which cost far less."""


class Slope(NamedTuple):
    """The derivative and the index, or None for both; their digits; and a remark."""

    derivative: mp.mpf | None
    elasticity: mp.mpf | None
    digits: int
    note: str = ""


def by_differences(question: Question, symbol: sp.Symbol, digits: int) -> Slope:
    """Differences at more digits than are wanted, with more again for a slope that is small or zero."""
    best = Slope(None, None, 0, "too few digits of the value can be had to take its derivative")
    try:
        if digits <= _QUICK_DIGITS and (quick := _Differences(question, symbol, DOUBLE_DIGITS).central(digits)):
            return quick
        for places in (digits + 3, 2 * digits + SMALL + 3):
            differences = _Differences(question, symbol, 3 * places // 2 + 3)
            slope = differences.slope(digits)
            best = slope if slope.digits > best.digits or best.derivative is None and slope.note else best
            if best.digits >= digits or accurate_digits(differences.centre) < differences.precision - 1:
                break
    except (ModelError, PrecisionError) as error:
        return Slope(None, None, 0, f"it cannot be varied alone ({reason(error)})")
    return best


class _Differences:
    """Differences of the answer at so many digits, on each side of the parameter's value where the model is valid."""

    def __init__(self, question: Question, symbol: sp.Symbol, precision: int) -> None:
        self.question, self.symbol, self.precision = question, symbol, precision
        self.value = question.model._value(symbol)
        self.here = to_rational(numbers([self.value], {}, self.precision + 5)[0])
        self.centre = question.ball(self.precision)
        self.scale = abs(self.here) or sp.S.One
        self.step = self.scale / 10 ** max(2, min(self.precision, accurate_digits(self.centre)) // 3)
        self.height = cache(self._height)

    def _height(self, steps: int) -> arb:
        model, symbol = self.question.model, self.symbol
        held = {other.name: model.values[other] for other in model.parameters} if symbol in model.parameters else {}
        moved = model.with_values(held | {symbol.name: self.value + steps * self.step})
        return replace(self.question, model=moved).ball(self.precision)

    def central(self, digits: int) -> Slope | None:
        """Of fourth order, if that has all the digits. Its error holds the gap to second order, and any kink's."""
        with working(self.precision + 10), suppress(ModelError, PrecisionError):
            step = to_arb(self.step)
            near, far = ((self.height(k) - self.height(-k)) / (2 * k * step) for k in (1, 2))
            bends = [self.height(k) + self.height(-k) - 2 * self.centre for k in (1, 2)]
            kink = abs((4 * bends[0] - bends[1]).mid()) / step
            derivative = (4 * near - far) / 3 + arb(0, (abs((near - far).mid()) / 3 + kink).upper())
            if accurate_digits(derivative) > digits and (self.question.growth or not self.centre.contains(0)):
                index = derivative * to_arb(self.here) / (1 if self.question.growth else self.centre)
                return Slope(to_mpf(derivative), to_mpf(index), digits)
        return None

    def side(self, way: int) -> arb:
        """The derivative on one side. Its error is the change on doubling the step."""
        near, far, farther = (self.height(way * steps) for steps in (1, 2, 4))
        step = way * to_arb(self.step)
        fine, coarse = (
            (4 * near - far - 3 * self.centre) / (2 * step),
            (4 * far - farther - 3 * self.centre) / (4 * step),
        )
        return fine + arb(0, 2 * abs(fine - coarse).upper())

    def slope(self, digits: int) -> Slope:
        with working(self.precision + 10):
            sides, failure = [], ModelError("it has no valid value nearby")
            for way in (1, -1) if self.here or not self.symbol.is_nonnegative else (1,):
                try:
                    sides.append(self.side(way))
                except ModelError as error:
                    failure = error
            if not sides:
                raise failure
            if not sides[0].overlaps(sides[-1]):
                slopes = " and ".join(f"{float(side):.4g}" for side in sides[::-1])
                return Slope(None, None, 0, f"there is no derivative: the slopes on the two sides are {slopes}")
            derivative = sides[0].union(sides[-1])
            if abs(derivative) * to_arb(self.scale) * arb(10) ** (digits + SMALL) < (
                abs(self.centre) if self.centre != 0 else 1
            ):
                derivative = arb(0)
            if accurate_digits(derivative) < 2:
                return Slope(None, None, 0)
            divisor = arb(1) if self.question.growth else self.centre
            index = None if divisor.contains(0) else to_mpf(derivative * to_arb(self.here) / divisor)
            note = "the derivative is taken on one side, as the model is not valid on the other" * (len(sides) < 2)
            return Slope(to_mpf(derivative), index, min(digits, accurate_digits(derivative) - 1), note)
