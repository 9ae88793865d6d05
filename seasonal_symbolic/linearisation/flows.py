"""Reading the terms of the equations as written: gains, losses, transfers and new infections."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from math import prod

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.algebra.tangent import Tangent
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition, assume, recording
from seasonal_symbolic.language.nodes import TIME, Delayed
from seasonal_symbolic.linearisation.equilibria import is_evident
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.seasons.conditions import sign_at
from seasonal_symbolic.seasons.trigonometric import harmonics

Contact = tuple[frozenset[sp.Expr], frozenset[sp.Expr]]
"""The factors of a nonlinear term that hold compartments, and all its factors but numbers."""

MAX_MONOMIALS = 2000
"""A product that would multiply out to more terms than this is kept whole."""
ASK_NEW = 'Say which terms they are under [new_infections], such as I = "beta*S*I".'


def equations_of(model: Model) -> Equations:
    if not isinstance(model.structure, Equations):
        raise ModelError("this needs the model's differential equations", remedy="Write the model with [equations].")
    return model.structure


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
        if constant == -1 and isinstance(term + 1, sp.exp):
            return direction((term + 1).exp)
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


def _hides_sign(factor: sp.Expr) -> bool:
    """Whether it is such as k - 1, which may be positive or stand for -(1 - k), or a logarithm."""
    base, power = factor.as_base_exp()
    unsigned = isinstance(base, sp.log) or base.is_Add and base.as_coeff_Add()[0] < 0
    return bool(unsigned and power.is_odd)


def _likeness(contact: Contact, others: Iterable[Contact]) -> int:
    """2 if it is a multiple of one of the others, 1 if it only depends on the compartments as one does, else 0."""
    return max((1 + (factors <= contact[1]) for shape, factors in others if shape == contact[0]), default=0)


class Origin(Enum):
    INFECTION = auto()
    TRANSFER = auto()
    """A nonlinear gain that another infected compartment loses."""
    OTHER = auto()
    """A linear gain, or a loss."""


@dataclass(frozen=True)
class Flow:
    """One term of an infected compartment's equation."""

    compartment: sp.Symbol
    term: sp.Expr
    origin: Origin
    conditions: tuple[Condition, ...] = ()
    """Those under which it has this origin."""


