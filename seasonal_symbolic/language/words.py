"""The user's own definitions, put back by name into expressions in which they have been written out.

Each step replaces a part by an equal one, so a name that is missed or unexpected never changes a value.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from seasonal_symbolic.language.compact import Typed
from seasonal_symbolic.language.formula import rebuilt, size
from seasonal_symbolic.language.nodes import TIME, LargestRoot, Tabulated

_SHORT_LEVEL = 8
"""A disease-free value that is no larger than this is written out."""


@dataclass(frozen=True, eq=False)
class Words:
    """Each name, as a symbol or as a function of time, with its value written out."""

    values: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    meanings: Mapping[sp.Expr, str] = field(default_factory=dict)
    decimals: Mapping[sp.Rational, str] = field(default_factory=dict)
    """The numbers that were typed as decimals."""
    means: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The names that stand for the means of tables, with their values."""
    earlier: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    """Names at an earlier time, such as beta(t - tau), with their values. They are for display, not for formulas."""
    derived: bool = False
    """Whether a factor such as 1/2 may have been computed, so that only the terms of sums are shown as typed."""

    @cached_property
    def constants(self) -> "Words":
        """Those that are no functions, for a derived formula."""
        return replace(
            self, derived=True, values={name: value for name, value in self.values.items() if name.is_Symbol}
        )

    def folded(self, expression: Any) -> Any:
        """An expression or a matrix with the names in it."""
        if isinstance(expression, sp.MatrixBase):
            return expression.applyfunc(self.folded)
        for name, value in self._patterns:
            if value.free_symbols <= expression.free_symbols:
                expression = _replaced(expression, name, value)
        return self._as_typed(expression) if self.decimals else expression

    def _as_typed(self, node: sp.Basic, in_sum: bool = False) -> sp.Basic:
        """A fraction that would be shown as one gives way to its decimal, but not in an exponent."""
        if node.is_Rational and abs(node) in self.decimals and (in_sum or not self.derived):
            return sp.sign(node) * Typed(self.decimals[abs(node)], positive=True)
        if not node.args or isinstance(node, Tabulated | sp.Integral | sp.Sum | LargestRoot):
            return node
        if node.is_Pow:
            return rebuilt(node, [self._as_typed(node.base), node.exp])
        return rebuilt(node, [self._as_typed(part, node.is_Add) for part in node.args])

    def needed(self, *folded: sp.Basic) -> Iterator[tuple[sp.Expr, sp.Expr, str]]:
        """The names in these, each after those that it uses, with its folded value and its meaning."""
        seen = set()

        def visit(expression: sp.Basic) -> Iterator[tuple[sp.Expr, sp.Expr, str]]:
            for name in self.values:
                if name not in seen and expression.has(name if name.is_Symbol else name.func):
                    seen.add(name)
                    yield from visit(value := self._definitions.get(name, self.values[name]))
                    yield name, value, self.meanings.get(name, "as in the model")

        yield from visit(sp.Tuple(*folded))

    def holder(self, factor: sp.Expr) -> str:
        """The name of the smallest value that is a constant times this function of time; or else empty."""
        for name, value in reversed(self._patterns):
            if value.has(TIME) and not (value / factor).has(TIME):
                return str(name.name)
        return ""

    @cached_property
    def _patterns(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """The largest first, since it may hold the others. A plain number or name is not told from its like."""
        pairs = [*self.values.items(), *self.earlier.items()][::-1]
        useful = {value: name for name, value in pairs if value.free_symbols and value.args}
        return sorted(((name, value) for value, name in useful.items()), key=lambda pair: -size(pair[1]))

    @cached_property
    def _definitions(self) -> dict[sp.Expr, sp.Expr]:
        """Each value in the names of smaller ones, so that none leads back to itself."""
        return {
            name: Words(dict(self._patterns[place + 1 :]), decimals=self.decimals).folded(value)
            for place, (name, value) in enumerate(self._patterns)
        }


def long_levels(disease_free: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """The disease-free values that read better under the names of their compartments."""
    return {x: value for x, value in disease_free.items() if size(value) > _SHORT_LEVEL}


def _replaced(node: sp.Basic, name: sp.Expr, value: sp.Expr) -> sp.Basic:
    if node == value:
        return name
    if not node.args or isinstance(node, Tabulated | sp.Derivative):
        return node
    if value.is_Add and node.is_Add:
        node = min(node, _from_sum(node, name, value), key=size)
    elif (value.is_Mul or value.is_Pow) and (node.is_Mul or node.is_Pow):
        node = min(node, _from_product(node, name, value), key=size)
    return rebuilt(node, [_replaced(argument, name, value) for argument in node.args])


def _from_sum(node: sp.Expr, name: sp.Expr, value: sp.Expr) -> sp.Expr:
    """SymPy spreads a number over a sum, so the value may be there as a multiple. Its own number may have merged."""
    theirs, ours = node.as_coefficients_dict(), value.as_coefficients_dict()
    ratios = {theirs.get(term, sp.S.Zero) / number for term, number in ours.items() if term != 1}
    if len(ratios) > 1 or 0 in ratios:
        return node
    (ratio,) = ratios
    if 1 in ours and len(ours) == 2 and theirs.get(1) != ratio * ours[1] and not value.has(TIME):
        return node  # 3 - p is not worth writing with the name of 1 - p.
    return node - ratio * value + ratio * name


def _from_product(node: sp.Expr, name: sp.Expr, value: sp.Expr) -> sp.Expr:
    """The node with the highest whole power of the value that it holds taken out."""
    number, ours = value.as_coeff_Mul()
    powers, theirs = _powers(ours), _powers(node)
    ratios = [theirs.get(base, sp.S.Zero) / exponent for base, exponent in powers.items()]
    if not all(ratio.is_Rational for ratio in ratios) or min(ratios) * max(ratios) <= 0:
        return node
    times = int(min(ratios, key=abs))
    rest = (base ** (exponent - times * powers.get(base, 0)) for base, exponent in theirs.items())
    return sp.Mul(*rest, (name / number) ** times) if times else node


def _powers(product: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    found: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        found[base] = found.get(base, sp.S.Zero) + exponent
    return found
