"""Pulses in the equations, and what they do to the infected near the disease-free state.

Just after a pulse the infected are (J + N) y, where y is their value just before. N holds the new infections, and is
divided by R as F is. J holds all else.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition
from seasonal_symbolic.language.nodes import TIME, Impulse
from seasonal_symbolic.linearisation.equilibria import System, is_evident, sign_of
from seasonal_symbolic.linearisation.flows import Flows, direction, monomials
from seasonal_symbolic.model.kinds import Equations, Pulse

Entries = Mapping[tuple[sp.Symbol, sp.Symbol], sp.Expr]

NEGATIVE_REMEDY = "Check the values: a share lies between 0 and 1, and is not a percentage."


class Jump(NamedTuple):
    """One pulse near the disease-free state. The sparse matrices are by the compartments of rows and columns."""

    when: Impulse
    key: str
    change: Entries
    """J less the identity."""
    new: Entries


def with_pulses(equations: Equations) -> System:
    """Each compartment's derivative, with an `Impulse` times its jump for each pulse."""
    system = dict(equations.derivatives)
    for pulse in equations.pulses:
        for x in dict.fromkeys([*pulse.after, *pulse.new]):
            system[x] += pulse.when * _shortest(pulse.after.get(x, x) - x + pulse.new.get(x, 0))
    return system


def _shortest(expression: sp.Expr) -> sp.Expr:
    return min(sp.Add(*monomials(expression)), expression, key=sp.count_ops)


def new_infections(pulse: Pulse, flows: Flows) -> dict[sp.Symbol, sp.Expr]:
    """Those that are stated, and the nonlinear gains in `after` that no other infected compartment loses."""
    pieces = {x: _pieces(value, flows) for x, value in pulse.after.items() if x in flows.infected}
    found = dict(pulse.new)
    for x, terms in pieces.items():
        for term in terms:
            # In I*exp(-a*P), with nothing else of I left, the nonlinear term is those who survive.
            survives = x in flows.tangent(term)[1] and not any(flows.held(t) == {x} and t != term for t in terms)
            moved = any(-term in lost for y, lost in pieces.items() if y != x)
            if not (flows.is_linear(term) or survives or moved) and flows.sense(term) != -1:
                found[x] = found.get(x, 0) + term
    return found


def _pieces(value: sp.Expr, flows: Flows) -> list[sp.Expr]:
    """The summands, with I*(1 + b*S) opened as well."""
    found = []
    for term in flows.opened([value]):
        factors = sp.Mul.make_args(term)
        brackets = (f for f in factors if f.is_Add and flows.held(f) and f.as_coeff_Add()[0] > 0)
        bracket = next((f for f in brackets if min(map(direction, f.args)) > 0), None)
        found += [term] if bracket is None else [term / bracket * part for part in bracket.args]
    return found


def jumps(flows: Flows) -> Iterator[Jump]:
    """With the uninfected compartments still as symbols."""
    for pulse in flows.equations.pulses:
        new = new_infections(pulse, flows)
        rest = {x: pulse.after.get(x, x) + pulse.new.get(x, 0) - new.get(x, 0) - x for x in flows.equations.infected}
        yield Jump(pulse.when, pulse.key, _slopes(rest, pulse, flows), _slopes(new, pulse, flows))


def _slopes(amounts: System, pulse: Pulse, flows: Flows) -> Entries:
    entries: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr] = {}
    for x, amount in amounts.items():
        value, gradient = flows.tangent(amount)
        if any(part.has(sp.nan, sp.zoo) for part in (value, *gradient.values())):
            cause = f"what the pulse does to {x} is not differentiable at the disease-free state, so R0 is not defined"
            raise ModelError(cause, key=pulse.key, remedy="Make it proportional to the infected when they are few.")
        if not vanishes(value):
            cause = f"infection arises from nothing: with nobody infected, the pulse adds {value} to {x}"
            raise ModelError(cause, key=pulse.key, remedy="Remove the imported cases: R0 is defined without them.")
        entries |= {(x, y): short for y, slope in gradient.items() if (short := _shortest(slope)) != 0}
    return entries


def checked(flows: Flows) -> tuple[Condition, ...]:
    """Refuse pulses that contradict each other or keep a negative share. Gives what other values must meet too."""
    pulses = flows.equations.pulses
    return tuple(dict.fromkeys([*_apart(pulses, flows), *_shares(pulses, flows)]))


def _apart(pulses: Iterable[Pulse], flows: Flows) -> Iterator[Condition]:
    values = flows.model.values
    for first, second in combinations(pulses, 2):
        shared = [x for x in first.after if x in second.after] + [x for x in first.new if x in second.new]
        if not shared:
            continue
        apart = separation(first.when, second.when)
        if apart.free_symbols and sign_of(apart, values) == 0 or apart == 0:
            who = "two times of the pulse" if first.key == second.key else f"this pulse and {first.key}"
            cause = f"{who} come at the same time in the period, and both set {shared[0]}"
            raise ModelError(cause, key=second.key, remedy="Write what they do together as one entry with one time.")
        if apart.free_symbols:
            yield Condition(apart, Choice.PULSE)


def separation(first: Impulse, second: Impulse) -> sp.Expr:
    """What is positive unless two pulses come at the same time in the period."""
    turns = (first.time - second.time) / first.period
    return sp.Integer(not turns.is_Integer) if turns.is_Rational else sp.sin(sp.pi * turns) ** 2


def _shares(pulses: Iterable[Pulse], flows: Flows) -> Iterator[Condition]:
    """A compartment that is only multiplied by a share turns negative if that is, whatever the state."""
    for pulse in {pulse.key: pulse for pulse in pulses}.values():
        for x, value in pulse.after.items():
            share = value.diff(x) if flows.held(value) == {x} and flows.is_linear(value) else sp.S.Zero
            if share.has(TIME) or share == 0 or is_evident(share, flows.model.values):
                continue
            if sign_of(share, flows.model.values) == -1:
                cause = f"the pulse makes {x} negative: it multiplies it by {share}, which is below 0"
                raise ModelError(cause, key=f"{pulse.key}.after.{x}", remedy=NEGATIVE_REMEDY)
            yield Condition(share, Choice.PULSE, strict=False)
