"""Coefficients as power series in the amplitude, whose terms are periodic functions."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, assume
from seasonal_symbolic.language.nodes import TIME, IfElse, Tabulated, Window
from seasonal_symbolic.linearisation.equilibria import is_evident
from seasonal_symbolic.numerics.evaluate import Values, sign
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.pencil import Channel, Link, Pencil, Response, resting
from seasonal_symbolic.series.scope import no_series, seasons
from seasonal_symbolic.series.spaces import Function, Space

_ENDLESS = 10**9


class Lazy:
    """A series that computes each term once, on demand. Those above `degree` are zero."""

    def __init__(self, term: Callable[[int], Function], degree: int = _ENDLESS) -> None:
        self._term, self.degree, self.terms = term, degree, list[Function]()

    def __getitem__(self, order: int) -> Function:
        if order > self.degree:
            return {}
        while len(self.terms) <= order:
            self.terms.append(self._term(len(self.terms)))
        return self.terms[order]


def shapes_of(problem: Problem) -> set[sp.Expr]:
    """The functions of time, free of the amplitude, from which the problem's seasons are built."""
    rest = resting(problem)
    return {leaf for season in seasons(problem) for leaf in _leaves(season, rest) if leaf.has(TIME)}


def _leaves(expression: sp.Expr, rest: Values) -> Iterator[sp.Expr]:
    """The largest parts of an expression that do not change with the amplitude."""
    if expression.free_symbols.isdisjoint(rest):
        yield expression
    elif isinstance(expression, IfElse) and expression.lead.free_symbols.isdisjoint(rest):
        yield from _leaves(_by_steps(expression), rest)
    elif not isinstance(expression, Window | Tabulated):
        for argument in _factors(expression, rest) if expression.is_Mul else expression.args:
            yield from _leaves(argument, rest)


def _by_steps(node: IfElse) -> sp.Expr:
    return node.between(1, 0) * node.args[2] + node.between(0, 1) * node.args[3]


def _factors(product: sp.Expr, rest: Values) -> list[sp.Expr]:
    """A product's factors, with those that do not change with the amplitude gathered by whether they hold time."""
    fixed = [factor for factor in product.args if factor.free_symbols.isdisjoint(rest)]
    groups = (sp.Mul(*(factor for factor in fixed if factor.has(TIME) == timed)) for timed in (False, True))
    return [*(group for group in groups if group != 1), *(factor for factor in product.args if factor not in fixed)]


