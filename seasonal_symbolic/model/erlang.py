"""Compartments with an Erlang-distributed duration, written out as chains of exponential links."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.arithmetic import exact
from seasonal_symbolic.language.linear import opened
from seasonal_symbolic.language.names import canonical, listed
from seasonal_symbolic.language.nodes import TIME, Delayed
from seasonal_symbolic.language.scope import Scope
from seasonal_symbolic.model.frozen import Frozen
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.model.structure import compartment, compartments

MAX_LINKS = 200
"""Links in all the chains of one model."""

Groups = Mapping[str, tuple[sp.Symbol, ...]]


def expand(equations: Equations, given: Any, scope: Scope) -> tuple[Equations, Groups]:
    """The equations with their chains, and each chain's links. In the scope, its name becomes the sum of its links."""
    groups: dict[str, tuple[sp.Symbol, ...]] = {}
    chains = []
    for name, count in compartments(given, "erlang").values():
        whole = compartment(name, scope, "erlang")
        with located(key=f"erlang.{name}"):
            links = _links(whole, count, scope, MAX_LINKS - sum(map(len, groups.values())))
            groups[whole.name] = links
            delayed_loss = any(_is_loss(term) and term.has(Delayed) for term in equations.terms[whole])
            if len(links) > 1 and (delayed_loss or any(node.compartment == whole for node in equations.delayed)):
                cause = f"{whole} is read after a delay or loses by a delayed term, so its chain cannot be told"
                raise ModelError(cause, remedy="Write the links as compartments of their own.")
            chains += [_Chain(whole, links, *_exits(equations, whole))] if len(links) > 1 else []
    for chain in chains:
        with located(key=f"erlang.{chain.whole}"):
            equations = chain.written_into(equations)
        del scope.variables[canonical(chain.whole.name)]
        scope.variables |= {canonical(link.name): link for link in chain.links}
        scope.definitions = {name: chain.summed(meaning) for name, meaning in scope.definitions.items()}
        scope.calls = {call: chain.summed(value) for call, value in scope.calls.items()}
        scope.definitions[canonical(chain.whole.name)] = chain.summed(chain.whole)
    return equations, Frozen(groups)


def _links(whole: sp.Symbol, given: Any, scope: Scope, room: int) -> tuple[sp.Symbol, ...]:
    count = None if isinstance(given, str) else exact(given)
    if count is None or not count.is_Integer or not 1 <= count <= room:
        raise ModelError(
            f"the shape must be a whole number from 1 up, with at most {MAX_LINKS} links in all",
            remedy="Write it as in I = 4.",
        )
    if count == 1:
        return (whole,)
    links = tuple(sp.Symbol(f"{whole.name}_{place}", nonnegative=True) for place in range(1, count + 1))
    for link in links:
        if any(canonical(link.name) in table for table in (scope.variables, scope.definitions, scope.parameters)):
            raise ModelError(f"the chain needs the name {link}, which is taken", remedy="Rename the other.")
    return links


def _rate(term: sp.Expr, whole: sp.Symbol, equations: Equations) -> sp.Expr | None:
    """The c of a term c*whole in which c holds no compartment."""
    rate = term / whole
    return None if rate.free_symbols & set(equations.terms) else rate


def _is_loss(term: sp.Expr) -> bool:
    """Whether the term is written with a minus sign, be it outside a bracket or on everything inside."""
    signs = (all(part.as_coeff_Mul()[0] < 0 for part in sp.Add.make_args(factor)) for factor in sp.Mul.make_args(term))
    return sum(signs) % 2 == 1


def _parts(rate: sp.Expr) -> list[sp.Expr]:
    """The summands of a rate. A bracket that is a season, such as 1 + epsilon*cos(t), stays whole."""
    return [part for term in sp.Add.make_args(rate) for part in opened(term, _is_season)]


def _is_season(bracket: sp.Expr) -> bool:
    return bracket.has(TIME) and any(term.is_number or _is_loss(term) for term in bracket.args)


def _losses(equations: Equations, whole: sp.Symbol) -> list[sp.Expr]:
    rates = [_rate(term, whole, equations) for term in equations.terms[whole] if _is_loss(term)]
    return [part for rate in rates if rate is not None for part in _parts(-rate)]


def _own_loss(equations: Equations, whole: sp.Symbol) -> sp.Expr:
    """The loss that ends a stay which leads nowhere: the only one, or the only one that is not a shared death rate."""
    losses = _losses(equations, whole)
    shared = {loss for other in equations.terms if other != whole for loss in _losses(equations, other)}
    own = losses if len(losses) == 1 else [loss for loss in losses if loss not in shared]
    if len(own) != 1:
        cause = f"it is not clear which of the rates {listed(losses)} ends the stay in {whole}"
        raise ModelError(cause, remedy="Add the compartment that it leads to, or make their sum one parameter.")
    return own[0]


