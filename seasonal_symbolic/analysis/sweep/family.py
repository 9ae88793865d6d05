"""One linear problem, at all the parameter points and sites where it stands for the model."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.parameters import followers
from seasonal_symbolic.language.nodes import Tabulated
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import float_values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.conditions import Region

Columns = Mapping[str, np.ndarray]
"""For each varied parameter, its value at each point."""


class Family:
    """The problem of a model at its own values, with some parameters set free."""

    def __init__(self, model: Model, problem: Problem, names: tuple[str, ...]) -> None:
        self.model, self.problem, self.symbols = model, problem, {name: model.symbol(name) for name in names}
        written = followers(model, names)
        self.fixed = {symbol: value for symbol, value in written.items() if value.is_number}
        self.moving = {s: value for s, value in written.items() if s in model.values and not value.is_number}
        self.pinned = not model.pinned <= self.fixed.keys()

    def points(self, columns: Columns, tables: Columns) -> Points:
        """`tables` has, for data that differ from point to point, the weights of their pieces."""
        arrays = {self.symbols[name]: column for name, column in columns.items()}
        arrays |= dict(zip(self.moving, compiled(*self.moving.values()).floats(arrays), strict=True))
        return Points(self.fixed, float_values(self.fixed), arrays, tables)

    def covers(self, points: Points) -> np.ndarray:
        """Where the choices that were made from the model's values still hold."""
        inside = np.ones(points.count, bool)
        for symbol, array in points.arrays.items():
            inside &= np.isfinite(array) & np.isreal(array) & (array >= 0 if symbol.is_nonnegative else True)
        moving = [each for each in self.problem.conditions if each.expression.has(*points.arrays)]
        if points.tables and any(each.expression.has(Tabulated) for each in self.problem.conditions):
            return np.zeros(points.count, bool)
        inside &= Region(moving, self.problem.period).sides({**points.constants, **points.arrays}) > 0
        return inside & (points.evaluate(self.problem.period or sp.S.One)[0] > 0)
