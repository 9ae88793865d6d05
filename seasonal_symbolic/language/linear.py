"""Take expressions apart, expanding no more than is needed."""

from collections.abc import Callable

import sympy as sp

from seasonal_symbolic.language.nodes import AGE


def linear(expression: sp.Expr, variable: sp.Symbol = AGE) -> tuple[sp.Expr, sp.Expr] | None:
    """(slope, intercept), if the expression is a linear function of the variable."""
    if not expression.has(variable):
        return sp.S.Zero, expression
    if expression == variable:
        return sp.S.One, sp.S.Zero
    if expression.is_Add:
        lines = [line for term in expression.args if (line := linear(term, variable))]
        if len(lines) == len(expression.args):
            return sp.Add(*(line[0] for line in lines)), sp.Add(*(line[1] for line in lines))
    if expression.is_Mul:
        constant, inner = expression.as_independent(variable, as_Add=False)
        if not inner.is_Mul and (line := linear(inner, variable)):
            return constant * line[0], constant * line[1]
    return None


def opened(expression: sp.Expr, stays_whole: Callable[[sp.Expr], bool]) -> list[sp.Expr]:
    """The summands once brackets are multiplied out, except for those that stay whole."""
    factors = sp.Mul.make_args(expression)
    for k, factor in enumerate(factors):
        if factor.is_Add and not stays_whole(factor):
            others = factors[:k] + factors[k + 1 :]
            return [part for term in factor.args for part in opened(sp.Mul(term, *others), stays_whole)]
    return [expression] if expression != 0 else []
