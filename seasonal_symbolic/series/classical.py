"""Order 0 as a formula: the classical R0, or growth rate, of the model at amplitude 0."""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, compact
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.conditions import Choice
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.precision import agreeing_digits
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.series.arithmetic import Arithmetic, NoFormula, Scalar
from seasonal_symbolic.series.conditions import assume_lead
from seasonal_symbolic.series.definitions import Definitions, written_out
from seasonal_symbolic.series.pencil import Channel, Link, Pencil, inverse, resting
from seasonal_symbolic.series.steps import Steps
from seasonal_symbolic.series.transfer import Factored
from seasonal_symbolic.stages.transforms import abscissa

MAX_ROOT_DEGREE = 12
"""The largest matrix whose dominant eigenvalue is given by its equation."""

_LONGEST_DISCRIMINANT = 200

UNKNOWN = sp.Dummy("z", real=True)
_Matrix = list[list[sp.Expr]]


class Root(NamedTuple):
    value: sp.Expr
    rational: bool = True
    equation: sp.Expr | None = None
    """An irreducible polynomial in `UNKNOWN` and the parameters of which the value is a zero, if one is known."""


def classical(block: Problem, steps: Steps, values: Values) -> Root:
    """The value of an irreducible block. The parameters' values only tell which factor of an equation holds it."""
    if (block.size if block.growth and block.differential else len({t.row for t in block.gains})) > MAX_ROOT_DEGREE:
        raise NoFormula(f"order 0 is an eigenvalue of a matrix with more than {MAX_ROOT_DEGREE} rows")
    if block.growth and block.differential:
        rest, matrix = resting(block), [[sp.S.Zero] * block.size for _ in block.names]
        for term in block.terms:
            matrix[term.row][term.column] += term.coefficient.xreplace(rest) * sp.exp(-UNKNOWN * (term.lag or 0))
        if block.lags:  # The rate is the rightmost eigenvalue of the matrix whose delayed terms it discounts.
            return Root(LargestRoot(_rightmost(matrix) - UNKNOWN, UNKNOWN, -sp.oo), False)
        return _dominant(matrix, steps, values, "A")
    if block.growth:
        return _lotka(block, steps, values)
    return _dominant(_next_generation(block, steps, sp.S.Zero), steps, values, "K")


def _next_generation(block: Problem, steps: Steps, s: sp.Expr) -> _Matrix:
    """The next-generation matrix among the rows that new infections enter."""
    rest = resting(block)

    def links(terms: Sequence[Term]) -> tuple[Link, ...]:
        return tuple(Link(t.row, Channel(t.column, t.stages), t.coefficient.xreplace(rest)) for t in terms)

    gains = links(block.gains)
    channels = tuple(dict.fromkeys(link.channel for link in gains))
    pencil = Pencil(block.size, block.differential, links(block.moves), gains, channels, singular=False)
    try:
        reach = inverse(pencil, Factored(), s)
    except NoClosedForm:
        found = inverse(pencil, steps, s)
        reach = {channel: {row: steps.expression(v) for row, v in found[channel].items()} for channel in found}

    def entry(row: int, column: int) -> sp.Expr:
        paths = (compact(link.coefficient * reach[link.channel].get(column, 0)) for link in gains if link.row == row)
        return compact(sp.Add(*paths))

    return [[entry(row, column) for column in pencil.rows] for row in pencil.rows]


def _lotka(block: Problem, steps: Steps, values: Values) -> Root:
    """The s at which the next-generation matrix, with every stage damped by exp(-s x), has spectral radius 1."""
    own = Steps(Definitions(s for term in block.terms for s in sp.Tuple(term.coefficient, *term.stages).free_symbols))
    matrix = [[written_out(e, own.definitions) for e in row] for row in _next_generation(block, own, UNKNOWN)]
    if all(entry.is_rational_function(UNKNOWN) for row in matrix for entry in row):
        try:
            determinant = Factored().settle(sp.Add(*characteristic(matrix, Factored())))
            return _largest(sp.numer(determinant), steps, values)
        except NoClosedForm:
            pass
    edge = abscissa([stage for term in block.terms for stage in term.stages], values)
    return Root(LargestRoot(_rightmost(matrix) - 1, UNKNOWN, edge), False)


def _rightmost(matrix: _Matrix) -> sp.Expr:
    if len(matrix) == 1:
        return matrix[0][0]
    inner, coefficients = sp.Dummy("w", real=True), characteristic(matrix, Factored())
    return LargestRoot(sp.Add(*(c * inner**k for k, c in enumerate(coefficients))), inner)


