"""Bounds on a function over complex discs, many at a time, in double precision.

Each disc is centred on the middle of a real interval and is `REACH` times as wide. A value is a `Disc`: the function
at the centre, and how far it strays from that anywhere in the disc. If that is finite and nothing is marked as
singular, the function is analytic there. Its polynomials on the interval then converge as 7.9^-degree (Trefethen,
Approximation Theory and Approximation Practice, theorem 8.2), and on the interval itself it strays by at most
radius/`REACH` (Schwarz's lemma). Rounding errors are not in the bounds.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from seasonal_symbolic.numerics.arithmetic import FLOATS, Operations, extended, holds

REACH = 4
_SINGULAR, _LOST, _NEGATIVE = 1, 2, 4


class Disc(NamedTuple):
    centre: Any
    radius: Any
    least: Any = None
    """A lower bound on the modulus. An exponential keeps clear of 0 however wide its disc is."""
    marks: Any = None
    """What its roots have met, as bits. They go with the value, so that a branch that is not taken leaves none."""

    @property
    def most(self) -> Any:
        return abs(self.centre) + self.radius

    @property
    def clearance(self) -> Any:
        plain = np.fmax(abs(self.centre) - self.radius, 0)
        return plain if self.least is None else np.fmax(plain, self.least)


def as_disc(value: Any) -> Disc:
    return value if isinstance(value, Disc) else Disc(value, 0.0)


def _sum(a: Disc, b: Disc) -> Disc:
    tracked = a.least is not None or b.least is not None
    least = np.fmax(a.clearance - b.most, b.clearance - a.most) if tracked else None
    return Disc(a.centre + b.centre, a.radius + b.radius, least)


def _product(a: Disc, b: Disc) -> Disc:
    least = a.clearance * b.clearance if a.least is not None or b.least is not None else None
    if isinstance(a.radius, float) and not a.radius:
        return Disc(a.centre * b.centre, abs(a.centre) * b.radius, least)
    if isinstance(b.radius, float) and not b.radius:
        return _product(b, a)
    return Disc(a.centre * b.centre, a.most * b.radius + abs(b.centre) * a.radius, least)


def _reciprocal(a: Disc) -> Disc:
    centre, most = 1 / a.centre, 1 / a.clearance
    return Disc(centre, np.fmin(a.radius * abs(centre) * most, most + abs(centre)), 1 / a.most)


def _whole_power(a: Disc, exponent: int) -> Disc:
    if exponent < 0:
        return _whole_power(_reciprocal(a), -exponent)
    if exponent == 1:
        return a
    centre, power = a.centre**exponent, float(exponent)
    radius = np.fmin(power * a.radius * a.most ** (power - 1), a.most**power + abs(centre))
    return Disc(centre, radius, None if a.least is None else a.clearance**power)


def _exp(a: Disc) -> Disc:
    radius = np.exp(a.centre + a.radius) * -np.expm1(-a.radius)
    return Disc(np.exp(a.centre), radius, np.exp(a.centre - a.radius))


def _log(a: Disc) -> Disc:
    return Disc(np.log(a.centre), -np.log1p(-np.fmin(a.radius / a.centre, 1)))


def _wave(a: Disc, value: Any, slope: Any) -> Disc:
    """By the addition theorem, which is tight at a peak too."""
    return Disc(value, 2 * abs(value) * np.sinh(a.radius / 2) ** 2 + abs(slope) * np.sinh(a.radius))


def _sin(a: Disc) -> Disc:
    return _wave(a, np.sin(a.centre), np.cos(a.centre))


def _cos(a: Disc) -> Disc:
    return _wave(a, np.cos(a.centre), np.sin(a.centre))


def _hyperbolic(a: Disc, value: Any, slope: Any) -> Disc:
    return _wave(a, value, slope)._replace(least=np.sinh(a.clearance))


def _tanh(a: Disc) -> Disc:
    steep = np.where(a.radius < 1.2, a.radius / np.cos(a.radius) ** 2, np.inf)
    return Disc(np.tanh(a.centre), np.fmin(steep, 4 / np.expm1(2 * np.fmax(abs(a.centre) - a.radius, 0))))


def _atan(a: Disc) -> Disc:
    return Disc(np.arctan(a.centre), a.radius / np.fmax(np.hypot(a.centre, 1) - a.radius, 0) ** 2)


def _extreme(values: tuple[Any, ...], larger: bool) -> Disc:
    """The branch that holds at the centre. The caller has cut the intervals wherever another takes over."""

    def of_two(a: Disc, b: Disc) -> Disc:
        first = (a.centre >= b.centre) == larger
        return Disc((np.maximum if larger else np.minimum)(a.centre, b.centre), np.where(first, a.radius, b.radius))

    return reduce(of_two, map(as_disc, values))


def _choice(*arguments: Any) -> Disc:
    """As `_extreme`, for ifelse."""
    lead, size, then, otherwise, weak = discs = list(map(as_disc, arguments))
    first = holds(lead.centre, size.centre, weak.centre)
    marks = np.where(first, *(0 if branch.marks is None else branch.marks for branch in (then, otherwise)))
    centre = FLOATS["IfElse"](*(disc.centre for disc in discs))
    return Disc(centre, np.where(first, then.radius, otherwise.radius), marks=marks)


def _marking(rule: Callable[..., Disc]) -> Callable[..., Disc]:
    """The rule, with the marks of its arguments handed on."""

    def marked(*arguments: Any) -> Disc:
        result = rule(*arguments)
        marks = [each.marks for each in (result, *arguments) if isinstance(each, Disc) and each.marks is not None]
        return result._replace(marks=reduce(np.bitwise_or, marks)) if marks else result

    return marked


class Discs:
    """The operations for one run of a program, and what they found of its roots and fractional powers."""

    def __init__(self, smooth: bool = False) -> None:
        self._smooth = smooth
        """Whether to leave out what the singular powers add to the radius."""
        self.singular: Any = False
        """Where a base may vanish in the disc. The radius then bounds the function on the interval alone."""
        self.lost: Any = False
        """Where that base is not positive even at the centre, as where rounding hides how it touches 0."""
        self.negative: Any = False
        """Where it is negative on the whole interval."""

    def _power(self, base: Any, exponent: Any) -> Disc:
        if isinstance(exponent, Disc):
            return _exp(_product(exponent, _log(as_disc(base))))
        whole = exponent == np.round(exponent)
        centre, clearance = np.where(whole, base.centre, np.maximum(base.centre, 0)) ** exponent, base.clearance
        singular = ~whole & (clearance <= 0) & (base.radius > 0)
        negative = ~whole & (base.centre + base.radius / REACH < 0)
        marks = _SINGULAR * singular + _LOST * (singular & (base.centre <= 0)) + _NEGATIVE * negative
        near = abs(centre) * np.expm1(-abs(exponent) * np.log1p(-np.fmin(base.radius / abs(base.centre), 1)))
        far = np.where(exponent > 0, base.most, clearance) ** exponent + abs(centre)
        radius = np.where(base.radius > 0, np.fmin(near, far), base.radius)
        radius = np.where(singular & self._smooth, 0, radius)
        return Disc(centre, radius, np.where(exponent > 0, clearance, base.most) ** exponent, marks)

    def note(self, results: Iterable[Disc]) -> None:
        """Gather the marks of a run's results."""
        marks = reduce(np.bitwise_or, (disc.marks for disc in results if disc.marks is not None), 0)
        self.singular, self.lost, self.negative = (marks & bit > 0 for bit in (_SINGULAR, _LOST, _NEGATIVE))

    @property
    def operations(self) -> Operations:
        return extended(Disc, {**_MARKING, "Pow": _marking(self._power), "IfElse": _choice})


_RULES: dict[str, Any] = {
    "Add": lambda *terms: reduce(_sum, map(as_disc, terms)),
    "Mul": lambda *factors: reduce(_product, map(as_disc, factors)),
    "whole_power": _whole_power,
    "exp": _exp,
    "log": _log,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda a: _product(_sin(a), _reciprocal(_cos(a))),
    "cot": lambda a: _product(_cos(a), _reciprocal(_sin(a))),
    "sinh": lambda a: _hyperbolic(a, np.sinh(a.centre), np.cosh(a.centre)),
    "cosh": lambda a: _hyperbolic(a, np.cosh(a.centre), np.sinh(a.centre)),
    "tanh": _tanh,
    "atan": _atan,
    "Abs": lambda a: a._replace(centre=abs(a.centre)),
    "Max": lambda *values: _extreme(values, larger=True),
    "Min": lambda *values: _extreme(values, larger=False),
}
_MARKING = {name: _marking(rule) for name, rule in _RULES.items()}