class Expansion:
    """Expands a problem's expressions through one order, with its disease-free state expanded in them."""

    def __init__(
        self, problem: Problem, space: Space, responder: Callable[[Pencil], Response], order: int, values: Values
    ) -> None:
        self.space, self.order, self.values, self.rest = space, order, values, resting(problem)
        self._all: list[Lazy] = []
        self._known: dict[sp.Expr, Lazy] = {}
        if problem.amplitude is not None:
            self._known[problem.amplitude] = Lazy(lambda k: space.constant(space.arithmetic.number(k)), 1)
        if problem.state is not None:
            self._expand_state(problem.state.derivatives, responder)

    def terms(self, expression: sp.Expr) -> dict[int, Function]:
        """The terms that are not zero, by order."""
        series = self._series(expression)
        return {k: series[k] for k in range(min(self.order, series.degree) + 1) if series[k]}

    def _expand_state(self, derivatives: Mapping[sp.Symbol, sp.Expr], responder: Callable[[Pencil], Response]) -> None:
        """Order k of the state solves the equations linearised at rest, forced by the lower orders."""
        space, channels = self.space, tuple(map(Channel, range(len(derivatives))))
        jacobian = tuple(
            Link(row, channel, rate.diff(name).xreplace(self.rest))
            for row, rate in enumerate(derivatives.values())
            for channel, name in zip(channels, derivatives, strict=True)
            if rate.has(name)
        )
        inputs = tuple(Link(channel.column, channel, sp.S.One) for channel in channels)
        pencil = Pencil(len(channels), True, jacobian, inputs, channels, singular=False)
        response = responder(pencil)
        states = [Lazy(lambda _: {}) for _ in channels]
        for name, state in zip(derivatives, states, strict=True):
            self._known[name] = state
            state.terms.append(space.lift(self.rest[name]))
        rates = [self._series(rate) for rate in derivatives.values()]
        for k in range(1, self.order + 1):
            solved = space.respond(response, {row: rate[k] for row, rate in enumerate(rates)}, float("inf"))
            for series in self._all:
                del series.terms[k:]
            for channel, state in zip(channels, states, strict=True):
                state.terms[k:] = [space.settle(solved[channel], "")]

    def _series(self, node: sp.Expr) -> Lazy:
        if node not in self._known:
            self._known[node] = self._build(node)
        return self._known[node]

    def _lazy(self, term: Callable[[int], Function], degree: int = _ENDLESS) -> Lazy:
        self._all.append(Lazy(lambda k: self.space.settle(term(k), ""), degree))
        return self._all[-1]

    def _build(self, node: sp.Expr) -> Lazy:
        if node.free_symbols.isdisjoint(self.rest):
            return self._lazy(lambda _: self.space.lift(node), 0)
        if node.is_Add:
            parts = list(map(self._series, node.args))
            return self._lazy(lambda k: self.space.add(part[k] for part in parts), max(p.degree for p in parts))
        if node.is_Mul:
            return reduce(self._product, map(self._series, _factors(node, self.rest)))
        if node.is_Pow and node.exp.is_Integer and node.exp > 1:
            half = self._series(node.base ** (node.exp // 2))
            square = self._product(half, half)
            return self._product(square, self._series(node.base)) if node.exp % 2 else square
        if isinstance(node, IfElse) and node.lead.free_symbols.isdisjoint(self.rest):
            return self._series(_by_steps(node))
        if isinstance(node, IfElse) and not node.lead.xreplace(self.rest).has(TIME):
            return self._series(node.args[2 if self._branch(node) == node.args[0] else 3])
        if isinstance(node, sp.Abs | sp.Min | sp.Max):
            return self._series(self._branch(node))
        if node.is_Pow and not node.exp.free_symbols.isdisjoint(self.rest):
            return self._series(sp.exp(node.exp * sp.log(node.base), evaluate=False))
        if node.is_Pow or isinstance(node, sp.Function) and len(node.args) == 1:
            return self._composition(node)
        raise no_series(f"the amplitude moves a switch of the season, in {type(node).__name__.lower()}(...)")

    def _product(self, first: Lazy, second: Lazy) -> Lazy:
        def term(k: int) -> Function:
            orders = range(max(0, k - second.degree), min(k, first.degree) + 1)
            pairs = ((first[m], second[k - m]) for m in orders)
            return self.space.add(self.space.multiply(one, other) for one, other in pairs if one and other)

        return self._lazy(term, first.degree + second.degree)

    def _composition(self, node: sp.Expr) -> Lazy:
        """g(u), from (g(u))' = g'(u) u'. Each g' is again built from g or from its kin, so no chain is endless."""
        space, inner, start = self.space, self._series(node.args[0]), node.xreplace(self.rest)
        base = node.args[0].xreplace(self.rest)
        if (node.is_Pow or isinstance(node, sp.log)) and self._sign(base) == 0 or start.has(sp.zoo, sp.nan):
            raise no_series(f"{node} is not analytic in the amplitude at 0")
        slopes: list[Lazy] = []

        def term(k: int) -> Function:
            if k == 0:
                return space.lift(start)
            if not slopes:
                slopes.append(self._slope(node))
            pairs = ((m, inner[m], slopes[0][k - m]) for m in range(1, min(k, inner.degree) + 1))
            weighted = ((space.scale(u, space.arithmetic.number(m, k)), g) for m, u, g in pairs if u and g)
            return space.add(space.multiply(*pair) for pair in weighted)

        return self._lazy(term)

    def _slope(self, node: sp.Expr) -> Lazy:
        if not node.is_Pow:
            return self._series(node.fdiff())
        factors = (node.exp, node, sp.Pow(node.base, -1, evaluate=False))
        return reduce(self._product, map(self._series, factors))

    def _sign(self, expression: sp.Expr) -> int | None:
        if expression.is_zero or expression.is_positive or expression.is_negative:
            return int(sp.sign(expression))
        return sign(expression, self.values) if expression.free_symbols <= self.values.keys() else None

    def _branch(self, node: sp.Expr) -> sp.Expr:
        """The branch of abs, min or max that holds near amplitude 0. Of ifelse, the larger side of its condition."""
        options = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
        options = options[:2] if isinstance(node, IfElse) else options
        wanted = -1 if isinstance(node, sp.Min) else 1
        for option in options:
            margins = [wanted * (option - other).xreplace(self.rest) for other in options if other is not option]
            if all(self._sign(margin) == 1 for margin in margins):
                for margin in margins:
                    if not (margin.is_number or is_evident(margin, self.values)):
                        assume(margin, Choice.BRANCH)
                return option
        if node.xreplace(self.rest).free_symbols - self.values.keys():
            raise ModelError(
                f"the branch of {plain(node)} at amplitude 0 depends on the values", remedy="Give [values]."
            )
        raise no_series(f"{plain(node)} {'switches' if isinstance(node, IfElse) else 'has a kink'} at amplitude 0")
