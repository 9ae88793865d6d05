"""The operations of the expression language, on balls (and their power series), on arrays and on scalars."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from flint import acb, acb_series, arb, arb_series, ctx, fmpq

from seasonal_symbolic.errors import PrecisionError

Operations = dict[str, Callable[..., Any]]
_SERIES = (arb_series, acb_series)


def _total(*terms: Any) -> Any:
    return sum(terms[1:], terms[0])


def _product(*factors: Any) -> Any:
    return math.prod(factors[1:], start=factors[0])


def centre(value: Any) -> arb:
    """The real part of a ball, or of a series' constant term: what decides a branch."""
    return (value[0] if isinstance(value, _SERIES) else value).real


def _reciprocal(value: Any) -> Any:
    if isinstance(value, _SERIES) and value[0].contains(0):
        return type(value)([arb.nan()] * ctx.cap, prec=value.prec)
    return 1 / value


def _whole_power(base: Any, exponent: int) -> Any:
    """By squaring, because FLINT's power is NaN on a ball that holds zero."""
    if exponent < 0:
        return _reciprocal(_whole_power(base, -exponent))
    if exponent < 2:
        return base if exponent else arb(1)
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, arb) and isinstance(exponent, arb) and base.contains(0) and exponent > 0:
        return arb(0).union(base.abs_upper() ** exponent)
    return base**exponent


def _absolute(value: Any) -> Any:
    if isinstance(value, _SERIES) or isinstance(value, acb) and not value.imag.is_zero():
        return value if centre(value).mid() >= 0 else -value
    return abs(value)


def _extreme(larger: bool) -> Callable[..., Any]:
    def of_two(first: Any, second: Any) -> Any:
        if isinstance(first, arb) and isinstance(second, arb):
            return first.max(second) if larger else first.min(second)
        return first if (centre(first).mid() >= centre(second).mid()) == larger else second

    return lambda *values: reduce(of_two, values)


def _step(value: Any, at_zero: Any) -> arb:
    value = centre(value)
    return at_zero if value.is_zero() else arb(0.5, 0.5) if value.contains(0) else arb(int(value > 0))


def _ball_choice(lead: Any, size: Any, then: Any, otherwise: Any, weak: Any) -> Any:
    """Sides that differ by no more than rounding are equal. A wide ball that holds a switch gives both branches."""
    lead = centre(lead)
    if not lead.is_finite():
        return arb.nan()
    if not lead.contains(0):
        return then if lead > 0 else otherwise
    if lead.rad() <= centre(size).upper() * arb(2) ** (20 - ctx.prec):
        return then if weak > 0 else otherwise
    return then.union(otherwise) if isinstance(then, arb) and isinstance(otherwise, arb) else then * arb.nan()


def _fraction(value: Any) -> arb:
    """The fractional part, where a ball that straddles a whole number counts as on it."""
    value = centre(value)
    return (value - value.upper().floor()).upper()


def _window(time: Any, start: Any, end: Any, period: Any) -> arb:
    length = centre(end - start) / centre(period)
    return arb(int(_fraction((time - start) / period) < (length + 1 if length < 0 else length).lower()))


def _method(name: str, of_series: Callable[[Any], Any] | None = None) -> Callable[[Any], Any]:
    return lambda value: of_series(value) if of_series and isinstance(value, _SERIES) else getattr(value, name)()


BALLS: Operations = {
    **{name: _method(name) for name in ("exp", "log", "sin", "cos", "tan", "atan", "erf", "erfc", "gamma")},
    "rational": lambda numerator, denominator: arb(fmpq(numerator, denominator)),
    "Pi": arb.pi,
    "Exp1": arb.const_e,
    "ImaginaryUnit": lambda: acb(0, 1),
    "Infinity": arb.pos_inf,
    "NegativeInfinity": arb.neg_inf,
    "ComplexInfinity": arb.nan,
    "NaN": arb.nan,
    "Add": _total,
    "Mul": _product,
    "whole_power": _whole_power,
    "Pow": _power,
    "cot": _method("cot", lambda value: value.cos() * _reciprocal(value.sin())),
    "sinh": _method("sinh", lambda value: (value.exp() - (-value).exp()) / 2),
    "cosh": _method("cosh", lambda value: (value.exp() + (-value).exp()) / 2),
    "tanh": _method("tanh", lambda value: 1 - 2 * _reciprocal((2 * value).exp() + 1)),
    "uppergamma": lambda shape, z: type(z).gamma_upper(shape, z) if isinstance(z, _SERIES) else z.gamma_upper(shape),
    "Abs": _absolute,
    "Max": _extreme(larger=True),
    "Min": _extreme(larger=False),
    "Heaviside": _step,
    "IfElse": _ball_choice,
    "sign": lambda value: centre(value).sgn(),
    "re": lambda value: value.real,
    "im": lambda value: value.imag,
    "conjugate": lambda value: acb(value).conjugate(),
    "Window": _window,
}


def _float(numerator: int, denominator: int) -> np.float64:
    try:
        return np.float64(numerator / denominator)
    except OverflowError:
        return np.float64(math.inf if numerator > 0 else -math.inf)


