"""Exact arithmetic that names its long results, so that a formula's size grows only polynomially with the order.

A number is a pair of real polynomials, with negative powers allowed, in parameters, functions of them and names.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul

import sympy as sp
from flint import fmpq

from seasonal_symbolic.algebra.rational import factored
from seasonal_symbolic.language.compact import is_complex
from seasonal_symbolic.language.formula import times
from seasonal_symbolic.series.arithmetic import Arithmetic, NoFormula
from seasonal_symbolic.series.definitions import Definitions
from seasonal_symbolic.series.polynomials import Monomial, Polynomial, circular, inverted, products, shared, total

MAX_TERMS = 400_000
"""The most terms in all the definitions of one formula."""

_UNNAMED_TERMS = 4
_LONG_NUMBER = 10**12
"""A fraction with more digits than this, such as a fitted harmonic, gets a name."""
_PARTS = {"y": ("U", "V"), "z": ("P", "Q"), "H": ("X", "Y"), "G": ("A", "B")}
"""The letters for the real and the imaginary part of what the recursion labels with one letter."""


@dataclass(frozen=True, slots=True)
class Value:
    steps: "Steps"
    re: Polynomial
    im: Polynomial

    @property
    def real(self) -> "Value":
        return Value(self.steps, self.re, {})

    @property
    def imag(self) -> "Value":
        return Value(self.steps, self.im, {})

    def conjugate(self) -> "Value":
        return Value(self.steps, self.re, {monomial: -number for monomial, number in self.im.items()})

    def __bool__(self) -> bool:
        return bool(self.re or self.im)

    def __neg__(self) -> "Value":
        return self * self.steps.number(-1)

    def __add__(self, other: "Value") -> "Value":
        return self.steps.total([self, other])

    def __sub__(self, other: "Value") -> "Value":
        return self + -other

    def __mul__(self, other: "Value") -> "Value":
        re = total([*products(self.re, other.re), *products(self.im, other.im, -1)])
        return Value(self.steps, re, total([*products(self.re, other.im), *products(self.im, other.re)]))

    def __truediv__(self, other: "Value") -> "Value":
        return self * self.steps.reciprocal(other)


class Steps(Arithmetic):
    def __init__(self, definitions: Definitions) -> None:
        self.definitions, self.variables = definitions, list[sp.Expr]()
        self.divisors: dict[sp.Expr, sp.Symbol] = {}
        """The names of denominators, by their values."""
        self.sums: dict[sp.Symbol, sp.Expr] = {}
        """The sums of parameters that have names."""
        self._known: dict[sp.Expr, Value] = {}
        self._terms = 0

    def number(self, numerator: int, denominator: int = 1) -> Value:
        return Value(self, {(): fmpq(numerator, denominator)} if numerator else {}, {})

    def total(self, terms: Iterable[Value]) -> Value:
        terms = list(terms)
        return Value(self, total(term.re for term in terms), total(term.im for term in terms))

    def convert(self, expression: sp.Expr) -> Value:
        if expression not in self._known:
            self._known[expression] = self._converted(expression)
        return self._known[expression]

    def expression(self, value: Value) -> sp.Expr:
        """The real part, with any factor that its terms share taken out."""
        common = {shared(value.re) if len(value.re) > 1 else (): fmpq(1)}
        terms = value.re if () in common else total(products(inverted(common), value.re))
        result = sp.Add(*(self._term(monomial, number) for monomial, number in terms.items()))
        return result if () in common else times(result, self._term(*common.popitem()))

    def transform(self, stages: Sequence[sp.Expr], point: sp.Expr) -> Value:
        return self.named(super().transform(stages, point), "G", 1)

    def settle(self, value: Value, label: str = "") -> Value:
        return self.named(value, label, 1 if label.startswith("nu") else _UNNAMED_TERMS)

    def named(self, value: Value, label: str, above: int = 0) -> Value:
        """The value, with a name for each part that has more terms than `above`."""
        stem, mark, index = label.partition("_")
        parts = []
        for part, letter in zip((value.re, value.im), _PARTS.get(stem, [stem or "C"] * 2), strict=True):
            part = circular(part, self.variables) if len(part) > 1 else part
            if len(part) > above:
                self._terms += len(part)
                if self._terms > MAX_TERMS:
                    raise NoFormula(f"the formula would have more than {MAX_TERMS:,} terms")
                name = self.definitions.define(letter + mark + index, self.expression(Value(self, part, {})))
                part = self._variable(name).re
                self.definitions.held |= {name} if stem == "H" else set()
            parts.append(part)
        return Value(self, *parts)

    def opaque(self, value: Value) -> Value:
        """The value, with parts that no closed form takes apart."""
        parts = (self.definitions.constant("f", self.expression(part)) for part in (value.real, value.imag))
        return Value(self, *(self.convert(part).re for part in parts))

    def reciprocal(self, value: Value, label: str = "N") -> Value:
        if not value:
            raise ZeroDivisionError
        if len(value.re) + len(value.im) == 1:
            inverse = inverted(value.re or value.im)
            return Value(self, inverse, {}) if value.re else Value(self, {}, inverse).conjugate()
        re, im = self.expression(value.real), self.expression(value.imag)
        divisor = re**2 + im**2 if value.im else re
        if divisor not in self.divisors:
            self.divisors[divisor] = self.definitions.define(label, divisor)
        inverse_value = self.reciprocal(self._variable(self.divisors[divisor]))
        return value.conjugate() * inverse_value if value.im else inverse_value

    def power(self, value: Value, exponent: int) -> Value:
        if exponent < 0:
            return self.power(self.reciprocal(value), -exponent)
        if exponent < 2:
            return value if exponent else self.number(1)
        half = self.settle(self.power(value, exponent // 2))
        return self.settle(half * half) * value if exponent % 2 else half * half

    def _term(self, monomial: Monomial, number: fmpq) -> sp.Expr:
        factors = (self.variables[place] if power == 1 else self.variables[place] ** power for place, power in monomial)
        return sp.Mul(sp.Rational(int(number.p), int(number.q)), *factors)

    def _variable(self, atom: sp.Expr) -> Value:
        if atom not in self._known:
            self._known[atom] = Value(self, {((len(self.variables), 1),): fmpq(1)}, {})
            self.variables.append(atom)
        return self._known[atom]

    def _converted(self, node: sp.Expr) -> Value:
        if node.is_Rational and max(abs(node.p), node.q) > _LONG_NUMBER:
            self.definitions.held.add(
                name := self.definitions.constants.setdefault(node, self.definitions.define("f", node))
            )
            return self._variable(name)
        if node.is_Rational:
            return self.number(node.p, node.q)
        if node is sp.I:
            return Value(self, {}, self.number(1).re)
        if node.is_Mul:
            return reduce(lambda product, factor: self.settle(product) * factor, map(self.convert, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self.power(self.convert(node.base), int(node.exp))
        if not is_complex(node):
            return self._sum_of_reals(node) if node.is_Add else self._atom(node)
        if node.is_Add:
            real = sp.Add(*(term for term in node.args if not is_complex(term)))
            return self.total(map(self.convert, [real, *filter(is_complex, node.args)]))
        modulus, re, im = _polar(node)
        return self.convert(modulus) * Value(self, self.convert(re).re, self.convert(im).re)

    def _sum_of_reals(self, node: sp.Expr) -> Value:
        """A sum of parameters is one variable, once it is in factors."""
        parts = []
        for factor in sp.Mul.make_args(factored(node)):
            base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            if not base.is_Add:
                parts.append(self.convert(factor))
                continue
            content, base = base.primitive()
            if -base in self.definitions.constants or all(term.could_extract_minus_sign() for term in base.args):
                content, base = -content, -base
            self.sums[name := self.definitions.constant("sigma", base)] = base
            parts.append(self.power(self.convert(content) * self._variable(name), int(exponent)))
        return reduce(mul, parts)

    def _atom(self, node: sp.Expr) -> Value:
        """Roots and exponentials get names, since SymPy would merge their products into new functions."""
        plain = isinstance(node, sp.sin | sp.cos | sp.re | sp.im)
        return self._variable(node if plain else self.definitions.constant("C", node))


def _polar(node: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """A complex function of the table of transforms, as a real factor and the two parts of the rest."""
    if node.is_Symbol:
        return sp.S.One, sp.re(node), sp.im(node)
    if isinstance(node, sp.exp):
        re, im = _parts(node.args[0])
        return sp.exp(re), sp.cos(im), sp.sin(im)
    if node.is_Pow and not is_complex(node.exp):  # The base is right of the imaginary axis, as s is of the abscissa.
        re, im = _parts(node.base)
        angle = node.exp * sp.atan(factored(im / re))
        return sp.Pow(factored(re**2 + im**2), node.exp / 2), sp.cos(angle), sp.sin(angle)
    if isinstance(node, sp.Integral):
        real, wave = node.function.as_independent(sp.I, as_Add=False)
        modulus, *parts = _polar(sp.powsimp(wave))
        return sp.S.One, *(sp.Integral(real * modulus * part, *node.limits) for part in parts)
    raise NoFormula("a transform cannot be written in real terms")


def _parts(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    re, im = expression.as_real_imag()
    if re.has(sp.re, sp.im, sp.arg) or im.has(sp.re, sp.im, sp.arg):
        raise NoFormula("a transform cannot be written in real terms")
    return re, im
