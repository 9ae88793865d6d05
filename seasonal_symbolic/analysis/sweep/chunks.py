"""The unit of work of a sweep: some points, each of which ends with a value or a reason."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.batch import AVERAGED_DIGITS, answers
from seasonal_symbolic.analysis.question import Question
from seasonal_symbolic.analysis.sweep.family import Columns, Family
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.orbit import Orbit
from seasonal_symbolic.model import sites
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import to_rational
from seasonal_symbolic.numerics.program import table_of
from seasonal_symbolic.numerics.turns import TURN
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import Types, reduce

SITE = ""
"""The column, which no parameter can name, that holds each point's tables if the model has `each`."""


def in_turn(work: Callable[[Columns], "Outcome"], columns: Columns) -> "Outcome":
    with TURN:
        return work(columns)


class Outcome(NamedTuple):
    values: np.ndarray
    averaged: np.ndarray
    reasons: np.ndarray
    """Empty text where there is a value, and where the point is left to `Job.singly`."""

    @staticmethod
    def empty(count: int) -> "Outcome":
        return Outcome(np.full(count, np.nan), np.full(count, np.nan), np.full(count, "", object))


@dataclass(frozen=True)
class Job:
    """What is asked at every point. It pickles, and so do its methods."""

    model: Model
    type: Types
    growth: bool
    digits: int
    template: tuple[Model, Mapping[str, sp.Symbol]] | None = None
    """With `each`, that of `sites.template`. `model` is then the first site's."""

    def together(self, columns: Columns) -> Outcome:
        """The points that can be solved at once. The model is linearised anew wherever its form changes."""
        count = len(next(iter(columns.values())))
        outcome, pending, (base, numbers, tables) = Outcome.empty(count), np.arange(count), self._batched(columns)
        start = base if base.has_values else None
        while len(pending) and tables is not None and not base._is_large:
            first = pending[:1] if start is None else pending[:0]
            try:
                model = start or _moved(base, numbers, first[0])
                family = Family(model, reduce(model, type=self.type, growth=self.growth), tuple(numbers))
                if family.pinned:
                    break
                points = family.points(numbers, tables)
                covered = pending[family.covers(points[pending])]
                if len(covered):
                    search = partial(self._orbit, family.problem, columns, covered)
                    found = answers(family.problem, points[covered], self.digits, search)
                    outcome.values[covered], outcome.averaged[covered] = found
                elif tables and start is None:
                    break
                first = np.concatenate([first, covered])
            except (ModelError, PrecisionError):
                pass  # `singly` finds the reason.
            start, pending = None, np.setdiff1d(pending, first)
        return outcome

    def _batched(self, columns: Columns) -> tuple[Model, Columns, Columns | None]:
        """The model to vary, its parameters' values and its tables' weights. None if the tables have none."""
        if self.template is None:
            return self.model, columns, {}
        (model, means), numbers = self.template, {name: column for name, column in columns.items() if name != SITE}
        tables = {}
        for name, mean in means.items():
            each = [site[name] for site in columns[SITE]]
            weights = sites.weights(each)
            if weights is None or weights.shape[-1] != len(table_of(model.data[name]._function.pieces).basis):
                return model, numbers, None
            tables[name], numbers[mean.name] = weights, weights[:, -len(each[0].values) :, 0].mean(axis=1)
        return model, numbers, tables

    def _orbit(self, family: Problem, columns: Columns, rows: np.ndarray, index: int) -> Orbit | None:
        """The disease-free orbit at one point, if it is one of the same compartments as the family's."""
        with suppress(ModelError, PrecisionError):
            model = self.at(columns, rows[index])
            state = reduce(model, type=self.type, growth=self.growth).state
            if state and family.state and list(map(str, state.derivatives)) == list(map(str, family.state.derivatives)):
                return replace(state.orbit(model.period, model.values), system=family.state.system(family.period))
        return None

    def singly(self, columns: Columns) -> Outcome:
        outcome = Outcome.empty(len(next(iter(columns.values()))))
        for index in range(len(outcome.values)):
            try:
                outcome.values[index], outcome.averaged[index] = self._one(self.at(columns, index))
            except (ModelError, PrecisionError) as error:
                outcome.reasons[index] = reason(error)
        return outcome

    def at(self, columns: Columns, index: int) -> Model:
        model = sites.with_tables(self.model, columns[SITE][index]) if SITE in columns else self.model
        return _moved(model, {name: column for name, column in columns.items() if name != SITE}, index)

    def _one(self, model: Model) -> tuple[float, float]:
        question = Question(model, self.type, self.growth)
        estimate = question.estimate(self.digits + 1)
        if estimate.digits < self.digits:
            raise PrecisionError(f"only {estimate.digits} of the {self.digits} digits could be reached")
        if estimate.value and not 1e-300 < abs(estimate.value) < 1e300:
            raise PrecisionError("the value is outside the range of double precision")
        averaged = question.averaged(AVERAGED_DIGITS + 1)
        return float(estimate.value), np.nan if averaged is None else float(averaged)


def _moved(model: Model, columns: Columns, index: int) -> Model:
    for name, column in columns.items():
        if not np.isfinite(column[index]):
            raise ModelError(f"the value of {name} is missing or not a number")
    return model.with_values({name: to_rational(float(column[index])) for name, column in columns.items()})


def reason(error: ModelError | PrecisionError) -> str:
    """The cause of a failure, without the file and the remedy."""
    if isinstance(error, ModelError):
        return f"{error.key}: {error.cause}" if error.key else error.cause
    return str(error)
