"""One problem at many parameter points at once, in double precision.

A point that is not plainly valid, or whose digits doubles cannot vouch for, is left as NaN, to be solved on its own.
Trigonometric seasons go by the Fourier method and all others by collocation, where the model has equations.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from seasonal_symbolic.integration.orbit import Orbit
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.points import Points, groups
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, to_rational
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.coefficients import Coefficients, distinct
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.seasons.season import Season
from seasonal_symbolic.solvers import choose, collocation, fourier
from seasonal_symbolic.solvers.collocation import doubles
from seasonal_symbolic.solvers.fourier import batch as fourier_batch
from seasonal_symbolic.solvers.fourier.tables import degree, is_switched
from seasonal_symbolic.stages.screen import valid_stages
from seasonal_symbolic.stages.validity import exponential_parts

AVERAGED_DIGITS = 6
NEIGHBOURS = 64
"""A numeric disease-free state is searched for in full at one point in so many, and continued to those between."""
_GROUP_ENTRIES = 2_000_000
"""About so many numbers in the largest array of one group of points."""

Search = Callable[[int], Orbit | None]
"""The disease-free orbit of the point with this index, or None if the search refuses it."""
Means = dict[sp.Expr, np.ndarray]


def answers(
    problem: Problem, points: Points, digits: int, search: Search | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The answer at each point, and that of the time-averaged model."""
    problem, averaged = choose.settled(problem, points.fixed), np.full(points.count, np.nan)
    if digits > DOUBLE_DIGITS or any(lag.has(TIME) for lag in problem.written_lags):
        return averaged, averaged
    with np.errstate(all="ignore"):
        values, means = _answers(problem, points, digits, search)
        if len(found := np.flatnonzero(np.isfinite(values))) and choose.has_means(problem):
            averaged[found] = _answers(*_with_means(problem, points[found], means, found), AVERAGED_DIGITS, None)[0]
    if problem.growth:
        values[np.isnan(averaged)] = np.nan  # Doubles cannot tell an averaged growth rate from 0.
    return values, np.where(np.isnan(values), np.nan, averaged)


def plainly_valid(problem: Problem, points: Points) -> np.ndarray:
    """Where a problem that has no numeric disease-free state meets what the theory assumes of its terms."""
    with np.errstate(all="ignore"):
        return _valid_stages(problem, points) & validate.valid_seasons(problem, _season(problem, (), points, None))


def _answers(problem: Problem, points: Points, digits: int, search: Search | None) -> tuple[np.ndarray, Means]:
    values, valid = np.full(points.count, np.nan), _valid_stages(problem, points)
    means = {expression: np.full(points.count, np.nan) for expression in distinct(problem)}
    by_waves = not fourier.obstacle(problem, points.fixed) and all(t.action in fourier.ACTIONS for t in problem.terms)
    tried = np.zeros(points.count, bool)
    if by_waves and not points.tables and (band := degree(problem)) is not None:
        for rows in groups(np.flatnonzero(valid), len(means) * (4 * band + 1)):
            spectra = fourier_batch.spectra_of(problem, points[rows], band)
            tried[rows] = np.all([np.isfinite(spectrum).all(axis=1) for spectrum in spectra.values()], axis=0)
            for expression in validate.unsigned(problem):
                tried[rows] &= spectra[expression][:, 0].real * (1 + 1e-14) >= 2 * abs(spectra[expression][:, 1:]).sum(
                    1
                )
            for expression, spectrum in spectra.items():
                means[expression][rows] = spectrum[:, 0].real
        values[tried] = _by_fourier(problem, points[tried], digits) if tried.any() else np.nan
    equations = _equations(problem, points)
    by_waves = by_waves and not is_switched(problem) and problem.state is None and not points.tables
    pending = np.flatnonzero(valid & np.isnan(values) & (equations is not None or by_waves & ~tried))
    for rows, season, orbit in _seasons(problem, equations, points, pending, search):
        good = validate.valid_seasons(problem, season) & (orbit.found if orbit else True)
        quiet = (season.noise()[: len(means)] < 1e-8).all(axis=(0, 2))
        for expression, mean in zip(means, season.means(), strict=False):
            means[expression][rows] = np.where(quiet, mean, np.nan)
        waves = good & ~tried[rows] & (season.detail <= fourier_batch.MAX_DETAIL)
        if by_waves and waves.any() and (equations is None or degree(problem) is not None):
            values[rows[waves]] = _by_fourier(problem, points[rows[waves]], digits)
        left = np.flatnonzero(good & np.isnan(values[rows]))
        if equations is not None:
            for part in groups(left, _entries(equations, season) / 10):
                values[rows[part]] = doubles.answers(equations, Coefficients.of(season, orbit)[part], digits)
    return values, means


