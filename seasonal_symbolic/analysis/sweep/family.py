"""One linear problem, at all the parameter points where it stands for the model."""

from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType

import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.sweep import smooth, stepwise
from seasonal_symbolic.analysis.sweep.points import Points, valid_stages
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import resolve
from seasonal_symbolic.numerics.evaluate import float_values
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.conditions import Region
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.fourier.converge import DOUBLE_DIGITS, obstacle
from seasonal_symbolic.solvers.fourier.tables import is_switched

AVERAGED_DIGITS = 6


def followers(model: Model, names: tuple[str, ...]) -> dict[sp.Symbol, sp.Expr]:
    """The values that are not varied, written out in terms of those that are."""
    varied = set(map(model.symbol, names))
    return resolve({symbol: value for symbol, value in model.relations.items() if symbol not in varied})


class Family:
    """The problem of a model at its own values, with some parameters set free."""

    def __init__(self, model: Model, problem: Problem, names: tuple[str, ...]) -> None:
        self.model, self.problem, self.symbols = model, problem, {name: model.symbol(name) for name in names}
        written = followers(model, names)
        self.fixed = {symbol: value for symbol, value in written.items() if value.is_number}
        self.moving = {s: value for s, value in written.items() if s in model.values and not value.is_number}
        self.pinned = not model.pinned <= self.fixed.keys()

    def points(self, columns: Mapping[str, np.ndarray]) -> Points:
        arrays = {self.symbols[name]: column for name, column in columns.items()}
        arrays |= dict(zip(self.moving, compiled(*self.moving.values()).floats(arrays), strict=True))
        return Points(self.fixed, float_values(self.fixed), arrays)

    def covers(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Where the signs that were assumed in making the problem still hold."""
        points = self.points(columns)
        inside = np.ones(points.count, bool)
        for symbol, array in points.arrays.items():
            inside &= np.isfinite(array) & np.isreal(array) & (array >= 0 if symbol.is_nonnegative else True)
        moving = [each for each in self.problem.conditions if each.expression.has(*points.arrays)]
        inside &= Region(moving, self.problem.period).sides({**points.constants, **points.arrays}) > 0
        return inside & (points.evaluate(self.problem.period or sp.S.One)[0] > 0)

    def solve(self, columns: Mapping[str, np.ndarray], digits: int) -> tuple[np.ndarray, np.ndarray]:
        """The answer and the time-averaged model's, both NaN at the points where the first is not vouched for."""
        points = self.points(columns)
        values, averaged = np.full((2, points.count), np.nan)
        problem = choose.settled(self.problem, self.fixed)
        if digits > DOUBLE_DIGITS or problem.state is not None or obstacle(problem, self.fixed):
            return values, averaged
        with np.errstate(all="ignore"):
            valid, means = _method(problem).screen(problem, points)
            valid = np.flatnonzero(valid & valid_stages(problem, points))
            if len(valid):
                values[valid] = self._largest(problem, points[valid], digits)
                mean_problem, mean_points = _with_means(problem, points[valid], {e: m[valid] for e, m in means.items()})
                averaged[valid] = self._largest(mean_problem, mean_points, AVERAGED_DIGITS)
        if problem.growth:
            values[np.isnan(averaged)] = np.nan  # Doubles cannot tell an averaged growth rate from 0.
        return values, np.where(np.isnan(values), np.nan, averaged)

    def _largest(self, problem: Problem, points: Points, digits: int) -> np.ndarray:
        """The largest of the blocks' answers, where the components outside those blocks die out by themselves."""
        blocks = choose.blocks(problem, self.fixed)
        if not blocks:
            return np.full(points.count, np.nan)
        values = np.max([_method(block).solve(block, points, digits) for block in blocks], axis=0)
        if problem.growth or sum(block.size for block in blocks) == problem.size:
            return values
        for rest in choose.blocks(replace(problem, gains=(), growth=True), self.fixed):
            values = np.where(_method(rest).solve(rest, points, 2) < 0, values, np.nan)
        return values


def _method(block: Problem) -> ModuleType:
    return stepwise if is_switched(block) else smooth


def _with_means(problem: Problem, points: Points, means: Mapping[sp.Expr, np.ndarray]) -> tuple[Problem, Points]:
    symbols = {coefficient: sp.Dummy() for coefficient in means}
    arrays = {symbols[coefficient]: mean for coefficient, mean in means.items()}
    return choose.mean_problem(problem, symbols.__getitem__), replace(points, arrays={**points.arrays, **arrays})
