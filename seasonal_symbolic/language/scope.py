"""What each name means while a model is being read."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import GREEK, canonical
from seasonal_symbolic.language.nodes import AGE, TIME


@dataclass
class Scope:
    """Each table is keyed by canonical name. A name that is in none becomes a new real symbol."""

    variables: dict[str, sp.Symbol] = field(default_factory=lambda: {"t": TIME})
    """Time, the age x where it is special, and the compartments."""
    definitions: dict[str, sp.Expr] = field(default_factory=dict)
    parameters: dict[str, sp.Symbol] = field(default_factory=dict)
    valued: frozenset[str] = frozenset()
    originals: dict[str, sp.Expr] = field(default_factory=dict)
    """The SymPy objects by which the user gave the names."""

    @property
    def names(self) -> frozenset[str]:
        """Those of parameters, compartments and definitions, in their ASCII spelling."""
        return frozenset([*self.parameters, *self.variables, *self.definitions])

    def copy(self) -> "Scope":
        return replace(self, parameters=dict(self.parameters), originals=dict(self.originals))

    def meaning(self, name: str) -> sp.Expr:
        key = canonical(name)
        if key == "pi":
            return sp.pi
        for table in (self.variables, self.definitions, self.parameters):
            if key in table:
                return table[key]
        if name.endswith("'") and canonical(name.rstrip("'")) in self.variables:
            raise ModelError(f"the derivative {name} is inside an expression", remedy="Write out what it equals.")
        return self.parameters.setdefault(key, sp.Symbol(name, real=True))

    def is_function(self, name: str) -> bool:
        """Whether the name may be written with its argument, as in I(t)."""
        key = canonical(name)
        return key in self.definitions or (key in self.variables and self.variables[key] not in (TIME, AGE))

    def factors(self, name: str) -> list[str] | None:
        """The names that an undeclared one such as βSI or ωt runs together, if it does."""
        key = canonical(name)
        declared = {*self.variables, *self.definitions, *self.valued}
        if key in declared or key in self.parameters or key in GREEK.values() or "_" in name[-2:] or len(name) > 24:
            return None
        parts = _split(name, declared | {GREEK[letter] for letter in name if letter in GREEK})
        return parts if parts and any(canonical(part) in self.variables for part in parts) else None


def _split(name: str, known: Iterable[str]) -> list[str] | None:
    ways: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        start = next((start for start in ways if canonical(name[start:end]) in known), None)
        if start is not None:
            ways[end] = [*ways[start], name[start:end]]
    return ways.get(len(name))
