"""A truncated series with its named definitions: what derivations make and printers take."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp


@dataclass(frozen=True)
class Formula:
    """``name = factor * (terms[0] + terms[1]*amplitude + ...)``, where each name in `definitions` stands for its value.

    A definition uses only parameters and earlier definitions. A plain formula is one term with no amplitude.
    """

    name: str
    terms: tuple[sp.Expr, ...]
    factor: sp.Expr = sp.S.One
    amplitude: sp.Symbol | None = None
    definitions: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    exact: bool = False
    """Whether nothing is left out. Otherwise the formula is short of terms of order ``len(terms)``."""

    @property
    def coefficients(self) -> tuple[sp.Expr, ...]:
        return tuple(self.factor * term for term in self.terms)

    @property
    def expr(self) -> sp.Expr:
        amplitude = sp.S.One if self.amplitude is None else self.amplitude
        return self.factor * sp.Add(*(term * amplitude**order for order, term in enumerate(self.terms)))
