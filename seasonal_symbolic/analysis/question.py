"""Which number of which model is asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import mpmath as mp
from flint import arb

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import Types, reduce
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate

if TYPE_CHECKING:
    from seasonal_symbolic.problem.network import Network


@dataclass(frozen=True)
class Question:
    """R0, a type reproduction number or the growth rate of a model."""

    model: Model
    type: Types = None
    growth: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise ModelError(f"a {type(self.model).__name__} is not a model", remedy="Read one with load(...).")

    @cached_property
    def problem(self) -> Problem:
        return reduce(self.model, type=self.type, growth=self.growth)

    @cached_property
    def network(self) -> "Network":
        """What a large model with groups has in place of a problem."""
        from seasonal_symbolic.problem.network import network

        return network(self.model, self.type, self.growth)

    @property
    def values(self) -> Values:
        return self.model.require_values()

    def checked(self) -> tuple[Problem, Values]:
        """The problem and its values, if they meet what the theory assumes."""
        values = self.values
        validate.check(self.problem, values)
        return self.problem, values

    def estimate(self, digits: int) -> Estimate:
        """The answer, by the method that suits the model."""
        if not self.model._is_large:
            return choose.solve(*self.checked(), digits=digits)
        from seasonal_symbolic.solvers import arnoldi

        return arnoldi.solve(self.network, growth=self.growth, digits=digits)

    def averaged(self, digits: int) -> mp.mpf | None:
        """That of the time-averaged model, if it has one. For a large model it would cost as much again."""
        return None if self.model._is_large else choose.averaged(self.problem, self.values, digits)

    def ball(self, digits: int) -> arb:
        """The answer, with its error as the radius."""
        if digits not in self._balls:
            self._balls[digits] = self.estimate(digits).ball()
        return self._balls[digits]

    @cached_property
    def _balls(self) -> dict[int, arb]:
        return {}
