"""Equations as they are written, with functions, definitions, indices and sums left by name."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from seasonal_symbolic.language import keys, reading
from seasonal_symbolic.language.indices import split
from seasonal_symbolic.language.names import canonical, listed
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.model import draft
from seasonal_symbolic.model.structure import differentiated
from seasonal_symbolic.output.document import Block, Equation
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.tables.arrays import is_array

if TYPE_CHECKING:
    from seasonal_symbolic.model.model import Model


class Written:
    def __init__(self, model: "Model") -> None:
        self.model, self.given = model, model._draft.by_name or {}
        self.scope = replace(model._draft.scope.copy(), shown=True)
        self.indices = self.scope.arrays.groups if self.scope.arrays else {}

    def read(self, given: Any, names: tuple[str, ...]) -> sp.Expr:
        bound = {canonical(name): TIME if name == "t" else sp.Symbol(name, real=True) for name in names}
        return Words(decimals=self.model._draft.decimals).folded(
            reading.expression(given, replace(self.scope, bound=bound))
        )

    def name(self, key: Any) -> tuple[sp.Symbol, tuple[str, ...]]:
        """That of a key, and its indices."""
        name, slots, _ = split(str(differentiated(key) or key))
        stem, arrays = reading.name_of(name), self.scope.arrays
        if not slots and arrays and canonical(stem) in arrays.shapes:
            slots = list(map(str, arrays.home(arrays.shapes[canonical(stem)])))
        symbol = sp.Symbol(f"{stem}[{', '.join(slots)}]" if slots else stem, nonnegative=True)
        return symbol, tuple(slot for slot in slots if slot in self.indices)

    def table(self, table: str, of: Mapping[str, Any] | None = None) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        for key, given in (of or self.given).get(table, {}).items():
            symbol, indices = self.name(key)
            yield symbol, self.read(given, indices)

    def definitions(self) -> Iterator[Equation]:
        for key, given in self.given.get("definitions", {}).items():
            head, arguments, indices = draft.head_of(key, self.scope.arrays)
            name = reading.name_of(head) + (f"[{', '.join(indices)}]" if indices else "")
            left = sp.Function(name)(*map(sp.Symbol, arguments)) if arguments else sp.Symbol(name)
            yield Equation(left, self.read(given, (*indices, *arguments)))

    def groups(self) -> Iterator[str]:
        for group in dict.fromkeys(self.indices.values()):
            numbered = group.members == tuple(map(str, range(1, len(group) + 1)))
            members = f"1 to {len(group)}" if numbered else listed(group.members)
            yield f"In the group {group.name}, {listed(group.indices)} run over {members}{', in a ring' * group.ring}."

    def pulses(self) -> Iterator[Block]:
        for pulse in self.given.get("pulses", ()):
            times = pulse["at"] if is_array(pulse["at"]) else [pulse["at"]]
            shown = ", ".join(plain(self.read(time, ())) for time in times)
            yield f"A pulse at t = {shown} in each period, in terms of the values just before it:"
            for part in ("after", "new"):
                yield from (Equation(sp.Function(part)(x), value) for x, value in self.table(part, pulse))

    def blocks(self) -> list[Block]:
        infected = listed(self.name(name)[0] for name in keys.names(self.given["infected"], "infected"))
        rows = [Equation(sp.Derivative(x, TIME, evaluate=False), rate) for x, rate in self.table("equations")]
        blocks: list[Block] = [f"Differential equations, in which the infected are {infected}:", *rows]
        named = list(self.definitions())
        chains = (f"{x} is a chain of {count} links." for x, count in self.table("erlang"))
        return [*blocks, *self.pulses(), *["where"] * bool(named), *named, *chains, *self.groups()]
