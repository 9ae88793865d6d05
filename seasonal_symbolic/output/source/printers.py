"""SymPy's code printers, with safe names, numbers that fit a double, and terms in reading order."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.c import C99CodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.rcode import RCodePrinter

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import compact
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.output.arrange import Power, Quotient, numeral, quotient, short_decimal, summands
from seasonal_symbolic.output.plain import signed_sum

_LARGEST_INTEGER = 2**31 - 1


class Printer:
    """What every language needs on top of SymPy's printer. `names` gives each symbol's identifier."""

    root = "largest_root({})"
    """The call that takes a polynomial's coefficients, highest power first."""
    times, over = "*", "/"
    unit, real, conjugate = "1i", "real", "conj"

    def __init__(self, names: Mapping[sp.Basic, str], has_complex: bool = False) -> None:
        super().__init__({"order": "none"})  # type: ignore[call-arg]
        self.names, self.has_complex = names, has_complex

    def text(self, expression: sp.Expr) -> str:
        return self._print(expression)

    def _print(self, node: Any, **options: Any) -> str:
        if is_input(node):
            return self.names[node]
        if node is sp.I:
            return self.unit
        if isinstance(node, compact.re | compact.conjugate):
            return f"{self.real if isinstance(node, sp.re) else self.conjugate}({self._print(*node.args)})"
        if isinstance(node, sp.Float) or isinstance(node, sp.Rational) and max(abs(node.p), node.q) > _LARGEST_INTEGER:
            return double(node)
        if isinstance(node, sp.Rational) and short_decimal(node):
            return "-" * (node.p < 0) + short_decimal(node)
        if isinstance(node, sp.Add):
            return signed_sum(list(map(self._print, summands(node))))
        if isinstance(node, sp.Mul):
            return self._quotient(quotient(node))
        if isinstance(node, LargestRoot):
            found = coefficients(node) or []
            return self.root.format(", ".join(map(self._print, found)), len(found) - 1)
        if isinstance(node, sp.cot):
            return f"(1{self.over}{self._print(sp.tan(node.args[0], evaluate=False))})"
        if node is sp.E:
            return self._print(sp.exp(1, evaluate=False))
        return str(super()._print(node, **options))  # type: ignore[misc]

    def _quotient(self, term: Quotient) -> str:
        """A product has a factor that is not a whole number, so C never divides one whole number by another."""
        above, below = (self.times.join(map(self._factor, side)) for side in (term.above, term.below))
        divisor = f"({below})" if len(term.below) > 1 else below
        return "-" * term.negative + (above or "1") + (self.over + divisor) * bool(term.below)

    def _factor(self, power: Power) -> str:
        base, exponent = power
        if exponent != 1:
            return self._print(sp.Pow(base, exponent, evaluate=False))
        return f"({self._print(base)})" if base.is_Add else self._print(base)


class Python(Printer, NumPyPrinter):
    unit, real, conjugate = "1j", "numpy.real", "numpy.conj"

    def _print_gamma(self, node: sp.gamma) -> str:
        return f"scipy.special.gamma({self._print(node.args[0])})"

    def _print_Min(self, node: sp.Min | sp.Max) -> str:
        first, *rest = node.args
        name = "minimum" if isinstance(node, sp.Min) else "maximum"
        return f"numpy.{name}({self._print(first)}, {self._print(node.func(*rest, evaluate=False))})"

    _print_Max = _print_Min


class R(Printer, RCodePrinter):
    real, conjugate = "Re", "Conj"

    def _print_Min(self, node: sp.Min | sp.Max) -> str:
        return f"p{type(node).__name__.lower()}({', '.join(map(self._print, node.args))})"

    _print_Max = _print_Min

    def _print_Pi(self, node: sp.Expr) -> str:
        return "pi"


class Julia(Printer, JuliaCodePrinter):
    unit = "im"

    def text(self, expression: sp.Expr) -> str:
        """For numbers only: Julia broadcasts the whole function."""
        return super().text(expression).replace(" .* ", " * ").replace(" ./ ", " / ").replace(" .^ ", "^")


class Matlab(Printer, OctaveCodePrinter):
    times, over = ".*", "./"


class C(Printer, C99CodePrinter):
    root = "largest_root((double[]){{{}}}, {}, INFINITY)"
    unit, real = "I", "creal"

    def __init__(self, names: Mapping[sp.Basic, str], has_complex: bool = False) -> None:
        super().__init__(names, has_complex)
        self.math_macros: dict[sp.Expr, str] = {}  # M_SQRT2 and its like are not standard C.

    def _print(self, node: Any, **options: Any) -> str:
        """C has its own function for each complex argument."""
        if isinstance(node, sp.Pow | sp.exp | sp.log) and self.has_complex and compact.is_complex(node):
            return f"c{type(node).__name__.lower()}({', '.join(map(self._print, node.args))})"
        return super()._print(node, **options)

    def _print_Pi(self, node: sp.Expr) -> str:
        return repr(math.pi)


def is_input(node: Any) -> bool:
    """Whether it is a name, or a part of a complex name that the real form leaves open."""
    return isinstance(node, sp.Symbol) or type(node) in (sp.re, sp.im) and node.args[0].is_Symbol


def double(number: sp.Expr) -> str:
    """The nearest double, as all five languages write it."""
    value = float(numeral(number)) if number.is_Float else float(number.evalf(30))
    if not math.isfinite(value) or number != 0 and abs(value) < 1e-300:
        raise ModelError("a number in the formula is beyond double precision", remedy="Use a lower order, or lambdify.")
    return repr(value)


def coefficients(root: LargestRoot) -> list[sp.Expr] | None:
    """Those of the root's equation, highest power first, if it is a polynomial."""
    equation, unknown = root.args[:2]
    if not equation.is_polynomial(unknown):
        return None
    by_power: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(equation):
        constant, rest = term.as_independent(unknown, as_Add=False)
        for (power,), factor in sp.Poly(rest, unknown).terms():
            by_power[power] = by_power.get(power, sp.S.Zero) + constant * factor
    return [by_power.get(power, sp.S.Zero) for power in range(max(by_power), -1, -1)]