def _valid_stages(problem: Problem, points: Points) -> np.ndarray:
    return valid_stages({stage for term in problem.terms for stage in term.stages}, points)


def _by_fourier(problem: Problem, points: Points, digits: int) -> np.ndarray:
    """The largest of the blocks' answers, where the components outside those blocks die out by themselves."""
    blocks = choose.blocks(problem, points.fixed)
    if not blocks:
        return np.full(points.count, np.nan)
    values = np.max([fourier_batch.solve(block, points, digits) for block in blocks], axis=0)
    if problem.growth or sum(block.size for block in blocks) == problem.size:
        return values
    for rest in choose.blocks(replace(problem, gains=(), growth=True), points.fixed):
        values = np.where(fourier_batch.solve(rest, points, 2) < 0, values, np.nan)
    return values


def _equations(problem: Problem, points: Points) -> Problem | None:
    """Differential equations that hold at every point. One point's values only set the order of the rates."""
    if not all(term.action in collocation.ACTIONS for term in problem.terms):
        return None
    if not all(exponential_parts(stage, points.fixed) for term in problem.terms for stage in term.stages):
        return None
    typical = {x: to_rational(float(np.nan_to_num(array[points.count // 2]))) for x, array in points.arrays.items()}
    return as_differential(problem, {**points.fixed, **typical})


def _season(problem: Problem, more: tuple[sp.Expr, ...], points: Points, orbit: Orbit | None) -> Season:
    track, beside = (orbit.track, orbit.system.rates) if orbit else (None, ())
    return Season(dict.fromkeys((*distinct(problem), *more)), problem.period, points, track, beside)


def _entries(equations: Problem, season: Season) -> int:
    """For each point, in the largest array of a collocation."""
    return season.mesh.width.shape[1] * (equations.size * (2 if season.stepwise else doubles.NODES)) ** 2


def _seasons(
    problem: Problem, equations: Problem | None, points: Points, pending: np.ndarray, search: Search | None
) -> Iterator[tuple[np.ndarray, Season, Orbit | None]]:
    """The pending points in groups, each with its season and its disease-free orbit."""
    more = () if equations is None else distinct(equations)
    if problem.state is None:
        count = 16
        while len(pending):
            rows, pending = pending[:count], pending[count:]
            yield rows, (season := _season(problem, more, points[rows], None)), None
            nodes = season.mesh.width.shape[1] * (1 if season.stepwise else 17)
            count = max(1, _GROUP_ENTRIES // (nodes * (len(season.expressions) + 100)))
    elif search is not None and len(pending):
        # Where the search refuses the next point, a second stable state may have appeared on the way there.
        firsts = range(0, len(pending), NEIGHBOURS)
        orbit = search(int(pending[0]))
        for first in firsts:
            rows = pending[first : first + NEIGHBOURS]
            following = search(int(pending[min(first + NEIGHBOURS, len(pending) - 1)]))
            for anchor in (orbit, following) if orbit and following else ():
                size = anchor.track.mesh.width.size * (doubles.NODES * len(anchor.system.names)) ** 2
                failed = []
                for part in groups(rows, size / 10):
                    continued = anchor.continued(points[part])
                    failed.append(part[~continued.found])
                    if len(kept := np.flatnonzero(continued.found)):
                        yield part[kept], _season(problem, more, points[part[kept]], continued[kept]), continued[kept]
                rows = np.concatenate([rows[:0], *failed])
            orbit = following


def _with_means(
    problem: Problem, points: Points, means: Mapping[sp.Expr, np.ndarray], rows: np.ndarray
) -> tuple[Problem, Points]:
    symbols = {coefficient: sp.Dummy() for coefficient in means}
    arrays = {symbols[coefficient]: mean[rows] for coefficient, mean in means.items()}
    return choose.mean_problem(problem, symbols.__getitem__), replace(
        points, arrays={**points.arrays, **arrays}, tables={}
    )
