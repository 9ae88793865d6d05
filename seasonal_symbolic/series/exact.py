"""The series with every parameter kept as a symbol."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.formula import Formula, size
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.classical import UNKNOWN, classical
from seasonal_symbolic.series.closed import closed_forms
from seasonal_symbolic.series.definitions import Definitions, written_out
from seasonal_symbolic.series.expansion import Expansion, shapes_of
from seasonal_symbolic.series.pencil import Channel, resting, split
from seasonal_symbolic.series.recursion import Recursion, raised
from seasonal_symbolic.series.scope import frequency, is_discrete, seasons
from seasonal_symbolic.series.shapes import HARMONIC, Shape, aligned
from seasonal_symbolic.series.spaces import Space
from seasonal_symbolic.series.steps import MAX_TERMS, Steps, Value
from seasonal_symbolic.series.transfer import response_of

_UNNAMED_FACTOR = 30
Spectrum = Callable[[Shape], dict[int, sp.Expr]]


class Derivation:
    """The exact work on one irreducible block. Raises `NoFormula` where only numbers can be had.

    Infection that passes through n classes in turn is followed for n generations, and the n-th root is taken last.
    In discrete time the growth rate is the logarithm of the R of the problem in which every term is a gain.
    """

    def __init__(self, block: Problem, names: Definitions, values: Values) -> None:
        self.names, self.steps, self.values = names, Steps(names), values
        self.logarithm = block.growth and is_discrete(block)
        self.block, self.start = aligned(block)
        if self.logarithm:
            self.block = replace(block, gains=block.terms, moves=(), growth=False)
        self.exponent, self.inner = by_generations(self.block)
        root = classical(self.inner, self.steps, values)
        label = "r_0" if self.inner.growth else "T_0" if self.logarithm or self.exponent != 1 else "rho_0"
        self.leading = root.value if root.rational else names.constant(label, root.value)
        self.relation = None if root.equation is None else root.equation.xreplace({UNKNOWN: self.leading})
        self.frequency = frequency(block)
        if self.frequency.has(sp.pi):
            awkward = self.frequency.is_number and not (self.frequency / sp.pi).is_Integer
            self.frequency = names.constant("omega", self.frequency)
            if awkward:
                names.held.add(self.frequency)

    def first(self, leading: sp.Expr) -> sp.Expr:
        """Order 0, from the value of the inner problem."""
        if self.logarithm:
            return self.exponent * sp.log(leading)
        return gathered(leading) if self.exponent == 1 else sp.Pow(leading, self.exponent, evaluate=not leading.is_Mul)

    def series(self, name: str, order: int) -> Formula:
        later = self._later(order) if order and self.block.amplitude is not None else [sp.S.Zero] * order
        return self.assembled(name, later)

    def assembled(self, name: str, later: Sequence[sp.Expr]) -> Formula:
        """The formula with these orders from 1 on."""
        (leading, *later), definitions = self.names.tidied([self.leading, *later])
        first, amplitude = self.first(leading), self.block.amplitude
        definitions = {name: gathered(value) if name == leading else value for name, value in definitions.items()}
        if self.inner.growth or self.logarithm:
            return Formula(name, (first, *later), sp.S.One, amplitude, definitions)
        if any(later) and (self.exponent != 1 and leading.is_Mul or size(first) > _UNNAMED_FACTOR):
            symbol = self.names.symbol("rho_0", positive=True)
            definitions[symbol], first = first, symbol
        return Formula(name, (sp.S.One, *later), first, amplitude, definitions)

    def _later(self, order: int) -> list[sp.Expr]:
        """The orders from 1 on: of R relative to order 0, and of the growth rate as they are."""
        band, switched = self.bandwidth()
        if switched:
            return self._switched(order, band)
        self.require_room(order, band)
        return self._closed(self._terms(order, up_to(band), self.frequency))

    def bandwidth(self) -> tuple[int, bool]:
        """The highest harmonic of the seasons' trigonometric parts, and whether there are windows too."""
        shapes = [self._shape(leaf) for leaf in shapes_of(self.inner)]
        return max((max(shape.waves) for shape in shapes), default=0), any(shape.windows for shape in shapes)

    def require_room(self, order: int, band: int) -> None:
        rows = len({term.row for term in self.inner.gains}) if not self.inner.growth else self.inner.size
        depth = 1 + order // 4 if self.inner.growth and not self.inner.differential else 1
        require_room(order, band, rows * depth)

    def _closed(self, terms: Iterable[Value]) -> list[sp.Expr]:
        return closed_forms(list(map(self.steps.expression, terms)), self.steps, self.relation)

    def _switched(self, order: int, band: int) -> list[sp.Expr]:
        """Order 2 is a quadratic form in the harmonics, with one term for each. That of harmonic j is found once."""
        if order > 2:
            raise NoFormula("a switched season has a formula through order 2 only")
        rest = resting(self.inner)
        parts = (part for season in seasons(self.inner) for part in sp.preorder_traversal(season))
        if any(part.has(*rest) and part.xreplace(rest).has(TIME) for part in parts):
            raise NoFormula("a window is multiplied by another season")
        low = self._terms(order, up_to(band), self.frequency)
        if order < 2:
            return self._closed(low)
        one = self._terms(2, lambda s: {0: s.coefficient(0), 1: s.coefficient(HARMONIC)}, HARMONIC * self.frequency)
        *low_forms, summand = self._closed([*low, one[1] - self._terms(2, up_to(0), self.frequency)[1]])
        inside: dict[sp.Symbol, sp.Expr] = {}
        for name, value in self.names.items():
            inside |= {name: value} if value.free_symbols & {HARMONIC, *inside} else {}
        constant, summand = written_out(summand, inside).as_independent(HARMONIC, as_Add=False)
        return [low_forms[0], low_forms[1] + constant * sp.Sum(summand, (HARMONIC, band + 1, sp.oo))]

    def _terms(self, order: int, spectrum: Spectrum, frequency: sp.Expr) -> list[Value]:
        recursion = self.recursion(self.inner, self.leading, order, spectrum, frequency)
        nu = [step.nu for step in recursion]
        if self.logarithm:
            return [self.steps.convert(-self.exponent) * term for term in raised(nu, sp.S.Zero, self.steps)]
        return nu if self.inner.growth else list(raised(nu, -self.exponent, self.steps))

    def recursion(
        self,
        block: Problem,
        leading: sp.Expr,
        order: int,
        spectrum: Spectrum,
        frequency: sp.Expr,
        outputs: Sequence[Channel] = (),
    ) -> Recursion:
        @cache
        def harmonics(expression: sp.Expr) -> dict[int, Value]:
            if not expression.has(TIME):
                return {0: self.steps.convert(self._in_frequency(expression))}
            shape = self._shape(expression)
            found = {j: self.steps.convert(self._in_frequency(f)) for j, f in spectrum(shape).items()}
            return {j: self.steps.opaque(f) if j and len(shape.windows) > 1 else f for j, f in found.items()}

        responder = partial(
            response_of, steps=self.steps, frequency=frequency, rest=resting(block), relation=self.relation
        )
        expansion = Expansion(block, Space(self.steps, harmonics), responder, order, self.values)
        return Recursion(responder(split(block, leading, order, outputs)), expansion, whole=bool(outputs))

    def _shape(self, expression: sp.Expr) -> Shape:
        return Shape(expression, self.block.period, self.values)

    def _in_frequency(self, expression: sp.Expr) -> sp.Expr:
        """The expression with the frequency's name in place of pi, which a disease-free state brings in."""
        if self.frequency == frequency(self.block) or expression.has(sp.Function):
            return expression
        renamed = expression.xreplace({sp.pi: self.frequency * self.block.period / 2})
        return min(renamed, expression, key=lambda form: sum(abs(n.p) * n.q for n in form.atoms(sp.Rational)))


