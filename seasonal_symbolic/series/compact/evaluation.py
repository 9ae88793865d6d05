"""The value of a formula in large matrices, by FLINT's own matrices of balls.

Lowering such a formula to scalars takes the fourth power of its size, and is needed only for code and for `lambdify`.
"""

from contextlib import suppress
from functools import cache, reduce
from operator import add, mul
from typing import Any

import mpmath as mp
import sympy as sp
from flint import acb, acb_mat

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import compact as nodes
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import accurate_digits, to_mpf, working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.roots import largest_real_root

LEAST_ROWS = 9


def coefficients(formula: Formula, values: Values, digits: int) -> list[mp.mpf] | None:
    """None if the formula has no large matrix, has more than algebra in it, or loses too many digits."""
    rows = max((value.rows for value in formula.definitions.values() if isinstance(value, sp.MatrixBase)), default=0)
    if rows >= LEAST_ROWS:
        with working(digits + 30 + 3 * rows), suppress(ModelError, ZeroDivisionError):
            found = [ball.real for ball in map(_Evaluation(formula, values).value, formula.coefficients)]
            if all(ball.is_zero() or accurate_digits(ball) >= digits for ball in found):
                return list(map(to_mpf, found))
    return None


class _Evaluation:
    def __init__(self, formula: Formula, values: Values) -> None:
        self.definitions, self.known = formula.definitions, ball_values(values)
        self.value = cache(self._value)

    def _value(self, node: Any) -> Any:
        if isinstance(node, sp.MatrixBase):
            return acb_mat(*node.shape, [self.value(entry) for entry in node.flat()])
        if node in self.definitions:
            return self.value(self.definitions[node])
        if isinstance(node, nodes.Call) and node.args[0] in self.definitions:
            return self.value(self.definitions[node.args[0]](node.args[1]))
        if node.is_Atom:
            return acb(Program([node.value if isinstance(node, nodes.Typed) else node]).balls(self.known)[0])
        if isinstance(node, sp.Sum | sp.Integral | nodes.Harmonic):
            raise ModelError("this is left to the scalars")
        parts = list(map(self.value, node.args))
        matrix = next((part for part in parts if isinstance(part, acb_mat)), None)
        if node.is_Add or node.is_Mul or isinstance(node, nodes.Product):
            found = reduce(add if node.is_Add else mul, parts)  # FLINT adds a number to the diagonal.
            return (
                found[0, 0] if isinstance(node, nodes.Product) and isinstance(node.args[0], nodes.Transpose) else found
            )
        if matrix is not None:
            return _of_matrix(node, matrix)
        if isinstance(node, nodes.Abs):
            return acb(abs(parts[0]))
        names = [sp.Dummy() for _ in parts]
        return acb(Program([node.func(*names)]).balls(dict(zip(names, parts, strict=True)))[0])


def _of_matrix(node: sp.Expr, matrix: acb_mat) -> Any:
    if isinstance(node, nodes.Inverse | nodes.Transpose):
        return matrix.inv() if isinstance(node, nodes.Inverse) else matrix.transpose()
    rows = matrix.tolist()
    if isinstance(node, nodes.Eigenvalue):
        kept = [i for i, row in enumerate(rows) if not all(entry.is_zero() for entry in row)]
        polynomial = acb_mat([[rows[i][k] for k in kept] for i in kept]).charpoly()
        return acb(largest_real_root([c.real for c in polynomial.coeffs()]))
    if not isinstance(node, nodes.NullVector):
        raise ModelError("this is left to the scalars")
    last = [*[0] * (len(rows) - 1), 1]
    return acb_mat([*rows[:-1], last]).solve(acb_mat(len(rows), 1, last))
