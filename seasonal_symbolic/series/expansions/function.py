"""A formula that holds means of the seasons, as a Python function of the parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.lambdify import Function, lambdify
from seasonal_symbolic.problem import validate
from seasonal_symbolic.series.expansions.about import Expanded
from seasonal_symbolic.series.expansions.grids import MAX_DIGITS, vouched

LEAST_DIGITS = 6
"""Those that a value has unless more are asked for. Most have all that doubles give."""


class SeasonalFunction(Function):
    """Each call resolves the season anew, in double precision."""

    def __init__(self, expanded: Expanded, arguments: Sequence[sp.Symbol], values: Values, **options: Any) -> None:
        vars(self).update(vars(lambdify(sp.S.Zero, arguments=arguments, values=values, **options)))
        self._expanded, self._block, self._needed = expanded, expanded.original, self._digits or LEAST_DIGITS
        if self._needed > MAX_DIGITS:
            cause = f"the means of seasons are computed to {MAX_DIGITS} digits at most"
            raise ModelError(cause, key="digits", remedy="Ask for fewer.")

    def _value(self, given: Mapping[sp.Symbol, sp.Expr], digits: int) -> mp.mpf:
        values = {**self._defaults, **given}
        if lacking := [symbol.name for symbol in self._symbols if symbol not in values]:
            raise ModelError(f"{lacking[0]} has no value", remedy="Give it one.")
        if self._domain is not None:
            self._domain.require(values)
        validate.check(self._block, values)
        value, error = self._expanded.at(values).total()
        if vouched(max(abs(value), 1e-3 * self._block.growth), error) < self._needed:
            raise PrecisionError(f"the formula cannot be evaluated to {self._needed} digits here: ask for fewer")
        return mp.mpf(value)

    def _arrays(self, given: Mapping[sp.Symbol, Any]) -> Any:
        def one(*point: float) -> float:
            try:
                return self._careful(dict(zip(given, point, strict=True))) if np.isfinite(point).all() else np.nan
            except PrecisionError:
                return np.nan

        return np.vectorize(one, otypes=[float])(*given.values())[()] if given else np.float64(one())
