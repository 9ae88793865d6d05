"""Which number of which model is asked for."""

from dataclasses import dataclass
from functools import cached_property

from flint import arb

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import to_arb, working
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import Types, reduce
from seasonal_symbolic.solvers import choose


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

    @property
    def values(self) -> Values:
        return self.model.require_values()

    def checked(self) -> tuple[Problem, Values]:
        """The problem and its values, if they meet what the theory assumes."""
        values = self.values
        validate.check(self.problem, values)
        return self.problem, values

    def ball(self, digits: int) -> arb:
        """The answer, with its error as the radius."""
        estimate = choose.solve(*self.checked(), digits=digits)
        with working(digits + 10):
            return to_arb(estimate.value) * (1 + arb(0, 1) / arb(10) ** estimate.digits)
