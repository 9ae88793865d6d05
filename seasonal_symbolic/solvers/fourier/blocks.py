"""The two arithmetics in which the blocks of the Fourier matrix are eliminated.

Arrays have one leading axis of parameter points. `Doubles` treats many points at once. `Balls` treats one, at the
working precision, and keeps only midpoints: the radii of a long elimination say nothing about its error.
"""

from typing import Any

import mpmath as mp
import numpy as np
from flint import acb, acb_mat, arb

from seasonal_symbolic.numerics.precision import to_arb, to_mpf, working_digits

_TINY = 1e-150
"""Stands for a pivot that is exactly zero, as it is when a root is hit exactly."""
_ROUNDING = 1e-14


class Doubles:
    """A block is a complex array of shape (points, rows, columns)."""

    dtype: Any = complex

    def number(self, values: np.ndarray) -> Any:
        return values

    def real(self, values: np.ndarray) -> np.ndarray:
        return values.real

    def pack(self, blocks: np.ndarray) -> Any:
        """Several blocks, from an array of shape (blocks, points, rows, columns)."""
        return blocks

    def unpack(self, block: Any) -> np.ndarray:
        return block

    def pencil(self, fixed: Any, slope: Any, unknown: Any) -> Any:
        return fixed + unknown[:, None, None] * slope

    def product(self, left: Any, right: Any) -> Any:
        return left * right if left.shape[-1] == 1 else left @ right

    def inverse(self, block: Any) -> Any:
        if block.shape[-1] == 1:
            return 1 / (block if block.all() else np.where(block == 0, _TINY, block))
        try:
            return np.linalg.inv(block)
        except np.linalg.LinAlgError:
            singular = (np.linalg.slogdet(block).sign == 0)[:, None, None]
            return np.linalg.inv(np.where(singular, _TINY * np.eye(block.shape[-1]), block))

    def mirror(self, block: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
        """The conjugate of the block, with its rows and columns in these orders."""
        return block[:, rows[:, None], columns].conj()

    def profile(self, harmonics: np.ndarray, tail: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of real functions with these harmonics 0, 1, ... on the last axis: the least value, and its error from
        rounding and from truncation, each relative to a bound on the function."""
        sizes = np.abs(harmonics)
        bound = 2 * sizes.sum(-1) - sizes[..., 0]
        samples = np.fft.irfft(harmonics, _sample_count(harmonics), norm="forward")
        left_out = 4 * sizes[..., sizes.shape[-1] - tail :].sum(-1)
        return samples.min(-1) / bound, np.full(bound.shape, _ROUNDING), left_out / bound


class Balls(Doubles):
    """A block is an `acb_mat`. Arrays hold `acb` objects, and real numbers are mpmath's."""

    dtype = object

    def number(self, values: np.ndarray) -> Any:
        return np.array([acb(to_arb(value.real), to_arb(value.imag)) for value in values], object)

    def real(self, values: np.ndarray) -> np.ndarray:
        return np.array([to_mpf(value) if value.mid().is_finite() else mp.nan for value in values], object)

    def pack(self, blocks: np.ndarray) -> Any:
        return [acb_mat(rows).mid() for rows in blocks[:, 0].tolist()]

    def unpack(self, block: Any) -> np.ndarray:
        return np.array([block.tolist()], object)

    def pencil(self, fixed: Any, slope: Any, unknown: Any) -> Any:
        scaled, factor = [], unknown[0]
        for block in slope:
            scaled.append(block * factor)
        return [fixed[k % len(fixed)] + scaled[k % len(scaled)] for k in range(max(len(fixed), len(scaled)))]

    def product(self, left: Any, right: Any) -> Any:
        return (left * right).mid()

    def inverse(self, block: Any) -> Any:
        identity = acb_mat(block.nrows(), block.nrows(), 1)
        try:
            return block.solve(identity, algorithm="approx")
        except ZeroDivisionError:
            return identity * acb(10) ** (2 * working_digits() + 150)

    def mirror(self, block: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
        return acb_mat(self.unpack(block)[0][rows[:, None], columns].tolist()).conjugate()

    def profile(self, harmonics: np.ndarray, tail: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        functions = [_ball_profile(function, tail) for function in harmonics[0]]
        least, rounding, truncation = np.array(functions, object).T[:, None]
        return least, rounding, truncation


def _sample_count(harmonics: np.ndarray) -> int:
    return 1 << (3 * (harmonics.shape[-1] - 1)).bit_length()


def _ball_profile(harmonics: np.ndarray, tail: int) -> tuple[Any, Any, Any]:
    """As `Doubles.profile`, which settles it unless the function spans more than doubles can hold."""
    bound = 2 * sum(map(abs, harmonics), arb(0)).mid()
    if not bound > 0:
        return 0, 1, 1
    scaled = harmonics * (1 / bound)
    least, rounding, truncation = DOUBLES.profile(scaled.astype(complex), tail)
    if abs(least) > 100 * rounding or truncation > rounding:
        return float(least), float(rounding), float(truncation)
    padding = [0] * (_sample_count(harmonics) - len(harmonics))
    samples = acb.dft([scaled[0], *(2 * scaled[1:]), *padding])
    left_out = 4 * sum((abs(harmonic) for harmonic in scaled[len(scaled) - tail :]), acb(0))
    return min(map(to_mpf, samples)), mp.mpf(10) ** (3 - working_digits()), to_mpf(left_out)


DOUBLES, BALLS = Doubles(), Balls()
