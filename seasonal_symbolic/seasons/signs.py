"""Where a resolved season is negative, however briefly, from its bounds on each panel."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.language.nodes import IfElse
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import MAX_PANELS, Season
from seasonal_symbolic.seasons.switches import unrolled

ROUNDING = 1e-13
"""A dip below 0 by less than this share of the season's mean size cannot be told from a touch."""
_ON_TRACK = 1e-7
"""The same for what depends on a numeric state."""
_ROUNDS = 40


def negative_times(season: Season, expressions: Sequence[sp.Expr]) -> np.ndarray:
    """For some of the season's expressions (rows) at each point, a time at which it is negative, or else NaN.

    Panels are divided until the bounds decide. It is infinity where they never do.
    """
    if not expressions:
        return np.empty((0, season.points.count))
    parts = tuple(dict.fromkeys(part for expression in expressions for part in _parts(expression)))
    size = season.size[[season.expressions.index(expression) for expression in expressions], :, None]
    noise, mesh = size * (_ON_TRACK if season.track else ROUNDING), season.mesh
    found = np.full((len(expressions), season.points.count), np.nan)
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            bounds = season.bounds(unrolled(*parts), mesh)
            lowest = dict(zip(parts, bounds.centre - bounds.spread, strict=True))
            centre = bounds.centre[[parts.index(expression) for expression in expressions]]
            negative = (centre < -noise).any(axis=-1) & np.isnan(found)
            found = np.where(negative, _worst_times(season, mesh, expressions) if negative.any() else 0, found)
            fine = np.array([_is_plain(e, lowest) | (lowest[e] >= -noise[k]) for k, e in enumerate(expressions)])
            open_ = ~fine & np.isnan(found)[..., None] & (season.sound[:, None] & ~mesh.frozen & (mesh.width > 0))
            if not open_.any() or mesh.width.shape[1] > MAX_PANELS:
                break
            mesh = mesh.split(np.where(open_.any(axis=0), 4, 1))
    return np.where(open_.any(axis=-1), np.inf, found)


def _worst_times(season: Season, mesh: Mesh, expressions: Sequence[sp.Expr]) -> np.ndarray:
    shares = np.array([0, 0.25, 0.5, 0.75, 0.999])
    heights = season.values(mesh, shares, expressions).reshape(len(expressions), len(mesh.edges), -1)
    return np.take_along_axis(mesh.times(shares).reshape(1, len(mesh.edges), -1), heights.argmin(-1)[..., None], -1)[
        ..., 0
    ]


def _parts(expression: sp.Expr) -> Iterator[sp.Expr]:
    """The expression, and the parts whose signs may settle its own."""
    yield expression
    for part in _deciding(expression):
        yield from _parts(part)


def _deciding(expression: sp.Expr) -> tuple[sp.Expr, ...]:
    if expression.is_Add or expression.is_Mul or isinstance(expression, sp.Min | sp.Max):
        return expression.args
    if isinstance(expression, IfElse) and expression.args[2:4].count(0) == 1:
        return _guarded_factors(expression)
    return (expression.base,) if expression.is_Pow and expression.exp.is_odd else ()


def _guarded_factors(node: IfElse) -> tuple[sp.Expr, ...]:
    """Those of the one branch that is not 0, each taken as 0 where that branch does not hold."""
    side = 1 if node.args[3] == 0 else -1
    return tuple(node.between(*(part, sp.S.Zero)[::side]) for part in _deciding(node.args[2 if side > 0 else 3]))


def _is_plain(expression: sp.Expr, lowest: dict[sp.Expr, np.ndarray]) -> Any:
    """Where it is not negative by its bound, or by its form: a product that ends at 0 is so only by its form."""
    inner = expression
    while isinstance(inner, IfElse) and inner.args[2:4].count(0) == 1:
        inner = inner.args[2] + inner.args[3]
    power = inner.is_Pow and (inner.exp.is_even or inner.exp.is_Rational and inner.exp.q > 1)
    if power or isinstance(inner, sp.exp | sp.Abs | sp.cosh):
        return np.ones(lowest[expression].shape, bool)
    parts = [_is_plain(part, lowest) for part in _deciding(expression)] or [False]
    return (lowest[expression] >= 0) | reduce(np.logical_or if isinstance(inner, sp.Max) else np.logical_and, parts)
