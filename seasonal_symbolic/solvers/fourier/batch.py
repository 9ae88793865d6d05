"""The Fourier method at many points at once, in double precision.

A value counts only if a second run confirms it, with more harmonics, other samples of the seasons and other rounding
errors, and finds the eigenfunction positive.
"""

import math

import numpy as np
import sympy as sp

from seasonal_symbolic.numerics.points import Points, groups
from seasonal_symbolic.problem.coefficients import distinct
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers.fourier.blocks import DOUBLES
from seasonal_symbolic.solvers.fourier.matrix import Stages, Tables, Truncation
from seasonal_symbolic.solvers.fourier.root import Search, averaged_start
from seasonal_symbolic.solvers.fourier.tables import degree, with_negative_harmonics
from seasonal_symbolic.stages import transforms

MAX_DETAIL = 64
"""See `Season.detail`. Seasons are sampled four times as finely."""
_SIZES = (12, 24, 48, 96, 192)
_BANDS = (8, 16, 32)
"""Tried in turn for a season with infinitely many harmonics."""
_NEGLIGIBLE = 1e-14


def solve(problem: Problem, points: Points, digits: int) -> np.ndarray:
    """The answer for an irreducible problem. It is NaN where it cannot be vouched for.

    A season that is no trigonometric polynomial must have no detail finer than `MAX_DETAIL`.
    """
    band = _band(problem, points)
    unknown, starts, pending = np.full(points.count, np.nan), np.full(points.count, np.nan), np.arange(points.count)
    for size in sorted({max(size, 2 * band) for size in _SIZES}) if band else [0]:
        again = np.zeros(points.count, bool)
        for group in groups(pending, (size + 1) * max(band, 1) * problem.size**2):
            group = group[_may_exist(problem, points[group], band, size)]
            if len(group):
                starts[group], found, again[group] = _attempt(problem, points[group], band, size, digits, starts[group])
                unknown[group[found]] = starts[group[found]]
        pending = np.flatnonzero(again)
    return unknown if problem.growth else -1 / unknown


def _may_exist(problem: Problem, points: Points, band: int, size: int) -> np.ndarray:
    """False where the moves alone plainly keep infection going, so that there is no root to look for."""
    if problem.growth or not problem.moves:
        return np.ones(points.count, bool)
    return ~Truncation(_tables(problem, points, band), size).factor(np.zeros(points.count)).signs().below


def _attempt(
    problem: Problem, points: Points, band: int, size: int, digits: int, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The roots at one size, where a larger size confirms them, and where more harmonics may yet help."""
    tables, floor = _tables(problem, points, band), _floor(problem, points)
    start, unit = averaged_start(tables, floor)
    search = Search(Truncation(tables, size), min(digits, 10), unit, floor)
    root = search.locate(np.where(np.isnan(known), start, known), 3)
    larger = size + max(size // 4, degree(problem) or 0) if size else 0
    second = Search(Truncation(_tables(problem, points.disturbed(), band), larger), digits, unit, floor)
    confirmed = second.vouch(root.unknown, digits)
    roots = np.where(root.found | confirmed.found, confirmed.unknown, np.nan)
    return roots, confirmed.found, ~confirmed.found & root.signs.coarse


def _floor(problem: Problem, points: Points) -> np.ndarray | float:
    if not problem.growth or problem.differential:
        return -math.inf
    stages = [stage for term in problem.terms for stage in term.stages]
    return points.evaluate(transforms.abscissa(stages, points.fixed))[0]


def _tables(problem: Problem, points: Points, band: int) -> Tables:
    spectra, environment = spectra_of(problem, points, band), points.environment()
    upper = np.stack([spectra[term.coefficient] for term in problem.terms], axis=1) if problem.terms else None
    upper = np.zeros((points.count, 0, band + 1)) if upper is None else upper
    turn = 2j * np.pi / points.evaluate(problem.period)[0] if problem.period is not None else np.zeros(points.count)

    def transform(stages: Stages, laplace: np.ndarray) -> np.ndarray:
        alike = laplace[:1] if (laplace == laplace[:1]).all() else laplace
        factors = [transforms.transform_floats([stage], environment, alike) for stage in stages]
        return np.broadcast_to(math.prod(sorted(factors, key=np.size)), laplace.shape)

    return Tables(problem, DOUBLES, turn, with_negative_harmonics(upper), transform)


def _band(problem: Problem, points: Points) -> int:
    """The harmonics to keep of each coefficient: all, or as many as matter at most points."""
    if (highest := degree(problem)) is not None:
        return highest
    some = points[:: 1 + points.count // 64]
    resolved = [np.isfinite(list(spectra_of(problem, some, band).values())).all(axis=(0, 2)).sum() for band in _BANDS]
    return _BANDS[resolved.index(max(resolved))]


def spectra_of(problem: Problem, points: Points, band: int) -> dict[sp.Expr, np.ndarray]:
    """Harmonics 0 to `band` of each coefficient, as arrays (points, harmonics); NaN where later ones matter."""
    expressions, exact = distinct(problem), degree(problem) is not None
    count = 2 * band + 1 if exact else 4 * MAX_DETAIL + (1 if points.jitter is None else 5)
    (period,) = points.evaluate(problem.period or sp.S.One)
    period = period[:1] if (period == period[0]).all() else period
    spectra = {}
    for expression, heights in zip(
        expressions, points.sample(expressions, period[:, None] * np.arange(count) / count), strict=True
    ):
        spectrum = np.fft.rfft(heights, norm="forward")
        if not exact:
            spectrum[np.abs(spectrum[:, band + 1 :]).max(axis=1) > _NEGLIGIBLE * np.abs(spectrum).max(axis=1)] = np.nan
        spectra[expression] = spectrum[:, : band + 1]
    return spectra
