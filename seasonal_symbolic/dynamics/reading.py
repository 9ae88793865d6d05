"""Which linear gains of the infected are moves, and which are births.

A move takes its individual out of the source, and a birth leaves the source as it was. R0 is the same either way but
the chance of extinction is not. A gain is a move if a loss term of the source pays for it, and a birth if none does.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.linear import opened
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.flows import Origin, direction, monomials
from seasonal_symbolic.linearisation.linearise import Placer, linearise
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import float_values
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.coefficients import season_at

Kind = Literal["infection", "birth", "move", "loss"]
Pair = tuple[sp.Symbol, sp.Symbol]
"""A source and a target."""

SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Event:
    """What happens to each individual in `source`, at a rate. A loss counts moves too, and its target is its source."""

    source: sp.Symbol
    target: sp.Symbol
    rate: sp.Expr
    kind: Kind


def summands(rate: sp.Expr) -> list[sp.Expr]:
    """The parts of a rate. A bracket that is a share (1 - p) or a season (1 + epsilon*cos(t)) stays whole."""
    return opened(rate, _is_share_or_season)


def _is_share_or_season(bracket: sp.Expr) -> bool:
    if bracket.has(TIME):
        waves = (f for term in bracket.args for f in sp.Mul.make_args(term) if f.has(TIME) and not f.is_Add)
        return any(not wave.is_nonnegative for wave in waves) or len(set(map(direction, bracket.args))) > 1
    return bracket.as_coeff_Add()[0] != 0 and len(set(map(direction, bracket.args))) > 1


class Reading:
    """The events of the branching process that approximates a model while the infected are few."""

    def __init__(self, model: Model, stated: Mapping[tuple[Pair, ...], Kind]) -> None:
        self.model, self.linear = model, linearise(model)
        self.stated = {pair: kind for pairs, kind in stated.items() for pair in pairs}
        self.warnings: list[str] = []
        self.flows, self._tangent = self.linear.flows, self.linear.flows.tangent
        self._placer = Placer(self.linear.uninfected, self.flows)
        self._related = {x: value for x, value in model.relations.items() if value.free_symbols}
        self._spent: dict[Event, sp.Expr] = {}
        """New infections that use up their source, each with the rate of the loss that says so."""
        found = [event for x in self.linear.infected for event in (*self._infections(x), *self._written(x))]
        sizes = (size for jump in self.linear.jumps for size in (*jump.change.values(), *jump.new.values()))
        self.state = self.linear.uninfected.state(sp.Tuple(*(event.rate for event in found), *sizes).free_symbols)
        self._rates = [event.rate for event in found]
        found = [self._turned(event) for event in found if self._heights(event.rate).any()]
        for pairs, kind in stated.items():
            gains = [e for e in found if (e.source, e.target) in pairs and e.source != e.target]
            if not gains:
                cause = f"the equation for {pairs[0][1]} has no gain from {pairs[0][0]} that could be a move"
                raise ModelError(cause, key=f"{kind}s", remedy="Write SOURCE:TARGET, in that order.")
            if kind == "move" and all(e.kind == "infection" for e in gains):
                found = [replace(e, kind="move") if e in gains else e for e in found]
        self.events = [event for x in self.linear.infected for event in self._read([e for e in found if e.source == x])]

    def _infections(self, x: sp.Symbol) -> Iterator[Event]:
        """The new infections of x. Those that use up their source, as a virus that enters a cell does, are moves."""
        order, slopes = self.linear.infected, self._tangent(self.linear.new_infections.get(x, sp.S.Zero))[1]
        for y, rate in zip(order, self.linear.F[order.index(x), :], strict=True):
            parts = summands(slopes[y]) if rate != 0 and y != x else []
            if spent := {part: loss for part in parts if (loss := self._using_up(y, part)) != 0}:
                rate = self._placer.entry(sp.Add(*(part for part in parts if part not in spent)))
                move = Event(y, x, self._placer.entry(sp.Add(*spent)), "move")
                self._spent[move] = self._placer.entry(sp.Add(*set(spent.values())))
                yield move
            if rate != 0:
                yield Event(y, x, rate, "infection")

    def _using_up(self, source: sp.Symbol, infection: sp.Expr) -> sp.Expr:
        """The source's loss at the very rate of infection, or by the same contacts, before the state is put in."""
        slopes = (self._tangent(term)[1].get(source, sp.S.Zero) for term in self.flows.pieces[source])
        losses = [-part for slope in slopes for part in summands(slope) if direction(part) < 0 and not part.is_number]

        def by_contact(rate: sp.Expr) -> bool:
            return bool(self.flows.held(rate)) and not all(map(self.flows.held, _factors(rate)))

        def matches(loss: sp.Expr) -> bool:
            alike = draws_on(infection, loss) or draws_on(loss, infection)
            return loss == infection or alike and by_contact(loss) and by_contact(infection)

        return sp.Add(*filter(matches, losses))

    def _written(self, x: sp.Symbol) -> Iterator[Event]:
        """The other events in one equation, with each gain from another compartment as a move for now."""
        row, order = self.linear.infected.index(x), self.linear.infected
        new = set(sp.Add.make_args(self.linear.new_infections.get(x, sp.S.Zero))) - {sp.S.Zero}
        own = [flow for flow in self.flows.table if flow.compartment == x]
        parts = [part for flow in own if flow.origin is not Origin.INFECTION for part in self._slopes(flow.term)]
        if sum(flow.origin is Origin.INFECTION for flow in own) != len(new):  # They are stated as part of a term.
            parts = [
                (y, part) for y, rate in zip(order, self.linear.V[row, :], strict=True) for part in summands(-rate)
            ]
        for source in dict.fromkeys(y for y, _ in parts):
            rates = [rate for y, rate in parts if y == source]
            if source == x:
                signed = ((rate, self.flows.sense(rate) == 1) for rate in rates)
                yield from (Event(x, x, r, "birth") if gain else Event(x, x, -r, "loss") for r, gain in signed)
            else:
                mixed = any(self.flows.sense(rate) != 1 for rate in rates)
                yield from (Event(source, x, rate, "move") for rate in ([sp.Add(*rates)] if mixed else rates))

    def _turned(self, event: Event) -> Event:
        """A loss such as -(T/10 - 1)*I reaches here as the gain (1 - T/10)*I."""
        is_loss = event.kind == "birth" and (self._heights(event.rate) <= 0).all()
        return replace(event, rate=-event.rate, kind="loss") if is_loss else event

    def _slopes(self, term: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
        slopes = self._tangent(term)[1].items()
        return [(y, rate) for y, slope in slopes for part in summands(slope) if (rate := self._placer.entry(part)) != 0]

    @cached_property
    def _samples(self) -> dict[sp.Symbol, np.ndarray]:
        period, values = self.model.period, self.model.values
        times = season_at(self.state, period, self._rates, values).times()
        orbit = self.state.orbit(period, values).floats(times) if self.state else {}
        return {**float_values(values), **orbit, TIME: times}

    def _heights(self, rate: sp.Expr) -> np.ndarray:
        return Program([rate]).floats(self._samples)[0] + 0 * self._samples[TIME]

    def _read(self, events: list[Event]) -> list[Event]:
        """The events of one source, with each gain decided."""
        losses = [event.rate for event in events if event.kind == "loss"]
        gains = [event for event in events if event.kind == "move"]
        read = [replace(e, kind=self._kind(e, gains, losses)) if e.kind == "move" else e for e in events]
        if not events:  # Only pulses act on it.
            return []
        source, total = events[0].source, self._heights(sp.Add(*losses))
        for event in read:
            if min(heights := self._heights(event.rate)) < -1e-12 * max(abs(heights)) and event.kind != "loss":
                cause = f"the rate {event.rate} at which {source} adds to {event.target} is negative at times"
                raise ModelError(
                    cause, key=f"equations.{event.target}", remedy="Write gains and losses as separate terms."
                )
        moved = self._heights(sp.Add(*(event.rate for event in read if event.kind == "move")))
        if (moved > total + 1e-12 * max(abs(total))).any():
            cause = f"more would move out of {source} than its equation loses, or its loss is negative at times"
            remedy = "Read a gain as a birth (--birth SOURCE:TARGET), or write gains and losses as separate terms."
            raise ModelError(cause, key=f"equations.{source}", remedy=remedy)
        return read

    def _kind(self, gain: Event, gains: list[Event], losses: list[sp.Expr]) -> Kind:
        if (gain.source, gain.target) in self.stated:
            return self.stated[gain.source, gain.target]
        if gain in self._spent:
            if (self._heights(gain.rate) > SLACK * self._heights(self._spent[gain])).any():
                raise _unclear(gain, f"the loss at the rate {self._spent[gain]} pays for a part of it only")
            return "move"
        losses = [part for loss in losses for part in self._plain(loss)]
        kinds = {self._part_kind(part, gain, gains, losses) for part in self._plain(gain.rate)}
        if len(kinds) > 1:
            raise _unclear(gain, "a loss pays for one part of it only")
        return kinds.pop()

    def _plain(self, rate: sp.Expr) -> list[sp.Expr]:
        """The parts of a rate, once values that are written in other parameters are put in."""
        for _ in self._related:
            rate = rate.xreplace(self._related)
        parts = summands(rate)
        return parts if min(map(direction, parts), default=1) > 0 else [rate]

    def _part_kind(self, rate: sp.Expr, gain: Event, gains: list[Event], losses: list[sp.Expr]) -> Kind:
        paying = [loss for loss in losses if draws_on(rate, loss)] or _split(rate, losses)
        if not paying:
            if doubtful := [loss for loss in losses if self._resembles(rate, loss)]:
                raise _unclear(gain, f"it resembles the loss at the rate {doubtful[0]} without being a share of it")
            return "birth"
        paid = sp.Add(*paying)
        if (self._heights(rate) > SLACK * self._heights(sp.Add(*losses))).any():
            self.warnings.append(
                f"The gain {gain.rate * gain.source} of {gain.target} is more than {gain.source} loses, so it is read "
                "as births one at a time. If they come in one burst at death, the chance of extinction differs."
            )
            return "birth"

        def claimed(rates: list[sp.Expr]) -> np.ndarray:
            parts = (part for each in rates for part in self._plain(each))
            return self._heights(sp.Add(*(p for p in parts if p == rate or any(draws_on(p, loss) for loss in paying))))

        available = self._heights(paid)
        inside = claimed([e.rate for e in gains if self.stated.get((e.source, e.target)) != "birth"])
        outside = claimed(self._recoveries.get(gain.source, []))
        if (inside + outside > SLACK * available).any():
            raise _unclear(gain, f"the gains that draw on the loss at the rate {paid} add up to more than it")
        partial = (SLACK * (inside + outside) < available).any()
        if partial and (rate.is_number and rate not in paying or self._deaths & set(paying)):
            raise _unclear(gain, f"it may or may not be a share of the loss at the rate {paid}")
        return "move"

    def _resembles(self, rate: sp.Expr, loss: sp.Expr) -> bool:
        if rate.is_number or loss.is_number:
            return bool(np.allclose(self._heights(rate), self._heights(loss), rtol=1e-12, atol=0))
        return bool(_symbols(rate) & _symbols(loss))

    @property
    def may_mix_units(self) -> bool:
        """Whether a population looks like a share of 1, while cases act across populations."""
        across = [event for event in self.events if event.source != event.target and event.kind != "move"]
        terms = self.linear.new_infections
        pools = {
            self.flows.held(term).difference(self._tangent(term)[1]) or frozenset([x]) for x, term in terms.items()
        }
        if not any(event.kind == "birth" or len(pools) > 1 for event in across):
            return False
        brackets = (bracket for term in terms.values() for bracket in term.atoms(sp.Add))
        if any(1 in bracket.args and any(-x in bracket.args for x in self.flows.infected) for bracket in brackets):
            return True
        sizes = (self._placer.entry(x) for pool in pools for x in pool - self.flows.infected)
        return any(0 < max(self._heights(size)) <= 1 for size in sizes if size.free_symbols <= self._samples.keys())

    @cached_property
    def _recoveries(self) -> dict[sp.Symbol, list[sp.Expr]]:
        """The rates at which each infected compartment adds to uninfected ones, births mu*N aside."""
        found: dict[sp.Symbol, list[sp.Expr]] = {}
        for term in self._uninfected_terms:
            if direction(term) > 0 and self.flows.held(term) <= self.flows.infected:
                for source, rate in self._slopes(term):
                    found.setdefault(source, []).extend([rate] if direction(rate) > 0 else [])
        return found

    @cached_property
    def _deaths(self) -> set[sp.Expr]:
        """The rates of loss that uninfected compartments have too."""
        parts = (part for term in self._uninfected_terms for part in monomials(term))
        losses = (term for term in parts if direction(term) < 0 and self.flows.is_linear(term))
        slopes = (-term.diff(x) for term in losses for x in self.flows.held(term) - self.flows.infected)
        return {part for slope in slopes for part in self._plain(slope) if not part.is_number}

    @cached_property
    def _uninfected_terms(self) -> list[sp.Expr]:
        return [
            term for x, terms in self.flows.equations.terms.items() if x not in self.flows.infected for term in terms
        ]


def _factors(rate: sp.Expr) -> set[sp.Expr]:
    return {factor for factor in sp.Mul.make_args(rate) if not factor.is_number}


def _symbols(rate: sp.Expr) -> set[sp.Basic]:
    """The parameters of a rate outside its seasons."""
    return set().union(*(factor.free_symbols for factor in _factors(rate) if not factor.has(TIME)))


def draws_on(rate: sp.Expr, loss: sp.Expr) -> bool:
    """Whether the rate is a multiple of the loss, as p*sigma is of sigma."""
    return _factors(loss) <= _factors(rate) and (bool(_factors(loss)) or not _factors(rate))


def _split(rate: sp.Expr, losses: list[sp.Expr]) -> list[sp.Expr]:
    """The losses that add up to the rate, as p*sigma and (1 - p)*sigma do."""
    shares = [loss for loss in losses if draws_on(loss, rate)]
    return shares if shares and vanishes(sp.Add(*shares) - rate) else []


def _unclear(gain: Event, why: str) -> ModelError:
    source, target = gain.source, gain.target
    return ModelError(
        f"it is unclear whether the gain {gain.rate * source} of {target} is a move or a birth: {why}",
        key=f"equations.{target}",
        remedy=f"If each individual gained has left {source}, give --move {source}:{target}. If {source} produces "
        f"them and stays, give --birth {source}:{target}. In Python these are moves=[...] and births=[...].",
    )
