"""What the numeric functions share: which number of which model is meant, and how it is shown."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from seasonal_symbolic.analysis.question import Question
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.words import Words, long_levels
from seasonal_symbolic.linearisation.linearise import linearise
from seasonal_symbolic.model.curves import unscaled
from seasonal_symbolic.model.kinds import Cycle, Equations, Steps
from seasonal_symbolic.model.model import words
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, check_digits, decimal
from seasonal_symbolic.output.document import Block, Heading
from seasonal_symbolic.problem.reduce import convention
from seasonal_symbolic.solvers import choose

DEFAULT_DIGITS, _FEWEST_DIGITS = 15, 9
GUARD_DIGITS = 2
AVERAGED = "The time-averaged model, with each rate of the linearised model at its mean,"


@dataclass(frozen=True)
class Quantity(Question):
    """A question, with the words in which its answer is shown."""

    @cached_property
    def words(self) -> Words:
        """The user's definitions, and the disease-free values of the compartments, by name."""
        own, model = words(self.model), self.model
        free = linearise(model).disease_free if isinstance(model.structure, Equations) else {}
        levels = long_levels(free)
        meanings = {x: f"{x} without disease" for x in levels}
        return Words({**own.values, **levels}, meanings, own.decimals)

    @cached_property
    def unscaled(self) -> "Quantity":
        """The same with its tables as they were given, for a formula that needs no amplitude."""
        return self if (model := unscaled(self.model)) is self.model else replace(self, model=model)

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
        if isinstance(structure, Steps):
            return len(structure.new) > 1
        return (self.model if self.model._is_large else self.problem).period is not None

    def requested(self, given: int | None, reached: int) -> int:
        """The digits by which a result is judged. Unasked, those of doubles do for delays and for large models."""
        if given is not None:
            return check_digits(given)
        in_doubles = self.model._is_large or self.problem.lags
        return min(max(reached, _FEWEST_DIGITS), DEFAULT_DIGITS) if in_doubles else DEFAULT_DIGITS

    def loop_length(self, names: tuple[str, ...] | None) -> int:
        """The number of infections in one turn of the leading block, if this is R0 and that block is one loop."""
        if self.type is not None or self.growth or self.model._is_large:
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


def sought(given: int | None) -> int:
    """The digits to aim at."""
    return DEFAULT_DIGITS if given is None else check_digits(given)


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
