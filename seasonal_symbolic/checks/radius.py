"""The radius of convergence of the series in the amplitude: the distance to its nearest complex singularity."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.approximate import advice
from seasonal_symbolic.checks import collision
from seasonal_symbolic.checks.singularity import Singularity, nearest
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.precision import decimal, to_mpf, working
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.season import resolved
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.series.expansion import shapes_of
from seasonal_symbolic.series.leading import leading_block
from seasonal_symbolic.series.numeric import coefficients
from seasonal_symbolic.series.piecewise import fastest
from seasonal_symbolic.series.scope import seasons
from seasonal_symbolic.solvers.fourier.tables import is_switched, needs_quadrature
from seasonal_symbolic.stages.parts import decompose

LEAST_DIGITS = 7
"""A radius with fewer digits than this is given as an estimate."""
MOST_DIGITS = collision.DIGITS

_SAMPLES = 1025
_MOST_PANELS = 160
_STIFFEST = 2000
"""Twice the fastest loss times the period, under a season that jumps."""
_ROUGH_ORDERS, _ROUGH_DIGITS = (12, 20), 4
"""For seasons that jump, in a model without equations: sums over its harmonics converge slowly."""


@dataclass(frozen=True)
class Radius:
    value: mp.mpf
    digits: int = 0
    """0 for an estimate."""
    basis: str = ""
    """What limits the series and how that was found, in words."""

    @property
    def text(self) -> str:
        return decimal(self.value, self.digits or 2)

    def warnings(self, problem: Problem, values: Values, order: int) -> list[str]:
        """The warning for a model whose amplitude is outside the radius, with options that were measured to help."""
        size = float(numbers([amplitude := problem.amplitude], values, 17)[0])
        if abs(size) <= self.value:
            return []
        return [
            f"{amplitude} = {size:.6g} is outside the radius of convergence, about {decimal(self.value, 2)}. The "
            f"coefficients are right, but their sum does not converge.{advice(problem, values, order)}"
        ]


def estimate(problem: Problem, values: Values) -> Radius | None:
    """The radius from a few coefficients, quickly. None if there is no series, or none of it can be computed."""
    for _, terms, digits in _series(problem, values, quick=True):
        return _ended(terms) or _estimated(nearest(terms, digits), len(terms))
    return None


def refine(problem: Problem, values: Values) -> Radius | None:
    """The radius to at least `LEAST_DIGITS` digits if its singularity can be pinned down, and else an estimate."""
    radius = None
    for block, terms, digits in _series(problem, values, quick=False):
        if ended := _ended(terms):
            return ended
        found = nearest(terms, digits)
        radius = _converged(found, len(terms)) or _estimated(found, len(terms))
        if radius.digits < MOST_DIGITS:
            radius = _of_season(found, block, values) or _collided(found, block, values, terms) or radius
        if radius.digits:
            break
    return radius


def _series(problem: Problem, values: Values, *, quick: bool) -> Iterator[tuple[Problem, list[mp.mpf], int]]:
    """The leading block and ever more of its coefficients, with their digits."""
    try:
        block = leading_block(problem, values) if problem.amplitude is not None else None
        if block is None or _is_too_detailed(block, values):
            return
        if block.growth:
            # Each order of a growth rate needs one more derivative of the transforms, but nothing more of equations.
            block = as_differential(block, values) or block
        rough = is_switched(block) and as_differential(block, values) is None
        first, *others = _ROUGH_ORDERS if rough else _orders(block, values)
        for order in [first] if quick else others:
            yield block, *coefficients(block, values, order, _ROUGH_DIGITS if rough else 8 + order * 3 // 5)
    except (ModelError, PrecisionError):
        return


def _is_too_detailed(block: Problem, values: Values) -> bool:
    """Whether dozens of coefficients would take minutes, as on daily data, with brief events or with fast rates."""
    shapes = shapes_of(block)
    if all(harmonics(shape, block.period) is not None for shape in shapes):
        return False
    season = resolved(sorted(shapes, key=sp.default_sort_key), block.period, values)
    if block.differential and not block.lags and is_switched(block):
        with working(20):
            if fastest(block, values) * season.mesh.period[0] > _STIFFEST:
                return True
    return season.mesh.width.size * (1 if season.stepwise else 2) > _MOST_PANELS


def _orders(block: Problem, values: Values) -> tuple[int, ...]:
    """The order for an estimate, and those tried in turn for more. Each costs seconds at most."""
    if block.growth and not block.differential:
        count = sum(len(decompose(stage).parts) for term in block.terms for stage in term.stages)
        return (
            (8, 12) if needs_quadrature(block) else (16, 24, 48) if count <= 2 else (16, 24) if count <= 8 else (10, 18)
        )
    spectra = [harmonics(season, block.period) for season in seasons(block)]
    if is_switched(block):
        with working(20):
            parts = pieces(seasons(block), block.period, values)
        curved = any(season.has(TIME) for part in parts for season in part.expressions)
        if curved or len(parts) * block.size > 40:
            return (12, 24) if len(parts) * block.size <= 120 else (8, 16)
    if None in spectra or needs_quadrature(block):
        return (16, 24, 48) if block.size <= 8 else (10, 24)
    unknowns = block.size + 2 * len(block.state.derivatives if block.state else ())
    work = max(1, *(max(spectrum or ()) for spectrum in spectra)) * max(unknowns, len(block.terms) / 2)
    if block.state is not None:
        return (20, 36, 52) if work <= 6 else (12, 28)
    return (40, 96, 192) if work <= 6 else (24, 48, 96) if work <= 24 else (12, 32)


def _ended(terms: list[mp.mpf]) -> Radius | None:
    last = max((k for k, term in enumerate(terms) if term), default=0)
    if 2 * last >= len(terms) - 1:
        return None
    return Radius(mp.inf, MOST_DIGITS, f"the series ends: orders {last + 1} to {len(terms) - 1} are all zero")


def _estimated(found: Singularity, count: int) -> Radius:
    basis = f"an estimate from {count} coefficients"
    return Radius(found.distance, 0, basis + (", which fall ever faster" if mp.isinf(found.distance) else ""))


def _converged(found: Singularity, count: int) -> Radius | None:
    if not found.error < 10.0**-LEAST_DIGITS / 2:
        return None
    basis = f"a {'pole' if found.pole else 'branch point'}, on which approximants of {count} coefficients agree"
    return Radius(found.distance, min(MOST_DIGITS, int(-math.log10(2 * found.error))), basis)


def _collided(found: Singularity, block: Problem, values: Values, terms: list[mp.mpf]) -> Radius | None:
    if found.error > collision.NEAR or found.pole or block.state is not None or is_switched(block):
        return None
    try:
        place = collision.collision(block, values, terms, found)
    except (ModelError, PrecisionError, ZeroDivisionError):
        return None
    with working(30):
        if place is None:
            return None
        basis = f"a meeting of two eigenvalues, located by {len(terms)} coefficients and refined by Newton's method"
        return Radius(to_mpf(abs(place)), MOST_DIGITS, basis)


def _of_season(found: Singularity, block: Problem, values: Values) -> Radius | None:
    """The amplitude at which a root, a logarithm or a denominator in a season first meets 0, if that is the place."""
    if found.error > 1e-3:
        return None
    nodes = set().union(*(term.coefficient.atoms(sp.Pow, sp.log) for term in block.terms))
    bases = {node.args[0] for node in nodes if not (node.is_Pow and node.exp.is_Integer and node.exp > 0)}
    for base in sorted(bases, key=sp.default_sort_key):
        line = linear(base, block.amplitude)
        if line and line[0].has(TIME) and base.free_symbols <= {TIME, *values} and not is_switched(block):
            distance = 1 / _largest(line[0] / line[1], block, values)
            if abs(distance / float(found.distance) - 1) < found.error:
                with working(17):
                    return Radius(
                        mp.mpf(distance), MOST_DIGITS, "the amplitude at which a season itself becomes singular"
                    )
    return None


def _largest(function: sp.Expr, block: Problem, values: Values) -> float:
    """The largest size of a smooth periodic function, by sampling ever closer to it."""
    season = resolved([function], block.period, values)
    times = np.concatenate(
        [[-season.mesh.width[0, -1]], season.times(64), season.mesh.period + season.mesh.width[0, 0]]
    )
    for _ in range(3):
        sizes = abs(season.at(times)[0])
        best = 1 + sizes[1:-1].argmax()
        times = np.linspace(times[best - 1], times[best + 1], _SAMPLES)
    return float(sizes.max())
