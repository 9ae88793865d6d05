"""The loop of infection among a few places of entry, by named transfer functions.

With x_p what enters at p, route r reads z_r = sum over q of G_rq x_q, and x_p is the sum of its routes' seasons
times their z_r, the gains divided by R. Each x_p is scaled to 1 at amplitude 0, so that the z_r are shares there.
One route alone has the response H = G/(G(0) - G) of Bacaër (2007).
"""

from collections.abc import Callable, Hashable, Mapping
from functools import cache
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import factored
from seasonal_symbolic.language.compact import Call
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.nodes import LargestRoot, Max
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.classical import UNKNOWN, classical
from seasonal_symbolic.series.compact.glossary import Glossary
from seasonal_symbolic.series.compact.paths import Paths
from seasonal_symbolic.series.compact.routes import Route, common_denominator, routes_of, sorted_terms
from seasonal_symbolic.series.definitions import written_out
from seasonal_symbolic.series.pencil import Channel, Link, Pencil, inverse, respond
from seasonal_symbolic.series.steps import Steps
from seasonal_symbolic.series.transfer import Factored
from seasonal_symbolic.stages.transforms import abscissa

_MOST_ENTRIES, _MOST_TRANSFERS, _MOST_SUMMANDS = 6, 16, 6
_LARGEST_CLOSED = 5
Table = Mapping[Channel, Mapping[Hashable, sp.Expr]]
Pair = tuple[int, int]
"""A route, and an entry that it reads."""


class Reduced(NamedTuple):
    """A pencil and its response, as expressions. `at` takes a harmonic, which may be a symbol."""

    pencil: Pencil
    right: Mapping[Channel, sp.Expr]
    left: Mapping[int, sp.Expr]
    at: Callable[[sp.Expr], Table]
    shares: tuple[sp.Expr, ...] = ()
    matrices: frozenset[sp.Expr] = frozenset()
    columns: frozenset[sp.Expr] = frozenset()


