"""The zeros of an analytic function of time on an interval, to the working precision.

Ball arithmetic finds, on each part of the interval, a derivative that does not vanish there. By Rolle's theorem
the zeros of each derivative then separate those of the one before, so neither a brief dip nor a touch is missed.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import sympy as sp
from flint import arb, arb_series, ctx

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.roots import bracketed_newton

Env = dict[sp.Symbol, arb]
TERMS = 10
"""One more than the highest multiplicity of a zero that is located to the full precision."""
MAX_DEPTH = 44
MAX_INTERVALS = 20_000


def coefficients(series: arb | arb_series, terms: int) -> list[arb]:
    """The first coefficients of what a `Program` returns for a series, which is a ball if it is constant."""
    known = series.coeffs()[:terms] if isinstance(series, arb_series) else [series]
    return known + [arb(0)] * (terms - len(known))


def zeros(program: Program, env: Env, start: arb, end: arb) -> list[arb]:
    """The isolated zeros of the program's one expression strictly inside the interval, in increasing order."""
    with working(working_digits(), terms=TERMS + 1):
        found = _Function(program, env).zeros(start, end)
    margin = (end - start).mid() * arb(2) ** (16 - ctx.prec) + 16 * (start.rad() + end.rad())
    kept = [start]
    for zero in found:
        if zero - kept[-1] > margin and end - zero > margin:
            kept.append(zero)
    return kept[1:]


@dataclass(frozen=True)
class _Function:
    program: Program
    env: Env

    def taylor(self, time: arb, terms: int) -> list[arb]:
        try:
            (series,) = self.program.balls({**self.env, TIME: arb_series([time, 1], prec=terms)})
        except (ValueError, ZeroDivisionError):
            return [arb("nan")] * terms
        return coefficients(series, terms)

    def zeros(self, start: arb, end: arb) -> list[arb]:
        found: list[arb] = []
        pending = [(start, end, 0)]
        for _ in range(MAX_INTERVALS):
            if not pending:
                return found
            low, high, depth = pending.pop()
            middle = ((low + high) / 2).mid()
            centre = self.taylor(middle, TERMS)
            flat = all(c.is_finite() and c.contains(0) for c in centre)
            if flat and self.taylor((low + middle) / 2, 1)[0].contains(0):
                continue
            order = self.order_without_zero(centre, low.union(high), middle)
            if order is not None:
                found += self.separated(order, low, high)
            elif depth < MAX_DEPTH and (centre[0].is_finite() or depth < 2):
                pending += [(middle, high, depth + 1), (low, middle, depth + 1)]
            elif centre[0].is_finite() and low is not start and high is not end:
                found.append(middle)
        raise ModelError("a seasonal term changes too often for its sign to be followed", remedy="Simplify it.")

    def order_without_zero(self, centre: list[arb], interval: arb, middle: arb) -> int | None:
        """The lowest derivative that provably keeps one sign on the interval."""
        ranges = self.taylor(interval, TERMS + 1)
        for k in reversed(range(TERMS)):
            mean_value = centre[k] + (k + 1) * ranges[k + 1] * (interval - middle)
            if mean_value.rad() < ranges[k].rad():
                ranges[k] = mean_value
        return next((k for k, bound in enumerate(ranges) if bound > 0 or bound < 0), None)

    def separated(self, order: int, start: arb, end: arb) -> list[arb]:
        found: list[arb] = []
        for k in reversed(range(order)):
            points = [(time, self.taylor(time, k + 1)[k]) for time in (start, *found, end)]
            found = []
            for (low, before), (high, after) in pairwise(points):
                if before.contains(0):
                    found.append(low)
                elif before * after < 0:
                    found.append(
                        bracketed_newton(partial(self.derivative, k), low.mid(), high.mid(), rising=before < 0)
                    )
            if points[-1][1].contains(0):
                found.append(end)
        return found

    def derivative(self, order: int, time: arb) -> tuple[arb, arb]:
        """This Taylor coefficient, and its slope."""
        value, following = self.taylor(time, order + 2)[order:]
        return value, following * (order + 1)
