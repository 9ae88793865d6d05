"""Conditions, `ifelse`, `Heaviside` and `mod`, as nodes."""

from collections.abc import Collection
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.arithmetic import apply, checked
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import AGE, TIME, IfElse, sawtooth


class Comparison(NamedTuple):
    high: sp.Expr
    low: sp.Expr
    weak: bool
    """Whether it holds at equality too."""


class Joined(NamedTuple):
    every: bool
    """True for `and`, and False for `or`."""
    parts: tuple["Test", ...]


Test = Comparison | Joined | bool


def compared(left: sp.Expr, sign: str, right: sp.Expr) -> Test:
    """True or False if the sides are numbers."""
    high, low = (left, right) if sign[0] == ">" else (right, left)
    if (high - low).has(AGE):
        remedy = "Use survival(Fixed(tau), x), which is 1 up to tau and 0 after it."
        raise ModelError("a condition depends on x, the time in a stage", remedy=remedy)
    test = Comparison(high, low, sign.endswith("="))
    step = chosen(test, sp.S.One, sp.S.Zero)
    return bool(step) if step.is_Number else test


def joined(every: bool, parts: list[Test]) -> Test:
    if any(part is (not every) for part in parts):
        return not every
    open_ = tuple(part for part in parts if part is not every)
    return every if not open_ else open_[0] if len(open_) == 1 else Joined(every, open_)


def chosen(test: Test, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """One `IfElse` for each comparison, the first outermost, so that it guards the others."""
    if isinstance(test, bool):
        return then if test else otherwise
    if isinstance(test, Comparison):
        return apply(IfElse, test.high, test.low, then, otherwise, sp.Integer(test.weak))
    value = then if test.every else otherwise
    for part in reversed(test.parts):
        value = chosen(part, value, otherwise) if test.every else chosen(part, then, value)
    return value


def ifelse(test: Test, then: sp.Expr, otherwise: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Expr:
    """The choice, with compartments and x taken out of its branches, so that each term is a rate times those.

    Gains and losses are told apart by their form, so signs are taken out too.
    """
    held = [x for x in variables if x != TIME and (then.has(x) or otherwise.has(x))]
    step = chosen(test, sp.S.One, sp.S.Zero)
    if not held or step.is_Number or step.has(*held):
        return _signed(test, then, otherwise)
    rates: dict[tuple[sp.Expr, bool], list[sp.Expr]] = {}
    for side, branch in enumerate((then, otherwise)):
        for term in sp.Add.make_args(branch):
            rate, rest = term.as_independent(*held, as_Add=False)
            rates.setdefault((rest, _is_loss(rate)), [sp.S.Zero, sp.S.Zero])[side] += rate
    return apply(sp.Add, *(_signed(test, *pair) * rest for (rest, _), pair in rates.items()))


def _is_loss(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _signed(test: Test, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    if all(branch == 0 or _is_loss(branch) for branch in (then, otherwise)):
        return -chosen(test, -then, -otherwise)
    return chosen(test, then, otherwise)


def heaviside(argument: sp.Expr) -> sp.Expr:
    """1 from 0 on."""
    low = -sp.Add(*filter(_is_loss, sp.Add.make_args(argument)))
    return chosen(compared(argument + low, ">=", low), sp.S.One, sp.S.Zero)


def mod(argument: sp.Expr, length: sp.Expr) -> sp.Expr:
    if length.is_number and not length.is_positive:
        raise ModelError("the second argument of mod is not positive", remedy="Write mod(t, period).")
    if argument.is_Rational and length.is_Rational:
        return argument % length
    line = linear(argument, TIME)
    if line is None or line[0] == 0 or argument.has(AGE) or length.has(TIME, AGE):
        raise ModelError("mod takes t, shifted or scaled, and then a constant", remedy="Write mod(t - lag, period).")
    return checked(sawtooth(argument, length) if length.is_Rational else length * sawtooth(argument / length, sp.S.One))
