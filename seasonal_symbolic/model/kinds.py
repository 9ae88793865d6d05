"""The four kinds of model, with definitions and data already written into their expressions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from seasonal_symbolic.language.nodes import Delayed, Impulse
from seasonal_symbolic.model.frozen import Frozen


@dataclass(frozen=True)
class Cycle:
    """A forcing f(t) and stages g_1(x) ... g_n(x). No stages at all is the abstract kernel, with G_j as symbols."""

    forcing: sp.Expr
    stages: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Pulse:
    """At one time in each period, compartments take the values `after` and gain the new infections `new`.

    Both are in terms of the values just before.
    """

    when: Impulse
    after: Mapping[sp.Symbol, sp.Expr]
    new: Mapping[sp.Symbol, sp.Expr]
    key: str

    def xreplace(self, rule: Mapping[sp.Basic, sp.Basic]) -> "Pulse":
        after, new = (Frozen({x: e.xreplace(rule) for x, e in part.items()}) for part in (self.after, self.new))
        return Pulse(self.when.xreplace(rule), after, new, self.key)

    def expressions(self) -> Iterator[tuple[str, sp.Expr]]:
        """Each after the key that it has in a file."""
        yield f"{self.key}.at", self.when
        for name, part in (("after", self.after), ("new", self.new)):
            yield from ((f"{self.key}.{name}.{x}", value) for x, value in part.items())


@dataclass(frozen=True)
class Equations:
    """Each compartment's time derivative.

    `terms` holds each derivative's summands as the user wrote them, before any two cancel or combine.
    `new_infections` and `disease_free` hold only what the user stated.
    """

    derivatives: Mapping[sp.Symbol, sp.Expr]
    terms: Mapping[sp.Symbol, tuple[sp.Expr, ...]]
    infected: tuple[sp.Symbol, ...]
    new_infections: Mapping[sp.Symbol, sp.Expr]
    disease_free: Mapping[sp.Symbol, sp.Expr]
    pulses: tuple[Pulse, ...] = ()

    @cached_property
    def delayed(self) -> Mapping[Delayed, sp.Symbol]:
        """Each earlier value that is read, and a compartment in whose equation it is."""
        found = {node: x for x, terms in self.terms.items() for term in terms for node in term.atoms(Delayed)}
        return {node: found[node] for node in sorted(found, key=sp.default_sort_key)}


@dataclass(frozen=True)
class Kernel:
    """Entry (i, j) of the matrix K(t, x) is what type j, infected at t - x, gives to type i at t."""

    types: tuple[str, ...]
    matrix: sp.ImmutableMatrix


@dataclass(frozen=True)
class Steps:
    """Discrete time: y(k + 1) = (new[k] + survival[k]) y(k), with k taken round the period."""

    types: tuple[str, ...]
    new: tuple[sp.ImmutableMatrix, ...]
    survival: tuple[sp.ImmutableMatrix, ...]


Structure = Cycle | Equations | Kernel | Steps
