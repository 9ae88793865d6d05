"""A differential problem on one mesh, as a function of one unknown s.

For a reproduction number s = -log R weights the gains by exp(s). For a growth rate s = -r * period adds s/period to
the diagonal. Either way the logarithm of the monodromy matrix's spectral radius rises with s, is convex in it
(Kingman 1961), and vanishes at the answer.
"""

from functools import cached_property
from typing import Any

import numpy as np

from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.products import Product, applied, exponentials, finite, perron, rightmost, solved
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.pulses import changes
from seasonal_symbolic.seasons.mesh import Mesh

_ROUNDING = 4e-16
_NEGATIVE = 1e-14
_SECANT_STEPS = 60
_FARTHEST = 600


class Pencil:
    """With one node, the coefficients must be constant on each panel, which is then crossed by an exponential."""

    def __init__(
        self, problem: Problem, coefficients: Coefficients, mesh: Mesh, nodes: int, disturbed: bool = False
    ) -> None:
        self.problem, self.mesh, self.nodes = problem, mesh, nodes
        heights, self.state = coefficients.on(mesh, nodes, disturbed)
        self.heights = heights
        self.gains, self.moves = np.zeros((2, *mesh.width.shape, nodes, problem.size, problem.size))
        for matrices, terms in ((self.gains, problem.gains), (self.moves, problem.moves)):
            for term in (term for term in terms if term.pulse is None):
                matrices[..., term.row, term.column] += heights[term.coefficient]
        self.pulses = [
            changes(terms, problem.size, heights, mesh, coefficients.points)
            for terms in (problem.gains, problem.moves)
            if problem.pulses
        ]
        """What the gains and the moves add at the panels' ends, if there are pulses."""

    def jumps(self, unknown: np.ndarray, rows: Any = slice(None)) -> np.ndarray | None:
        """The matrices of the pulses at the panels' ends. They are NaN where a pulse leaves a negative amount."""
        if not self.pulses:
            return None
        new, kept = self.pulses[0][rows], np.eye(self.problem.size) + self.pulses[1][rows]
        weight = 1 if self.problem.growth else np.exp(unknown).reshape(-1, 1, 1, 1)
        return np.where(kept < -_NEGATIVE, np.nan, kept) + weight * new

    def rates(self, unknown: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
        if self.problem.growth:
            shift = (unknown / self.mesh.period[rows]).reshape(-1, 1, 1, 1, 1)
            return self.moves[rows] + self.gains[rows] + shift * np.eye(self.problem.size)
        return self.moves[rows] + self.gains[rows] * np.exp(unknown).reshape(-1, 1, 1, 1, 1)

    def slopes(self, unknown: np.ndarray) -> np.ndarray:
        """The derivative of the rates in the unknown."""
        if self.problem.growth:
            return np.eye(self.problem.size) / self.mesh.period.reshape(-1, 1, 1, 1, 1)
        return self.gains * np.exp(unknown).reshape(-1, 1, 1, 1, 1)

    @cached_property
    def averaged(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From the time-averaged model: a first unknown, the exponent's slope there, and the components' sizes."""
        weights = self.mesh.width[..., None] * radau.rule(self.nodes)[1][-1]
        gains, moves = (finite(np.einsum("pkn,pknij->pij", weights, each)) for each in (self.gains, self.moves))
        if self.pulses:
            gains, moves = gains + finite(self.pulses[0].sum(axis=1)), moves + finite(self.pulses[1].sum(axis=1))
        if self.problem.growth:
            growth, vector = perron(gains + moves)
            unknown, slope = -growth, np.ones(len(growth))
        else:
            number, vector = perron(solved(-moves, gains))
            unknown = np.where(number > 0, -np.log(np.where(number > 0, number, 1)), 0)
            slope = -10 * rightmost(moves + gains * np.exp(unknown - 0.1)[:, None, None])
        units = np.maximum(vector, 1e-30 * vector.max(axis=1, keepdims=True) + 1e-300)
        return unknown, np.where(slope > 0, slope, 1), units[:, None]

    def exponent(self, unknown: np.ndarray, rows: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the spectral radius at these points, and its rounding error."""
        rates, width, units = self.rates(unknown, rows), self.mesh.width[rows], self.averaged[2][rows]
        jumps = self.jumps(unknown, rows)
        if self.nodes > 1:
            product = Product(applied(jumps, radau.Steps(rates, width, units).propagators))
            return product.exponent(), _ROUNDING * (2 + (width > 0).sum(axis=1))
        balanced = rates[:, :, 0] * (width[..., None, None] * units[:, :, None] / units[..., None])
        steps, logarithms, norms = exponentials(balanced)
        steps = steps if jumps is None else (jumps * units[:, :, None] / units[..., None]) @ steps
        return Product(steps, logarithms).exponent(), _ROUNDING * (2 + norms).sum(axis=1)

    def growth_parts(self, unknown: np.ndarray) -> np.ndarray:
        """Into how many parts to cut each panel, so that the dominant solution changes only a few times over on it."""
        growth = abs(rightmost(self.rates(unknown)[:, :, self.nodes // 2])) * self.mesh.width
        return np.maximum(np.ceil(np.nan_to_num(growth, posinf=0) / 3), 1)

    def root(self, unknown: np.ndarray, slope: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The zero, or NaN, and the slope there: the secant method, kept inside the bracket found so far."""
        unknown, slope, count = unknown.copy(), slope.copy(), len(unknown)
        low, high, stride = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, 2.0)
        last, rows = np.full((2, count), np.nan), np.flatnonzero(np.isfinite(unknown))
        for turn in range(_SECANT_STEPS):
            if not len(rows):
                break
            here = unknown[rows]
            height, rounding = self.exponent(here, rows)
            if self.problem.growth:
                unknown[rows] = here - height
                return unknown, slope
            rise = height - last[1, rows]
            chord = rise / (here - last[0, rows])
            slope[rows] = np.where((chord > 0) & (abs(rise) > 1000 * rounding), chord, slope[rows])
            low[rows], high[rows] = np.where(height < 0, here, low[rows]), np.where(height < 0, high[rows], here)
            step = np.clip(height / slope[rows], -stride[rows], stride[rows])
            stride[rows] *= 1 + (abs(step) == stride[rows])
            # The secant's error after a step is about the product of its last two.
            left = abs(step) * np.fmin(1, 4 * abs(here - last[0, rows]) + 1e-3)
            done = (abs(height) <= 2 * rounding) | (left < tolerance) & (turn > 0)
            following = here - step
            outside = ~done & ~((low[rows] < following) & (following < high[rows]))
            following = np.where(outside, (low[rows] + high[rows]) / 2, following)
            unknown[rows] = np.where(abs(following) < _FARTHEST, following, np.nan)
            last[:, rows] = here, height
            rows = rows[~done & np.isfinite(unknown[rows])]
        unknown[rows] = np.nan
        return unknown, slope


class Mode:
    """The dominant solution y of a pencil at its root, and that of the adjoint, z, with z . y = 1.

    Each panel has its own scale: `right` is y at its start, with the largest entry 1, and `left` is z at its end,
    after any pulse there.
    """

    def __init__(self, pencil: Pencil, unknown: np.ndarray) -> None:
        self.steps = radau.Steps(pencil.rates(unknown), pencil.mesh.width, pencil.averaged[2])
        self.jumps = pencil.jumps(unknown)
        propagators = applied(self.jumps, self.steps.propagators)
        right = Product(propagators).dominant()
        self.right = right / abs(right).max(axis=-1, keepdims=True)
        self.values = (self.steps.stages @ self.right[:, :, None, :, None])[..., 0]
        """y at the nodes."""
        ends = applied(self.jumps, self.values[:, :, -1, :, None])[..., 0]
        left = Product(np.swapaxes(propagators, -1, -2)[:, ::-1]).dominant()[:, ::-1]
        self.left = left / (left * ends).sum(axis=-1, keepdims=True)
        self.growth = abs(ends).max(axis=-1)
        """From each panel's scale to the next one's."""

    def errors(self) -> np.ndarray:
        """What each panel's polynomial misses of y, weighted by what each component adds to later growth."""
        before = self.left if self.jumps is None else (self.left[:, :, None] @ self.jumps)[:, :, 0]
        weights = np.maximum(abs(before), np.roll(abs(self.left) * self.growth[..., None], 1, axis=1))
        return np.nan_to_num((radau.tails(self.right, self.values) * weights).sum(axis=-1), nan=1, posinf=1)
