"""Transfer functions read off the graph of transitions: a product along a chain, and a sum over branches.

Compartments are taken out of the graph one at a time, and nothing is multiplied out (Mason's reduction).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.language.compact import Call
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import ABSTRACT
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.glossary import Glossary
from seasonal_symbolic.series.compact.letters import common_factor
from seasonal_symbolic.series.compact.routes import Weights
from seasonal_symbolic.series.pencil import Channel
from seasonal_symbolic.stages.transforms import laplace

_LONGEST = 1500
"""A transfer function that is larger than this gives way to matrices."""
_EQUAL_LINKS = 3
_LONGEST_GEOMETRIC_SUM = 6
_IN, _OUT = -1, -2


class Paths:
    """The transitions of a block at one value `s` of the Laplace variable, which may hold the symbol `variable`."""

    def __init__(
        self, block: Problem, constant: Weights, names: Glossary, s: sp.Expr, variable: sp.Symbol | None, held: bool
    ) -> None:
        self.block, self.names, self.s, self.variable = block, names, s, variable
        rates = {(channel, row): rate for row, reads in constant.items() for channel, rate in reads.items()}
        exits = [
            -rates.pop((Channel(row), row), sp.S.Zero) if block.differential else None for row in range(block.size)
        ]
        self.exits = [self._exit(rate, exits, held) for rate in exits]
        self.stay = [sp.S.One if rate is None else 1 / (rate + s) for rate in self.exits]
        self._geometric: set[sp.Expr] = set()
        links = {
            (channel, row): self._read(channel, rate, f"rate from {block.names[channel.column]} to {block.names[row]}")
            for (channel, row), rate in rates.items()
        }
        for link, count in Counter(links.values()).items():
            if count >= _EQUAL_LINKS and link != 1:
                places = [key for key in links if links[key] == link]
                links |= dict.fromkeys(places, self._link(link, places, rates[places[0]], exits[places[0][0].column]))
        self.edges: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for (channel, row), link in links.items():
            self.edges[channel.column, row] += link

    def transfer(self, entry: Mapping[int, sp.Expr], reads: Mapping[Channel, sp.Expr], what: str) -> sp.Expr:
        """What a reading gets from a unit that is spread over the rows of an entry."""
        edges = dict(self.edges)
        for row, share in entry.items():
            edges[_IN, row] = self.names.rate("p", share, f"weight of {self.block.names[row]} in what enters")
        for channel, rate in reads.items():
            source = self.label(other.column for other in reads if reads[other] == rate)
            read = self._read(channel, rate, f"{what} per case in {source}")
            edges[channel.column, _OUT] = _either(edges.get((channel.column, _OUT), sp.S.Zero), read)
        return _reduced(edges).replace(lambda node: node.is_Add, self._summed)

    def label(self, rows: Iterable[int]) -> str:
        """The name of some compartments, or of the chain that they are links of."""
        names = list(dict.fromkeys(self.block.names[row] for row in rows))
        stems = {re.sub(r"_?\d+$", "", name) for name in names}
        return stems.pop() if len(names) > 1 and len(stems) == 1 else ", ".join(names)

    def _exit(self, rate: sp.Expr | None, exits: list, held: bool) -> sp.Expr | None:
        if rate is None or not (folded := self.names.worded(rate)).is_Add:
            return rate and folded
        label = self.label(row for row, other in enumerate(exits) if other == rate)
        index = label.replace(", ", "_") if label.count(",") < 2 else label.partition(",")[0]
        return self.names.name(f"k_{index}", folded, f"exit rate from {label}", held=held)

    def _read(self, channel: Channel, rate: sp.Expr, meaning: str) -> sp.Expr:
        return self.names.rate("b", rate, meaning) * self.stages(channel.stages) * self.stay[channel.column]

    def stages(self, stages: tuple[sp.Expr, ...]) -> sp.Expr:
        if stages == (ABSTRACT,):
            return Call(self.names.kernel, self.variable or 0)
        found = (laplace(stage, self.s if self.s == 0 else self.names.laplace) for stage in stages)
        shortest = (min(each, sp.factor_terms(each), key=size) for each in found)
        return sp.Mul(*map(self.names.worded, shortest)).xreplace({self.names.laplace: self.s})

    def _link(self, link: sp.Expr, places: list, rate: sp.Expr, exit: sp.Expr | None) -> sp.Expr:
        """The name of equal links, so that a chain of them is a power."""
        label = self.label(channel.column for channel, _ in places)
        name = f"q_{label.partition(',')[0]}"
        if self.variable is None:
            found = self.names.name(name, link, f"chance to pass one link of {label}")
        else:
            real = self.variable == self.s
            found = self.names.function(name, self.variable, link, f"passage through one link of {label}", real=real)
        if exit is None or not vanishes(rate - exit) or self.variable is not None:
            self._geometric.add(found)
        return found

    def _summed(self, total: sp.Expr) -> sp.Expr:
        """1 + q (1 + q (...)) as a sum of powers, and a long one in closed form."""
        for q in self._geometric:
            count, rest = 1, total
            while rest.is_Add and len(rest.args) == 2 and rest.args[0] == 1 and rest.args[1].has(q):
                count, rest = count + 1, rest.args[1] / q
            inner = next((n for n in range(1, self.block.size + 1) if rest == _geometric(q, n)), 0) * (count > 1)
            if inner:
                return _geometric(q, count + inner - 1)
        return total


def _geometric(q: sp.Expr, count: int) -> sp.Expr:
    return sp.Add(*(q**k for k in range(count))) if count <= _LONGEST_GEOMETRIC_SUM else (1 - q**count) / (1 - q)


def _either(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """The sum of two branches, with the links that they share in front."""
    if first == 0 or second == 0:
        return first + second
    shared, rests = common_factor([first, second])
    numbers = {rest.as_coeff_Mul()[0] for rest in rests}
    number = numbers.pop() if len(numbers) == 1 else sp.S.One
    return sp.Mul(number, shared, sp.Add(*(rest / number for rest in rests)))


def _reduced(edges: dict[tuple[int, int], sp.Expr]) -> sp.Expr:
    """The one edge that is left from `_IN` to `_OUT`. The last compartments go first, so chains nest to the right."""
    while nodes := {node for edge in edges for node in edge} - {_IN, _OUT}:
        into, out = (Counter(edge[side] for edge in edges if edge[0] != edge[1]) for side in (1, 0))
        node = min(nodes, key=lambda node: (into[node] * out[node], -node))
        again = 1 / (1 - edges.pop((node, node), sp.S.Zero))
        before = {a: edges.pop((a, b)) for a, b in list(edges) if b == node}
        after = {b: edges.pop((a, b)) for a, b in list(edges) if a == node}
        for a, first in before.items():
            for b, second in after.items():
                edges[a, b] = _either(edges.get((a, b), sp.S.Zero), sp.Mul(first, again, second))
                if size(edges[a, b]) > _LONGEST:
                    raise NoFormula("a transfer function is too long")
    return edges.get((_IN, _OUT), sp.S.Zero)