class Flows:
    """The terms of a model's equations, told apart by the way they are written."""

    def __init__(self, model: Model) -> None:
        self.model, equations = model, equations_of(model)
        self.equations = equations
        self.compartments = frozenset(equations.derivatives)
        self.infected = frozenset(equations.infected)
        self._held: dict[sp.Expr, frozenset[sp.Symbol]] = {x: frozenset([x]) for x in self.compartments}
        earlier = [node for node in equations.delayed if node.compartment in self.infected]
        self.tangent = Tangent(dict.fromkeys([*equations.infected, *earlier], sp.S.Zero))
        """Values and slopes with nobody infected."""

    def held(self, expression: sp.Expr) -> frozenset[sp.Symbol]:
        """The compartments in an expression."""
        found = self._held.get(expression)
        if found is None:
            found = self._held[expression] = frozenset().union(*map(self.held, expression.args))
        return found

    def is_linear(self, term: sp.Expr) -> bool:
        if term.is_Symbol or isinstance(term, Delayed) or not self.held(term):
            return True
        if term.is_Add:
            return all(self.held(part) and self.is_linear(part) for part in term.args)
        varying = [factor for factor in term.args if self.held(factor)]
        return bool(term.is_Mul) and len(varying) == 1 and self.is_linear(varying[0])

    def sense(self, term: sp.Expr) -> int | None:
        """1 for a gain and -1 for a loss. The values decide where brackets hide the sign: None if there are none."""
        factors, signs = sp.Mul.make_args(term), []
        if direction(term) > 0 and not any(map(_hides_sign, factors)):
            return 1
        for factor in factors:
            base, power = factor.as_base_exp()
            if self.held(factor):
                signs.append(1 if power.is_negative and _hides_sign(factor) else direction(factor))
            elif power.is_odd and isinstance(base, sp.Add | sp.log) and (known := self._sign(base)) is not None:
                signs.append(known)
            elif _hides_sign(factor):
                return None
            else:
                signs.append(direction(factor))
        return prod(signs)

    def _sign(self, bracket: sp.Expr) -> int | None:
        """That of its mean over the period, if it has values. Where that is 0, it is taken as written."""
        known = sign_at(bracket, self.model.period, self.model.values)
        if known is None:
            return None
        known = known or direction(bracket)
        bracket = (harmonics(bracket, self.model.period) or [bracket])[0] if bracket.has(TIME) else bracket
        if bracket.has(TIME) or not is_evident(known * bracket, self.model.values):
            assume(known * bracket, Choice.SIGN, strict=False)
        return known

    def _is_gain(self, term: sp.Expr) -> bool:
        """Without values, a term of unknown sign is a gain if it comes out of an uninfected compartment."""
        if (sense := self.sense(term)) is not None:
            return sense > 0
        if any(-term in self.equations.terms[x] for x in self.compartments - self.infected):
            return True
        cause = f"without values it is not clear whether {term} is a loss or among the new infections"
        raise ModelError(cause, key="new_infections", remedy=f"{ASK_NEW} Or give the values.")

    @cached_property
    def table(self) -> list[Flow]:
        """Every term of the infected equations, with what it stands for."""
        return [self._flow(x, term) for x, terms in self.pieces.items() for term in terms]

    def _flow(self, x: sp.Symbol, term: sp.Expr) -> Flow:
        if stated := self.equations.new_infections:
            is_stated = x in stated and term in sp.Add.make_args(stated[x])
            return Flow(x, term, Origin.INFECTION if is_stated else Origin.OTHER)
        if self.is_linear(term):
            return Flow(x, term, Origin.OTHER)
        with recording() as assumed:
            is_gain = self._is_gain(term)
        origin = Origin.OTHER if not is_gain else Origin.TRANSFER if self._transferred(term, x) else Origin.INFECTION
        return Flow(x, term, origin, tuple(assumed))

    def new_infections(self) -> dict[sp.Symbol, sp.Expr]:
        """Those of each infected compartment that has any: as they are stated, or else from the table."""
        if self.equations.new_infections:
            for compartment, stated in self.equations.new_infections.items():
                self._check_stated(compartment, stated)
            return dict(self.equations.new_infections)
        found: dict[sp.Symbol, list[sp.Expr]] = {}
        for flow in self.table:
            if flow.origin is Origin.INFECTION:
                found.setdefault(flow.compartment, []).append(flow.term)
        return {x: sp.Add(*terms) for x, terms in found.items()}

    @cached_property
    def pieces(self) -> dict[sp.Symbol, list[sp.Expr]]:
        """The terms of each infected equation, each a gain or a loss."""
        return {x: self.opened(self.equations.terms[x]) for x in self.equations.infected}

    def opened(self, terms: Iterable[sp.Expr]) -> list[sp.Expr]:
        """The terms, with each bracket that mixes a gain and a loss multiplied out."""
        pieces = []
        for term in terms:
            parts = list(term.args) if term.is_Add else self._parts(term)
            pieces += self.opened(parts) if parts else [term]
        return pieces

    def _parts(self, term: sp.Expr) -> list[sp.Expr]:
        """Opens (beta*S - gamma)*I, but not what is left of a population, (N - I - R)*I, or of a loss, -(1 - S/K)*I."""
        for k, bracket in enumerate(term.args if term.is_Mul else ()):
            if not (bracket.is_Add and self.held(bracket)):
                continue
            if bracket.as_coeff_Add()[0] and self.tangent(bracket)[0] == 0:
                continue  # As exp(a*I) - 1, whose parts do not vanish without infection.
            others = term.args[:k] + term.args[k + 1 :]
            outside = prod(map(direction, others))
            if outside < 0 < bracket.as_coeff_Add()[0]:
                continue
            losses = [part for part in bracket.args if direction(part) != outside]
            gains = [part for part in bracket.args if direction(part) == outside]
            if any(map(self.held, gains)) and not self._is_remainder(gains, losses) and not self._is_flow(term):
                return [sp.Mul(part, *others) for part in bracket.args]
        return []

    def _is_remainder(self, gains: list[sp.Expr], losses: list[sp.Expr]) -> bool:
        """Whether a bracket takes compartments from a population, and not rates from a rate."""
        now = {node: node.compartment for node in self.equations.delayed}
        gains, losses = ([part.xreplace(now) for part in parts] for parts in (gains, losses))
        counted = any(part in self.compartments for part in gains) or any(-part in self.infected for part in losses)
        infected = all(self.infected & set(sp.Mul.make_args(part)) for part in losses)
        return infected or counted and all(map(self.held, losses))

    def _is_flow(self, term: sp.Expr) -> bool:
        """Whether another equation has the whole term with the other sign."""
        return any(-term in terms for terms in self.equations.terms.values())

    def _contacts(self, term: sp.Expr, sign: int) -> set[Contact]:
        """The term's nonlinear monomials of one sign, or the whole term if it has that sign and none such."""
        parts = [part for part in monomials(term) if direction(part) == sign and not self.is_linear(part)]
        if not parts and direction(term) == sign and not self.is_linear(term):
            parts = [term]
        factors = ([f for f in sp.Mul.make_args(part) if not f.is_number] for part in parts)
        return {(frozenset(filter(self.held, each)), frozenset(each)) for each in factors}

    @cached_property
    def _lost_by_infected(self) -> dict[sp.Symbol, set[Contact]]:
        losses = {x: [term for term in pieces if direction(term) < 0] for x, pieces in self.pieces.items()}
        # A class that loses by a delayed term only keeps count, so what it passes on is still a new infection.
        losses = {x: [term for term in terms if not term.has(Delayed)] for x, terms in losses.items()}
        return {x: {loss for term in terms for loss in self._contacts(term, -1)} for x, terms in losses.items()}

    @cached_property
    def _lost_by_uninfected(self) -> set[Contact]:
        terms = (term for x in self.compartments - self.infected for term in self.equations.terms[x])
        return {loss for term in terms for loss in self._contacts(term, -1)}

    def _transferred(self, term: sp.Expr, receiver: sp.Symbol) -> bool:
        """Whether a nonlinear gain is more like a loss of another infected compartment than of any uninfected one."""
        lost = set().union(*(self._lost_by_infected[x] for x in self.held(term) & self.infected - {receiver}))
        gains = self._contacts(term, 1) if lost else set()
        return bool(gains) and all(_likeness(gain, lost) > _likeness(gain, self._lost_by_uninfected) for gain in gains)

    def reductions(self, x: sp.Symbol) -> list[sp.Expr]:
        """The losses of x that are a multiple of one of its nonlinear gains, as u*beta*S*I is of beta*S*I."""
        gains = {gain for term in self.pieces[x] if direction(term) > 0 for gain in self._contacts(term, 1)}
        pieces = (term for term in self.pieces[x] if gains and not self.is_linear(term))
        like = (term for term in pieces if any(_likeness(loss, gains) == 2 for loss in self._contacts(term, -1)))
        return [term for term in like if self.sense(term) == -1]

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
        gains = [term for term in self.pieces[compartment] if self.sense(term) != -1]
        nonlinear = sp.Add(*(term for term in gains if not self.is_linear(term)))
        if not any(vanishes(stated - candidate) for candidate in (nonlinear, sp.Add(*gains), *gains)):
            raise ModelError(
                f"these new infections are not part of the equation for {compartment}",
                key=f"new_infections.{compartment}",
                remedy="Copy them from the equation, or write the equation so that they are among its terms.",
            )
