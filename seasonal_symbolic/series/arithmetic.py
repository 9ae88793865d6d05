"""What the recursion asks of its numbers. It runs unchanged on balls, on closed forms and on named steps."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp
from flint import acb, arb

from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.stages.transforms import laplace, transform

Scalar = Any
"""A complex number of one arithmetic. It has + - * /, ``conjugate()`` and ``real``."""


class NoFormula(Exception):
    """The series can be had in numbers only. The message says why."""


class Arithmetic:
    """Exact numbers, unless a subclass says otherwise. A Laplace variable is then a SymPy expression."""

    def convert(self, expression: sp.Expr) -> Scalar:
        raise NotImplementedError

    def number(self, numerator: int, denominator: int = 1) -> Scalar:
        return self.convert(sp.Rational(numerator, denominator))

    def point(self, expression: sp.Expr) -> tuple[Any, Scalar]:
        """A value of the Laplace variable: as `transform` takes it, and as a scalar."""
        return expression, self.convert(expression)

    def transform(self, stages: Sequence[sp.Expr], point: Any) -> Scalar:
        return self.convert(sp.Mul(*(laplace(stage, point) for stage in stages)))

    def total(self, terms: Iterable[Scalar]) -> Scalar:
        first, *others = list(terms) or [self.number(0)]
        return sum(others, first)

    def is_zero(self, value: Scalar) -> bool:
        return not value

    def can_divide(self, value: Scalar) -> bool:
        return not self.is_zero(value)

    def settle(self, value: Scalar, label: str = "") -> Scalar:
        """The value in the form in which it is kept. The label suggests a name for it."""
        return value


class Balls(Arithmetic):
    """Complex balls at the working precision."""

    def __init__(self, environment: Mapping[sp.Symbol, arb]) -> None:
        self.environment = environment
        self._known: dict[sp.Expr, acb] = {}

    def convert(self, expression: sp.Expr) -> acb:
        if expression not in self._known:
            self._known[expression] = acb(Program([expression]).balls(self.environment)[0])
        return self._known[expression]

    def number(self, numerator: int, denominator: int = 1) -> acb:
        return acb(numerator) / denominator

    def point(self, expression: sp.Expr) -> tuple[acb, acb]:
        return self.convert(expression), self.convert(expression)

    def transform(self, stages: Sequence[sp.Expr], point: acb) -> acb:
        return transform(stages, self.environment, [point])[0]

    def is_zero(self, value: acb) -> bool:
        return bool(value.is_zero())

    def can_divide(self, value: acb) -> bool:
        return not value.contains(0)
