"""Padé approximants: quotients of polynomials in the amplitude that share a series' first terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.numerics.precision import accurate_digits, decimal, to_arb, to_rational, working
from seasonal_symbolic.series.arithmetic import Arithmetic, Balls, Scalar
from seasonal_symbolic.series.closed import shortened
from seasonal_symbolic.series.definitions import Definitions
from seasonal_symbolic.series.pencil import Matrix, eliminate
from seasonal_symbolic.series.steps import Steps

MAX_DEGREE = 30


class Approximant(NamedTuple):
    formula: Formula
    numerator: Sequence[sp.Expr]
    denominator: Sequence[sp.Expr]
    """Their coefficients, from the constant up."""


def pade(series: Formula, m: int, n: int, digits: int | None = None, wanted: int | None = None) -> Approximant:
    """The approximant of degrees m over n. A series in decimals has `digits`, and the result at most those `wanted`."""
    try:
        if digits is None:
            coefficients, definitions = _exact(series, m, n)
        else:
            coefficients, definitions = _decimal(series, m, n, digits, wanted or digits), {}
    except ZeroDivisionError:
        remedy = "Try other degrees: for a series in even powers, even ones such as 2/2."
        raise ModelError(f"this series has no approximant of degrees {m}/{n}", key="pade", remedy=remedy) from None
    top, bottom = coefficients[: m + 1], coefficients[m + 1 :]
    amplitude = sp.S.Zero if series.amplitude is None else series.amplitude
    above, below = (sp.Add(*(c * amplitude**k for k, c in enumerate(part))) for part in (top, bottom))
    formula = Formula(series.name, (above / below,), series.factor, series.amplitude, definitions, exact=True)
    formula = replace(formula, conditions=series.conditions)
    return Approximant(formula, [series.factor * coefficient for coefficient in top], bottom)


def _exact(series: Formula, m: int, n: int) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
    names = Definitions.of(series)
    steps = Steps(names)
    terms = [steps.convert(names.constant(f"c_{k}", term)) for k, term in enumerate(series.terms[: m + n + 1])]
    found = [steps.expression(value) for value in _coefficients(terms, m, n, steps)]
    (*tidy, _, _), definitions = names.tidied([*(shortened(c, names) for c in found), series.factor, series.factor])
    return tidy, definitions


def _decimal(series: Formula, m: int, n: int, digits: int, wanted: int) -> list[sp.Expr]:
    with working(2 * digits + 20):
        balls = [acb(to_arb(to_rational(term)) * arb(1, arb(10) ** (1 - digits))) for term in series.terms[: m + n + 1]]
        found = [value.real for value in _coefficients(balls, m, n, Balls({}))]
    places = [min(wanted, accurate_digits(ball) - 1) for ball in found]
    if min(places) < 1:
        raise PrecisionError("the series has too few digits for this approximant: derive it with more")
    return [
        to_rational(ball) if ball.is_exact() else sp.Float(decimal(ball, count), count)
        for ball, count in zip(found, places, strict=True)
    ]


def _coefficients(terms: Sequence[Scalar], m: int, n: int, arithmetic: Arithmetic) -> list[Scalar]:
    """The numerator's coefficients, then the denominator's, which make orders m + 1 to m + n of the product vanish."""
    zero = arithmetic.number(0)
    while n and all(arithmetic.is_zero(term) for term in terms[m + 1 : m + n + 1]):
        n -= 1
    matrix: Matrix = {}
    for row in range(1, n + 1):
        entries = {column: terms[m + row - column] for column in range(1, min(n, m + row) + 1)}
        matrix[row] = {key: entry for key, entry in entries.items() if not arithmetic.is_zero(entry)}
        matrix[row][("b",)] = -terms[m + row]
    solved = eliminate(matrix, range(1, n + 1), arithmetic)
    bottom = [arithmetic.number(1), *(solved[column].get("b", zero) for column in range(1, n + 1))]
    top = [arithmetic.total(b * terms[k - j] for j, b in enumerate(bottom[: k + 1])) for k in range(m + 1)]
    return [*top, *bottom]
