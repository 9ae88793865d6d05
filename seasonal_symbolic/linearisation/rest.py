"""The stable disease-free equilibrium at amplitude 0, about which a series expands the state."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, vanishes
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Condition
from seasonal_symbolic.language.nodes import TIME, Equilibrium
from seasonal_symbolic.linearisation.closed_form import closed_form
from seasonal_symbolic.linearisation.equilibria import Found, System, in_order, names
from seasonal_symbolic.linearisation.state import State
from seasonal_symbolic.numerics.evaluate import Values


class Rest(Mapping[sp.Symbol, sp.Expr]):
    """Each compartment's value: a closed form, or else an `Equilibrium`.

    Only a series needs them, so they are worked out when the first is read. That refuses if there is none.
    """

    def __init__(self, derivatives: System, amplitude: sp.Symbol, values: Values) -> None:
        self._derivatives, self._amplitude, self._values = derivatives, amplitude, values

    def __getitem__(self, compartment: sp.Symbol) -> sp.Expr:
        return self._found.values[compartment]

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self._derivatives)

    def __len__(self) -> int:
        return len(self._derivatives)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """Those under which the closed forms are the stable equilibrium."""
        return self._found.conditions

    @cached_property
    def _found(self) -> Found:
        calm = {x: rate.xreplace({self._amplitude: sp.S.Zero}) for x, rate in self._derivatives.items()}
        if any(rate.has(TIME) for rate in calm.values()):
            raise ModelError(f"the disease-free state is still seasonal at {self._amplitude} = 0")
        known: dict[sp.Symbol, sp.Expr] = {}
        conditions: tuple[Condition, ...] = ()
        for block in in_order({x: rate.free_symbols for x, rate in calm.items()}):
            try:
                found = closed_form({x: calm[x].xreplace(known) for x in block}, self._values)
            except NoClosedForm:
                known |= _numeric({x: rate.xreplace(known) for x, rate in calm.items() if x not in known}, self._values)
                break
            known, conditions = known | dict(found.values), conditions + found.conditions
        return Found(known, conditions)


def _numeric(equations: System, values: Values) -> dict[sp.Symbol, sp.Expr]:
    """The equilibrium that the search for a stable state finds, with exact zeros where compartments stay empty."""
    if missing := sp.Tuple(*equations.values()).free_symbols - equations.keys() - values.keys():
        cause = f"the disease-free equilibrium of {names(equations)} has no closed form"
        raise ModelError(cause, key="values", remedy=f"Give {names(sorted(missing, key=str))} to have numbers.")
    found = State(equations, None).orbit(None, values).floats(0.0)
    start = {x: float(found[x]) for x in equations}
    empty = {x: sp.S.Zero for x in equations if abs(start[x]) < 1e-12 * max(1, *start.values())}
    if not all(vanishes(equations[x].xreplace(empty)) for x in empty):
        empty = {}
    unknowns = {x: sp.Dummy(x.name, real=True) for x in equations if x not in empty}
    rates = sp.Tuple(*(equations[x].xreplace(empty | unknowns) for x in unknowns))
    shared = rates, sp.Tuple(*unknowns.values()), sp.Tuple(*(sp.Rational(start[x]) for x in unknowns))
    return empty | {x: Equilibrium(*shared, sp.Integer(k)) for k, x in enumerate(unknowns)}
