"""Differential equations on a grid: each rate is held at its mean over a cell, and the cell is crossed exactly."""

import math
from collections.abc import Iterator

import numpy as np

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.solvers.grid.cells import Seasons, subdivided
from seasonal_symbolic.solvers.grid.limit import Height

MAX_CELLS = 2**14
MAX_ENTRIES = 2**20
"""The most cells times squared compartments."""

_FIRST_SIZE = 16
_TAYLOR_TERMS = 14
_ROUNDING = 2e-16
_LEAST_RADIUS = 1e-250
"""Beside the largest entry of the product. Below this, the entries that decide it may have underflowed."""


class Stepping:
    """Grids of one problem, each piece of whose seasons is cut into equal cells."""

    def __init__(self, seasons: Seasons) -> None:
        self.seasons, self.problem = seasons, seasons.problem
        self.slope = -1.0 if self.problem.growth else None

    def levels(self) -> Iterator[tuple[int, Height]]:
        edges = self.seasons.edges
        counts = np.ceil(np.diff(edges) * (_FIRST_SIZE if self.problem.period else 1) / edges[-1] - 1e-9).astype(int)
        counts = np.maximum(counts, 1)
        while counts.sum() <= max(MAX_CELLS, 16 * len(edges)) and counts.sum() * self.problem.size**2 <= MAX_ENTRIES:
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
    """The logarithm of the spectral radius of the product of the exponentials, and the number of their factors.

    A shift of the diagonal leaves no negative entry, so nothing cancels however stiff the rates are.
    """
    identity = np.eye(exponents.shape[-1])
    shifts = np.einsum("kii->ki", exponents).min(axis=1)
    exponents = exponents - shifts[:, None, None] * identity
    norm = min(np.abs(exponents).sum(axis=axis).max() for axis in (1, 2))
    squarings = max(0, math.ceil(math.log2(4 * norm))) if norm else 0
    exponents, matrices = exponents / 2**squarings, identity
    for k in range(_TAYLOR_TERMS, 0, -1):
        matrices = identity + exponents @ matrices / k
    logs = shifts / 2**squarings
    for _ in range(squarings):
        matrices, logs = _normalised(matrices @ matrices, 2 * logs)
    while len(matrices) > 1:
        if len(matrices) % 2:
            matrices, logs = np.concatenate([matrices, identity[None]]), np.append(logs, 0)
        matrices, logs = _normalised(matrices[1::2] @ matrices[::2], logs[1::2] + logs[::2])
    radius = np.abs(np.linalg.eigvals(matrices[0])).max()
    if not radius > _LEAST_RADIUS:
        raise PrecisionError("the eigenfunction spans too many powers of ten for the grid")
    return float(logs[0] + np.log(radius)), 8 + len(exponents) * 2**squarings + np.abs(shifts).sum()


def _normalised(matrices: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    powers = np.frexp(np.abs(matrices).max(axis=(1, 2)))[1] - 1
    return np.ldexp(matrices, -powers[:, None, None]), logs + powers * math.log(2)
