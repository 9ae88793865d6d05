"""The harmonics of a season: in closed form for waves and windows, and otherwise as numbers."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp
from flint import acb

from seasonal_symbolic.language.compact import Harmonic
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME, Tabulated
from seasonal_symbolic.model.curves import Means
from seasonal_symbolic.model.values import missing
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import decimal, working
from seasonal_symbolic.problem.coefficients import spectrum
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.shapes import Shape

CUT = 100
"""The harmonics that are added up where they are numbers."""
_DIGITS = 17
_LONG = 10**4


def closed_shape(season: sp.Expr, period: sp.Expr | None, values: Values) -> Shape | None:
    try:
        return Shape(season, period, values)
    except NoFormula:
        return None


def has_mean_zero(season: sp.Expr, period: sp.Expr | None) -> bool:
    """Whether a season without parameters has the mean 0 to 40 digits of its size, as a table less its mean has."""
    if period is None or (season.free_symbols | period.free_symbols) - {TIME}:
        return False
    mean, *others = _balls(season, period, (), 2, 45)
    return bool(abs(mean).upper() <= max(abs(other).upper() for other in others) * 1e-40)


def in_numbers(node: Harmonic, values: Values, count: int = CUT) -> list[sp.Expr]:
    """Harmonics 0 to `count` at the values, each part rounded to 17 digits of the largest harmonic."""
    (season, period), digits = node.args[2:], _DIGITS
    own = sorted(parameters_of(node), key=str)
    if lacking := [symbol for symbol in own if symbol not in values]:
        raise missing(lacking, {}, own, ())
    balls = _balls(season, period, tuple((symbol, values[symbol]) for symbol in own), count, digits + 3)
    top = max(float(abs(ball).upper()) for ball in balls) or 1.0
    unit = sp.Integer(10) ** (sp.floor(sp.log(top, 10)) + 1 - digits)

    def rounded(part: object) -> sp.Expr:
        return (sp.Rational(decimal(part, digits + 3)) / unit).round() * unit

    return [rounded(ball.real.mid()) + sp.I * rounded(ball.imag.mid()) for ball in balls]


def with_means(formula: Formula, means: Means, period: sp.Expr | None) -> Formula:
    """A formula in which the means of tables were parameters, with a definition for each."""
    if not means:
        return formula
    exact = {name: value for name, (_, value) in means.items()}

    def numeric(part: sp.Basic) -> sp.Basic:
        return part.replace(
            Harmonic, lambda shown, j, season, period: Harmonic(shown, j, season.xreplace(exact), period)
        )

    own = {
        name: value if sp.denom(value) < _LONG else Harmonic(table, 0, value, period)
        for name, (table, value) in means.items()
    }
    meanings = {
        name: "mean of the table" if isinstance(table, Tabulated) else "size of one wave of the fit"
        for name, (table, _) in means.items()
    }
    return replace(
        formula,
        definitions=own | {name: numeric(value) for name, value in formula.definitions.items()},
        meanings=meanings | dict(formula.meanings),
        conditions=tuple(
            replace(each, expression=expression)
            for each in formula.conditions
            if (expression := each.expression.xreplace(exact)).free_symbols - {TIME}
        ),
    )


def parameters_of(node: Harmonic) -> set[sp.Symbol]:
    return sp.Tuple(*node.args[2:]).free_symbols - {TIME}


def harmonics_in(formula: Formula, values: Values, *, closed: bool | None = None) -> dict[sp.Symbol, Harmonic]:
    """The definitions that are harmonics: all, or those that have or lack a closed form."""
    found = {name: value.expr if isinstance(value, sp.Lambda) else value for name, value in formula.definitions.items()}
    return {
        name: node
        for name, node in found.items()
        if isinstance(node, Harmonic) and closed in (None, bool(closed_shape(node.args[2], node.args[3], values)))
    }


@lru_cache(maxsize=64)
def _balls(season: sp.Expr, period: sp.Expr, values: tuple, count: int, digits: int) -> list[acb]:
    with working(digits):
        return spectrum(season, Problem((), (), period=period), dict(values), count)
