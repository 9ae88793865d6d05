"""Linear equations y' = A(t) y by collocation at the Radau points of each panel, batched over panels and points.

On a panel of width h, the values Y_i at the n nodes solve one small linear system,

    Y_i = y_0 + h sum_j a_ij A_j Y_j,

and the last of them is the value at the panel's end. That is right to order 2n - 1, and fast components are damped
however wide the panel is (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.5 and IV.8).
Arrays have the axes (points, panels, nodes, components).
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpz_poly

from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.seasons.mesh import analysis

MAX_ENTRIES = 30_000_000
"""In the linear systems of all the panels of one point."""


@lru_cache(maxsize=16)
def _exact_rule(count: int, digits: int) -> tuple[np.ndarray, arb_mat]:
    polynomial = fmpz_poly([0, 1]) ** (count - 1) * fmpz_poly([-1, 1]) ** count
    for _ in range(count - 1):
        polynomial = polynomial.derivative()
    with working(digits + count + 5):
        nodes = sorted(root.real.mid() for root, _ in polynomial.complex_roots())
        powers = arb_mat([[node**k for node in nodes] for k in range(count)])
        integrals = arb_mat([[node ** (k + 1) / (k + 1) for node in nodes] for k in range(count)])
        return np.array(nodes, object), powers.solve(integrals, algorithm="approx").transpose().mid()


def exact_rule(count: int) -> tuple[np.ndarray, arb_mat]:
    """The nodes in (0, 1] and the matrix a, at the working precision."""
    return _exact_rule(count, working_digits())


@cache
def rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The same in doubles."""
    nodes, matrix = _exact_rule(count, 20)
    return nodes.astype(float), np.array(matrix.tolist(), float)


def fits(panels: int, nodes: int, size: int) -> bool:
    return panels * (nodes * size) ** 2 <= MAX_ENTRIES


class Steps:
    """The collocation equations of every panel, for the matrices A at its nodes.

    `units` (points, panels, components) are the components' typical sizes, which keep the elimination accurate.
    A `forcing` has columns on a last axis, each of which is added to the right side of the equations.
    """

    def __init__(
        self, rates: np.ndarray, width: np.ndarray, units: np.ndarray, forcing: np.ndarray | None = None
    ) -> None:
        *panels, count, size, _ = rates.shape
        self._units, self._shape = units[:, :, None, :, None], (*panels, count, size, -1)
        scaled = rates * (width[:, :, None, None, None] * np.swapaxes(self._units, -1, -2) / self._units)
        system = -rule(count)[1][:, None, :, None] * np.swapaxes(scaled, 2, 3)[:, :, None]
        self._system = system.reshape(*panels, count * size, count * size)
        np.einsum("pkii->pki", self._system)[...] += 1
        columns = np.broadcast_to(np.eye(size) * self._units, rates.shape)
        solved = self.solve(columns if forcing is None else np.concatenate([columns, forcing], axis=-1))
        self.stages = solved[..., :size] / np.swapaxes(self._units, -1, -2)
        """From the value at a panel's start to those at its nodes."""
        self.forced = solved[..., size:]

    @property
    def propagators(self) -> np.ndarray:
        return self.stages[:, :, -1]

    def solve(self, forcing: np.ndarray) -> np.ndarray:
        """The values at the nodes for this forcing, from 0 at each panel's start."""
        return self._solved(self._system, forcing / self._units) * self._units

    def adjoint(self, ends: np.ndarray) -> np.ndarray:
        """The weights by which a forcing at each node changes ``ends . y`` at the end of its panel."""
        right = np.zeros((*self._shape[:-1], 1))
        right[:, :, -1, :, 0] = ends
        return (self._solved(np.swapaxes(self._system, -1, -2), right * self._units) / self._units)[..., 0]

    def _solved(self, system: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.linalg.solve(system, right.reshape(*system.shape[:-1], -1)).reshape(self._shape)


def integrals(slopes: np.ndarray, width: np.ndarray) -> np.ndarray:
    """From each panel's start to each of its nodes."""
    return rule(slopes.shape[2])[1] @ slopes * width[..., None, None]


def series(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The Chebyshev coefficients of each panel's polynomial, in place of the nodes."""
    return analysis(np.append(0, rule(values.shape[2])[0])) @ np.concatenate([starts[:, :, None], values], axis=2)


def tails(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The size of the last of those coefficients, which stands for what the polynomial misses."""
    last = abs(series(starts, values)[:, :, -2:])
    return np.maximum(last[:, :, 1], last[:, :, 0] / 8)


def parts(excess: np.ndarray, nodes: int) -> np.ndarray:
    """Into how many parts to cut panels whose tails are so many times too large."""
    return np.where(excess > 1, np.clip(np.ceil(1.2 * excess ** (1 / nodes)), 2, 8), 1)


def exact_defects(starts: np.ndarray, values: np.ndarray, slopes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """By how much balls fail the collocation equations of one point."""
    _, panels, count, size = values.shape
    areas = exact_rule(count)[1] * arb_mat(count, panels * size, slopes[0].transpose(1, 0, 2).ravel().tolist())
    areas = np.array(areas.entries(), object).reshape(count, panels, size).transpose(1, 0, 2)
    return values - starts[:, :, None] - np.diff(edges)[:, None, None] * areas


def in_doubles(balls: np.ndarray, unit: arb) -> np.ndarray:
    """The midpoints in this unit, which keeps a tiny defect within the range of doubles."""
    return (balls if unit == 1 else balls * (1 / unit)).astype(float)


def corrected(balls: np.ndarray, change: np.ndarray, unit: arb) -> np.ndarray:
    def add(ball: arb, step: float) -> Any:
        return (ball + unit * step).mid()

    return np.frompyfunc(add, 2, 1)(balls, change)


def rounds(digits: int) -> int:
    """The most corrections that refinement to this many digits is given."""
    return 4 + digits // 4


def converged(size: arb, last: arb, digits: int) -> bool:
    """Whether what is left after a correction of this relative size, which followed `last`, is negligible."""
    with ctx.workprec(30):
        return bool(100 * size * (size / last).max(1e-14) < arb(10) ** -digits)
