"""Periodic functions as arrays of doubles, on the panels of a resolved season or on equal cells.

Both start from `seasons.season`, so neither can step over an event. A result's error is a multiple of its change on a
finer grid with other rounding errors: an estimate, and no proof.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from math import ceil, log2
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.points import jittered
from seasonal_symbolic.seasons.mesh import Mesh, analysis
from seasonal_symbolic.seasons.season import Season, gauss

MAX_DIGITS = 11
_ROUNDING = 2e-13
_NODES, _MOST_PANELS, _ROUNDS = 12, 6000, 16
_ROUGH = 1e-11
"""A panel is divided if its last Chebyshev coefficients hold this share of a function's integral."""
_FEWEST_CELLS, MOST_CELLS = 2**9, 2**15


class Terms(NamedTuple):
    """The terms of an expansion, from order 0."""

    values: np.ndarray
    errors: np.ndarray

    @staticmethod
    def compared(fine: np.ndarray, coarse: np.ndarray) -> "Terms":
        return Terms(fine, 4 * abs(fine - coarse) + _ROUNDING * np.maximum.accumulate(abs(fine)))

    def total(self, order: int | None = None) -> tuple[float, float]:
        """The sum through an order, and its error."""
        end = None if order is None else order + 1
        return float(self.values[:end].sum()), float(self.errors[:end].sum())

    def differing(self, other: "Terms") -> list[int]:
        """The orders at which two ways of computing the terms disagree."""
        allowed = 10 * (self.errors + other.errors) + 1e-9 * np.maximum.accumulate(abs(self.values))
        return np.flatnonzero(~(abs(self.values - other.values) <= allowed)).tolist()

    @property
    def is_zero(self) -> np.ndarray:
        """Which terms cannot be told from 0."""
        return abs(self.values) <= self.errors

    @property
    def is_settled(self) -> bool:
        return bool((self.errors <= 10.0**-MAX_DIGITS * np.maximum.accumulate(abs(self.values))).all())


def vouched(value: float, error: float) -> int:
    """The significant digits of a value that has this error."""
    return min(MAX_DIGITS, int(np.log10(abs(value) / max(2 * error, 1e-300)))) if abs(value) > 2 * error else 0


@cache
def _calculus(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From the values at the nodes of [0, 1] to the integrals, the slopes, the ends, and the last two coefficients."""
    places, series = 2 * gauss(count)[0] - 1, analysis(gauss(count)[0])
    integrals, slopes = chebyshev.chebint(series, lbnd=-1) / 2, 2 * chebyshev.chebder(series)
    at = chebyshev.chebval
    return at(places, integrals).T, at(places, slopes).T, at(np.array([-1, 1]), series).T, series[-2:]


class Panels:
    """Gauss nodes on each panel. A function is an array whose first axis runs through all the nodes."""

    def __init__(self, season: Season, mesh: Mesh, checking: bool = False) -> None:
        self.season, self.mesh, self.checking = season, mesh, checking
        self._width, times = mesh.width[0], mesh.times(gauss(_NODES)[0])
        self._share = self._width / mesh.period[0]
        self.points = season.points.disturbed() if checking else season.points
        state = season.track.values(times) if season.track else {}
        self.environment = {**self.points.constants, TIME: times.ravel(), **{x: h.ravel() for x, h in state.items()}}
        self.rough: dict[Hashable, np.ndarray] = {}
        """For each function that was averaged, the panels that are too wide for it."""
        self.jumps = 0.0
        """The largest sum of the jumps of a function that was differentiated, as a share of its size."""

    def coefficients(self) -> np.ndarray:
        """The season's own expressions."""
        heights = self.season.values(self.mesh, gauss(_NODES)[0])
        return jittered(heights.reshape(len(heights), -1), self.points.jitter)

    def _by_panel(self, function: Any) -> np.ndarray:
        shape = np.shape(function)[1:]
        return np.broadcast_to(function, (self._width.size * _NODES, *shape)).reshape(-1, _NODES, *shape)

    def mean(self, function: Any, key: Hashable = None) -> float:
        heights, weights = self._by_panel(function), gauss(_NODES)[1]
        tails = abs(heights @ _calculus(_NODES)[3].T).sum(axis=1) * self._share
        self.rough[key] = tails > _ROUGH * (abs(heights) @ weights @ self._share)
        return float(heights @ weights @ self._share)

    def primitive(self, function: Any) -> np.ndarray:
        heights = self._by_panel(function) - self.mean(function)
        areas = heights @ gauss(_NODES)[1] * self._width
        found = ((np.cumsum(areas) - areas)[:, None] + heights @ _calculus(_NODES)[0].T * self._width[:, None]).ravel()
        return found - self.mean(found)

    def derivative(self, function: np.ndarray) -> np.ndarray:
        """Of a function with any further axes."""
        heights, (_, slopes, ends, _) = self._by_panel(function), _calculus(_NODES)
        first, last = np.einsum("en,pn...->ep...", ends, heights)
        sizes = np.maximum(abs(heights).max(axis=(0, 1)), 1e-300)
        self.jumps = max(self.jumps, float((abs(first - np.roll(last, 1, axis=0)).sum(axis=0) / sizes).max()))
        found = np.einsum("mn,pn...,p->pm...", slopes, heights - heights[:, :1], 1 / self._width)
        return found.reshape(-1, *heights.shape[2:])


def on_panels(season: Season, compute: Callable[[Panels], Sequence[float]]) -> tuple[Terms, Panels]:
    """Some numbers, with the panels divided wherever a function that is averaged has detail of its own."""
    mesh, last = season.mesh, None
    for _ in range(_ROUNDS):
        found = np.array(compute(grid := Panels(season, mesh)), float)
        rough = np.any([np.zeros(mesh.width.size, bool), *grid.rough.values()], axis=0) & (
            mesh.width[0] > 1e-11 * mesh.period
        )
        if not rough.any() or last is not None and Terms.compared(found, last).is_settled:
            break
        if mesh.width.size + 3 * rough.sum() > _MOST_PANELS or not np.isfinite(found).all():
            break
        mesh, last = mesh.split(np.where(rough, 4, 1)[None]), found
    grid = Panels(season, mesh.split(np.full(mesh.width.shape, 2)), checking=True)
    return Terms.compared(np.array(compute(grid), float), found), grid


def spectra(season: Season, cells: int) -> np.ndarray:
    """Harmonics 0 to cells/2 - 1 of each expression, from its means over equal cells.

    Successive counts of cells take different Gauss rules, so that they never sample a narrow panel alike.
    """
    nodes = 1 if season.stepwise else 9 + cells.bit_length() // 2 % 2
    means, turns = (
        season.cell_means(np.linspace(0, season.mesh.period[0], cells + 1), nodes),
        np.arange(cells // 2) / cells,
    )
    return np.fft.rfft(means)[:, :-1] / (cells * np.sinc(turns) * np.exp(1j * np.pi * turns))


def cell_counts(season: Season, costly: bool, most: int = MOST_CELLS) -> Iterator[int]:
    """Ever more cells, from enough to see the briefest feature. Each harmonic is `costly` if it needs a quadrature."""
    cells = min(max(2**6 if costly else _FEWEST_CELLS, 2 ** ceil(log2(4 * max(season.detail[0], 1)))), MOST_CELLS)
    yield cells
    yield (cells := 4 * cells)
    while cells < most and not costly:
        yield (cells := 4 * cells)


def has_quadrature(expressions: Sequence[sp.Basic]) -> bool:
    return any(expression.has(sp.Integral) for expression in expressions)
