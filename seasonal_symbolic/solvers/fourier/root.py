"""The dominant root of a truncated Fourier matrix, at many parameter points at once.

The secant method is fast but can land on another eigenvalue. The sign of x both confirms a root and, where that
fails, brackets the right one. Arrays hold doubles or mpmath numbers, as the arithmetic has it.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np

from seasonal_symbolic.solvers.fourier.matrix import Factors, Signs, Tables, Truncation

_SECANT_STEPS = 16
_BISECTIONS_PER_SECANT = 4
_UNRESOLVED_PROBES = 3
VOUCHED_WIDTH = 0.2
_DOUBLE_ROUNDING = 2e-15


class Root(NamedTuple):
    unknown: np.ndarray
    found: np.ndarray
    signs: Signs
    """The signs of x just above the root."""
    absent: np.ndarray
    """Where x stays positive all the way down to the floor."""


@dataclass(frozen=True)
class Search:
    """Finds u to 10^-places of its scale: |u|, or for a growth rate `unit` if that is larger."""

    matrix: Truncation
    places: int
    unit: Any = 0
    floor: Any = -math.inf
    """The transforms exist only above it."""

    @property
    def ceiling(self) -> float:
        return math.inf if self.matrix.problem.growth else 0

    def width(self, unknown: np.ndarray, places: int) -> np.ndarray:
        return np.maximum(np.abs(unknown), self.unit) / (mp.mpf(10) if unknown.dtype == object else 10) ** places

    def phi(self, factors: Factors) -> np.ndarray:
        return self.matrix.arithmetic.real(factors.characteristic())

    def locate(self, start: np.ndarray, known: int) -> Root:
        """The root, from a start that is right to about `known` digits."""
        with np.errstate(all="ignore"):
            guess, settled = self.secant(start, known, self.floor, self.ceiling)
            root = self.confirm(guess)
            root = root._replace(unknown=np.where(settled, guess, root.unknown))
            doubtful = ~root.found & (root.signs.above | root.signs.below | ~settled)
            return self._bisect(root, start, doubtful) if doubtful.any() else root

    def secant(self, start: np.ndarray, known: int, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
        """A zero of Phi between the bounds, and where the steps settled."""
        last, now = start, _inside(start + self.width(start, known), start, low, high)
        last_phi, settled = self.phi(self.matrix.factor(last)), np.zeros(len(start), bool)
        for _ in range(_SECANT_STEPS + self.places.bit_length()):
            phi = self.phi(self.matrix.factor(now))
            flat = settled | (phi == last_phi)
            step = np.where(flat, 0, phi * (now - last) / np.where(flat, 1, phi - last_phi))
            last, last_phi, now = now, phi, _inside(now - step, now, low, high)
            settled = settled | (np.abs(step) <= self.width(now, self.places + 2))
            if (settled | (phi != phi)).all():
                break
        return now, settled

    def vouch(self, root: np.ndarray, digits: int) -> Root:
        """Confirm, to these relative digits, a root from a run with fewer harmonics and other rounding errors."""
        width = np.abs(root) * VOUCHED_WIDTH / 10**digits
        with np.errstate(all="ignore"):
            second = self.confirm(root, width)
            rounding = _DOUBLE_ROUNDING * self.width(root, 0) / np.sqrt(second.signs.least)
        return second._replace(found=second.found & (rounding < width))

    def confirm(self, guess: np.ndarray, width: np.ndarray | None = None) -> Root:
        """Whether the dominant root is within the width of the guess: x is positive above it and not below it."""
        width = self.width(guess, self.places) if width is None else width
        low, high = _inside(guess - width, guess, self.floor, self.ceiling), guess + width
        above = self.matrix.factor(high)
        signs, phi_high, phi_low = above.signs(), self.phi(above), self.phi(self.matrix.factor(low))
        found = signs.above & (phi_low < 0) & (phi_high > 0)
        between = low - phi_low * (high - low) / np.where(found, phi_high - phi_low, 1)
        return Root(np.where(found, between, guess), found, signs, np.zeros(len(guess), bool))

    def _bisect(self, root: Root, start: np.ndarray, active: np.ndarray) -> Root:
        low, high = np.full(len(start), self.floor, start.dtype), np.full(len(start), self.ceiling, start.dtype)
        probe, stride, unresolved = start, self.width(start, 0) / 4, np.zeros(len(start), int)
        for turn in range(1, 60 + 4 * self.places):
            signs = self.matrix.factor(probe).signs()
            low, high = np.where(signs.above, low, probe), np.where(signs.above, probe, high)
            unresolved += ~(signs.above | signs.below)
            narrow = (high < math.inf) & (high - low <= self.width(probe, self.places))
            if turn % _BISECTIONS_PER_SECANT == 0 or (narrow & active).any():
                guess = np.where(narrow, probe, self.secant(probe, min(turn, self.places), low, high)[0])
                root = _merged(root, self.confirm(guess), active)
            root = root._replace(absent=root.absent | (active & narrow & ~root.found & (low == self.floor)))
            active = active & ~root.found & ~narrow & (unresolved < _UNRESOLVED_PROBES)
            if not active.any():
                break
            probe = np.where(
                active, _inside(np.where(signs.above, high - stride, low + stride), probe, low, high), probe
            )
            stride = stride * 4
        return root


def _inside(value: np.ndarray, last: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """The value, or half way from the last one to the bound that it passes."""
    return np.where(value <= low, (last + low) / 2, np.where(value >= high, (last + high) / 2, value))


def _merged(old: Root, new: Root, where: np.ndarray) -> Root:
    signs = Signs(*(np.where(where, after, before) for before, after in zip(old.signs, new.signs, strict=True)))
    return Root(np.where(where, new.unknown, old.unknown), np.where(where, new.found, old.found), signs, old.absent)


def averaged_start(tables: Tables, floor: Any) -> tuple[np.ndarray, Any]:
    """A first u and the unit of u, in doubles. The u is the time-averaged model's, where an eigenvalue gives it."""
    problem = tables.problem
    if problem.growth and not problem.differential:
        unit = np.where(np.isfinite(floor) & (floor < 0), -floor, np.inf)
        unit = np.minimum(unit, np.where(tables.turn != 0, np.abs(tables.turn), np.inf))
        unit = np.where(np.isfinite(unit), unit, 1)
        return np.maximum(floor + unit / 4, 0), unit
    with np.errstate(all="ignore"):
        fixed, slope = Truncation(tables, 0).dense()
        operator = -fixed if slope is None else tables.arithmetic.product(tables.arithmetic.inverse(fixed), slope)
        operator = np.nan_to_num(operator.real, nan=1, posinf=1, neginf=1)
        largest = operator[:, 0, 0] if problem.size == 1 else np.linalg.eigvals(operator).real.max(axis=1)
        if slope is not None:
            return -1 / np.where(largest > 0, largest, 1), 0
    unit = np.abs(tables.coefficients).max(axis=(1, 2), initial=0)
    rates = np.abs(np.einsum("pnn->pn", operator)).max(axis=1)
    return largest, np.where(rates > 0, rates, np.where(unit > 0, unit, 1))
