"""Closed forms: named steps multiplied out and factored, where the result is short enough to read."""

from collections.abc import Iterable
from contextlib import suppress

import sympy as sp
from flint import fmpq_mpoly

from seasonal_symbolic.algebra.rational import Field, NoClosedForm, Ratio, factored
from seasonal_symbolic.language.formula import size, times
from seasonal_symbolic.series.definitions import written_out
from seasonal_symbolic.series.polynomials import circular
from seasonal_symbolic.series.steps import Steps
from seasonal_symbolic.series.transfer import Factored

READABLE = 130
"""The size of the longest closed form that is preferred to named steps: about three lines."""

_MOST_TERMS = 40
_MOST_SUMMANDS = 6


def closed_forms(expressions: Iterable[sp.Expr], steps: Steps, relation: sp.Expr | None = None) -> list[sp.Expr]:
    """The expressions, in closed form up to the first that would be too long."""
    field, results = _Unfolding(steps), list(expressions)
    for place, expression in enumerate(results):
        if expression.is_Number:
            continue
        forms = []
        for parts in dict.fromkeys([(expression,), _summands(expression, field.unfolded)]):
            with suppress(NoClosedForm):
                total = sp.Add(*(_without_constants(field.closed(part), steps, relation) for part in parts))
                forms.append(sp.factor_terms(total, fraction=False) if len(parts) > 1 else total)
        if not forms or size(closed := min(forms, key=size)) > READABLE:
            break
        results[place] = closed
    return results


def _summands(expression: sp.Expr, steps: dict[sp.Symbol, sp.Expr]) -> tuple[sp.Expr, ...]:
    """The terms of one step, if it is a sum of single responses, as that of several harmonics is."""
    terms = sp.Add.make_args(sp.expand_mul(expression.xreplace(steps), deep=False))
    simple = all(len(term.free_symbols & steps.keys()) <= 1 for term in terms)
    return terms if simple and len(terms) <= _MOST_SUMMANDS else (expression,)


def shortened(expression: sp.Expr, definitions: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The expression in factors with its rational definitions multiplied out, if that is short enough to read."""
    rational = {name: value for name, value in definitions.items() if value.is_rational_function()}
    full = written_out(expression, rational, 20 * READABLE)
    closed = factored(full) if full.free_symbols.isdisjoint(rational) else full
    return closed if size(closed) <= READABLE // 2 else expression


class _Unfolding(Field):
    """Rational functions in which each step stands for its definition, and each constant for itself."""

    def __init__(self, steps: Steps) -> None:
        kept = set(steps.definitions.constants.values())
        self.unfolded = {name: value for name, value in steps.definitions.items() if name not in kept and name.is_real}
        self.divisors = set(steps.divisors.values())
        self.met: list[sp.Symbol] = []
        super().__init__(atom for atom in steps.variables if atom not in self.unfolded)

    def ratio(self, expression: sp.Expr) -> Ratio:
        if expression in self.divisors and expression not in self.met:
            self.met.append(expression)
        return self.ratio(self.unfolded[expression]) if expression in self.unfolded else super().ratio(expression)

    def closed(self, expression: sp.Expr) -> sp.Expr:
        """The expression in factors, with the known denominators under their names."""
        ratio, names = self.ratio(expression), sp.S.One
        top, bottom = self._circular(ratio.top), ratio.bottom
        for name in self.met:
            divisor = self.ratio(name)
            while len(divisor.top) > 1 and divisor.bottom.is_constant() and (bottom % divisor.top).is_zero():
                bottom, names = bottom / divisor.top * divisor.bottom, names / name
        if top.is_zero():
            return sp.S.Zero
        if sum(len(factor) for factor, _ in top.factor()[1] if len(factor) > 1) > _MOST_TERMS:
            raise NoClosedForm
        return times(self.expression(Ratio.reduced(top, self._circular(bottom))), names)

    def _circular(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        if not any(isinstance(variable, sp.sin) for variable in self.variables):
            return polynomial
        sparse = {tuple((k, int(p)) for k, p in enumerate(powers) if p): c for powers, c in polynomial.terms()}
        terms = circular(sparse, self.variables).items()
        places = range(len(self.variables))
        return polynomial.context().from_dict({tuple(dict(term).get(k, 0) for k in places): c for term, c in terms})


def _without_constants(closed: sp.Expr, steps: Steps, relation: sp.Expr | None) -> sp.Expr:
    """The closed form with its named sums multiplied out, if something then cancels."""
    sums = steps.sums
    if not closed.has(*sums) and relation is None:
        return closed
    names = {sign * value: sign * name for name, value in sums.items() for sign in (1, -1)}
    closed = closed.xreplace(names)
    try:
        full = Factored(relation).settle(written_out(closed, sums))
    except NoClosedForm:
        return closed
    return min(closed, full.xreplace(names), key=size)
