"""The named transfer functions between a few places of entry, and order 0 from them.

G_rq is what route r reads from a unit that enters at q. Order 0 of R is the return to the one place that gains enter,
or the larger eigenvalue for two. Order 0 of the growth rate is the root of Lotka's equation G(r) = 1.
"""

from collections.abc import Callable, Mapping
from functools import cache

import sympy as sp

from seasonal_symbolic.language.nodes import LargestRoot, Max
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.classical import UNKNOWN, classical
from seasonal_symbolic.series.compact.glossary import Glossary
from seasonal_symbolic.series.compact.paths import Paths
from seasonal_symbolic.series.compact.routes import Route, routes_of, sorted_terms
from seasonal_symbolic.series.definitions import written_out
from seasonal_symbolic.series.pencil import Channel, Link, Pencil, inverse
from seasonal_symbolic.series.steps import Steps
from seasonal_symbolic.series.transfer import Factored
from seasonal_symbolic.stages.transforms import abscissa

_MOST_ENTRIES, _MOST_TRANSFERS, _MOST_SUMMANDS = 6, 16, 6
Pair = tuple[int, int]
"""A route, and an entry that it reads."""


class Transfers:
    """Raises `NoFormula` where the places are too many. `leading` is the name of order 0."""

    def __init__(
        self, block: Problem, names: Glossary, frequency: sp.Expr, label: tuple[str, str], order: int, values: Values
    ) -> None:
        self.block, self.names, self.frequency, self.order = block, names, frequency, order
        kinds, constant = sorted_terms(block)
        found = routes_of(kinds)
        self.entries, self.routes, self.infected = found.entries, found.routes, found.infected
        self.gaining = sorted({route.entry for route in self.routes if route.kind.gain and route.kind.infects})
        if not 0 < len(self.infected) <= _MOST_ENTRIES or len(self.gaining) > 2:
            raise NoFormula("infection enters at too many places")
        self.variable = names.laplace if block.growth else names.harmonic
        self.still = self.paths = Paths(block, constant, names, sp.S.Zero, None, not order and not block.growth)
        if order or block.growth:
            s = self.variable if block.growth else sp.I * self.variable * frequency
            self.paths = Paths(block, constant, names, s, self.variable, False)
        self._label, self._at_rest = label, cache(self._name_at_rest)
        self.transfers = self._transfers()
        self.leading = self._growth_rate(label, values) if block.growth else self._number(label)

    def seasons(self) -> dict[sp.Expr, str]:
        """What each season acts on."""
        return {route.kind.season: self._what(route) for route in reversed(self.routes)}

    def _transfers(self) -> dict[Pair, sp.Expr]:
        """Each G_rq that is not 0: a named function, or a constant if only order 0 of R is wanted."""
        wanted = [r for r, route in enumerate(self.routes) if self.order or route.kind.infects]
        entries = range(len(self.entries)) if self.order else self.infected
        bodies = {(r, q): self._body(self.paths, (r, q)) for r in wanted for q in entries}
        bodies = {pair: body for pair, body in bodies.items() if body != 0}
        if len(bodies) > _MOST_TRANSFERS:
            raise NoFormula("there are too many transfer functions")
        if self.paths is self.still:
            return bodies
        real = self.block.growth
        return {
            pair: self.names.function("G", self.variable, body, f"transfer {self._between(pair)}".strip(), real=real)
            for pair, body in bodies.items()
        }

    def _body(self, paths: Paths, pair: Pair) -> sp.Expr:
        route = self.routes[pair[0]]
        return paths.transfer(self.entries[pair[1]], route.reads, "infection rate" if route.kind.infects else "rate")

    def _where(self, entry: int) -> str:
        return self.paths.label(self.entries[entry])

    def _via(self, route: Route) -> str:
        return self.paths.label(channel.column for channel in route.reads)

    def _what(self, route: Route) -> str:
        if self.block.names == ("cycle",):
            return "the forcing"
        if not route.kind.infects:
            return f"the flow from {self._via(route)}"
        rivals = [other for other in self.routes if other.entry == route.entry and other is not route]
        return f"infection of {self._where(route.entry)}" + f" by {self._via(route)}" * bool(rivals)

    def _between(self, pair: Pair) -> str:
        route = self.routes[pair[0]]
        if len(self.routes) == 1:
            return "function"
        if len(self.entries) == 1:
            return f"function through {self._via(route)}"
        return f"from {self._where(pair[1])} to {self._what(route)}"

    def _name_at_rest(self, pair: Pair) -> sp.Expr:
        """G_rq at harmonic 0, as a name."""
        call = self.transfers[pair]
        if self.block.growth:
            return call.xreplace({self.variable: self.leading})
        value = call if self.paths is self.still else call.xreplace({self.variable: sp.S.Zero})
        if self.paths is not self.still and not self._is_regular(call):
            value = self._body(self.still, pair)
        route = self.routes[pair[0]]
        if self._open() == [pair]:
            return self.names.name(self._label[0], value, self._label[1], held=bool(self.order), real=True)
        meaning = f"cases in {self._where(route.entry)} per case in {self._where(pair[1])}"
        label = "K"
        if not route.kind.infects or pair[1] not in self.infected:
            meaning = f"total {self._between(pair)}"
        elif len(self.infected) == 1:
            meaning = f"cases per case through {self._via(route)}"
            label = "K" if "," in self._via(route) else f"rho_{self._via(route)}"
        return self.names.name(label, value, meaning, held=not self.order, real=True)

    def _is_regular(self, call: sp.Expr) -> bool:
        """Whether the function can be read at 0 as it is written."""
        value = written_out(call, self.names).xreplace({self.variable: sp.S.Zero})
        return not value.has(sp.nan, sp.zoo, sp.Integral)

    def _place(self, route: int, derivative: int = 0) -> int:
        return len(self.entries) + derivative * len(self.routes) + route

    def _pencil(
        self, gains: Mapping[tuple[int, int, int], sp.Expr], links: tuple[Link, ...], depth: int = 0, cut: tuple = ()
    ) -> Pencil:
        """The entries and the readings as unknowns. Routes into the entries that are `cut` lead nowhere."""
        constant = [Link(self._place(r, d), Channel(q), gain) for (r, q, d), gain in gains.items()]
        for r, route in enumerate(self.routes):
            closed = route.kind.infects and route.entry not in cut
            constant += [Link(route.entry, Channel(self._place(r)), sp.S.One)] * bool(closed)
        readings = (Channel(self._place(r)) for r in range(len(self.routes)))
        channels = tuple(dict.fromkeys([Channel(self.infected[0]), *(link.channel for link in links), *readings]))
        return Pencil(self._place(0, depth + 1), False, tuple(constant), links, channels, singular=not cut)

    def _returns(self, gains: Mapping[Pair, sp.Expr], cut: tuple[int, ...]) -> Callable[[int, int], sp.Expr]:
        """What comes to an entry from a unit at one of those that are cut."""
        channels = [*map(Channel, self.infected), *(Channel(self._place(r)) for r in range(len(self.routes)))]
        links = tuple(Link(row, channel, sp.S.One) for row in cut for channel in channels)
        pencil = self._pencil({(*pair, 0): gain for pair, gain in gains.items()}, links, cut=cut)
        found = inverse(pencil, Factored(), sp.S.Zero)

        def arriving(p: int, q: int) -> sp.Expr:
            into = [r for r, route in enumerate(self.routes) if route.entry == p and route.kind.infects]
            return sp.Add(*(found[Channel(self._place(r))].get(q, sp.S.Zero) for r in into))

        return arriving

    def _open(self) -> list[Pair]:
        return [(r, q) for r, q in self.transfers if self.routes[r].kind.infects and q in self.infected]

    def _number(self, label: tuple[str, str]) -> sp.Expr:
        """The return to one entry, or the larger eigenvalue of the next-generation matrix of two."""
        if not self.order and len(self._open()) == 1 and (parts := self._by_source(*self._open())):
            return self.names.name(label[0], parts, label[1], held=False, real=True)
        arriving = self._returns({pair: self._at_rest(pair) for pair in self._open()}, tuple(self.gaining))
        if len(self.gaining) == 1:
            value = arriving(*self.gaining * 2)
            if len(self._open()) == 1:
                return value
        else:
            (a, b), (c, d) = ([self._generation(arriving(p, q), p, q) for q in self.gaining] for p in self.gaining)
            value = sp.Mul(sp.S.Half, a + d + sp.sqrt((a - d) ** 2 + 4 * b * c), evaluate=False)
        return self.names.name(label[0], value, label[1], held=bool(self.order), real=True)

    def _generation(self, value: sp.Expr, p: int, q: int) -> sp.Expr:
        meaning = f"cases in {self._where(p)} per case in {self._where(q)}, in all"
        return value if value.is_Atom else self.names.name("K", value, meaning)

    def _by_source(self, pair: Pair) -> sp.Expr | None:
        """One route as a sum over the compartments that infect, if there are a few."""
        route, groups = self.routes[pair[0]], dict[str, dict]()
        for channel, weight in route.reads.items():
            label = self.still.label(other.column for other in route.reads if route.reads[other] == weight)
            groups.setdefault(self.block.names[channel.column] if "," in label else label, {})[channel] = weight
        if not 1 < len(groups) <= _MOST_SUMMANDS:
            return None
        parts = {
            label: self.still.transfer(self.entries[pair[1]], reads, "infection rate")
            for label, reads in groups.items()
        }
        return sp.Add(*(self.names.name(f"rho_{x}", part, f"cases per case through {x}") for x, part in parts.items()))

    def _growth_rate(self, label: tuple[str, str], values: Values) -> sp.Expr:
        """The root of Lotka's equation, in closed form where it has one."""
        first = self.infected[0]
        lotka = self._returns({pair: self.transfers[pair] for pair in self._open()}, (first,))(first, first)
        edges = list(self.paths.edges)
        acyclic = len(sp.utilities.iterables.strongly_connected_components((range(self.block.size), edges)))
        falls = sp.denom(sp.together(lotka)) == 1 and acyclic == self.block.size
        stages = [stage for term in self.block.terms for stage in term.stages]
        if falls and self.block.differential and self.block.size > 2 and not stages:
            edge = Max(*dict.fromkeys(-rate for rate in self.paths.exits if rate is not None))
            value = LargestRoot(lotka.xreplace({self.variable: UNKNOWN}) - 1, UNKNOWN, edge)
        else:
            value = classical(self.block, Steps(self.names), values).value
            if falls and isinstance(value, LargestRoot) and len(value.args) == 3:
                value = LargestRoot(lotka.xreplace({self.variable: UNKNOWN}) - 1, UNKNOWN, abscissa(stages, values))
        return self.names.name(label[0], value, label[1], held=bool(self.order), real=True)
