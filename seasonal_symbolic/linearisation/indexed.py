"""F and V of a model that keeps its arrays, with one term for all the members that it links.

The equations are in symbols such as I[j], each of which stands for every member (see `language.indices`). They are read
by the same `Flows` as any others. A term's rate holds the mark of each index that it is summed over.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.indices import Total
from seasonal_symbolic.language.linear import opened
from seasonal_symbolic.language.nodes import TIME, Delayed
from seasonal_symbolic.linearisation.flows import ASK_NEW, Flows, Origin, equations_of, monomials
from seasonal_symbolic.model.groups import Grouping
from seasonal_symbolic.model.model import Model


class Link(NamedTuple):
    """Adds rate times source to the derivative of target."""

    target: sp.Symbol
    source: sp.Symbol
    rate: sp.Expr
    infects: bool


class Indexed(NamedTuple):
    new_infections: dict[sp.Symbol, sp.Expr]
    links: list[Link]
    """The terms near the disease-free state. Their rates may hold uninfected compartments."""


def linearised(model: Model, grouping: Grouping) -> Indexed:
    flows, equations = _flows(model, grouping), equations_of(model)
    new = flows.new_infections()
    if not equations.new_infections:
        _check_plain(flows)
    found = []
    for x in equations.infected:
        gained = new.get(x, sp.S.Zero)
        if flows.tangent(flows.equations.derivatives[x])[0] != 0:
            cause = f"{x} has a term that does not vanish at the disease-free state, or is 0/0 there"
            raise ModelError(cause, key=f"equations.{x}", remedy="Remove imported cases: R0 is defined without them.")
        others = flows.equations.derivatives[x] - gained
        if not equations.new_infections:
            others = sp.Add(*(f.term for f in flows.table if f.compartment == x and f.origin is not Origin.INFECTION))
        for infects, part in ((True, gained), (False, others)):
            for y, slope in flows.tangent(part)[1].items():
                found += [Link(x, y, rate, infects) for rate in summands(slope, grouping)]
    if any(link.rate.has(sp.nan, sp.zoo) for link in found) or flows.tangent.exponents or flows.tangent.margins:
        raise grouping.refusal("a power, a kink or a switch of the infected")
    if not any(link.infects for link in found):
        raise ModelError("the new infections cannot be told", key="new_infections", remedy=ASK_NEW)
    return Indexed(new, found)


def without_disease(model: Model, grouping: Grouping) -> dict[sp.Symbol, list[sp.Expr]]:
    """The terms of each uninfected compartment's equation, with nobody infected."""
    flows, equations = _flows(model, grouping), equations_of(model)
    healthy = (x for x in equations.derivatives if x not in equations.infected)
    compartments = tuple(flows.equations.derivatives)

    def parts(term: sp.Expr) -> list[sp.Expr]:
        return monomials(_untotalled(flows.tangent(term)[0], lambda node: node.has(*compartments)))

    return {x: [part for term in flows.equations.terms[x] for part in parts(term)] for x in healthy}


def summands(rate: sp.Expr, grouping: Grouping) -> list[sp.Expr]:
    """With brackets opened until each is summed over one set of indices, and holds its seasons as factors."""
    entries, marks = grouping.arrays.entries, grouping.arrays.marks
    rate = _untotalled(rate, lambda node: node.has(TIME))

    def stays_whole(bracket: sp.Expr) -> bool:
        names = {x.name for x in bracket.xreplace(dict.fromkeys(bracket.atoms(Total), 1)).free_symbols}
        return names.isdisjoint(marks) and all(entries[name].array is not None for name in names & entries.keys())

    return opened(rate, stays_whole)


def _untotalled(node: sp.Expr, wanted: Callable[[sp.Expr], bool]) -> sp.Expr:
    """Where the expression is linear in a sum, that sum's mark alone says as much."""
    if isinstance(node, Total) and wanted(node):
        return _untotalled(node.args[0], wanted)
    return node.func(*(_untotalled(part, wanted) for part in node.args)) if node.is_Add or node.is_Mul else node


def _flows(model: Model, grouping: Grouping) -> Flows:
    equations, entries = equations_of(model), grouping.arrays.entries
    if any(term.has(Delayed) for terms in equations.terms.values() for term in terms):
        raise grouping.refusal("a delay")

    def array(x: sp.Symbol) -> str | None:
        return entries[x.name].array if x.name in entries else x.name

    whole = sp.Tuple(*equations.derivatives.values(), *equations.derivatives, *equations.new_infections.values())
    symbols = sorted(whole.free_symbols, key=str)
    infected = tuple(x for x in symbols if array(x) in set(map(array, equations.infected)))
    every = [x for x in symbols if array(x) in set(map(array, equations.derivatives))]

    def plain(term: sp.Expr) -> sp.Expr:
        return _untotalled(term, lambda node: node.has(*infected))

    terms = {x: tuple(map(plain, equations.terms.get(x, ()))) for x in every}
    derivatives = {x: sp.Add(*parts) for x, parts in terms.items()}
    structure = replace(equations, derivatives=derivatives, terms=terms, infected=infected)
    flows = Flows(replace(model, structure=structure))
    if equations.new_infections:
        # Each sum has an index of its own, so a stated term is found again by its letters.
        stated = {x: _own_terms(plain(new), terms[x], x) for x, new in equations.new_infections.items()}
        flows = Flows(replace(model, structure=replace(structure, new_infections=stated)))
    return flows


def _own_terms(stated: sp.Expr, terms: tuple[sp.Expr, ...], x: sp.Symbol) -> sp.Expr:
    def lettered(term: sp.Expr) -> sp.Expr:
        return term.xreplace({y: sp.Symbol(re.sub(r"#\d+", "", y.name)) for y in term.free_symbols})

    own = {lettered(part): part for term in terms for part in (term, *sp.Add.make_args(term))}
    parts = [stated] if lettered(stated) in own else sp.Add.make_args(stated)
    if not all(lettered(part) in own for part in parts):
        cause = f"these new infections are not among the terms of the equation for {x}"
        raise ModelError(cause, key=f"new_infections.{x}", remedy="Copy them from the equation, letter for letter.")
    return sp.Add(*(own[lettered(part)] for part in parts))


def _check_plain(flows: Flows) -> None:
    """A nonlinear loss of one member may be another's gain, which only the written-out equations would show."""
    for flow in flows.table:
        if flow.origin is not Origin.INFECTION and not flows.is_linear(flow.term) and flows.tangent(flow.term)[1]:
            cause = f"{flow.compartment} has a nonlinear loss, so the new infections cannot be told from transfers"
            raise ModelError(cause, key="new_infections", remedy=ASK_NEW)
