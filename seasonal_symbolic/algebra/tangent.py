"""Values and first derivatives of expressions at a point, in one pass that shares common parts."""

from collections.abc import Iterable, Mapping

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.language.nodes import IfElse

Gradient = dict[sp.Symbol, sp.Expr]
"""The derivatives that are not 0. One that does not exist is nan."""


class Tangent:
    """Calling it gives an expression's value and gradient at a point. A variable may be left as itself."""

    def __init__(self, point: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._known: dict[sp.Expr, tuple[sp.Expr, Gradient]] = {x: (at, {x: sp.S.One}) for x, at in point.items()}
        self._variables = set(point)
        self.exponents: set[sp.Expr] = set()
        """Symbolic powers of 0, which were taken to exceed 1."""
        self.margins: list[sp.Expr] = []
        """The leads of the branches of min, max and abs that were taken over the others."""

    def __call__(self, expression: sp.Expr) -> tuple[sp.Expr, Gradient]:
        known = self._known.get(expression)
        if known is None:
            known = self._known[expression] = self._work_out(expression)
        return known

    def _work_out(self, expression: sp.Expr) -> tuple[sp.Expr, Gradient]:
        if expression.is_Atom:
            return expression, {}
        if not (expression.is_Add or expression.is_Mul or expression.free_symbols & self._variables):
            return expression, {}
        if isinstance(expression, IfElse):
            return self._choice(expression)
        values, gradients = map(list, zip(*map(self, expression.args), strict=True))
        if all(a is b for a, b in zip(values, expression.args, strict=True)) and not any(gradients):
            return expression, {}
        if expression.is_Add:
            return sp.Add(*values), _total(gradients)
        if expression.is_Mul:
            return _product(values, gradients)
        value = expression.func(*values)
        slopes = (self._slope(expression, values, k) if gradient else 0 for k, gradient in enumerate(gradients))
        return value, _total([_scaled(gradient, slope) for gradient, slope in zip(gradients, slopes, strict=True)])

    def _choice(self, node: IfElse) -> tuple[sp.Expr, Gradient]:
        """Those of the branch that holds. There is no derivative on a switch, or where the point may be on one."""
        (high, rising), (low, falling) = map(self, node.args[:2])
        lead, moved = high - low, {**rising, **falling}
        if moved and not lead.free_symbols & self._variables and (lead.is_positive or lead.is_negative):
            self.margins.append(abs(lead))
            return self(node.args[2 if lead.is_positive else 3])
        (then, first), (otherwise, second) = map(self, node.args[2:4])
        slopes = {x: IfElse(high, low, first.get(x, 0), second.get(x, 0), node.args[4]) for x in first | second}
        if lead.free_symbols & self._variables:
            slopes |= dict.fromkeys(moved, sp.nan)
        elif moved and lead.xreplace({x: 0 for x in lead.free_symbols if x.is_nonnegative and not x.is_positive}) == 0:
            return sp.nan, dict.fromkeys(moved, sp.nan)
        return IfElse(high, low, then, otherwise, node.args[4]), {x: s for x, s in slopes.items() if s != 0}

    def _slope(self, expression: sp.Expr, values: list[sp.Expr], k: int) -> sp.Expr:
        """The derivative of a power or a function in its argument k."""
        if expression.is_Pow:
            base, exponent = values
            if k == 0 and base == 0:
                if not exponent.is_number:
                    self.exponents.add(exponent)
                return sp.S.Zero if not exponent.is_number or exponent > 1 else sp.nan
            return exponent * base ** (exponent - 1) if k == 0 else sp.log(base) * base**exponent
        if isinstance(expression, sp.Min | sp.Max):
            value = expression.func(*values)
            if values.count(value) == 1:
                side = -1 if isinstance(expression, sp.Min) else 1
                self.margins += [side * (value - other) for other in values if other != value]
            return sp.Integer(values[k] == value) if values.count(value) == 1 else sp.nan
        if isinstance(expression, sp.Abs):
            self.margins += [abs(values[0])] if values[0].is_positive or values[0].is_negative else []
            return sp.S.One if values[0].is_positive else -sp.S.One if values[0].is_negative else sp.nan
        if len(values) > 1:
            return sp.nan
        argument = sp.Dummy(real=True)
        return expression.func(argument).diff(argument).xreplace({argument: values[0]})


def _scaled(gradient: Gradient, factor: sp.Expr) -> Gradient:
    return {x: factor if slope is sp.S.One else factor * slope for x, slope in gradient.items()}


def _total(gradients: list[Gradient]) -> Gradient:
    parts: dict[sp.Symbol, list[sp.Expr]] = {}
    for gradient in gradients:
        for x, slope in gradient.items():
            parts.setdefault(x, []).append(slope)
    sums = ((x, slopes[0] if len(slopes) == 1 else sp.Add(*slopes)) for x, slopes in parts.items())
    return {x: slope for x, slope in sums if slope is not sp.S.Zero}


def _product(values: list[sp.Expr], gradients: list[Gradient]) -> tuple[sp.Expr, Gradient]:
    """The product rule. A factor without a derivative does no harm beside a smooth one that vanishes."""
    zeros = [k for k, value in enumerate(values) if value is sp.S.Zero]
    if any(value is sp.nan or value is sp.zoo for value in values):
        return sp.nan, {}
    if len(zeros) > 1:
        rough = all(sp.nan in gradients[k].values() for k in zeros)
        return sp.S.Zero, gradients[zeros[0]] if rough else {}
    varying = [k for k in zeros or range(len(values)) if gradients[k]]
    parts = [_scaled(gradients[k], sp.Mul(*values[:k], *values[k + 1 :])) for k in varying]
    return sp.S.Zero if zeros else sp.Mul(*values), _total(parts)


def jacobian(equations: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, Gradient]:
    """Each equation's derivatives in the compartments that the equations are for."""
    tangent = Tangent({x: x for x in equations})
    return {x: tangent(equation)[1] for x, equation in equations.items()}


def is_linear(equations: Mapping[sp.Symbol, sp.Expr]) -> bool:
    slopes = (slope for row in jacobian(equations).values() for slope in row.values())
    return not any(slope.has(sp.nan) or slope.free_symbols & equations.keys() for slope in slopes)


def cancels(expressions: Iterable[sp.Expr], small: Iterable[sp.Symbol]) -> bool:
    """Whether a part loses its digits as these variables tend to 0, as 1 - exp(-a*I) and log(1 + I) do."""
    tangent, seen = Tangent(dict.fromkeys(small, sp.S.Zero)), set()

    def loses(node: sp.Expr) -> bool:
        if node in seen or node.is_Atom:
            return False
        seen.add(node)
        value, gradient = tangent(node)
        if value is node and not gradient:
            return False
        zeros = [tangent(part)[0] == 0 for part in node.args]
        return not (all if node.is_Add else any)(zeros) and vanishes(value) or any(map(loses, node.args))

    return any(map(loses, expressions))
