"""The series as a numerical method (Bacaër 2007, section 3.3)."""

from dataclasses import replace

import mpmath as mp
import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.precision import agreeing_digits, check_count, working
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.numeric import MAX_ORDER, coefficients
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate

_ORDERS = (16, 32, 64, 128, 256, 512)


def by_series(problem: Problem, values: Values, digits: int, order: int | None) -> Estimate:
    """The sum through this order; or else the sum at rising orders, as far as it agrees with another method.

    A series may diverge, or follow a block that no longer leads, so its own terms cannot vouch for it.
    """
    if order is not None:
        choose.require_control(problem, values)
        best = partial_sum(problem, values, digits, check_count(order, "size", 0, MAX_ORDER))
    else:
        true, best = choose.solve(problem, values, digits=digits), Estimate(mp.mpf(0), 0, "series")
        for order in _ORDERS:
            total = partial_sum(problem, values, digits, order)
            agreed = min(total.digits, true.digits, agreeing_digits(total.value, true.value))
            if agreed <= best.digits:
                break
            best = replace(total, digits=agreed)
            if agreed >= digits:
                break
    if best.digits < 1:
        raise PrecisionError("the series gives no correct digit at this amplitude: leave the method out")
    return best


def partial_sum(problem: Problem, values: Values, digits: int, order: int) -> Estimate:
    (amplitude,) = numbers([problem.amplitude or sp.S.Zero], values, digits + 20)
    found, known = coefficients(problem, values, order, digits + 3)
    with working(digits + 20):
        terms = [coefficient * amplitude**power for power, coefficient in enumerate(found)]
        total, bulk = mp.fsum(terms), mp.fsum(terms, absolute=True)
        lost = int(mp.ceil(mp.log10(bulk / abs(total)))) if total else 0
    return Estimate(total, min(digits, known - lost), "series", order)
