"""How far a truncated series, or a quotient of two, is from the true value."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import mpmath as mp
import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.batch import answers
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.conditions import Region
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate

DIGITS = 12
TOLERANCE = sp.Rational(1, 100)
_STEPS = 10
"""Amplitudes that are tried, evenly spaced, before the first at which the error is too large is narrowed down."""
_REFINEMENTS, _SINGLE_SOLVES = 8, 20
"""The scan's whole cost: batches of amplitudes, and amplitudes that are solved on their own."""
_SCAN_DIGITS = 5


@dataclass(frozen=True)
class Range:
    amplitude: sp.Rational
    """The formula is within the tolerance at the amplitudes that were tried, up to this one."""
    limited_by_error: bool


@dataclass(frozen=True)
class Accuracy:
    """A quotient of polynomials in the amplitude, by their coefficients from the constant up, against the problem."""

    problem: Problem
    values: Values
    top: Sequence[mp.mpf]
    bottom: Sequence[mp.mpf] = (1,)

    @property
    def amplitude(self) -> sp.Expr:
        return self.values.get(self.problem.amplitude, sp.S.Zero)

    @cached_property
    def true(self) -> Estimate:
        return choose.solve(self.problem, self.values, digits=DIGITS)

    @cached_property
    def value(self) -> mp.mpf:
        return self.at(self.amplitude)

    @property
    def end(self) -> sp.Rational:
        """The end of the range of interest: 1, or the model's amplitude if that is larger. It has that one's sign."""
        (amplitude,) = numbers([self.amplitude], {}, 6)
        return sp.Rational(str(max(1, round(abs(float(amplitude)), 2)))) * (-1 if amplitude < 0 else 1)

    @cached_property
    def range(self) -> Range:
        """The amplitude up to which the error stays under the tolerance, to two digits, rounded toward 0."""
        good, limit, scan = sp.S.Zero, self.end, _Scan(self)
        steps = [self.end * step / _STEPS for step in range(1, _STEPS + 1)]
        for _ in range(_REFINEMENTS):
            scan.prepare(steps)
            bad = next((step for step in steps if not scan.is_close(step)), None)
            if bad is None and steps[-1] == self.end:
                return Range(self.end, False)
            good = max([good, *(step for step in steps if bad is None or abs(step) < abs(bad))], key=abs)
            limit = limit if bad is None else bad
            unit = sp.Integer(10) ** (sp.floor(sp.log(abs(limit) * sp.Rational(999, 1000), 10)) - 1) * sp.sign(limit)
            count = int(sp.ceiling(limit / unit)) - int(good / unit) - 1
            steps = [(int(good / unit) + k) * unit for k in range(1, count + 1)][:: 1 + count // (_STEPS + 1)]
            if not steps:
                break
        return Range(good, scan.is_close(limit) is not None)

    def poles(self) -> list[mp.mpf]:
        """The real zeros of the denominator in the range of interest."""
        roots = np.polynomial.Polynomial([float(c) for c in self.bottom]).trim().roots().tolist()
        real = (root.real for root in roots if abs(root.imag) <= 1e-7 * abs(root))
        return sorted((mp.mpf(root) for root in real if 0 < root / float(self.end) <= 1), key=abs)

    def at(self, amplitude: sp.Expr) -> mp.mpf:
        (point,) = numbers([amplitude], {}, 2 * DIGITS)
        with working(2 * DIGITS):
            bottom = mp.polyval(self.bottom[::-1], point)
            return mp.polyval(self.top[::-1], point) / bottom if bottom else mp.inf


class _Scan:
    """True values along the amplitude: in batches where doubles can give them, and otherwise a few one by one."""

    def __init__(self, accuracy: Accuracy) -> None:
        self.accuracy, self.problem, self.spare = accuracy, accuracy.problem, _SINGLE_SOLVES
        self.known: dict[sp.Rational, mp.mpf | None] = {}

    def _values(self, amplitude: sp.Expr) -> Values:
        return {**self.accuracy.values, self.problem.amplitude: amplitude}

    def prepare(self, amplitudes: Sequence[sp.Rational]) -> None:
        problem, values = self.problem, self.accuracy.values
        region = Region(problem.conditions, problem.period)
        self.known |= {each: None for each in amplitudes if region.broken(self._values(each))}
        if not (wanted := [each for each in amplitudes if each not in self.known]):
            return
        fixed = {symbol: value for symbol, value in values.items() if symbol != problem.amplitude}
        points = replace(Points.of(fixed), arrays={problem.amplitude: np.array(wanted, float)})
        with suppress(ModelError, PrecisionError), working(17):
            orbit = problem.state.orbit(problem.period, values) if problem.state else None
            found = answers(problem, points, _SCAN_DIGITS, lambda _: orbit)[0]
            self.known |= {each: mp.mpf(true) for each, true in zip(wanted, found, strict=True) if np.isfinite(true)}

    def is_close(self, amplitude: sp.Rational) -> bool | None:
        """None where the model is not valid at this amplitude, or its value is out of reach."""
        if amplitude not in self.known:
            self.known[amplitude], self.spare = None, self.spare - 1
            with suppress(ModelError, PrecisionError):
                validate.check(self.problem, values := self._values(amplitude))
                if self.spare >= 0 and (true := choose.solve(self.problem, values, digits=_SCAN_DIGITS)).digits >= 4:
                    self.known[amplitude] = true.value
        if (value := self.known[amplitude]) is None:
            return None
        passed = [pole for pole in self.accuracy.poles() if abs(pole) <= abs(float(amplitude))]
        with working(DIGITS):
            return abs(self.accuracy.at(amplitude) - value) <= float(TOLERANCE) * abs(value) and not passed
