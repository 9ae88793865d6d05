"""How far a truncated series, or a quotient of two, is from the true value."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import mpmath as mp
import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.problem import Problem, Values
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate

DIGITS = 12
TOLERANCE = sp.Rational(1, 100)
_STEPS = 10
"""Amplitudes that are tried, evenly spaced, before the first at which the error is too large is narrowed down."""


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
        return self._at(self.amplitude)

    @property
    def end(self) -> sp.Rational:
        """The end of the range of interest: 1, or the model's amplitude if that is larger. It has that one's sign."""
        (amplitude,) = numbers([self.amplitude], {}, 6)
        return sp.Rational(str(max(1, round(abs(float(amplitude)), 2)))) * (-1 if amplitude < 0 else 1)

    @cached_property
    def range(self) -> Range:
        """The amplitude up to which the error stays under the tolerance, to two digits, rounded toward 0."""
        good = sp.S.Zero
        for step in range(1, _STEPS + 1):
            bad = self.end * step / _STEPS
            if not (verdict := self._is_close(bad)):
                break
            good = bad
        else:
            return Range(good, False)
        for _ in range(40):
            unit = sp.Integer(10) ** (sp.floor(sp.log(abs(bad) * sp.Rational(999, 1000), 10)) - 1)
            middle = int((good + bad) / 2 / unit) * unit
            if abs(middle) <= abs(good):
                break
            found = self._is_close(middle)
            good, bad, verdict = (middle, bad, verdict) if found else (good, middle, found)
        return Range(good, verdict is not None)

    def poles(self) -> list[mp.mpf]:
        """The real zeros of the denominator in the range of interest."""
        roots = np.polynomial.Polynomial([float(c) for c in self.bottom]).trim().roots().tolist()
        real = (root.real for root in roots if abs(root.imag) <= 1e-7 * abs(root))
        return sorted((mp.mpf(root) for root in real if 0 < root / float(self.end) <= 1), key=abs)

    def _at(self, amplitude: sp.Expr) -> mp.mpf:
        (point,) = numbers([amplitude], {}, 2 * DIGITS)
        with working(2 * DIGITS):
            bottom = mp.polyval(self.bottom[::-1], point)
            return mp.polyval(self.top[::-1], point) / bottom if bottom else mp.inf

    def _is_close(self, amplitude: sp.Rational) -> bool | None:
        """None where the model is not valid at this amplitude, or its value is out of reach."""
        values = {**self.values, self.problem.amplitude: amplitude}
        with suppress(ModelError, PrecisionError):
            validate.check(self.problem, values)
            true = choose.solve(self.problem, values, digits=5)
            passed = [pole for pole in self.poles() if abs(pole) <= abs(float(amplitude))]
            with working(DIGITS):
                close = abs(self._at(amplitude) - true.value) <= float(TOLERANCE) * abs(true.value)
            return close and not passed if true.digits >= 4 else None
        return None
