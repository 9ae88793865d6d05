"""Seeded random values of the parameters at which a problem is valid."""

import random
from collections.abc import Iterator, Sequence
from itertools import islice

import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.conditions import Region

_ATTEMPTS = 20


def random_points(values: Values, free: Sequence[sp.Symbol], spread: float, digits: int) -> Iterator[Values]:
    """The values with each free one, or 1 where it has none, times a factor between 1/spread and spread.

    A parameter that may have either sign is shifted instead.
    """
    generator = random.Random(f"{spread}")
    while True:
        point = dict(values)
        for symbol in free:
            centre, draw = float(values.get(symbol, 1)), generator.uniform(-1, 1)
            moved = centre * spread**draw if centre and symbol.is_positive is not None else centre + (spread - 1) * draw
            point[symbol] = sp.Rational(f"{abs(moved) if symbol.is_nonnegative else moved:.{digits}g}")
        yield point


def is_valid(problem: Problem, point: Values) -> bool:
    """Whether the problem is still the model's, and meets what the theory assumes at amplitude 0."""
    if Region(problem.conditions, problem.period).broken(point):
        return False
    try:
        validate.check(problem, {**point, problem.amplitude: sp.S.Zero} if problem.amplitude else point)
    except (ModelError, PrecisionError):
        return False
    return True


def valid_points(
    problem: Problem, values: Values, free: Sequence[sp.Symbol], spread: float, count: int
) -> list[Values]:
    """Up to `count` valid points with no simple relation between their values."""
    candidates = islice(random_points(values, free, spread, 12), _ATTEMPTS * count)
    return list(islice((point for point in candidates if is_valid(problem, point)), count))
