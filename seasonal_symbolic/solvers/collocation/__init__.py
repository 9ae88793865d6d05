"""Collocation on the panels of the resolved season: the method for any season that differential equations have.

It works in doubles, and refines its own answer for more digits. It uses no harmonic and no Taylor series.
"""

import math

import mpmath as mp
import numpy as np

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.digits import MAX_DIGITS
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, to_mpf, working
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Action, Problem
from seasonal_symbolic.problem.realise import as_differential, without_equations
from seasonal_symbolic.solvers.collocation import delays, doubles
from seasonal_symbolic.solvers.collocation.digits import refined
from seasonal_symbolic.solvers.estimate import Estimate, largest

ACTIONS = frozenset({Action.INSTANT, Action.CONVOLUTION, Action.JUMP, Action.DELAY, Action.SEASONAL_DELAY})


def obstacle(problem: Problem, values: Values) -> str | None:
    return None if problem.lags else without_equations(problem, values)


def solve(problem: Problem, values: Values, *, digits: int, size: int | None = None) -> Estimate:
    """R or the growth rate of an irreducible problem."""
    if size is not None:
        raise ModelError("collocation chooses its own panels", key="size", remedy="Leave the size out.")
    if problem.lags:
        return delays.solve(problem, values, digits)
    equations = as_differential(problem, values)
    assert equations is not None
    coefficients = Coefficients.at(equations, values)
    ((live, _),) = doubles.living(equations, coefficients)
    found = [_of_block(block, coefficients, digits) for block in live.blocks()]
    return largest(found) if found else Estimate(mp.mpf(0), digits, "collocation")


def _of_block(block: Problem, coefficients: Coefficients, digits: int) -> Estimate:
    root = doubles.root(block, coefficients, min(digits, DOUBLE_DIGITS))
    if not np.isfinite(root.unknown[0] + root.error[0]):
        raise PrecisionError("collocation finds no value at which infection just persists, within its limit on panels")
    reached = sum(bool(root.has(k + 1, block.growth)[0]) for k in range(min(digits, DOUBLE_DIGITS)))
    with working(17):
        value = mp.mpf(root.value(block.growth)[0])
    if reached < digits:
        if coefficients.stepwise:
            with np.errstate(all="ignore"):
                root = doubles.resolving(block, coefficients, root, 10**-6.5, 1e-14)
        if math.isfinite(root.unknown[0]):
            try:
                ball, more = refined(block, coefficients, root, min(digits, MAX_DIGITS))
                value, reached = (to_mpf(ball), more) if more > reached else (value, reached)
            except PrecisionError:
                pass
    if not reached:
        raise PrecisionError("collocation does not settle on a single digit")
    return Estimate(value, reached, "collocation")
