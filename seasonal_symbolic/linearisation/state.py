"""A disease-free state that is known by its equations alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from seasonal_symbolic.integration.orbit import Orbit, System
from seasonal_symbolic.integration.search import stable_orbit
from seasonal_symbolic.numerics.evaluate import Values


@dataclass(frozen=True)
class State:
    """Uninfected compartments whose periodic disease-free state has no closed form.

    They obey ``d(compartment)/dt = derivatives[compartment]``, a closed system with conserved totals eliminated,
    and follow its stable periodic solution. `rest` is the stable equilibrium at amplitude 0, for a series. It is worked
    out when it is first read, which may refuse. It is None without an amplitude, and with `totals`.
    """

    derivatives: Mapping[sp.Symbol, sp.Expr]
    rest: Mapping[sp.Symbol, sp.Expr] | None = field(compare=False)
    totals: tuple[tuple[tuple[sp.Symbol, ...], sp.Expr], ...] = ()
    """Where the equations leave the size of the state free: some compartments, and their sum at t = 0."""

    def system(self, period: sp.Expr | None) -> System:
        return System(tuple(self.derivatives), tuple(self.derivatives.values()), period, self.totals)

    def orbit(self, period: sp.Expr | None, values: Values) -> Orbit:
        """The stable periodic solution. Without a period it is an equilibrium."""
        return stable_orbit(self.system(period), values)
