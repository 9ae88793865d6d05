"""What the numeric functions share: which number of which model is meant, and how it is shown."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.formula import Formula, size
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.linearisation.linearise import linearise
from seasonal_symbolic.model.kinds import Cycle, Equations, Steps
from seasonal_symbolic.model.model import Model, words
from seasonal_symbolic.model.values import MAX_MAGNITUDE, needed
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import decimal, to_rational
from seasonal_symbolic.output.document import Block, Heading
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.problem import Problem, Values
from seasonal_symbolic.problem.reduce import Types, convention, reduce
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.fourier.converge import DOUBLE_DIGITS

GUARD_DIGITS = 2
_SHORT_LEVEL = 8
"""A disease-free value that is no larger than this is written out."""
AVERAGED = "The time-averaged model, with each rate of the linearised model at its mean,"


@dataclass(frozen=True)
class Quantity:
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
    def words(self) -> Words:
        """The user's definitions, and the disease-free values of the compartments, by name."""
        own, model = words(self.model), self.model
        free = linearise(model).disease_free if isinstance(model.structure, Equations) else {}
        levels = {x: value for x, value in free.items() if size(value) > _SHORT_LEVEL}
        meanings = {x: f"{x} without disease" for x in levels}
        return Words({**own.values, **levels}, meanings)

    @property
    def values(self) -> Values:
        return self.model.require_values()

    def checked(self) -> tuple[Problem, Values]:
        """The problem and its values, if they meet what the theory assumes."""
        values = self.values
        validate.check(self.problem, values)
        return self.problem, values

    @property
    def symbol(self) -> str:
        return convention(self.model, type=self.type, growth=self.growth)[0]

    @property
    def name(self) -> str:
        return self.symbol.replace("_", "")

    @property
    def convention(self) -> str:
        return convention(self.model, type=self.type, growth=self.growth)[1]

    @property
    def abstract(self) -> bool:
        """Whether the model is a cycle whose kernel is left unstated, and so has formulas but no numbers."""
        return isinstance(self.model.structure, Cycle) and not self.model.structure.stages

    @property
    def threshold(self) -> int:
        return 0 if self.growth else 1

    @property
    def seasonal(self) -> bool:
        structure = self.model.structure
        return len(structure.new) > 1 if isinstance(structure, Steps) else self.problem.period is not None

    def loop_length(self, names: tuple[str, ...] | None) -> int:
        """The number of infections in one turn of the leading block, if this is R0 and that block is one loop."""
        if self.type is not None or self.growth:
            return 1
        folded = choose.mean_problem(self.problem, lambda coefficient: coefficient)
        parts = choose.blocks(folded if isinstance(self.model.structure, Steps) else self.problem, self.values)
        leading = [block for block in parts if names is None or set(names) <= set(block.names)]
        return len(leading[0].generations()) if leading else 1

    def preamble(self) -> list[Block]:
        """The model's name, and the split into new infections and the disease-free state that are used."""
        title: list[Block] = [Heading(self.model.name)] if self.model.name else []
        if not isinstance(self.model.structure, Equations):
            return title
        from seasonal_symbolic.api.linearise import assumptions

        return title + assumptions(self.model)


def guarded(digits: int) -> int:
    """The digits to compute, so that those shown are rounded well. A guard is not worth leaving doubles for."""
    return min(digits + GUARD_DIGITS, DOUBLE_DIGITS) if digits <= DOUBLE_DIGITS else digits + GUARD_DIGITS


def shown(value: Any, digits: int) -> sp.Expr:
    """A number as mathematics, with exactly these significant digits."""
    return sp.Float(decimal(value, digits), digits) if value else sp.S.Zero


def stated(name: str, value: Any, digits: int) -> Block:
    """A result as a display of its own, apart from any equations before it."""
    return Formula(name, (shown(value, digits),), exact=True)


def shortfall(reached: int, requested: int) -> tuple[str, ...]:
    """The warning for a result that has fewer digits than were asked for."""
    return (f"Only {reached} of the {requested} digits asked for could be reached.",) if reached < requested else ()


def parameter(model: Model, name: Any) -> sp.Symbol:
    """The symbol of a parameter, or of a value that others are written in terms of."""
    symbol = model.symbol(name)
    if symbol not in needed(model.relations, model.parameters):
        cause = f"nothing uses the value of {symbol}" if symbol in model.relations else f"{symbol} is not a parameter"
        raise ModelError(cause, remedy=f"Choose from {listed([symbol.name for symbol in model.parameters])}.")
    return symbol


def number(model: Model, given: Any, digits: int) -> sp.Rational:
    """A number, or text in the model's values, exactly if it is rational and otherwise to these digits."""
    value = model.parse(given).xreplace(model.values)
    if not value.is_Rational:
        value = to_rational(numbers([value], {}, digits)[0])
    if abs(value) > sp.Integer(10) ** MAX_MAGNITUDE:
        raise ModelError(f"{str(given)[:40]} is too large", remedy=f"Keep it under 1e{MAX_MAGNITUDE}.")
    return value
