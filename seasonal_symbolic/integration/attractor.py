"""The fixed point that the iterates of a map on non-negative vectors tend to, however slowly.

Each step sums the iterates of the linearised map, the k-th with weight w^k. With w = 0 that is one plain iterate and
with w = 1 it is Newton's method. The weight rises towards 1, but stays low enough for a repelling point to repel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]

MAX_ITERATIONS = 250
NUDGE = 1e-6
"""The relative step of finite differences."""
SMALL, NOTHING, HUGE = 1e-12, 1e-100, 1e100
"""A component may fall fast below the first, is 0 below the second, and grows without end above the third."""


@dataclass(frozen=True)
class Attractor:
    point: np.ndarray
    slopes: np.ndarray
    """The map's Jacobian near the point, for components in units of `sizes(point)`."""

    @property
    def multiplier(self) -> float:
        return spectral_radius(self.slopes)


def sizes(point: np.ndarray, floor: float = NOTHING) -> np.ndarray:
    return np.maximum(abs(point), floor)


def spectral_radius(matrix: np.ndarray) -> float:
    return float(max(abs(np.linalg.eigvals(matrix)), default=0))


def jacobian(advance: Map, point: np.ndarray, image: np.ndarray, floor: float = NOTHING) -> np.ndarray:
    """For components in units of their sizes."""
    scale = sizes(point, floor)
    return np.array([(advance(point + NUDGE * step) - image) / (NUDGE * scale) for step in np.diag(scale)]).T


def attractor(advance: Map, start: np.ndarray, tolerance: float, floor: float = NOTHING) -> Attractor | None:
    """The limit, to within a residual that is relative down to the floor. None if the iterates do not come to rest."""
    point, horizon = np.array(start, float), 1.0
    slopes, expected = None, point
    for _ in range(MAX_ITERATIONS):
        image, scale = advance(point), sizes(point, floor)
        residual = (image - point) / scale
        change = max(abs(residual))
        if not max(abs(image)) < HUGE or min(image) < -SMALL * max(abs(point)):
            return None
        if max(residual) > 1 or min(residual) < -0.9:
            point, slopes = np.where(image < NOTHING, 0, image), None
            continue
        if slopes is None or max(abs(image - expected) / scale) > 0.1 * change + tolerance:
            slopes = jacobian(advance, point, image, floor) * scale[:, None] / scale
        relative = slopes * scale / scale[:, None]
        growth = max(np.linalg.eigvals(relative).real)
        horizon = 1e9 if spectral_radius(relative) < 0.7 else min(16 * horizon, 1e9)
        weight = min(1 - 1 / horizon, 1 / max(1, 2 * growth - 1))
        beyond = np.linalg.solve(np.eye(len(point)) - weight * relative, weight * relative @ residual) * scale
        moved = _restrained(image, beyond, max(floor, SMALL))
        if change == 0 or change <= tolerance and horizon > 1e6:
            return Attractor(moved, relative)
        moved = np.where(moved < NOTHING, 0, moved)
        point, expected = moved, image + slopes @ (moved - point)
    return None


def _restrained(point: np.ndarray, step: np.ndarray, small: float) -> np.ndarray:
    """As much of the step as at most doubles or halves each component. Its direction keeps conserved totals."""
    large = point > small
    room = np.where(step < 0, point / 2, point)[large]
    moved = point + step / max([1, *abs(step[large]) / room])
    return np.maximum(np.where(large, moved, np.minimum(moved, 2 * point)), 1e-9 * point)
