"""Named parts of a formula, with names that are not the user's."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from string import ascii_lowercase

import sympy as sp

from seasonal_symbolic.language.formula import Formula, size
from seasonal_symbolic.language.names import canonical

_SPARE_STEMS = ("kappa", "chi", "zeta", "xi", "psi", "eta", "W", "Z", "L", "M", "J")
_INLINED = 25
"""A definition that is used once is written in its place if it is no larger than this."""


class Definitions(dict[sp.Symbol, sp.Expr]):
    """Names and what they stand for, each in terms of parameters and earlier names."""

    def __init__(self, parameters: Iterable[sp.Symbol]) -> None:
        self._taken = {canonical(symbol.name).split("_")[0] for symbol in parameters}
        self._stems: dict[tuple[str, bool], str] = {}
        self._labels: Counter[str] = Counter()
        self._numbered: dict[sp.Symbol, str] = {}
        self.constants: dict[sp.Expr, sp.Symbol] = {}
        """The names that a closed form keeps, by their values."""
        self.held: set[sp.Symbol] = set()
        """The names that stay even if they are used only once."""
        self.renamed: dict[sp.Symbol, sp.Symbol] = {}
        """The names that `tidied` last numbered anew."""

    @staticmethod
    def of(formula: Formula) -> "Definitions":
        """A formula's definitions, to be added to."""
        parts = sp.Tuple(formula.expr, *formula.definitions, *formula.definitions.values())
        definitions = Definitions(parts.free_symbols)
        definitions.update(formula.definitions)
        definitions.held |= {name for name, value in formula.definitions.items() if value.is_number}
        return definitions

    def symbol(self, label: str, **assumptions: bool) -> sp.Symbol:
        """A new symbol. A label with no index is numbered, and one that comes again gets a further index."""
        stem, _, index = label.partition("_")
        if (key := (stem, bool(index))) not in self._stems:
            spare = chain([stem], _SPARE_STEMS, (stem + "x" * length for length in count(1)))
            self._stems[key] = next(name for name in spare if name not in self._taken)
            self._taken.add(self._stems[key])
        self._labels[label] += 1
        stem, turn = self._stems[key], self._labels[label]
        again = "" if turn == 1 else f"_{ascii_lowercase[turn - 1]}" if turn <= 26 else f"_z{turn}"
        symbol = sp.Symbol(f"{stem}_{index}{again}" if index else f"{stem}_{turn}", **assumptions)
        self._numbered |= {} if index else {symbol: stem}
        return symbol

    def define(self, label: str, value: sp.Expr) -> sp.Symbol:
        symbol = self.symbol(label, real=True)
        self[symbol] = value
        return symbol

    def constant(self, label: str, value: sp.Expr) -> sp.Expr:
        """The one name of this value."""
        if value.is_Atom:
            return value
        if value not in self.constants:
            self.constants[value] = self.define(label, value)
        return self.constants[value]

    def tidied(self, expressions: Sequence[sp.Expr]) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
        """The expressions and the definitions that they need, with those used once written in place."""
        uses = Counter(name for expression in expressions for name in _symbols(expression))
        for name in reversed(self):
            if uses[name]:
                uses.update(_symbols(self[name]))
        rule: dict[sp.Symbol, sp.Expr] = {}
        kept = {}
        for name in filter(uses.get, self):
            value = self[name].xreplace(rule)
            once = uses[name] == 1 and (name in expressions or size(value) <= _INLINED)
            plain = value.is_Atom or value.is_Pow and all(part.is_Rational for part in value.args)
            if name not in self.held and (plain or once and not _is_root(value)):
                rule[name] = value
            else:
                kept[name] = value
        kept = dict(sorted(kept.items(), key=lambda item: any(name in kept for name in _symbols(item[1]))))
        renamed = self.renamed = self._renumbered(kept)
        tidy = {renamed.get(name, name): value.xreplace(renamed) for name, value in kept.items()}
        return [expression.xreplace(rule).xreplace(renamed) for expression in expressions], tidy

    def _renumbered(self, names: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
        groups: dict[str, list[sp.Symbol]] = {}
        for name in filter(self._numbered.get, names):
            groups.setdefault(self._numbered[name], []).append(name)
        return {
            name: sp.Symbol(f"{stem}_{place}" if len(group) > 1 else stem, **name.assumptions0)
            for stem, group in groups.items()
            for place, name in enumerate(group, 1)
        }


def _is_root(value: sp.Expr) -> bool:
    """Whether the value keeps its name: a root reads best beside its equation, and SymPy splits a product's."""
    return not (value.is_Add or value.is_Mul or isinstance(value, sp.Function))


def _symbols(expression: sp.Basic) -> Iterator[sp.Symbol]:
    """Each occurrence of a symbol."""
    stack = [expression]
    while stack:
        node = stack.pop()
        if node.is_Symbol:
            yield node
        else:
            stack += node.args


def written_out(expression: sp.Expr, definitions: dict[sp.Symbol, sp.Expr], limit: float = float("inf")) -> sp.Expr:
    """The expression in the parameters alone, or as it is if that would be larger than the limit."""
    needed = set(_symbols(expression))
    for name in reversed(definitions):
        if name in needed:
            needed.update(_symbols(definitions[name]))
    names = [name for name in definitions if name in needed]
    sizes: dict[sp.Symbol, int] = {}

    def full_size(value: sp.Expr) -> int:
        return size(value) + sum(sizes.get(name, 0) for name in _symbols(value))

    for name in names:
        sizes[name] = full_size(definitions[name])
    if full_size(expression) > limit:
        return expression
    rule: dict[sp.Symbol, sp.Expr] = {}
    for name in names:
        rule[name] = definitions[name].xreplace(rule)
    return expression.xreplace(rule)
