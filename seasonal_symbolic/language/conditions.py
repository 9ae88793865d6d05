"""A choice that was made from the model's values, and so holds only where an inequality does.

Code that makes such a choice calls `assume`. Whoever builds a result around it listens with `recording`, and hands the
conditions on with the result. A cache that stands between the two must keep the conditions with its entries.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum

import sympy as sp

SLACK = sp.Rational(1, 10**40)
"""An equality that must go on holding is the condition SLACK - residual^2 > 0."""


class Choice(Enum):
    STATE = "the disease-free state that is stable"
    STATED = "the disease-free state that is stated"
    BRANCH = "the branch of min, max or abs"
    SIGN = "whether a term is a gain or a loss"
    EXPONENT = "whether a power of the infected is negligible"
    WRAP = "whether a window wraps round the end of the period"
    LENGTH = "whether a window is shorter than the period"
    PULSE = "whether the pulses fall on different dates, and make no compartment negative"
    DELAY = "whether a delay is negative"
    FACTOR = "the root that is the largest"
    HARMONICS = "the harmonics of a season, which are numbers"
    CHAIN = "the chain of infection that is the largest"


@dataclass(frozen=True)
class Condition:
    """The choice stands where the expression is positive; if it holds time, where its mean over the period is."""

    expression: sp.Expr
    choice: Choice
    strict: bool = True
    """If not, the choice stands at 0 too."""

    @property
    def residual(self) -> sp.Expr | None:
        """What must be 0, if this is an equality."""
        constant, rest = self.expression.as_coeff_Add()
        return sp.Mul(*(base ** (power / 2) for base, power in _powers(-rest))) if constant == SLACK else None


def _powers(product: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    return (factor.as_base_exp() for factor in sp.Mul.make_args(product))


def equality(residual: sp.Expr) -> sp.Expr:
    """The expression of a condition that holds only where the residual is 0."""
    return SLACK - residual**2


_record: ContextVar[list[Condition] | None] = ContextVar("conditions", default=None)


@contextmanager
def recording() -> Iterator[list[Condition]]:
    """Gives the list of what is assumed meanwhile, each once. A recording around this one hears none of it."""
    found: list[Condition] = []
    token = _record.set(found)
    try:
        yield found
    finally:
        _record.reset(token)


def assume(expression: sp.Expr, choice: Choice, *, strict: bool = True) -> None:
    """Record that what follows is right only where the expression is positive. A mere number is no condition."""
    found, condition = _record.get(), Condition(expression, choice, strict)
    if found is not None and expression.free_symbols and condition not in found:
        found.append(condition)
