"""Fast seasons: y' = delta A(t) y with A = F/R - V, in powers of delta, at any amplitude.

At delta = 0 every constant is a solution, so this is no regular perturbation, and has a recursion of its own. At each
order, the part of y with mean 0 is the primitive of the last order of A y. The mean of A y must vanish, which gives
the next term of R by the left null vector of the mean of A, and then the mean of y. Order k has the factor 1/omega^k.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language import periodic
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.coefficients import distinct, season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula, Scalar
from seasonal_symbolic.series.closed import closed_forms
from seasonal_symbolic.series.exact import Derivation, by_generations
from seasonal_symbolic.series.expansions.grids import Panels, Terms, on_panels
from seasonal_symbolic.series.expansions.mean import Means
from seasonal_symbolic.series.expansions.page import Page
from seasonal_symbolic.series.expansions.samples import LEADING, Averaged, Doubles
from seasonal_symbolic.series.formula import names_for
from seasonal_symbolic.series.pencil import Channel, Link, respond, split
from seasonal_symbolic.series.recursion import raised
from seasonal_symbolic.series.spaces import Function, Space
from seasonal_symbolic.series.steps import Steps

MAX_NAMED_MEANS = 300
_MAX_WORK = 40_000
"""Of an exact formula: the cube of the order times the harmonics and the terms."""
Vector = list[Function]


def orders(
    block: Problem, averaged: Problem, leading: sp.Expr, space: Space, primitive: Callable, order: int
) -> Iterator[Scalar]:
    """Those of nu, in 1/R = (1 + nu)/leading or r = leading + nu. The two problems' terms are in the same order."""
    arithmetic, rows = space.arithmetic, range(block.size)
    pencil = split(averaged, leading, 0, [Channel(row) for row in rows])
    every_row = tuple(Link(row, Channel(row), sp.S.One) for row in rows)
    response = respond(replace(pencil, links=every_row), arithmetic, sp.S.One)
    divisor = arithmetic.number(1) / arithmetic.convert(sp.S.One if block.growth else leading)
    scaled = [(t.row, t.column, space.scale(space.lift(t.coefficient), divisor)) for t in block.gains]
    rates = [*scaled, *((t.row, t.column, space.lift(t.coefficient)) for t in block.moves)]
    if block.growth:
        scaled = [(row, row, space.constant(arithmetic.number(-1))) for row in rows]
        rates += [(row, row, space.constant(-arithmetic.convert(leading))) for row in rows]

    def times(matrix: list, vector: Vector) -> Vector:
        return [space.add(space.multiply(f, vector[k]) for i, k, f in matrix if i == row) for row in rows]

    def left(vector: Vector) -> Scalar:
        return arithmetic.settle(arithmetic.total(response.left[row] * space.mean(vector[row]) for row in rows))

    def plus(vector: Vector, *scaled: tuple[Scalar, Vector]) -> Vector:
        return [space.add([vector[row], *(space.scale(other[row], w) for w, other in scaled)]) for row in rows]

    y = [space.constant(response.right[Channel(row)]) for row in rows]
    slope, gains, nu = times(rates, y), [times(scaled, y)], list[Scalar]()
    scale = arithmetic.number(-1) / left(gains[0])
    for k in range(1, order + 1):
        y = [space.settle(primitive(function), "") for function in slope]
        slope = plus(times(rates, y), *zip(nu, gains[:0:-1], strict=True))
        nu.append(arithmetic.settle(left(slope) * scale, f"nu_{k}"))
        yield nu[-1]
        if k < order:
            slope = plus(slope, (nu[-1], gains[0]))
            means, inverse = dict[Any, Scalar](enumerate(map(space.mean, slope))), response.at(0)
            levels = (arithmetic.total(w * means[i] for i, w in inverse[Channel(row)].items()) for row in rows)
            level = [space.constant(arithmetic.settle(each)) for each in levels]
            slope = plus(slope, (arithmetic.number(1), times(rates, level)))
            gains.append(times(scaled, plus(y, (arithmetic.number(1), level))))


class _Nodes(Space):
    """A function is ``{0: its values at the nodes}``."""

    def __init__(self, doubles: Doubles, heights: Mapping[sp.Expr, Any], grid: Panels) -> None:
        super().__init__(doubles, lambda coefficient: {0: heights[coefficient]})
        self.grid = grid

    def mean(self, function: Function) -> Any:
        return self.arithmetic.number(1) * (self.grid.mean(function[0], len(self.grid.rough)) if function else 0)

    def primitive(self, function: Function) -> Function:
        return function and self._kept({0: self.grid.primitive(function[0])})


def numbers(block: Problem, values: Values, order: int) -> Terms:
    season = season_of(block, values)

    def compute(grid: Panels) -> Any:
        heights = dict(zip(distinct(block), grid.coefficients(), strict=True))
        averaged = Averaged(block, values, list(map(grid.mean, heights.values())), season.points.constants)
        space = _Nodes(Doubles(averaged.environment), heights, grid)
        return averaged.terms(partial(orders, block, averaged.problem, LEADING, space, space.primitive, order))

    terms = on_panels(season, compute)[0]
    if not all(abs(terms.errors) < float("inf")):
        raise PrecisionError(f"the terms through order {order} cannot be computed: try a lower order")
    return terms


