"""Names that have a meaning in words."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, count

import sympy as sp

from seasonal_symbolic.language.compact import Call, is_complex
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.series.definitions import Definitions

_SPARE = {"rho": "varrho Q", "K": "Q rho", "k": "d kappa", "b": "c lambda", "G": "Gamma L", "H": "Y Z", "V": "W Sigma"}
_SPARE |= {
    "F": "Phi",
    "T": "Q",
    "r": "lambda",
    "omega": "Omega w",
    "w": "s alpha",
    "v": "y phi",
    "u": "z psi",
    "c": "y",
}
_SPARE |= {
    "x": "n",
    "N": "Z",
    "D": "Delta",
    "M": "A L",
    "B": "C P",
    "q": "p theta",
    "f": "phi a",
    "nu": "eta",
    "delta": "Delta",
}
_LAST_RESORT = ["kappa", "chi", "zeta", "xi", "psi", "eta", "W", "Z", "L", "J", "X", "Y"]
_UNNAMED = 14
"""A rate that is no larger than this is written where it is used."""


class Glossary(Definitions):
    """Definitions with their meanings. The user's own definitions keep their names, and no other name is theirs."""

    def __init__(self, parameters: Iterable[sp.Symbol], words: Words) -> None:
        parameters = list(parameters)
        super().__init__(parameters)
        self.words, self._users = words, {canonical(symbol.name) for symbol in parameters}
        self.meanings: dict[sp.Symbol, str] = {}
        self._names: dict[sp.Basic, sp.Symbol] = {}
        self._letters: dict[str, str] = {}
        self._count = 0
        self.unit = self.letter("i", "I", "iota").name
        self.harmonic = self.letter("j", "n", "m", integer=True, positive=True)
        self.laplace = self.letter("s", "z", "p")

    @cached_property
    def kernel(self) -> sp.Symbol:
        """The transfer function of a kernel that is left unstated. It has no definition."""
        return self.letter("G")

    def letter(self, *choices: str, **assumptions: bool) -> sp.Symbol:
        """A symbol with no index: the first of these that is free."""
        spare = (f"{choices[0]}{choices[0][-1] * length}" for length in count(1))
        name = next(name for name in chain(choices, spare) if name not in self._users)
        self._users.add(name)
        self._taken.add(name)
        return sp.Symbol(name, **assumptions)

    def symbol(self, label: str, **assumptions: bool) -> sp.Symbol:
        """A new symbol, whose name is settled by `explained`. Its letter is one that no name of the user's has."""
        stem, mark, index = label.partition("_")
        if stem not in self._letters:
            spare = chain([stem], _SPARE.get(stem, "").split(), _LAST_RESORT, (stem + "x" * n for n in count(1)))
            self._letters[stem] = next(name for name in spare if name not in self._taken)
            self._taken.add(self._letters[stem])
        self._count += 1
        return sp.Symbol(f"{self._letters[stem]}{mark}{index}#{self._count}", **assumptions)

    def _renumbered(self, names: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
        """Names that would be alike are numbered in the order in which they were made."""
        own = sorted((name for name in names if "#" in name.name), key=lambda name: int(name.name.partition("#")[2]))
        labels = Counter(name.name.partition("#")[0] for name in own)
        used, renamed = {label for label in labels if labels[label] == 1}, {}
        for name in own:
            text = label = name.name.partition("#")[0]
            if labels[label] > 1:
                used.add(text := next(text for k in count(1) if (text := f"{label}_{k}") not in used))
            renamed[name] = sp.Symbol(text, **name.assumptions0)
        return renamed

    def name(self, label: str, value: sp.Basic, meaning: str, *, held: bool = True, real: bool = False) -> sp.Symbol:
        """The one name of a value. Unless `held`, it is written in its place if it is short and used once."""
        if value not in self._names:
            own = real or not isinstance(value, sp.Lambda) and not is_complex(value)
            self._names[value] = symbol = self.symbol(label, **{"real": True} if own else {})
            self[symbol], self.meanings[symbol] = value, meaning
        self.held |= {self._names[value]} if held else set()
        return self._names[value]

    def function(self, label: str, variable: sp.Symbol, body: sp.Expr, meaning: str, *, real: bool = False) -> sp.Expr:
        """A named function at its variable. One that is `real` is so where its argument is."""
        if isinstance(body, Call) and body.args[1] == variable:
            return body
        return Call(self.name(label, sp.Lambda(variable, body), meaning, real=real), variable)

    def worded(self, constant: sp.Expr) -> sp.Expr:
        """A constant with the user's names put back, each of which becomes a definition."""
        folded = self.words.constants.folded(constant)
        for name, value, meaning in self.words.constants.needed(folded):
            if name not in self:
                self[name], self.meanings[name] = value, meaning
                self.held.add(name)
        return folded

    def rate(self, label: str, constant: sp.Expr, meaning: str) -> sp.Expr:
        """A constant of the model, which gets a name if it is long."""
        folded = self.worded(constant)
        if size(folded) <= _UNNAMED:
            return folded
        sign = -1 if folded.could_extract_minus_sign() and not folded.is_Add else 1
        return sign * self.name(label, sign * folded, meaning)

    def explained(self, expressions: Sequence[sp.Expr]) -> tuple[list[sp.Expr], dict, dict[sp.Symbol, str]]:
        """As `tidied`, and the meanings of the names that are left."""
        found, definitions = self.tidied(expressions)
        meanings = {self.renamed.get(name, name): meaning for name, meaning in self.meanings.items()}
        return (
            found,
            definitions,
            {name: meanings.get(name, "a part of the equation for order 0") for name in definitions},
        )