def _dominant(matrix: _Matrix, steps: Steps, values: Values, letter: str) -> Root:
    """The largest real eigenvalue of an irreducible matrix with no negative entry off its diagonal."""
    if len(matrix) == 1:
        return Root(matrix[0][0])
    try:
        polynomial = _polynomial(characteristic(matrix, Factored()))
        factors = sp.Mul.make_args(sp.numer(Factored().settle(polynomial)))
        positive = sp.Mul(*(factor for factor in factors if letter == "A" or factor.as_base_exp()[0] != UNKNOWN))
        found = _largest(positive, steps, values)
    except NoClosedForm:
        found = Root(sp.nan, False)
    trace = sp.Add(*(matrix[k][k] for k in range(len(matrix))))
    if found.rational:
        return Root(trace) if size(trace) < size(found.value) and _are_equal(trace, found.value) else found
    if found.value is not sp.nan and len(matrix) > 2 and found.equation is not None:
        return found
    names = steps.definitions
    named = [[names.constant(f"{letter}_{i}_{j}", e) for j, e in enumerate(row, 1)] for i, row in enumerate(matrix, 1)]
    if len(matrix) == 2:
        (a, b), (c, d) = named
        return found._replace(value=(a + d + _square_root((a - d) ** 2 + 4 * b * c, steps)) / 2)
    coefficients = characteristic([list(map(steps.convert, row)) for row in named], steps)
    return Root(LargestRoot(_polynomial(list(map(steps.expression, coefficients))), UNKNOWN), False)


def _square_root(discriminant: sp.Expr, steps: Steps) -> sp.Expr:
    """A discriminant keeps a name if SymPy would take a square out of its root as an absolute value."""
    if sp.sqrt(written_out(discriminant, steps.definitions, _LONGEST_DISCRIMINANT)).has(sp.Abs):
        steps.definitions.held.add(discriminant := steps.definitions.constant("Delta", discriminant))
    return sp.sqrt(discriminant)


def _are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    try:
        return Factored().is_zero(first - second)
    except NoClosedForm:
        return False


def _polynomial(coefficients: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Add(*(coefficient * UNKNOWN**power for power, coefficient in enumerate(coefficients)))


def characteristic(matrix: Sequence[Sequence[Scalar]], arithmetic: Arithmetic) -> list[Scalar]:
    """The coefficients of det(z - matrix) from the constant up, by Faddeev and LeVerrier's recursion."""
    places, total, settle = range(len(matrix)), arithmetic.total, arithmetic.settle
    coefficients, product = [arithmetic.number(1)], [list(row) for row in matrix]
    for k in range(1, len(matrix) + 1):
        coefficients.append(settle(arithmetic.number(-1, k) * total(product[i][i] for i in places)))
        if k < len(matrix):
            for i in places:
                product[i][i] = settle(product[i][i] + coefficients[-1])
            product = [[settle(total(row[m] * product[m][j] for m in places)) for j in places] for row in matrix]
    return coefficients[::-1]


def _largest(product: sp.Expr, steps: Steps, values: Values) -> Root:
    """The largest real zero of a product of irreducible polynomials."""
    factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(product) if factor.has(UNKNOWN)]
    if len(factors) > 1 and product.free_symbols - {UNKNOWN} <= values.keys():
        factors = [_highest(factors, values)]
    exact = Factored()
    *lower, top = sp.Poly(sp.Mul(*factors), UNKNOWN, domain=sp.EX).all_coeffs()[::-1]
    lower = [exact.settle(coefficient / top) for coefficient in lower]
    if len(lower) == 1:
        return Root(exact.settle(-lower[0]))
    equation = factors[0] if len(factors) == 1 else None
    if len(lower) == 2:
        total = steps.definitions.constant("C", exact.settle(-lower[1]))
        return Root((total + _square_root(exact.settle(lower[1] ** 2 - 4 * lower[0]), steps)) / 2, False, equation)
    named = [steps.definitions.constant("C", coefficient) for coefficient in lower]
    return Root(LargestRoot(_polynomial([*named, sp.S.One]), UNKNOWN), False, equation)


def _highest(factors: Sequence[sp.Expr], values: Values) -> sp.Expr:
    """The factor with the largest zero. That zero is simple, so it never changes factor while no rate is 0.

    Where one is, two zeros can meet, and the choice between them is a condition.
    """
    beside = {symbol: value or sp.Rational(1, 1000) for symbol, value in values.items()}
    heights = {factor: _height(factor, values) for factor in factors}
    top = max(heights.values())
    tied = [factor for factor, height in heights.items() if isfinite(height) and agreeing_digits(height, top) > 25]
    best = tied[0] if len(tied) == 1 else max(tied or factors, key=lambda factor: _height(factor, beside))
    for other in tied:
        assume_lead([_zero(best) - _zero(other)], Choice.FACTOR, values)
    return best


def _zero(polynomial: sp.Expr) -> sp.Expr:
    line = linear(polynomial, UNKNOWN)
    return -line[1] / line[0] if line else LargestRoot(polynomial, UNKNOWN)


def _height(polynomial: sp.Expr, values: Values) -> float:
    try:
        return numbers([LargestRoot(polynomial, UNKNOWN)], values, 30)[0]
    except (ModelError, PrecisionError):
        return float("-inf")