def by_generations(block: Problem) -> tuple[sp.Rational, Problem]:
    """R as a power of the type number of one class, where infection passes through several in turn."""
    classes = [[]] if block.growth else block.generations()
    if len(classes) == 1:
        return sp.S.One, block
    receiving = {term.row for term in block.gains}
    narrowest = min(classes, key=lambda rows: len(receiving.intersection(rows)))
    return sp.Rational(1, len(classes)), block.controlling(narrowest)


def require_room(order: int, band: int, functions: int) -> None:
    """Refuse beforehand a formula with too many terms. One cosine gives about order^3/4, and others more."""
    if order**3 * functions * max(band**2, 0.1) / 4 > MAX_TERMS:
        remedy = "Lower it, or use --numeric for the coefficients at the model's values."
        raise ModelError(f"the exact formula of order {order} would be too large", key="order", remedy=remedy)


def up_to(band: int) -> Spectrum:
    return lambda shape: {j: shape.coefficient(j) for j in range(band + 1)}


def gathered(expression: sp.Expr) -> sp.Expr:
    """A sum over its common whole denominator, as in (a + sqrt(b))/2."""
    content, rest = expression.primitive() if expression.is_Add else (1, expression)
    return expression if content == 1 else sp.Mul(content, rest, evaluate=False)
