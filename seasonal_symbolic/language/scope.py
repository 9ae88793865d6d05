"""What each name means while a model is being read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.functions import at_time
from seasonal_symbolic.language.indices import Arrays, Entry
from seasonal_symbolic.language.names import GREEK, canonical
from seasonal_symbolic.language.nodes import AGE, TIME, Delayed


class Function(NamedTuple):
    """A definition with arguments. Its body is read again for each call, with the arguments put in."""

    name: str
    arguments: tuple[str, ...]
    body: Callable[["Scope"], sp.Expr]
    indices: tuple[str, ...] = ()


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
    functions: dict[str, Function] = field(default_factory=dict)
    """One whose arguments are t and x is among the definitions too, and may be used without them."""
    calls: dict[tuple, sp.Expr] = field(default_factory=dict)
    """The value of each call so far, by the function's key, the arguments and the time."""
    bound: dict[str, sp.Expr] = field(default_factory=dict)
    """Inside a function, its arguments."""
    time: sp.Expr = TIME
    """Inside a function of t, the time at which it is called."""
    depth: int = 0
    arrays: Arrays | None = None
    shown: bool = False
    """Whether definitions, functions and sums are left by name, for printing."""

    @property
    def names(self) -> frozenset[str]:
        """Those of parameters, compartments and definitions, in their ASCII spelling."""
        return frozenset([*self.parameters, *self.variables, *self.definitions, *self.functions])

    def copy(self) -> "Scope":
        return replace(self, parameters=dict(self.parameters), originals=dict(self.originals), calls=dict(self.calls))

    def meaning(self, name: str) -> sp.Expr:
        key = canonical(name)
        if key == "pi":
            return sp.pi
        if key in self.bound:
            return self.bound[key]
        if self.arrays is not None and name in self.arrays.groups:
            cause = f"the index {name} is left unsummed"
            raise ModelError(cause, remedy=f"Write sum(..., {name}), or give the key that index.")
        if self.arrays is not None and key in self.arrays.shapes:
            self.arrays.shape(name, 0)
        if self.shown and key in self.definitions:
            return sp.Symbol(name, real=True)
        for table in (self.variables, self.definitions):
            if key in table:
                return self.at(table[key], self.time)
        if key in self.functions:
            arguments = ", ".join(self.functions[key].arguments)
            raise ModelError(f"{name} is used without its arguments", remedy=f"Write {name}({arguments}).")
        if key in self.parameters:
            return self.parameters[key]
        if name.endswith("'") and canonical(name.rstrip("'")) in self.variables:
            raise ModelError(f"the derivative {name} is inside an expression", remedy="Write out what it equals.")
        return self.parameters.setdefault(key, sp.Symbol(name, real=True))

    def entry(self, name: str, places: Sequence[sp.Expr]) -> sp.Expr:
        """What an entry of an array stands for, unless it is a definition."""
        assert self.arrays is not None
        key, member = canonical(name), str(self.arrays.member(name, places))
        if self.shown:
            return sp.Symbol(member, **{"nonnegative" if key in self.arrays.compartments else "real": True})
        if self.arrays.whole:
            self.arrays.entries[member] = Entry(key, self.arrays.shapes[key], tuple(places))
            if key not in self.arrays.compartments:
                return sp.Symbol(member, real=True)
            self.variables.setdefault(canonical(member), sp.Symbol(member, nonnegative=True))
        return sp.S.Zero if key in self.arrays.sparse and canonical(member) not in self.valued else self.meaning(member)

    def at(self, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        """What a name stands for, at another time."""
        value, compartments = at_time(value, time), set(self.variables.values()) - {TIME, AGE}
        if time == TIME or value.free_symbols.isdisjoint(compartments):
            return value
        if TIME not in sp.Add.make_args(time) or not time.free_symbols.isdisjoint(compartments):
            cause = f"a compartment is needed at the time {time}, which is not t less a delay in parameters and time"
            raise ModelError(cause, remedy="Write it as in I(t - tau).")
        earlier = {x: Delayed(x, TIME - time) for x in value.free_symbols & compartments}
        return value.xreplace(earlier | {x: Delayed(x.compartment, x.lag + TIME - time) for x in value.atoms(Delayed)})

    def is_delayed(self, name: str, arguments: Sequence[sp.Expr]) -> bool:
        """Whether this is a compartment, or a definition that holds one, at t less a delay."""
        if not self.is_function(name) or len(arguments) != 1 or arguments[0] == self.time:
            return False
        held = self.unshifted(name).free_symbols & set(self.variables.values()) - {TIME, AGE}
        return bool(held) and TIME in sp.Add.make_args(arguments[0])

    def unshifted(self, name: str) -> sp.Expr:
        """What a compartment or a definition stands for at t itself."""
        return (self.definitions | self.variables)[canonical(name)]

    def is_function(self, name: str) -> bool:
        """Whether the name may be written with its argument, as in I(t)."""
        key = canonical(name)
        is_compartment = key in self.variables and self.variables[key] not in (TIME, AGE)
        return key not in self.bound and (key in self.definitions or is_compartment)

    def factors(self, name: str) -> list[str] | None:
        """The names that an undeclared one such as βSI or ωt runs together, if it does."""
        key = canonical(name)
        if key in self.parameters or key in self.variables or key in self.bound:
            return None
        declared = {*self.variables, *self.definitions, *self.valued, *self.functions, *self.bound}
        declared |= {*self.arrays.shapes, *self.arrays.groups} if self.arrays else set()
        if key in declared or key in GREEK.values() or "_" in name[-2:] or len(name) > 24:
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
