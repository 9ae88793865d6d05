"""A truncated series with its named definitions: what derivations make and printers take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from seasonal_symbolic.language.conditions import Condition


@dataclass(frozen=True)
class Formula:
    """``name = factor * (terms[0] + terms[1]*amplitude + ...)``, where each name in `definitions` stands for its value.

    A definition uses only parameters and earlier definitions. A plain formula is one term with no amplitude.
    In a compact formula a definition may be complex, a ``Lambda`` or a matrix: see `language.compact`.
    """

    name: str
    terms: tuple[sp.Expr, ...]
    factor: sp.Expr = sp.S.One
    amplitude: sp.Symbol | None = None
    definitions: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    exact: bool = False
    """Whether nothing is left out. Otherwise the formula is short of terms of order ``len(terms)``."""
    conditions: tuple[Condition, ...] = ()
    """It holds only at values that meet these."""
    meanings: Mapping[sp.Symbol, str] = field(default_factory=dict)
    """What each definition is, in a few words."""
    unit: str = "i"
    """The name under which plain text gives the imaginary unit."""
    even: bool = False
    """Whether every odd order is known to vanish."""

    @property
    def remainder(self) -> int:
        """The lowest order that is left out and may not vanish."""
        return len(self.terms) + (self.even and len(self.terms) % 2)

    @property
    def coefficients(self) -> tuple[sp.Expr, ...]:
        return tuple(self.factor * term for term in self.terms)

    @property
    def expr(self) -> sp.Expr:
        return self.factor * sp.Add(*(term * self.power(order) for order, term in enumerate(self.terms)))

    def power(self, order: int) -> sp.Expr:
        """What the term of this order is multiplied by."""
        return sp.S.One if self.amplitude is None else self.amplitude**order


def times(expression: sp.Expr, factor: sp.Expr) -> sp.Expr:
    """The product, with a sum's whole numbers kept whole and its sign taken out: -(a + 2*b)/(3*c)."""
    content, rest = expression.primitive() if expression.is_Add else (sp.S.One, expression)
    if rest.is_Add and all(term.could_extract_minus_sign() for term in rest.args):
        content, rest = -content, -rest
    return sp.Mul(content, rest, factor)


def rebuilt(node: sp.Basic, parts: Sequence[sp.Basic]) -> sp.Basic:
    """The node with these arguments. If they are its own, SymPy is given no chance to rewrite it."""
    return node if all(new is old for new, old in zip(parts, node.args, strict=True)) else node.func(*parts)


def size(expression: sp.Basic) -> int:
    """The number of nodes in an expression: a measure of how long it is to read."""
    return 1 + sum(map(size, expression.args))
