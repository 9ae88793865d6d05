"""A compact formula as plain complex definitions, which `Program` evaluates and the code printers write.

A function becomes one definition for each argument at which it is called, and a matrix one for each entry. Inverses
and null vectors go by elimination, and an eigenvalue by the characteristic polynomial. The result takes nothing from
the derivation. It equals the printed formula, but that harmonics with no closed form are numbers, and end at `CUT`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from seasonal_symbolic.language import compact as nodes
from seasonal_symbolic.language.compact import Call, Harmonic, Inverse, Product, is_complex
from seasonal_symbolic.language.conditions import Choice, Condition, equality
from seasonal_symbolic.language.formula import Formula, rebuilt
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.series.arithmetic import Arithmetic
from seasonal_symbolic.series.classical import UNKNOWN, characteristic
from seasonal_symbolic.series.compact.spectra import CUT, closed_shape, harmonics_in, in_numbers, parameters_of
from seasonal_symbolic.series.pencil import eliminate
from seasonal_symbolic.series.transfer import G_0

Rows = list[list[sp.Expr]]
_BINDING = (sp.Sum, sp.Integral, LargestRoot)


def standard(expression: sp.Expr) -> sp.Expr:
    """The expression with SymPy's own real part and conjugate, which it can evaluate."""
    own = {nodes.re: sp.re, nodes.conjugate: sp.conjugate}
    if not expression.has(*own):
        return expression
    return expression.replace(lambda node: type(node) in own, lambda node: own[type(node)](*node.args, evaluate=False))


def lowered(formula: Formula, values: Values) -> Formula:
    """The formula with no function and no matrix among its definitions. The values serve only for harmonics."""
    if not formula.meanings and not sp.Tuple(formula.expr, *formula.definitions.values()).has(nodes.Typed):
        return formula
    numeric = harmonics_in(formula, values, closed=False)
    lowering = _Lowering(formula.definitions, values, bool(numeric))
    factor, *terms = map(lowering.value, (formula.factor, *formula.terms))
    pinned = sorted(set().union(*map(parameters_of, numeric.values())), key=str)
    conditions = (*formula.conditions, *(Condition(equality(p - values[p]), Choice.HARMONICS) for p in pinned))
    return replace(formula, factor=factor, terms=tuple(terms), definitions=lowering.steps, conditions=conditions)


