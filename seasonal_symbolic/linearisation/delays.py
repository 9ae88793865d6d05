"""Delays in the equations, near the disease-free state: y'(t) = (F - V) y(t) + sum_k (F_k - V_k) y(t - tau_k).

The theory needs every delayed term to be a gain. A class that loses by a delayed term is left out if it only keeps
count, as a latent class does, since nothing then depends on it.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import compact
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition
from seasonal_symbolic.language.functions import at_time
from seasonal_symbolic.language.nodes import TIME, Delayed
from seasonal_symbolic.linearisation.equilibria import is_evident, sign_of
from seasonal_symbolic.linearisation.flows import direction, monomials
from seasonal_symbolic.linearisation.pulses import Jump
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.seasons.season import resolved
from seasonal_symbolic.seasons.signs import negative_times

Entries = dict[tuple[sp.Symbol, sp.Expr], sp.Expr]
"""A sparse matrix. A column is a compartment, or an earlier value of one."""
Lags = Mapping[sp.Expr, str]
"""Each delay, and a key under which it is written."""


class Delay(NamedTuple):
    """The matrices of the terms that read the infected one delay earlier."""

    lag: sp.Expr
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix


def lags(equations: Equations) -> Lags:
    return {node.lag: f"equations.{x}" for node, x in equations.delayed.items()}


def check_lags(found: Lags, period: sp.Expr | None, values: Values) -> None:
    """Refuse a delay that is negative at some time, if the values tell."""
    for lag, key in found.items():
        when = ""
        if not lag.has(TIME):
            negative = sign_of(lag, values) == -1
        elif negative := sp.Tuple(lag, period or 1).free_symbols - {TIME} <= values.keys():
            time = negative_times(resolved([lag], period, values), [lag])[0, 0]
            negative, when = bool(time == time), f" at t = {time:.6g}"
        if negative:
            remedy = "Write an earlier value as I(t - delay), and check the values."
            raise ModelError(f"the delay {plain(lag)} is negative{when}", key=key, remedy=remedy)


def conditions(found: Lags, values: Values) -> Iterator[Condition]:
    fixed = (lag for lag in found if lag.free_symbols and not lag.has(TIME) and not is_evident(lag, values))
    return (Condition(lag, Choice.DELAY, strict=False) for lag in fixed)


def source(column: sp.Expr) -> sp.Symbol:
    return column.compartment if isinstance(column, Delayed) else column


def _is_loss(column: sp.Expr, entry: sp.Expr) -> bool:
    """Whether an entry of V takes away by a delayed term."""
    return isinstance(column, Delayed) and direction(entry) > 0


def counting(equations: Equations, gains: Entries, losses: Entries, jumps: list[Jump]) -> list[sp.Symbol]:
    """The classes that lose by a delayed term. Refuses unless they only keep count."""
    counters = {x for (x, y), entry in losses.items() if _is_loss(y, entry)}
    counters |= {x for (x, y), entry in gains.items() if _is_loss(y, -entry)}
    links = [*gains, *losses, *(link for jump in jumps for link in (*jump.change, *jump.new))]
    for x, y in links:
        if source(y) in counters and (x not in counters or (x, y) in gains):
            raise _fixed_stay(source(y), gains, losses)
    passed_on = {y for (x, y), entry in losses.items() if _is_loss(y, entry) and (x, source(y)) in gains}
    for (x, y), entry in losses.items():
        if x not in counters and y in passed_on:
            cause = f"the new infections only pass through a class that keeps count, and reach {x} as {-entry * y}"
            raise ModelError(cause, key="new_infections", remedy=f"State that gain of {x} among them.")
    return [x for x in equations.infected if x in counters]


def _fixed_stay(x: sp.Symbol, gains: Entries, losses: Entries) -> ModelError:
    """With the kernel of Bacaër (2007, equation 47), in the model's own rates if the equation is just that."""
    cause = f"{x} loses by a delayed term, as after a stay of fixed length, and the infection depends on {x}"
    forcing, stage = "beta(t)*S", "exp(-mu*x)*survival(Fixed(tau), x)"
    delayed = [(y, entry) for (row, y), entry in losses.items() if row == x and isinstance(y, Delayed)]
    if len(delayed) == 1 and [row for row, _ in gains] == [x] and (x, x) in gains:
        ((node, lost),), death = delayed, losses.get((x, x), sp.S.Zero)
        survivors = sp.exp(-death * node.lag) * at_time(gains[x, x], TIME - node.lag)
        if not (death + node.lag).has(TIME) and compact(sp.Add(*monomials(survivors - lost))) == 0:
            forcing, stage = plain(gains[x, x]), f"survival(Fixed({plain(node.lag)}), x)"
            stage = f"exp(-({plain(death)})*x)*{stage}" if death else stage
    remedy = f'A fixed infectious period is a kernel: under [cycle], forcing = "{forcing}" and stages = ["{stage}"].'
    return ModelError(cause, key=f"equations.{x}", remedy=remedy)
