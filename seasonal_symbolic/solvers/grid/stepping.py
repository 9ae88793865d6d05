"""Differential equations on a grid: each rate is held at its mean over a cell, and the cell is crossed exactly."""

import math
from collections.abc import Iterator

import numpy as np

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration.products import Product, exponentials
from seasonal_symbolic.solvers.grid.cells import Seasons, subdivided
from seasonal_symbolic.solvers.grid.limit import Height

MAX_CELLS = 2**14
MAX_ENTRIES = 2**20
"""The most cells times squared compartments."""

_ROUNDING = 2e-16


class Stepping:
    """Grids of one problem, each panel of whose season is cut into equal cells."""

    def __init__(self, seasons: Seasons) -> None:
        self.seasons, self.problem = seasons, seasons.problem
        self.slope = -1.0 if self.problem.growth else None

    def levels(self) -> Iterator[tuple[int, Height]]:
        edges = self.seasons.season.mesh.edges[0]
        counts = np.ones(len(edges) - 1, int)
        while counts.sum() <= max(MAX_CELLS, 32 * len(edges)) and counts.sum() * self.problem.size**2 <= MAX_ENTRIES:
            yield int(counts.sum()), self._grid(subdivided(edges, counts))
            counts = 2 * counts

    def at_size(self, size: int) -> Iterator[tuple[int, Height]]:
        if size * self.problem.size**2 <= MAX_ENTRIES:
            yield size, self._grid(np.linspace(0, self.seasons.period, size + 1))

    def _grid(self, edges: np.ndarray) -> Height:
        growth, lengths = self.problem.growth, np.diff(edges)
        gains, moves = np.zeros((2, 2, len(lengths), self.problem.size, self.problem.size))
        for rule, means in enumerate(self.seasons.means(edges)):
            for matrices, terms in ((gains, self.problem.gains), (moves, self.problem.moves)):
                for term in terms:
                    matrices[rule, :, term.row, term.column] += means[term.coefficient]
        if self.problem.period is None:
            lengths = lengths / (np.abs(moves).max() or np.abs(gains).max() or 1)

        def height(unknown: float, disturbed: bool) -> tuple[float, float]:
            rates = moves[int(disturbed)] + gains[int(disturbed)] * (1 if growth else math.exp(-unknown))
            exponent, products = _log_radius(rates * lengths[:, None, None])
            return exponent / lengths.sum() - growth * unknown, _ROUNDING * products / lengths.sum()

        return height


def _log_radius(exponents: np.ndarray) -> tuple[float, float]:
    """The logarithm of the spectral radius of the product of the exponentials, and the number of their factors."""
    with np.errstate(all="ignore"):
        steps, logarithms, norms = exponentials(exponents[None])
        (exponent,) = Product(steps, logarithms).exponent()
    if not np.isfinite(exponent):
        raise PrecisionError("the eigenfunction spans too many powers of ten for the grid")
    return float(exponent), 8 + len(exponents) + 4 * norms.sum()
