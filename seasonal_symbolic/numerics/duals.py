"""Arrays that carry their first derivatives along (forward differentiation), in double precision.

The last axis of an array runs through one panel of a season, as for `arithmetic.ON_PANELS`.
"""

from collections.abc import Callable, Hashable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from seasonal_symbolic.numerics.arithmetic import ON_PANELS, TIED, Operations, extended, holds, leads, over_panel

_SATURATED = 300
"""An exponential is held at this argument, so that a steep step has the slope 0 and not infinity over infinity."""


class Dual(NamedTuple):
    value: Any
    slopes: dict[Hashable, Any]
    """Those that are not 0, by variable."""


def as_dual(value: Any) -> Dual:
    return value if isinstance(value, Dual) else Dual(value, {})


def _chained(value: Any, *parts: tuple[Dual, Any]) -> Dual:
    """The chain rule, from each argument and the derivative in it."""
    slopes: dict[Hashable, Any] = {}
    for argument, factor in parts:
        for variable, slope in argument.slopes.items():
            term = slope if factor is None else slope * factor
            slopes[variable] = slopes[variable] + term if variable in slopes else term
    return Dual(value, slopes)


def _sum(*terms: Any) -> Dual:
    duals = list(map(as_dual, terms))
    return _chained(ON_PANELS["Add"](*(dual.value for dual in duals)), *((dual, None) for dual in duals))


def _product(*factors: Any) -> Dual:
    return reduce(lambda a, b: _chained(a.value * b.value, (a, b.value), (b, a.value)), map(as_dual, factors))


def _power(base: Any, exponent: Any) -> Dual:
    base, exponent = as_dual(base), as_dual(exponent)
    value = ON_PANELS["Pow"](base.value, exponent.value)
    slope = exponent.value * ON_PANELS["Pow"](base.value, exponent.value - 1)
    # A root of something that stays at 0 does not move, though its slope there is infinite.
    moved = Dual(value, {x: np.where(each == 0, 0, each * slope) for x, each in base.slopes.items()})
    growth = np.where(value == 0, 0, value * np.log(base.value)) if exponent.slopes else None
    return _chained(value, (moved, None), (exponent, growth))


def _function(name: str, slope: Callable[[Any, Any], Any]) -> Callable[[Dual], Dual]:
    """`slope` takes the argument and the value."""
    limits = {"exp": (-np.inf, _SATURATED), "sinh": (-_SATURATED, _SATURATED), "cosh": (-_SATURATED, _SATURATED)}

    def function(argument: Dual) -> Dual:
        point = np.clip(argument.value, *limits[name]) if name in limits else argument.value
        value = ON_PANELS[name](point)
        return _chained(value, (argument, slope(point, value)))

    return function


def _extreme(*values: Any, sense: int, strict: bool) -> Dual:
    def of_two(a: Dual, b: Dual) -> Dual:
        lead = np.atleast_1d(sense * (a.value - b.value))
        first = leads(lead)
        tied = strict & (abs(lead).max(axis=-1, keepdims=True) <= 1e-14 * (1 + abs(a.value) + abs(b.value)))
        tied = tied & (lead == lead[..., :1]).all(axis=-1, keepdims=True)
        slopes = {}
        for variable in {**a.slopes, **b.slopes}:
            one, other = a.slopes.get(variable, 0), b.slopes.get(variable, 0)
            slopes[variable] = np.where(tied & (one != other), np.nan, np.where(first, one, other))
        return Dual(np.where(first, a.value, b.value), slopes)

    return reduce(of_two, map(as_dual, values))


def _choice(*arguments: Any, strict: bool) -> Dual:
    """If `strict`, NaN in a variable that moves a switch: a jump that moves adds a term which no slope holds."""
    lead, size, then, otherwise, weak = map(as_dual, arguments)
    gap, bulk = np.atleast_1d(lead.value), over_panel(size.value)
    first = holds(over_panel(gap), bulk, weak.value)
    slopes = {
        x: np.where(first, then.slopes.get(x, 0), otherwise.slopes.get(x, 0)) for x in then.slopes | otherwise.slopes
    }
    loose = (gap != gap[..., :1]).any(axis=-1, keepdims=True) | (abs(gap) <= TIED * bulk)
    for x, slope in lead.slopes.items() if strict else ():
        slopes[x] = np.where(loose & (slope != 0), np.nan, slopes.get(x, 0))
    return Dual(ON_PANELS["IfElse"](gap, size.value, then.value, otherwise.value, weak.value), slopes)


def _operations(strict: bool) -> Operations:
    largest = partial(_extreme, sense=1, strict=strict)
    slopes: dict[str, Callable[[Any, Any], Any]] = {
        "exp": lambda _, y: y,
        "log": lambda x, _: 1 / x,
        "sin": lambda x, _: np.cos(x),
        "cos": lambda x, _: -np.sin(x),
        "tan": lambda _, y: 1 + y * y,
        "cot": lambda _, y: -1 - y * y,
        "sinh": lambda x, _: np.cosh(x),
        "cosh": lambda x, _: np.sinh(x),
        "tanh": lambda x, _: np.cosh(x) ** -2.0,
        "atan": lambda x, _: 1 / (1 + x * x),
    }
    rules: Operations = {
        "Add": _sum,
        "Mul": _product,
        "whole_power": lambda a, n: _chained(a.value ** float(n), (a, n * a.value ** float(n - 1))),
        "Pow": _power,
        "Abs": lambda a: largest(a, _product(a, -1.0)),
        "Max": largest,
        "IfElse": partial(_choice, strict=strict),
        "Min": partial(_extreme, sense=-1, strict=strict),
    }
    return extended(Dual, rules | {name: _function(name, slope) for name, slope in slopes.items()}, ON_PANELS)


DUALS = _operations(strict=False)
STRICT_DUALS = _operations(strict=True)
"""The same, but NaN where branches with different slopes tie on a whole panel, so that there is no derivative."""
