"""Whether conditions hold: exactly at one point, and in doubles at many."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.conditions import Condition
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values, float_values, sign
from seasonal_symbolic.numerics.points import Points, groups
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.output.conditions import inequality
from seasonal_symbolic.seasons.season import Season

Arrays = Mapping[sp.Symbol, Any]
"""Values in doubles, which broadcast against one another."""

_CANCELLED = 1e-9
"""A mean that is this small beside the mean size is 0."""
_ROUNDING = 1e-12
"""A sign in doubles counts if it survives relative changes of this size in the values."""


def period_mean(expression: sp.Expr, period: sp.Expr, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the period and about that of the absolute value, at each point. NaN where it has none."""
    used = {x: np.asarray(arrays[x], float) for x in _needed(expression, period)}
    shape = np.broadcast_shapes(*(array.shape for array in used.values()))
    points = Points({}, {}, {x: np.broadcast_to(array, shape).ravel() for x, array in used.items()})
    found = np.full((2, points.count), np.nan)
    for rows in groups(np.arange(points.count), 500):
        season = Season([expression], period, points[rows])
        found[:, rows] = np.where(season.sound, [season.means()[0], season.size[0]], np.nan)
    return found[0].reshape(shape), found[1].reshape(shape)


def sign_at(expression: sp.Expr, period: sp.Expr | None, values: Values) -> int | None:
    """The sign of the expression, or of its mean if it holds time. None if a value is missing."""
    if not _needed(expression, period) <= values.keys() or period is None and expression.has(TIME):
        return None
    if expression.has(TIME):
        return int(_signs(expression, period, float_values(values)))
    return sign(expression, values)


def _needed(expression: sp.Expr, period: sp.Expr | None) -> set[sp.Basic]:
    symbols = expression.free_symbols
    return (symbols | period.free_symbols if TIME in symbols and period is not None else symbols) - {TIME}


def _signs(expression: sp.Expr, period: sp.Expr | None, arrays: Arrays) -> np.ndarray:
    """1 or -1 at each point, and 0 where doubles cannot tell."""
    if expression.has(TIME):
        mean, size = period_mean(expression, period, arrays)
        return np.where(abs(mean) > _CANCELLED * size, np.sign(mean), 0)
    program, jitter = compiled(expression), np.random.default_rng(0)
    height = program.floats(arrays)[0]
    with np.errstate(all="ignore"):
        clear = np.isfinite(height) & np.isreal(height)
        for _ in range(3):
            moved = {x: arrays[x] * (1 + jitter.uniform(-_ROUNDING, _ROUNDING)) for x in program.symbols}
            clear = clear & (10 * abs(program.floats(moved, jitter)[0] - height) < abs(height))
    return np.where(clear, np.sign(np.real(height)), 0)


@dataclass(frozen=True)
class Region:
    """The values at which some conditions hold. One that needs a value that is not given is passed over."""

    conditions: Iterable[Condition]
    period: sp.Expr | None

    def broken(self, values: Values) -> Condition | None:
        """The first condition that fails at these values. One that has no real value there fails."""
        for condition in self.conditions:
            try:
                found = sign_at(condition.expression, self.period, values)
            except (ModelError, PrecisionError):
                return condition
            if found == -1 or found == 0 and condition.strict:
                return condition
        return None

    def require(self, values: Values) -> None:
        if (condition := self.broken(values)) is not None:
            cause = f"the formula holds only where {inequality(condition)}, which decides {condition.choice.value}"
            raise ModelError(cause, remedy="Give the model these values, and derive its formula again.")

    def sides(self, arrays: Arrays) -> np.ndarray:
        """At each point 1 if it is plainly inside, -1 if plainly outside, and 0 if `broken` must decide."""
        sides = np.ones(np.broadcast_shapes(*map(np.shape, arrays.values())))
        for condition in self.conditions:
            if _needed(condition.expression, self.period) <= arrays.keys():
                sides = np.minimum(sides, _signs(condition.expression, self.period, arrays))
        return sides