def _special(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        from scipy import special

        return getattr(special, name)(*arguments)

    return function


def _float_window(time: Any, start: Any, end: Any, period: Any) -> Any:
    length = np.where(end < start, end - start + period, end - start)
    return 1.0 * (np.mod(time - start, period) < length)


TIED = 2e-14
"""In doubles, the sides of a condition are equal if they differ by less than this share of their bulk."""


def holds(lead: Any, size: Any, weak: Any) -> Any:
    """Where the first branch of ifelse holds."""
    return np.where((abs(lead) <= TIED * abs(size)) & np.isfinite(lead), weak > 0, np.real(lead) > 0)


def _choice(lead: Any, size: Any, then: Any, otherwise: Any, weak: Any) -> Any:
    return np.where(np.isnan(lead), np.nan, np.where(holds(lead, size, weak), then, otherwise))


FLOATS: Operations = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")},
    **{name: _special(name) for name in ("erf", "erfc", "gamma")},
    "rational": _float,
    "Pi": lambda: np.float64(np.pi),
    "Exp1": lambda: np.float64(np.e),
    "ImaginaryUnit": lambda: np.complex128(1j),
    "Infinity": lambda: np.float64(np.inf),
    "NegativeInfinity": lambda: np.float64(-np.inf),
    "ComplexInfinity": lambda: np.float64(np.nan),
    "NaN": lambda: np.float64(np.nan),
    "Add": _total,
    "Mul": _product,
    "whole_power": lambda base, exponent: np.power(1.0 * base, exponent),
    "Pow": np.power,
    "cot": lambda value: 1 / np.tan(value),
    "atan": np.arctan,
    "uppergamma": lambda shape, z: _special("gammaincc")(shape, z) * _special("gamma")(shape),
    "Abs": np.abs,
    "Max": lambda *values: reduce(np.maximum, values),
    "Min": lambda *values: reduce(np.minimum, values),
    "Heaviside": np.heaviside,
    "IfElse": _choice,
    "re": np.real,
    "im": np.imag,
    "conjugate": np.conjugate,
    "Window": _float_window,
}


def _root(base: Any, exponent: Any) -> Any:
    return np.power(np.where(exponent == np.round(exponent), base, np.maximum(base, 0)), exponent)


def leads(lead: np.ndarray) -> np.ndarray:
    """Where one branch of min or max holds, from its lead over the other along a panel, which is the last axis.

    A panel ends where the branches tie, up to the error in that time. There the branch of its middle still holds.
    """
    middle = lead[..., lead.shape[-1] // 2, None]
    return np.where(abs(lead) > 1e-6 * abs(middle), lead, middle) >= 0


def _by_panel(sense: int) -> Callable[..., Any]:
    def of_two(a: Any, b: Any) -> Any:
        return np.where(leads(sense * np.atleast_1d(a - b).astype(float)), a, b)

    return lambda *values: reduce(of_two, values)


def over_panel(value: Any) -> np.ndarray:
    """The mean along a panel. A panel ends at each switch, so that this decides the branch on all of it."""
    value = np.atleast_1d(value)
    return value.sum(axis=-1, keepdims=True) / value.shape[-1]


def _choice_by_panel(choice: Callable[..., Any]) -> Callable[..., Any]:
    return lambda lead, size, *rest: choice(over_panel(lead), over_panel(size), *rest)


_BRANCHES: Operations = {"Max": _by_panel(1), "Min": _by_panel(-1), "Abs": lambda value: _by_panel(1)(value, -value)}
ON_PANELS: Operations = FLOATS | _BRANCHES | {"Pow": _root, "IfElse": _choice_by_panel(_choice)}
"""For a season that is known to be real: what stands under a root is negative only by rounding, and counts as 0."""


def extended(kind: type, rules: Operations, plain: Operations = FLOATS) -> Operations:
    """The operations on arrays, with these rules for arguments of another kind."""

    def operation(name: str) -> Callable[..., Any]:
        def apply(*arguments: Any) -> Any:
            if kind not in map(type, arguments):
                return plain[name](*arguments)
            if name not in rules:
                raise PrecisionError(f"{name} of something that varies cannot be followed through the period")
            return rules[name](*arguments)

        return apply

    return {name: operation(name) for name in FLOATS}


def _ball_root(base: arb, exponent: arb) -> arb:
    return _power(base if base > 0 or exponent.is_integer() else base.max(0), exponent)


def _elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: np.frompyfunc(function, len(arguments), 1)(*arguments) if arguments else function()


EACH_BALL: Operations = {
    name: function if name in ("Add", "Mul", "rational", "whole_power") else _elementwise(function)
    for name, function in BALLS.items()
}
"""`BALLS`, for each element of arrays."""
BALL_ARRAYS: Operations = EACH_BALL | {
    **_BRANCHES,
    "Pow": _elementwise(_ball_root),
    "IfElse": _choice_by_panel(_elementwise(_ball_choice)),
}
"""As `ON_PANELS`, for arrays of balls."""

SCALARS: dict[str, Callable[[Any], float]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
    "Add": sum,
    "Mul": math.prod,
    "Pow": lambda pair: math.pow(*pair),
    "Abs": abs,
    "Max": max,
    "Min": min,
    "IfElse": lambda parts: parts[2] if holds(parts[0], parts[1], parts[4]) else parts[3],
}
"""On Python's own floats. Each takes its one argument, or a tuple of its several."""