class _Waves(Space):
    """A function is its harmonics, exactly."""

    def __init__(self, steps: Steps, page: Page, frequency: sp.Expr) -> None:
        super().__init__(steps, lambda c: {j: steps.convert(f) for j, f in (page.waves(c) or {}).items()})
        self.frequency = frequency

    def primitive(self, function: Function) -> Function:
        return {j: f / self.arithmetic.convert(sp.I * j * self.frequency) for j, f in function.items() if j}


class _Products(Space):
    """A function is a sum of products of seasons and their primitives, each with its weight. Means get names."""

    def __init__(self, steps: Steps, means: Means) -> None:
        super().__init__(steps, self._seasons)
        self.means, self.page, self._count = means, means.page, 0
        self._known: dict[sp.Expr, sp.Expr] = {sp.S.One: sp.S.One}
        """The mean of each product."""
        self._slopes: dict[sp.Symbol, sp.Expr] = {}
        self._primitives: dict[sp.Expr, sp.Symbol] = {}
        self._shown: dict[sp.Symbol, sp.Expr] = {}
        self._letters = {season: sp.Dummy() for season in means.names}
        for season, letter in self._letters.items():
            self._shown[letter], self._known[letter] = self.page.season(season), means.means[season]

    def _seasons(self, coefficient: sp.Expr) -> Function:
        parts = self.means.parts[coefficient].items()
        return {self._letters.get(season, season): self.arithmetic.convert(weight) for season, weight in parts}

    def _kept(self, function: Mapping, reach: float = 0) -> Function:
        return {product: weight for product, weight in function.items() if weight}

    def constant(self, value: Scalar) -> Function:
        return self._kept({sp.S.One: value})

    def scale(self, function: Function, weight: Scalar, reach: float = 0) -> Function:
        return self._kept({product: weight * value for product, value in function.items()})

    def multiply(self, first: Function, second: Function, reach: float = 0) -> Function:
        terms = defaultdict(list)
        for one, weight in first.items():
            for other, factor in second.items():
                terms[one * other].append(weight * factor)
        return self._summed(terms)

    def primitive(self, function: Function) -> Function:
        return {self._primitive(product): weight for product, weight in function.items() if product != 1}

    def _primitive(self, product: sp.Expr) -> sp.Symbol:
        if product not in self._primitives:
            self._primitives[product] = letter = sp.Dummy()
            self._slopes[letter], self._known[letter] = product, sp.S.Zero
            body = periodic.primitive(product.xreplace(self._shown))
            self._shown[letter] = self.page.function("P", body, "integral of the departure from the mean")
        return self._primitives[product]

    def mean(self, function: Function) -> Scalar:
        return self.arithmetic.total(w * self.arithmetic.convert(self._mean(p)) for p, w in function.items())

    def _mean(self, product: sp.Expr) -> sp.Expr:
        """Each product is at most one season times at most one primitive. By parts, mean(f P(g)) = -mean(P(f) g)."""
        if product not in self._known:
            (inner,) = (self._slopes[factor] for factor in product.args if factor in self._slopes)
            season = product / self._primitives[inner]
            order = list(self._letters.values())
            if inner == season:
                self._known[product] = sp.S.Zero
            elif inner in order and order.index(inner) < order.index(season):
                self._known[product] = -self._mean(inner * self._primitive(season))
            else:
                sign, shown = (1, product) if inner in order else (-1, inner * self._primitive(season))
                self._known[product] = sign * self._named(shown)
        return self._known[product]

    def _named(self, product: sp.Expr) -> sp.Expr:
        self._count += 1
        if self._count > MAX_NAMED_MEANS:
            raise NoFormula(f"it would have more than {MAX_NAMED_MEANS} named means")
        return self.page.names.name(
            "c", periodic.mean(product.xreplace(self._shown)), "mean over the period", real=True
        )


def formula(page: Page, order: int, values: Values) -> Formula:
    means, block = Means(page, values), page.block
    averaged = means.problem(lambda _: sp.S.Zero)
    band = max(max(page.waves(coefficient) or [1]) for coefficient in distinct(block))
    if order**3 * band * len(block.terms) > _MAX_WORK:
        raise NoFormula(f"that of order {order} would be too large")
    names = names_for(replace(averaged, reserved=averaged.reserved | {"P", "c", "f"}))
    derivation = Derivation(averaged, names, means.values)
    steps = derivation.steps
    space = _Waves(steps, page, derivation.frequency) if means.trigonometric else _Products(steps, means)
    nu = list(orders(by_generations(block)[1], derivation.inner, derivation.leading, space, space.primitive, order))
    later = nu if block.growth else list(raised(nu, -derivation.exponent, steps))
    found = derivation.assembled("", closed_forms(list(map(steps.expression, later)), steps, derivation.relation))
    (factor, *parts), definitions, meanings = page.names.explained(
        [found.factor, *found.terms, *found.definitions.values()]
    )
    terms, own = tuple(parts[: order + 1]), dict(zip(found.definitions, parts[order + 1 :], strict=True))
    return means.completed(Formula("", terms, factor, None, definitions | own, meanings=meanings))
