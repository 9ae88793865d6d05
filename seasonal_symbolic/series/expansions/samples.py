"""The recursions' numbers and functions in doubles, for a problem whose seasons have any shape."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import to_rational, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.coefficients import distinct
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import Arithmetic
from seasonal_symbolic.series.leading import order_zero
from seasonal_symbolic.series.recursion import raised
from seasonal_symbolic.series.scope import rewritten
from seasonal_symbolic.stages.transforms import transform_floats

LEADING = sp.Dummy("leading")


class Doubles(Arithmetic):
    """A number may be an array, with one entry for each time or for each harmonic."""

    def __init__(self, environment: Mapping[sp.Symbol, Any]) -> None:
        self.environment = environment

    def convert(self, expression: sp.Expr) -> Any:
        return compiled(expression).floats(self.environment)[0]

    def number(self, numerator: int, denominator: int = 1) -> Any:
        return np.float64(numerator / denominator)

    def point(self, expression: sp.Expr) -> tuple[Any, Any]:
        return (self.convert(expression),) * 2

    def transform(self, stages: Sequence[sp.Expr], point: Any) -> Any:
        return transform_floats(stages, self.environment, point)

    def is_zero(self, value: Any) -> bool:
        return not np.any(value)

    def can_divide(self, value: Any) -> bool:
        return bool(np.all(value))


class Averaged:
    """A block with a symbol for each coefficient's mean, and its answer as `LEADING` in the `environment`."""

    def __init__(self, block: Problem, values: Values, means: Any, constants: Mapping) -> None:
        self.means = {coefficient: _symbol("mean", k) for k, coefficient in enumerate(distinct(block))}
        self.problem = rewritten(replace(block, state=None, amplitude=None), self.means.__getitem__)
        numbers = dict(zip(self.means.values(), map(float, means), strict=True))
        with working(40):
            self.leading = float(
                order_zero(self.problem, {**values, **{x: to_rational(m) for x, m in numbers.items()}})
            )
        if not np.isfinite(self.leading) or not (block.growth or self.leading > 0):
            raise PrecisionError("the time-averaged model has no simple positive answer")
        self.environment = {**constants, **{x: np.float64(m) for x, m in {**numbers, LEADING: self.leading}.items()}}

    def terms(self, orders: Callable[[], Iterator[Any]]) -> np.ndarray:
        """Those of the answer, from the orders of nu in 1/R = (1 + nu)/rho_0 or r = r_0 + nu."""
        try:
            with np.errstate(all="ignore"):
                nu = list(orders())
                later = nu if self.problem.growth else [self.leading * x for x in raised(nu, -sp.S.One, Doubles({}))]
        except ZeroDivisionError:
            raise PrecisionError("the time-averaged model has no simple answer") from None
        return np.real([self.leading, *later])


def _symbol(stem: str, place: int) -> sp.Symbol:
    """The same at each call, so that compiled programs are found again. No name of the user's has a space."""
    return sp.Symbol(f"{stem} {place}", real=True)
