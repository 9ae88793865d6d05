"""Exact rational functions of whatever an expression holds, for the algebra of the disease-free state.

Anything that is not a sum, a product or a whole power (a symbol, a cosine, a square root) is one more variable.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import comb

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from seasonal_symbolic.language.formula import size

MAX_TERMS = 400
"""The longest polynomial that still counts as a closed form."""


class NoClosedForm(Exception):
    """The algebra has outgrown `MAX_TERMS`, or has met an equation that it cannot solve."""


@dataclass(frozen=True)
class Ratio:
    """A quotient of polynomials in lowest terms."""

    top: fmpq_mpoly
    bottom: fmpq_mpoly

    @staticmethod
    def reduced(top: fmpq_mpoly, bottom: fmpq_mpoly) -> "Ratio":
        if bottom.is_zero():
            raise ZeroDivisionError
        if max(len(top), len(bottom)) > 20 * MAX_TERMS:
            raise NoClosedForm
        common = top.gcd(bottom)
        top, bottom = top / common, bottom / common
        if max(len(top), len(bottom)) > MAX_TERMS:
            raise NoClosedForm
        return Ratio(top, bottom)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        return Ratio.reduced(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio.reduced(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return Ratio.reduced(self.top * other.bottom, self.bottom * other.top)

    def __pow__(self, power: int) -> "Ratio":
        if comb(max(len(self.top), len(self.bottom)) + abs(power) - 1, abs(power)) > 20 * MAX_TERMS:
            raise NoClosedForm
        top, bottom = self.top ** abs(power), self.bottom ** abs(power)
        return Ratio.reduced(top, bottom) if power > 0 else Ratio.reduced(bottom, top)


class Field:
    """The rational functions in which some expressions lie."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        found: set[sp.Expr] = set()
        for expression in expressions:
            _collect(expression, found)
        self.variables = sorted(found, key=lambda atom: (str(atom.name) if atom.is_Symbol else "~", hash(atom)))
        self._context = fmpq_mpoly_ctx.get(("x", max(1, len(found))), "lex")
        self._one = self._context.constant(1)
        self._known = {atom: Ratio(self._context.gen(k), self._one) for k, atom in enumerate(self.variables)}
        self.zero, self.one = self.ratio(sp.S.Zero), self.ratio(sp.S.One)

    def ratio(self, expression: sp.Expr) -> Ratio:
        if expression not in self._known:
            self._known[expression] = self._convert(expression)
        return self._known[expression]

    def _convert(self, expression: sp.Expr) -> Ratio:
        if expression.is_Rational:
            return Ratio(self._context.constant(fmpq(expression.p, expression.q)), self._one)
        if expression.is_Pow:
            return self.ratio(expression.base) ** int(expression.exp)
        result, *others = map(self.ratio, expression.args)
        for other in others:
            result = result + other if expression.is_Add else result * other
        return result

    def polynomial(self, polynomial: fmpq_mpoly) -> sp.Expr:
        terms = []
        for powers, coefficient in polynomial.terms():
            factors = (atom ** int(power) for atom, power in zip(self.variables, powers, strict=False) if power)
            terms.append(sp.Mul(sp.Rational(int(coefficient.p), int(coefficient.q)), *factors))
        return sp.Add(*terms)

    def expression(self, ratio: Ratio) -> sp.Expr:
        """The ratio in factors, each turned the way that a person would write it: 1 - p, not -(p - 1)."""
        (top, above), (bottom, below) = ratio.top.factor(), ratio.bottom.factor()
        number, turnable = top / bottom, []
        factors: list[tuple[fmpq_mpoly, int]] = []
        for factor, power in [*above, *((factor, -power) for factor, power in below)]:
            constant = factor.to_dict().get((0,) * self._context.nvars(), 0)
            if constant < 0:
                factor, number = -factor, -number if power % 2 else number
            elif power % 2 and not constant and min(factor.coeffs()) < 0:
                turnable.append(len(factors))
            factors.append((factor, int(power)))
        if number < 0 and turnable:
            factor, power = factors[turnable[0]]
            factors[turnable[0]], number = (-factor, power), -number
        powers = (self.polynomial(factor) ** power for factor, power in factors)
        return sp.Mul(sp.Rational(int(number.p), int(number.q)), *powers)

    def dot(self, left: Sequence[Ratio], right: Sequence[Ratio]) -> Ratio:
        return sum((a * b for a, b in zip(left, right, strict=True) if a and b), self.zero)

    def product(self, left: Sequence[Sequence[Ratio]], right: Sequence[Sequence[Ratio]]) -> list[list[Ratio]]:
        return [[self.dot(row, column) for column in zip(*right, strict=True)] for row in left]

    def solve(self, matrix: Sequence[Sequence[Ratio]], right: Sequence[Ratio]) -> list[Ratio]:
        """The solution of a square linear system. A singular one raises ZeroDivisionError."""
        rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
        for k in range(len(rows)):
            pivot = min(range(k, len(rows)), key=lambda i: (not rows[i][k], sum(map(bool, rows[i]))))
            rows[k], rows[pivot] = rows[pivot], rows[k]
            for i in range(k + 1, len(rows)):
                if rows[i][k]:
                    scale = rows[i][k] / rows[k][k]
                    rows[i] = [a - scale * b if b else a for a, b in zip(rows[i], rows[k], strict=True)]
        solution: list[Ratio] = []
        for k in reversed(range(len(rows))):
            solution.insert(0, (rows[k][-1] - self.dot(rows[k][k + 1 : -1], solution)) / rows[k][k])
        return solution


def _collect(expression: sp.Expr, found: set[sp.Expr]) -> None:
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        for argument in expression.args:
            _collect(argument, found)
    elif not expression.is_Rational:
        found.add(expression)


def factored(expression: sp.Expr) -> sp.Expr:
    """The expression in lowest terms and in factors; as it is if that is too long, and nan if it divides by 0."""
    if expression.is_Atom:
        return expression
    field = Field([expression])
    try:
        return field.expression(field.ratio(expression))
    except NoClosedForm:
        return expression
    except ZeroDivisionError:
        return sp.nan


def compact(expression: sp.Expr) -> sp.Expr:
    """The shorter of the expression and its factored form."""
    if not any(factor.as_base_exp()[0].is_Add for factor in sp.Mul.make_args(expression)):
        return expression
    return min(expression, factored(expression), key=size)


def vanishes(expression: sp.Expr) -> bool:
    """Whether the expression is 0 as a rational function."""
    try:
        return expression == 0 or not Field([expression]).ratio(expression)
    except (NoClosedForm, ZeroDivisionError):
        return False
