"""The loop of infection among a few places of entry, by named transfer functions.

With x_p what enters at p, route r reads z_r = sum over q of G_rq x_q, and x_p is the sum of its routes' seasons
times their z_r, the gains divided by R. Each x_p is scaled to 1 at amplitude 0, so that the z_r are shares there.
One route alone has the response H = G/(G(0) - G) of Bacaër (2007).
"""

from collections.abc import Callable, Hashable, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import factored
from seasonal_symbolic.language.compact import Call
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.series.compact.routes import common_denominator
from seasonal_symbolic.series.compact.transfers import Pair, Transfers
from seasonal_symbolic.series.definitions import written_out
from seasonal_symbolic.series.pencil import Channel, Link, Pencil, inverse, respond
from seasonal_symbolic.series.transfer import Factored

_LARGEST_CLOSED = 5
Table = Mapping[Channel, Mapping[Hashable, sp.Expr]]
Row = tuple[sp.Expr, sp.Basic, str]
"""The two sides of an equation, and its meaning."""
Times = Callable[[sp.Expr, sp.Expr], sp.Expr]
"""Takes a season and a function's harmonic j, and gives harmonic j of their product."""


class Reduced(NamedTuple):
    """A pencil and its response, as expressions. `at` takes a harmonic, which may be a symbol."""

    pencil: Pencil
    right: Mapping[Channel, sp.Expr]
    left: Mapping[int, sp.Expr]
    at: Callable[[sp.Expr], Table]
    shares: tuple[sp.Expr, ...] = ()
    matrices: frozenset[sp.Expr] = frozenset()
    columns: frozenset[sp.Expr] = frozenset()


class Loop(Transfers):
    @cached_property
    def _named_shares(self) -> list[sp.Expr]:
        return []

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
        general = cache(lambda: self._responses(pencil(self._moving(scales), self.names.harmonic)))

        def at(j: sp.Expr) -> Table:
            if j == 0:
                return {c: {p: self._constant(e, c, p) for p, e in row.items()} for c, row in steady.at(0).items()}
            place = {self.names.harmonic: j}
            return {c: {p: e.xreplace(place) for p, e in row.items()} for c, row in general().items()}

        right = {channel: self._constant(value, channel) for channel, value in steady.right.items()}
        scale = common_denominator(steady.left)
        left = {row: self._constant(factored(value * scale), None, row) for row, value in steady.left.items()}
        return Reduced(at_rest, right, left, at, tuple(self._named_shares))

    def eigenproblem(self, unknown: sp.Symbol, times: Times) -> tuple[dict[Channel, sp.Symbol], list[Row]]:
        """The name of each route's reading, and the equation of its harmonic j. The unknown is R or r."""
        j, readings = self.names.harmonic, [self.names.symbol("c") for _ in self.routes]
        argument = {self.variable: unknown + sp.I * j * self.frequency if self.block.growth else j}

        left = unknown if all(route.kind.gain for route in self.routes) else sp.S.One

        def entering(q: int) -> sp.Expr:
            own = ((route.kind, c) for route, c in zip(self.routes, readings, strict=True) if route.entry == q)
            return sp.Add(
                *(times(kind.season, Call(c, j)) * (self.leading * left / unknown) ** int(kind.gain) for kind, c in own)
            )

        rows = []
        for r, (route, c) in enumerate(zip(self.routes, readings, strict=True)):
            reads = ((pair, scale) for pair, scale in self._scales().items() if pair[0] == r)
            right = sp.Add(
                *(scale * self.transfers[pair].xreplace(argument) * entering(pair[1]) for pair, scale in reads)
            )
            rows.append((left * Call(c, j), right, "" if len(readings) == 1 else self._what(route)))
        return {Channel(self._place(r)): c for r, c in enumerate(readings)}, rows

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

    def _moving(self, scales: Mapping[Pair, sp.Expr]) -> dict[Pair, sp.Expr]:
        place = self._argument(self.names.harmonic)
        return {pair: scale * self.transfers[pair].xreplace(place) for pair, scale in scales.items()}

    def _slope(self, pair: Pair, count: int, j: sp.Expr) -> sp.Expr:
        """Taylor coefficient `count` of G_rq in the Laplace variable."""
        call = self.transfers[pair]
        for _ in range(count):
            call = self._derivative(call.args[0])
        return call.xreplace(self._argument(j)) / sp.factorial(count)

    @cached_property
    def _derivative(self) -> Callable[[sp.Symbol], sp.Expr]:
        return cache(self._differentiated)

    def _differentiated(self, name: sp.Symbol) -> sp.Expr:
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
        seasonal = [route for route in self.routes if route.kind.season != 1]
        if seasonal == [self.routes[r]] and self.routes[r].entry == entry:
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