class Loop:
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
        self._label, self._named_shares = label, list[sp.Expr]()
        self.transfers = self._transfers()
        self.leading = self._growth_rate(label, values) if block.growth else self._number(label)

    def reduced(self) -> Reduced:
        routes, depth = self.routes, max(self.order, 1) if self.block.growth else 0
        scales = self._scales()
        shares = self._shares({pair: scale * self._at_rest(pair) for pair, scale in scales.items()})
        channels = {(r, d): Channel(self._place(r, d)) for r in range(len(routes)) for d in range(depth + 1)}
        links = [Link(route.entry, channels[r, 0], route.kind.season) for r, route in enumerate(routes)]
        links = [link for link in links if link.coefficient != 1]
        for (r, d), channel in channels.items():
            links += [Link(routes[r].entry, channel, routes[r].kind.season, d or 1)] * bool(d or routes[r].kind.gain)

        def slopes(j: sp.Expr) -> dict[tuple[int, int, int], sp.Expr]:
            orders = range(1, depth + 1)
            return {(*pair, d): scale * self._slope(pair, d, j) for pair, scale in scales.items() for d in orders}

        def pencil(gains: Mapping[Pair, sp.Expr], j: sp.Expr) -> Pencil:
            return self._pencil({(*pair, 0): gain for pair, gain in gains.items()} | slopes(j), tuple(links), depth)

        steady = respond(at_rest := pencil(shares, sp.S.Zero), Factored(), sp.S.Zero)
        general = cache(lambda: self._responses(pencil(self._moving(scales, shares), self.names.harmonic)))

        def at(j: sp.Expr) -> Table:
            if j == 0:
                return {c: {p: self._constant(e, c, p) for p, e in row.items()} for c, row in steady.at(0).items()}
            place = {self.names.harmonic: j}
            return {c: {p: e.xreplace(place) for p, e in row.items()} for c, row in general().items()}

        right = {channel: self._constant(value, channel) for channel, value in steady.right.items()}
        scale = common_denominator(steady.left)
        left = {row: self._constant(factored(value * scale), None, row) for row, value in steady.left.items()}
        return Reduced(at_rest, right, left, at, tuple(self._named_shares))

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

    @cache  # noqa: B019 - one short-lived object for each formula.
    def _at_rest(self, pair: Pair) -> sp.Expr:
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
        channels = tuple(dict.fromkeys([Channel(self.infected[0]), *(link.channel for link in links)]))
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

    def _divisor(self, route: int) -> sp.Expr:
        return self.leading if self.routes[route].kind.gain else sp.S.One

    def _scales(self) -> dict[Pair, sp.Expr]:
        """What each G_rq is multiplied by when the entries are scaled to 1."""
        first = self.infected[0]
        arriving = self._returns(
            {pair: self._at_rest(pair) / self._divisor(pair[0]) for pair in self._open()}, (first,)
        )
        levels = dict.fromkeys(range(len(self.entries)), sp.S.One)
        for p in self.infected[1:]:
            level, meaning = arriving(p, first), f"new cases in {self._where(p)} for each in {self._where(first)}"
            levels[p] = self.names.name("x", factored(level), meaning, held=False) if level.has(sp.Add) else level
        return {(r, q): levels[q] / (levels[self.routes[r].entry] * self._divisor(r)) for r, q in self.transfers}

    def _shares(self, scaled: dict[Pair, sp.Expr]) -> dict[Pair, sp.Expr]:
        """The scaled G_rq at harmonic 0. Those into one entry add up to 1, so the last needs no name."""
        shares = dict(scaled)
        for p in self.infected:
            into = [pair for pair in self._open() if self.routes[pair[0]].entry == p]
            *named, last = sorted(into, key=lambda pair: self.routes[pair[0]].kind.season == 1)
            for r, q in named:
                meaning = f"share of {self._what(self.routes[r])}" + f" due to {self._where(q)}" * (
                    len(self.infected) > 1
                )
                shares[r, q] = self.names.name("w", scaled[r, q], meaning, held=False, real=True)
                self._named_shares.append(shares[r, q])
            shares[last] = 1 - sp.Add(*(shares[pair] for pair in named))
        return shares

    def _argument(self, j: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {self.variable: self.leading + sp.I * j * self.frequency if self.block.growth else j}

    def _moving(self, scales: Mapping[Pair, sp.Expr], shares: Mapping[Pair, sp.Expr]) -> dict[Pair, sp.Expr]:
        place = self._argument(self.names.harmonic)
        return {pair: scale * self.transfers[pair].xreplace(place) for pair, scale in scales.items()}

    def _slope(self, pair: Pair, count: int, j: sp.Expr) -> sp.Expr:
        """Taylor coefficient `count` of G_rq in the Laplace variable."""
        call = self.transfers[pair]
        for _ in range(count):
            call = self._derivative(call.args[0])
        return call.xreplace(self._argument(j)) / sp.factorial(count)

    @cache  # noqa: B019
    def _derivative(self, name: sp.Symbol) -> sp.Expr:
        s, body = self.variable, self.names[name].expr

        def slope(node: sp.Expr) -> sp.Expr:
            calls = {call: sp.Dummy() for call in node.atoms(Call)}
            plain = node.xreplace(calls)
            chain = (plain.diff(mark) * self._derivative(call.args[0]) for call, mark in calls.items())
            return sp.Add(plain.diff(s), *chain).xreplace({mark: call for call, mark in calls.items()})

        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(body) if factor.has(s))
        logarithmic = sp.Add(*(slope(k) * sp.log(base) if k.has(s) else k * slope(base) / base for base, k in powers))
        never_zero = not any(
            factor.is_Add or isinstance(factor, sp.Integral) for factor in sp.Mul.make_args(body) if factor.has(s)
        )
        forms = [slope(body), *[Call(name, s) * logarithmic] * never_zero]
        meaning = self.names.meanings[name]
        return self.names.function(
            "d" + name.name.partition("#")[0], s, min(forms, key=size), f"slope in {s} of the {meaning}", real=True
        )

    def _responses(self, pencil: Pencil) -> Table:
        """The inverse at a symbolic harmonic. A denominator that several entries share gets a name."""
        names, j = self.names, self.names.harmonic
        found = inverse(pencil, Factored(), sp.S.Zero)
        entries = {(c, p): e for c in pencil.channels[1:] for p, e in found[c].items() if e != 0}
        if not self.block.growth and self.leading in names:
            entries = {key: Words({self.leading: names[self.leading]}).folded(entry) for key, entry in entries.items()}
        entries = {key: self._tidy(entry) for key, entry in entries.items() if self._tidy(entry) != 0}
        sums = {
            f.base for e in entries.values() for f in sp.Mul.make_args(e) if f.is_Pow and f.base.is_Add and f.exp < 0
        }
        seasonal = [(link.channel, link.row) for link in pencil.links if not link.power]
        if len(seasonal) > 1:
            for total in sorted(filter(lambda total: total.has(j), sums), key=sp.default_sort_key):
                call = names.function("D", j, total, "determinant of the loop")
                entries = {key: entry.xreplace({total: call}) for key, entry in entries.items()}
        table: dict[Channel, dict[Hashable, sp.Expr]] = {channel: {} for channel in pencil.channels}
        for (channel, p), entry in entries.items():
            table[channel][p] = names.function("H", j, entry, self._response(channel, p))
        return table

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        return value

    @property
    def may_close(self) -> bool:
        """Whether `ClosedLoop` is worth a try."""
        return (
            len(self.transfers) > 2
            and self.block.size <= _LARGEST_CLOSED
            and not self.block.growth
            and len(self.gaining) == 1
        )

    def _response(self, channel: Channel, entry: Hashable) -> str:
        assert isinstance(entry, int)
        derivative, r = divmod(channel.column - len(self.entries), len(self.routes))
        if len(self.routes) == 1:
            return "response" + f" of slope {derivative}" * bool(derivative)
        origin = f" to {self._where(entry)}" * (len(self.entries) > 1)
        return f"response of {f'slope {derivative} of ' * bool(derivative)}{self._what(self.routes[r])}{origin}"

    def _constant(self, value: sp.Expr, channel: Channel | None, entry: Hashable | None = None) -> sp.Expr:
        """A sum at harmonic 0 under a name, unless it is a plain one of shares, which the recursion adds up."""
        value = self._tidy(value)
        if not any(factor.is_Pow and factor.base.is_Add for factor in sp.Mul.make_args(value)):
            return value
        if channel is None or channel.column < len(self.entries):
            assert entry is None or isinstance(entry, int)
            meaning = f"reproductive value of {self._where(entry or 0)}"
        else:
            meaning = "mean " + self._response(channel, entry or 0)
        return self.names.name("m", value, meaning, held=False, real=True)


class ClosedLoop(Loop):
    """The same with each response multiplied out in the rates, where a seasonal transition makes much cancel."""

    def _number(self, label: tuple[str, str]) -> sp.Expr:
        leading = super()._number(label)
        self.names[leading] = self._tidy(leading)
        return leading

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        s, turn = sp.Dummy(), self.names.harmonic * self.frequency
        kept = {*self._named_shares, self.frequency, *self.names.words.values}
        rules = (
            {name: own for name, own in self.names.items() if name not in kept and name not in exits}
            for exits in (self.paths.exits, ())
        )
        forms = (factored(written_out(value, rule).xreplace({sp.I: s / turn})) for rule in rules)
        return min(forms, key=size).xreplace({s: sp.I * turn})
