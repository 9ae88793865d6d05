"""The unit of work of a sweep: some points, each of which ends with a value or a reason."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seasonal_symbolic.analysis.sweep.family import AVERAGED_DIGITS, Family
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import to_rational
from seasonal_symbolic.numerics.turns import TURN
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.reduce import Types, reduce
from seasonal_symbolic.solvers import choose

Columns = Mapping[str, np.ndarray]
"""For each varied parameter, its value at each point."""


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

    def together(self, columns: Columns) -> Outcome:
        """The points that can be solved at once. The model is linearised anew wherever its form changes."""
        count = len(next(iter(columns.values())))
        outcome, pending = Outcome.empty(count), np.arange(count)
        start = self.model if self.model.has_values else None
        while len(pending):
            first = pending[:1] if start is None else pending[:0]
            try:
                model = start or self.at(columns, first[0])
                family = Family(model, reduce(model, type=self.type, growth=self.growth), tuple(columns))
                if family.pinned:
                    break
                covered = pending[family.covers({name: column[pending] for name, column in columns.items()})]
                if len(covered):
                    found = family.solve({name: column[covered] for name, column in columns.items()}, self.digits)
                    outcome.values[covered], outcome.averaged[covered] = found
                first = np.concatenate([first, covered])
            except (ModelError, PrecisionError):
                pass  # `singly` finds the reason.
            start, pending = None, np.setdiff1d(pending, first)
        return outcome

    def singly(self, columns: Columns) -> Outcome:
        outcome = Outcome.empty(len(next(iter(columns.values()))))
        for index in range(len(outcome.values)):
            try:
                outcome.values[index], outcome.averaged[index] = self._one(self.at(columns, index))
            except (ModelError, PrecisionError) as error:
                outcome.reasons[index] = reason(error)
        return outcome

    def at(self, columns: Columns, index: int) -> Model:
        for name, column in columns.items():
            if not np.isfinite(column[index]):
                raise ModelError(f"the value of {name} is missing or not a number")
        return self.model.with_values({name: to_rational(float(column[index])) for name, column in columns.items()})

    def _one(self, model: Model) -> tuple[float, float]:
        values = model.require_values()
        problem = reduce(model, type=self.type, growth=self.growth)
        validate.check(problem, values)
        estimate = choose.solve(problem, values, digits=self.digits + 1)
        if estimate.digits < self.digits:
            raise PrecisionError(f"only {estimate.digits} of the {self.digits} digits could be reached")
        if estimate.value and not 1e-300 < abs(estimate.value) < 1e300:
            raise PrecisionError("the value is outside the range of double precision")
        averaged = choose.averaged(problem, values, AVERAGED_DIGITS + 1)
        return float(estimate.value), np.nan if averaged is None else float(averaged)


def reason(error: ModelError | PrecisionError) -> str:
    """The cause of a failure, without the file and the remedy."""
    if isinstance(error, ModelError):
        return f"{error.key}: {error.cause}" if error.key else error.cause
    return str(error)
