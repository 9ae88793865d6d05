"""A formula in the making: the model's seasons under the user's names, their means, and new definitions."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from seasonal_symbolic.algebra.rational import compact
from seasonal_symbolic.language import periodic
from seasonal_symbolic.language.compact import Call
from seasonal_symbolic.language.formula import Formula, size
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.series.compact.derivation import glossary

_UNNAMED = 9
"""A function of time that is no larger than this is written where it is used."""


def of_time(name: str) -> sp.Expr:
    return sp.Function(name, real=True)(TIME)


class Page:
    """Expressions come in written out, as the problem has them, and go out in the user's names."""

    def __init__(self, block: Problem, words: Words) -> None:
        self.block, self.state = block, tuple(block.state.derivatives) if block.state else ()
        self.words = replace(
            words,
            values={
                of_time(name.name) if self.varies(value) else name: value
                for name, value in words.values.items()
                if not value.has(AGE)
            },
            meanings={**words.meanings, **{of_time(name.name): text for name, text in words.meanings.items()}},
        )
        self.names = glossary(block, Words())
        self.unknown = self.names.letter("R", "X", "Y", positive=True)
        """The reproduction number, in the equation that it solves."""

    def varies(self, expression: sp.Expr) -> bool:
        return bool(expression.has(TIME, *self.state))

    def waves(self, expression: sp.Expr) -> dict[int, sp.Expr] | None:
        """The harmonics of a trigonometric polynomial."""
        return None if self.state and expression.has(*self.state) else harmonics(expression, self.block.period)

    def shown(self, expression: sp.Expr) -> sp.Expr:
        return self._timed(self.words.folded(expression))

    def _timed(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({x: of_time(x.name) for x in self.state})

    def seasons(self, expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The expression as a sum of seasons, of which one may be 1, each with its constant factor."""
        found: dict[sp.Expr, sp.Expr] = {}
        for term in filter(None, sp.Add.make_args(expression)):
            constant, season = term.as_independent(TIME, *self.state, as_Add=False)
            own = Words(self.words.values).folded(season).as_coeff_Mul()[0]  # The number within a name stays there.
            found[season / own] = found.get(season / own, sp.S.Zero) + constant * own
        return found

    def function(self, label: str, body: sp.Basic, meaning: str, *more: sp.Symbol) -> sp.Expr:
        """A named function of time, and of further variables."""
        return Call(self.names.name(label, sp.Lambda((TIME, *more), body), meaning, real=True), TIME, *more)

    def season(self, expression: sp.Expr, meaning: str = "a season", label: str = "f") -> sp.Expr:
        """A function of time, under a name if it is long."""
        shown = self.shown(expression)
        return self.function(label, shown, meaning) if size(shown) > _UNNAMED and self.varies(expression) else shown

    def mean(self, expression: sp.Expr) -> sp.Expr:
        """In closed form as far as the expression is trigonometric."""
        total = sp.S.Zero
        for season, constant in self.seasons(expression).items():
            if waves := self.waves(season):
                total += self.shown(constant * compact(sp.expand(waves[0]) if waves[0].has(sp.I) else waves[0]))
                continue
            pairs = (
                (self.shown(constant), self.shown(season)),
                self.shown(constant * season).as_independent(TIME, as_Add=False),
            )
            total += min((factor * periodic.mean(rest) for factor, rest in pairs), key=size)
        return total

    def matrix(self, terms: Sequence[Term], factor: sp.Expr = sp.S.One) -> sp.Matrix:
        """The coefficients of some terms, written out."""
        found = sp.zeros(self.block.size)
        for term in terms:
            found[term.row, term.column] += factor * term.coefficient
        return found

    def formula(self, terms: Sequence[sp.Expr], factor: sp.Expr = sp.S.One) -> Formula:
        (factor, *terms), definitions, meanings = self.names.explained([factor, *terms])
        return self.completed(Formula("", tuple(terms), factor, None, definitions, meanings=meanings))

    def completed(self, formula: Formula) -> Formula:
        """The formula with the definitions of the user's that it needs, before its own."""
        parts = (formula.factor, *formula.terms, *formula.definitions.values())
        own = [row for row in self.words.needed(*parts) if row[0] not in formula.definitions]
        return replace(
            formula,
            amplitude=None,
            definitions={name: self._timed(value) for name, value, _ in own} | dict(formula.definitions),
            meanings={name: meaning for name, _, meaning in own} | dict(formula.meanings),
        )
