"""Many digits from a factorisation in doubles, by residual inverse iteration.

Each step takes the residual M(u) c at the working precision, by products of polynomials, and corrects c and u with
a matrix that is only near M: it is in doubles, and may have a narrower band. This is the way for wide blocks, where
an elimination in balls costs too much, and for rough seasons, whose matrix has no band at all.
"""

from typing import Any, NamedTuple

import mpmath as mp
import numpy as np
from flint import acb, acb_poly

from seasonal_symbolic.numerics.precision import to_arb, to_mpf
from seasonal_symbolic.solvers.fourier.matrix import Factors, Stages, Tables
from seasonal_symbolic.solvers.fourier.tables import with_negative_harmonics

_PATIENCE = 4
"""The number of steps in which the correction must fall tenfold."""

_balls = np.frompyfunc(acb, 1, 1)
_midpoints = np.frompyfunc(acb.mid, 1, 1)


class Eigenpair(NamedTuple):
    unknown: mp.mpf
    function: np.ndarray
    """Balls, with shape (components, harmonics 0 ... size)."""


class Operator:
    """M(u), applied to real functions at the working precision."""

    def __init__(self, tables: Tables, size: int) -> None:
        self.tables, self.size = tables, size
        self.laplace = tables.turn[:, None] * np.arange(size + 1)
        self.seasons = [acb_poly(list(row)) for row in tables.coefficients[0]]
        self.known: tuple[Any, dict[Stages, np.ndarray]] = (None, {})

    def _transforms(self, shift: Any) -> dict[Stages, np.ndarray]:
        if self.known[0] != shift:
            stages = {term.stages for term in self.tables.problem.terms if term.stages}
            self.known = shift, {each: self.tables.transform(each, self.laplace + shift)[0] for each in stages}
        return self.known[1]

    def __call__(self, unknown: mp.mpf, function: np.ndarray) -> np.ndarray:
        problem, number = self.tables.problem, acb(to_arb(unknown))
        shift = number if problem.growth else 0
        transforms = self._transforms(shift)
        smoothed = {}
        for column, stages in {(term.column, term.stages) for term in problem.terms}:
            upper = function[column] * transforms[stages] if stages else function[column]
            smoothed[column, stages] = acb_poly(list(with_negative_harmonics(upper)))
        gains, moves = ([acb_poly()] * problem.size for _ in range(2))
        for index, term in enumerate(problem.terms):
            rows = gains if index < len(problem.gains) else moves
            rows[term.row] = rows[term.row] + self.seasons[index] * smoothed[term.column, term.stages]
        first = self.tables.band + self.size
        sums = (move + gain * (1 if problem.growth else -number) for gain, move in zip(gains, moves, strict=True))
        inflow = np.array([[row[first + j] for j in range(self.size + 1)] for row in sums], object)
        return _midpoints((function * (self.laplace + shift) if problem.differential else function) - inflow)


def first_pair(factors: Factors, unknown: float) -> Eigenpair:
    response = factors.response()[0]
    return Eigenpair(mp.mpf(unknown), _balls(response / response[:, 0].sum().real))


def refine(operator: Operator, factors: Factors, start: Eigenpair, scale: Any, places: int) -> Eigenpair | None:
    """The eigenpair near the start, with u right to 10^-places of the scale, or None if the steps do not settle."""
    unknown, padding = start.unknown, operator.size + 1 - start.function.shape[1]
    function = np.pad(start.function, ((0, 0), (0, padding)), constant_values=acb(0))
    residual, nudge = operator(unknown, function), mp.mpf(scale) / 10**10
    slope, slope_size = _solved(factors, operator(unknown + nudge, function) - residual)
    steps: list[Any] = []
    while len(steps) <= _PATIENCE or steps[-1] < steps[-1 - _PATIENCE] / 10:
        change, size = _solved(factors, residual)
        share = change[:, 0].sum().real / slope[:, 0].sum().real
        change = change - share * slope
        change[:, 0] = change[:, 0].real
        if not np.isfinite(change).all():
            return None
        step = share * size / slope_size * nudge
        unknown, function = unknown - step, _midpoints(function - _balls(change) * to_arb(size))
        spread = (np.abs(change).max(axis=1) / np.maximum(np.abs(function[:, 0].astype(complex)), 1e-300)).max()
        steps.append(max(abs(step) / scale, spread * size))
        if steps[-1] * 10**places < 1:
            return Eigenpair(unknown, function)
        residual = operator(unknown, function)
    return None


def _solved(factors: Factors, residual: np.ndarray) -> tuple[np.ndarray, mp.mpf]:
    """The near matrix's solution, as an array in doubles and a factor: a residual may be too small for doubles."""
    size = max(abs(entry).mid() for entry in residual.flat)
    scaled = residual * (1 / size) if size > 0 else residual
    return factors.solve(scaled.astype(complex)[None])[0], to_mpf(size)