class _Lowering(Arithmetic):
    """Within a sum, what depends on its index is written out, since a definition cannot."""

    def __init__(self, definitions: Mapping[sp.Symbol, Any], values: Values, cut: bool) -> None:
        self.definitions, self.values, self.cut = definitions, values, cut
        self._numbers = cache(lambda node: in_numbers(node, values))
        self.steps: dict[sp.Symbol, sp.Expr] = {}
        self._known: dict[sp.Basic, Any] = {}
        self._bound: set[sp.Symbol] = set()
        self._open: set[sp.Basic] = set()
        """The parts that depend on a bound symbol."""

    def convert(self, expression: sp.Expr) -> sp.Expr:
        return expression

    def total(self, terms: Iterable[sp.Expr]) -> sp.Expr:
        return sp.Add(*terms)

    def is_zero(self, value: sp.Expr) -> bool:
        return value is sp.S.Zero

    def settle(self, value: sp.Expr, label: str = "") -> sp.Expr:
        if value.is_Atom or value.is_Number:
            return value
        if self._bound and self._is_open(value):
            return value
        name = sp.Dummy(label or f"e{len(self.steps)}", **{} if is_complex(value) else {"real": True})
        self.steps[name] = value
        return name

    def _is_open(self, node: sp.Basic) -> bool:
        if node in self._open or node in self._bound or any(map(self._is_open, node.args)):
            self._open.add(node)
            return True
        return False

    def value(self, node: Any) -> Any:
        """A number, the rows of a matrix, or an `Inverse` of rows that has not yet been carried out."""
        if node not in self._known:
            self._known[node] = self._value(node)
        return self._known[node]

    def _value(self, node: Any) -> Any:
        if node in self.definitions:
            found = self.value(self.definitions[node])
            if not isinstance(found, sp.Expr):
                return found
            self.steps[node] = found
            return node
        if node.is_Atom:
            return node.value if isinstance(node, nodes.Typed) else node
        if isinstance(node, sp.MatrixBase):
            return [[self.settle(self.value(entry)) for entry in row] for row in node.tolist()]
        if isinstance(node, Call):
            name, argument = node.args
            if name not in self.definitions:  # An abstract kernel, whose harmonics are the real form's symbols.
                return sp.Symbol(f"G_{argument}") if argument else G_0
            found = self.value(self.definitions[name](argument))
            label = f"{name.name}_{argument}" if argument.is_Integer else name.name
            return self.settle(found, label) if isinstance(found, sp.Expr) else found
        if isinstance(node, Harmonic):
            _, j, season, period = node.args
            shape = closed_shape(season, period, self.values)
            return self.value(shape.coefficient(j)) if shape else self._numbers(Harmonic(0, 0, season, period))[j]
        if isinstance(node, sp.Sum) and self.cut:
            ((j, first, _),) = node.limits
            terms = (self.value(node.function.xreplace({j: sp.S(k)})) for k in range(first, CUT + 1))
            return sp.Add(*map(self.settle, terms))
        if node.is_Pow and isinstance(node.base, nodes.Abs):  # To `Program`, abs is a function of real numbers.
            z = self.value(*node.base.args)
            return nodes.re(z * nodes.conjugate(z)) ** (node.exp / 2)
        if isinstance(node, _BINDING):
            return self._binding(node)
        parts = list(map(self.value, node.args))
        if isinstance(node, nodes.MATRIX_NODES) or not all(isinstance(part, sp.Basic) for part in parts):
            return self._of_matrices(node, parts)
        return rebuilt(node, parts)

    def _binding(self, node: sp.Expr) -> sp.Expr:
        variable = node.args[1] if isinstance(node, LargestRoot) else node.limits[0][0]
        fresh = variable not in self._bound
        self._bound.add(variable)
        parts = list(map(self.value, node.args))
        self._bound -= {variable} if fresh else set()
        return node.func(*parts)

    def _of_matrices(self, node: sp.Expr, parts: list) -> Any:
        if isinstance(node, Product):
            result = self._rows(parts[-1])
            for part in reversed(parts[:-1]):
                result = self._solved(part[0], result) if isinstance(part, tuple) else self._times(part, result)
            return result[0][0] if isinstance(node.args[0], nodes.Transpose) else result
        parts = list(map(self._rows, parts))
        if isinstance(node, Inverse):
            return (parts[0],)
        if isinstance(node, nodes.Transpose):
            return [list(column) for column in zip(*parts[0], strict=True)]
        if isinstance(node, nodes.Eigenvalue):
            kept = [i for i, row in enumerate(parts[0]) if any(entry is not sp.S.Zero for entry in row)]
            coefficients = characteristic([[parts[0][i][k] for k in kept] for i in kept], self)
            return LargestRoot(sp.Add(*(c * UNKNOWN**power for power, c in enumerate(coefficients))), UNKNOWN)
        if isinstance(node, nodes.NullVector):
            pinned = [*parts[0][:-1], [*[sp.S.Zero] * (len(parts[0]) - 1), sp.S.One]]
            return self._solved(pinned, [[entry] for entry in pinned[-1]])
        shape = next(part for part in parts if isinstance(part, list))

        def entry(part: Any, i: int, k: int) -> sp.Expr:
            return part[i][k] if isinstance(part, list) else sp.S.Zero if node.is_Add and i != k else part

        def combined(entries: list[sp.Expr]) -> sp.Expr:
            return entries[0] if len(entries) == 1 and not is_complex(entries[0]) else self.settle(node.func(*entries))

        return [
            [combined([entry(part, i, k) for part in parts]) for k in range(len(row))] for i, row in enumerate(shape)
        ]

    def _rows(self, part: Any) -> Any:
        if not isinstance(part, tuple):
            return part
        return self._solved(part[0], sp.eye(len(part[0])).tolist())

    def _times(self, left: Rows, right: Rows) -> Rows:
        columns = list(zip(*right, strict=True))
        return [[self.settle(sp.Add(*map(sp.Mul, row, column))) for column in columns] for row in left]

    def _solved(self, matrix: Rows, right: Rows) -> Rows:
        system: dict = {
            i: {key: entry for key, entry in (*enumerate(row), *(((k,), e) for k, e in enumerate(side))) if entry != 0}
            for i, (row, side) in enumerate(zip(matrix, right, strict=True))
        }
        found = eliminate(system, range(len(matrix)), self)
        return [[found[i].get(k, sp.S.Zero) for k in range(len(right[0]))] for i in range(len(matrix))]
