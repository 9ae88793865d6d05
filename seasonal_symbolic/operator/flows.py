"""Reading the terms of the equations as written: gains, losses, transfers and new infections."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from math import prod

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.operator.rational import vanishes

MAX_MONOMIALS = 2000
"""A product that would multiply out to more terms than this is kept whole."""


def direction(term: sp.Expr) -> int:
    """1 for a term written as a gain and -1 for a loss. A bracket such as 1 - p is taken to be positive."""
    if term.is_Number:
        return -1 if term.is_negative else 1
    if term.is_Mul:
        return prod(map(direction, term.args))
    if term.is_Pow:
        return direction(term.base) if term.exp.is_Integer and term.exp % 2 else 1
    if term.is_Add:
        constant = term.as_coeff_Add()[0]
        return direction(constant) if constant else 1 if any(direction(part) > 0 for part in term.args) else -1
    return 1


def monomials(expression: sp.Expr) -> list[sp.Expr]:
    """The summands once the brackets of numerators are multiplied out, none cancelled or combined."""
    if expression.is_Add:
        return [monomial for part in expression.args for monomial in monomials(part)]
    if not (expression.is_Mul and any(factor.is_Add for factor in expression.args)):
        return [expression] if expression != 0 else []
    products: list[tuple[sp.Expr, ...]] = [()]
    for parts in map(monomials, expression.args):
        if len(products) * len(parts) > MAX_MONOMIALS:
            return [expression]
        products = [(*factors, part) for factors in products for part in parts]
    return [sp.Mul(*factors) for factors in products]


class Flows:
    """The terms of a model's equations, told apart by the way they are written."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.compartments = frozenset(equations.derivatives)
        self.infected = frozenset(equations.infected)
        self._held: dict[sp.Expr, frozenset[sp.Symbol]] = {x: frozenset([x]) for x in self.compartments}

    def held(self, expression: sp.Expr) -> frozenset[sp.Symbol]:
        """The compartments in an expression."""
        found = self._held.get(expression)
        if found is None:
            found = self._held[expression] = frozenset().union(*map(self.held, expression.args))
        return found

    def is_linear(self, term: sp.Expr) -> bool:
        if term.is_Symbol or not self.held(term):
            return True
        if term.is_Add:
            return all(self.held(part) and self.is_linear(part) for part in term.args)
        varying = [factor for factor in term.args if self.held(factor)]
        return bool(term.is_Mul) and len(varying) == 1 and self.is_linear(varying[0])

    def new_infections(self) -> tuple[dict[sp.Symbol, sp.Expr], list[tuple[sp.Symbol, sp.Expr]]]:
        """The new infections of each infected compartment, and the nonlinear gains that were read as transfers."""
        if self.equations.new_infections:
            for compartment, stated in self.equations.new_infections.items():
                self._check_stated(compartment, stated)
            return dict(self.equations.new_infections), []
        found, transfers = {}, []
        for compartment in self.equations.infected:
            new = []
            for term in self.pieces[compartment]:
                if direction(term) > 0 and not self.is_linear(term):
                    moved = self._transferred(term, compartment)
                    transfers += [(compartment, term)] if moved else []
                    new += [] if moved else [term]
            if new:
                found[compartment] = sp.Add(*new)
        return found, transfers

    @cached_property
    def pieces(self) -> dict[sp.Symbol, list[sp.Expr]]:
        """The terms of each infected equation, each a gain or a loss."""
        return {x: self._opened(self.equations.terms[x]) for x in self.equations.infected}

    def _opened(self, terms: Iterable[sp.Expr]) -> list[sp.Expr]:
        """The terms, with each bracket that mixes a gain and a loss multiplied out."""
        pieces = []
        for term in terms:
            parts = list(term.args) if term.is_Add else self._parts(term)
            pieces += self._opened(parts) if parts else [term]
        return pieces

    def _parts(self, term: sp.Expr) -> list[sp.Expr]:
        """Opens (beta*S - gamma)*I, but not (N - I - R)*I, whose bracket is what is left of a population."""
        for k, bracket in enumerate(term.args if term.is_Mul else ()):
            if not (bracket.is_Add and self.held(bracket)):
                continue
            others = term.args[:k] + term.args[k + 1 :]
            outside = prod(map(direction, others))
            losses = [part for part in bracket.args if direction(part) != outside]
            gains = [part for part in bracket.args if direction(part) == outside]
            if any(map(self.held, gains)) and not all(map(self._is_occupied, losses)) and not self._is_flow(term):
                return [sp.Mul(part, *others) for part in bracket.args]
        return []

    def _is_occupied(self, part: sp.Expr) -> bool:
        return part.as_coeff_Mul()[1] in self.compartments or any(f in self.infected for f in sp.Mul.make_args(part))

    def _is_flow(self, term: sp.Expr) -> bool:
        """Whether another equation has the whole term with the other sign."""
        return any(-term in terms for terms in self.equations.terms.values())

    def _shapes(self, term: sp.Expr, sign: int) -> set[frozenset[sp.Expr]]:
        """How the term's monomials of one sign depend on the compartments."""
        parts = (part for part in monomials(term) if direction(part) == sign)
        return {frozenset(filter(self.held, sp.Mul.make_args(part))) for part in parts}

    def _lost(self, compartments: Iterable[sp.Symbol]) -> set[frozenset[sp.Expr]]:
        return {shape for x in compartments for term in self.equations.terms[x] for shape in self._shapes(term, -1)}

    @cached_property
    def _lost_by_infected(self) -> dict[sp.Symbol, set[frozenset[sp.Expr]]]:
        """The nonlinear losses of each infected compartment that has any."""
        found = {}
        for x, pieces in self.pieces.items():
            losses = [term for term in pieces if direction(term) < 0 and not self.is_linear(term)]
            shapes = {shape for term in losses for shape in self._shapes(term, -1)}
            if shapes := {shape for shape in shapes if not self.is_linear(sp.Mul(*shape))}:
                found[x] = shapes
        return found

    @cached_property
    def _lost_by_uninfected(self) -> set[frozenset[sp.Expr]]:
        return self._lost(self.compartments - self.infected)

    def _transferred(self, term: sp.Expr, receiver: sp.Symbol) -> bool:
        """Whether a nonlinear gain comes out of other infected compartments, and out of no uninfected one."""
        sources = [x for x in self.held(term) - {receiver} if x in self._lost_by_infected]
        if not sources:
            return False
        shapes = {shape for shape in self._shapes(term, 1) if not self.is_linear(sp.Mul(*shape))}
        lost = set().union(*(self._lost_by_infected[x] for x in sources))
        return bool(shapes) and shapes <= lost and not shapes & self._lost_by_uninfected

    def _check_stated(self, compartment: sp.Symbol, stated: sp.Expr) -> None:
        terms = self.equations.terms[compartment]
        if stated in terms or set(sp.Add.make_args(stated)) <= set(terms):
            return
        available: Counter[tuple[bool, sp.Expr]] = Counter()
        for number, rest in (part.as_coeff_Mul() for term in terms for part in monomials(term)):
            available[bool(number > 0), rest] += abs(number)
        wanted = (part.as_coeff_Mul() for part in sp.Add.make_args(sp.Add(*monomials(stated))) if part != 0)
        if all(abs(number) <= available[bool(number > 0), rest] for number, rest in wanted):
            return
        gains = [term for term in self.pieces[compartment] if direction(term) > 0]
        nonlinear = sp.Add(*(term for term in gains if not self.is_linear(term)))
        if not any(vanishes(stated - candidate) for candidate in (nonlinear, sp.Add(*gains), *gains)):
            raise ModelError(
                f"these new infections are not part of the equation for {compartment}",
                key=f"new_infections.{compartment}",
                remedy="Copy them from the equation, or write the equation so that they are among its terms.",
            )