def _exits(equations: Equations, whole: sp.Symbol) -> tuple[sp.Expr, sp.Expr, frozenset[sp.Expr]]:
    """The rate of progression, the other linear loss rates, and the parts of the gains that progression feeds."""
    losses = _losses(equations, whole)
    if not losses:
        remedy = f"Write the loss as a term of its own, such as - gamma*{whole}."
        raise ModelError(f"{whole} has no loss at a rate of its own, and so no duration", remedy=remedy)
    gains = [
        part
        for other, terms in equations.terms.items()
        for term in terms
        if other != whole and not _is_loss(term) and (rate := _share(term, whole, other, equations)) is not None
        for part in _parts(rate)
    ]
    passed = [loss for loss in losses if not loss.is_number and any(_feeds(loss, gain) for gain in gains)]
    fed = {gain for gain in gains if any(_feeds(loss, gain) for loss in passed)}
    plain_loss = sp.Add(*(loss for loss in losses if loss.is_number))
    plain_gains = [gain for gain in gains if gain.is_number and gain <= plain_loss]
    progression = sp.Add(*passed, min(sp.Add(*plain_gains), plain_loss)) or _own_loss(equations, whole)
    return progression, sp.Add(*losses) - progression, frozenset({*fed, *plain_gains})


def _share(term: sp.Expr, whole: sp.Symbol, receiver: sp.Symbol, equations: Equations) -> sp.Expr | None:
    """The rate at which a linear gain draws on a compartment. Births mu*N, where N counts the newborn too, do not."""
    rate = term.diff(whole)
    return None if term.has(receiver) or rate == 0 or rate.free_symbols & set(equations.terms) else rate


def _feeds(loss: sp.Expr, gain: sp.Expr) -> bool:
    """Whether the gain is the loss or a multiple of it, such as p*gamma of gamma."""
    return set(sp.Mul.make_args(loss.as_coeff_Mul()[1])) <= set(sp.Mul.make_args(gain))


@dataclass(frozen=True)
class _Chain:
    whole: sp.Symbol
    links: tuple[sp.Symbol, ...]
    progression: sp.Expr
    other_losses: sp.Expr
    fed: frozenset[sp.Expr]

    def summed(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({self.whole: sp.Add(*self.links)})

    def written_into(self, equations: Equations) -> Equations:
        if equations.disease_free.get(self.whole, 0) != 0:
            raise ModelError("a chain's disease-free state cannot be stated", remedy="Leave it to be solved for.")
        terms: dict[sp.Symbol, tuple[sp.Expr, ...]] = {}
        for name, written in equations.terms.items():
            if name == self.whole:
                terms |= self._own_terms(equations)
            else:
                terms[name] = tuple(part for term in written for part in self._elsewhere(term, name, equations))
        new = {
            self._members(name)[0]: sp.Add(
                *(part for term in sp.Add.make_args(gain) for part in self._elsewhere(term, name, equations))
            )
            for name, gain in equations.new_infections.items()
        }
        free = {link: self.summed(at) for name, at in equations.disease_free.items() for link in self._members(name)}
        infected = tuple(link for name in equations.infected for link in self._members(name))
        derivatives = {name: sp.Add(*written) for name, written in terms.items()}
        return Equations(Frozen(derivatives), Frozen(terms), infected, Frozen(new), Frozen(free))

    def _members(self, name: sp.Symbol) -> tuple[sp.Symbol, ...]:
        return self.links if name == self.whole else (name,)

    def _own_terms(self, equations: Equations) -> dict[sp.Symbol, tuple[sp.Expr, ...]]:
        inflow, shared = [], [-self.other_losses] if self.other_losses != 0 else []
        for term in equations.terms[self.whole]:
            if not _is_loss(term):
                inflow.append(self.summed(term))
            elif _rate(term, self.whole, equations) is None:
                shared.append(self.summed(term / self.whole))
        count, terms = len(self.links), {}
        for link in self.links:
            onward = sp.Mul(count, self.progression, link)
            terms[link] = (*inflow, -onward, *(rate * link for rate in shared))
            inflow = [onward]
        return terms

    def _elsewhere(self, term: sp.Expr, receiver: sp.Symbol, equations: Equations) -> list[sp.Expr]:
        rate = None if _is_loss(term) or receiver == self.whole else _share(term, self.whole, receiver, equations)
        fed = [part for part in _parts(rate) if part in self.fed] if rate is not None else []
        if rate is None or not fed:
            return [self.summed(term)]
        others = sp.Add(*(part for part in _parts(rate) if part not in self.fed))
        parts = sp.Mul(len(self.links), sp.Add(*fed), self.links[-1]), self.summed(others * self.whole)
        return [part for part in (*parts, term.xreplace({self.whole: 0})) if part != 0]
