"""The roots and the transforms in a formula for slow seasons, at many times at once and in doubles."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from math import exp
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import Chebyshev

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.numerics.program import compiled

_DEGREE, _DEEPEST, _FITTED = 17, 5, 1e-12


def positive_root(function: Callable[[float], float], guess: float | None) -> float:
    """The zero of a function that falls on the positive numbers. It is evaluated last at that zero."""
    from scipy.optimize import brentq

    at = cache(lambda logarithm: float(function(exp(logarithm))))
    near, step = np.log(guess or 1), 1e-6 if guess else 0.5
    step *= 1 if at(near) > 0 else -1
    while abs(near + step) < 300 and at(near + step) * step > 0:
        near, step = near + step, step * (30 if abs(step) < 0.01 else 2)
    if not at(near) * at(near + step) <= 0 or not np.isfinite([at(near), at(near + step)]).all():
        raise PrecisionError("its equation has no positive root")
    function(root := exp(brentq(at, near, near + step, xtol=1e-15)))
    return root


def falling_roots(function: Callable[[Any], Any], floor: Any) -> np.ndarray:
    """At each time, the zero of a function that falls from the floor, or the floor if it is negative all the way.

    A value that is not a number counts as positive, since a transform overflows to the left only.
    """
    endless = np.isinf(floor).any()
    low = np.where(endless, -0.01, floor) + 0 * np.nan_to_num(np.real(function(np.float64(0.123))))
    high = abs(low) + 1e-3
    for _ in range(60):
        short, late = ~(np.real(function(high)) < 0), endless and np.real(function(low)) <= 0
        if not np.any(short | late):
            break
        low, high = np.where(short, high, np.where(late, 3 * low, low)), np.where(short, 4 * high, high)
    else:
        raise PrecisionError("there is no frozen growth rate at times when nothing is transmitted")
    for _ in range(56):
        middle = low + (high - low) * 0.4999  # Off the centre, so that it is never 0, where a transform may be 0/0.
        above = ~(np.real(function(middle)) < 0)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high


def integral(node: sp.Integral, inputs: Mapping[sp.Symbol, Any]) -> Any:
    """A transform that needs a quadrature. At many real rates it is interpolated, on pieces that are kept."""
    arrays = [x for x, value in inputs.items() if np.ndim(value)]
    if len(arrays) != 1 or node.has(sp.I):
        return compiled(node).floats(inputs)[0]
    others = frozenset((x, float(f"{value:.13g}")) for x, value in inputs.items() if x not in arrays)
    return _interpolated(node, arrays[0], others)(inputs[arrays[0]])


@lru_cache(maxsize=16)
def _interpolated(node: sp.Integral, rate: sp.Symbol, others: frozenset) -> Callable[[np.ndarray], np.ndarray]:
    """The logarithm of the transform, as a polynomial on pieces of asinh(rate * mean duration)."""

    def exact(expression: sp.Expr, rates: Any) -> np.ndarray:
        return np.real(compiled(expression).floats({**{x: np.float64(y) for x, y in others}, rate: rates})[0])

    total = exact(node, np.zeros(1))[0]
    scale = total / exact(sp.Integral(AGE * node.function, *node.limits), np.zeros(1))[0]

    @cache
    def piece(start: float, width: float) -> Chebyshev:
        return Chebyshev.interpolate(
            lambda u: np.log(exact(node, scale * np.sinh(u)) / total), _DEGREE, [start, start + width]
        )

    def on_pieces(places: np.ndarray, depth: int) -> np.ndarray:
        width, found = 2.0**-depth, np.full(places.shape, np.nan)
        starts = np.floor(places / width) * width
        for start in np.unique(starts):
            inside, fitted = starts == start, piece(float(start), width)
            if np.abs(fitted.coef[-2:]).sum() <= _FITTED * (1 + abs(fitted.coef[0])):
                found[inside] = fitted(places[inside])
            elif depth < _DEEPEST and np.isfinite(exact(node, scale * np.sinh([start + width]))).all():
                found[inside] = on_pieces(places[inside], depth + 1)
        return found

    return lambda rates: total * np.exp(on_pieces(np.arcsinh(rates / scale), 0))
