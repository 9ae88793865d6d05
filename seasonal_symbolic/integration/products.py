"""Products of the panels' propagators round the period, for many points at once.

They are multiplied pairwise, as a tree, and rescaled by powers of two, so that nothing overflows and the work is a
few batched products. Matrices have the axes (points, panels, rows, columns).
"""

import math
from collections.abc import Callable

import numpy as np

_TAYLOR_TERMS = 14
_LONGEST_STEP = 0.25
"""The largest norm of a matrix whose exponential is summed directly."""
_UNDERFLOW = 1e-200
"""Beside the largest entry of a product. Below this, the entries that decide its radius may have been lost."""


def _normalised(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices over powers of two near their sizes, and the logarithms of those."""
    flat = abs(matrices).reshape(*matrices.shape[:-2], -1)
    powers = np.frexp(flat @ np.ones(flat.shape[-1]))[1]
    return matrices * np.ldexp(1.0, -np.maximum(powers, -1000))[..., None, None], np.maximum(powers, -1000) * math.log(
        2
    )


class Product:
    """The monodromy matrix, which is ``matrix * exp(logarithm)``."""

    def __init__(self, propagators: np.ndarray, logarithms: np.ndarray | float = 0.0) -> None:
        self._levels, self._panels = [], propagators.shape[1]
        matrices, scales = _normalised(propagators)
        self.logarithm = (scales + logarithms).sum(axis=1)
        while matrices.shape[1] > 1:
            self._levels.append(matrices)
            paired = matrices.shape[1] // 2 * 2
            products, scales = _normalised(matrices[:, 1:paired:2] @ matrices[:, :paired:2])
            matrices = np.concatenate([products, matrices[:, paired:]], axis=1)
            self.logarithm = self.logarithm + scales.sum(axis=1)
        self.matrix = matrices[:, 0]

    def exponent(self) -> np.ndarray:
        """The logarithm of the spectral radius; NaN where it is lost."""
        radius = abs(np.linalg.eigvals(finite(self.matrix))).max(axis=1)
        return np.where(radius > _UNDERFLOW, self.logarithm + np.log(radius), np.nan)

    def starts(self, first: np.ndarray) -> np.ndarray:
        """Columns carried from the period's start to each panel's, each time up to a positive factor."""
        columns = first[:, None]
        for matrices in reversed(self._levels):
            count = matrices.shape[1]
            earlier, columns = columns, np.empty((len(first), count, *first.shape[1:]))
            columns[:, ::2] = earlier
            columns[:, 1::2] = _normalised(matrices[:, : count - 1 : 2] @ earlier[:, : count // 2])[0]
        return columns

    def dominant(self) -> np.ndarray:
        """The dominant solution at each panel's start, up to positive factors."""
        return self.starts(self.matrix @ self.matrix @ perron(self.matrix)[1][..., None])[..., 0]


def applied(jumps: np.ndarray | None, columns: np.ndarray) -> np.ndarray:
    """The columns at the panels' ends, after the matrices of the pulses there, if there are any."""
    return columns if jumps is None else jumps @ columns


def finite(matrices: np.ndarray) -> np.ndarray:
    """With 0 in place of each matrix that is not finite, since one would make LAPACK refuse them all."""
    return np.where(np.isfinite(matrices).all(axis=(-2, -1), keepdims=True), matrices, 0)


def rightmost(matrices: np.ndarray) -> np.ndarray:
    """The largest real part of each matrix's eigenvalues."""
    return matrices[..., 0, 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(finite(matrices)).real.max(axis=-1)


def perron(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """That eigenvalue of each matrix, and the sizes of its eigenvector's entries."""
    values, vectors = np.linalg.eig(finite(matrices))
    best = values.real.argmax(axis=-1)
    return values.real.max(axis=-1), abs(np.take_along_axis(vectors, best[..., None, None], axis=-1)[..., 0])


def periodic(propagators: np.ndarray, forced: np.ndarray, close: Callable[..., np.ndarray]) -> np.ndarray:
    """The values at the panels' starts, where each is ``propagator @ the one before + forced``.

    `close` takes the same two matrices for the whole period, and gives the values at its start.
    """
    size, count = forced.shape[-2:]
    maps = np.zeros((*forced.shape[:2], size + count, size + count))
    maps[..., :size, :size], maps[..., :size, size:], maps[..., size:, size:] = propagators, forced, np.eye(count)
    product = Product(maps)
    whole = product.matrix / product.matrix[:, -1:, -1:]
    first = close(whole[:, :size, :size], whole[:, :size, size:])
    columns = product.starts(np.concatenate([first, whole[:, size:, size:]], axis=1))
    return columns[:, :, :size] / columns[:, :, -1:, -1:]


def solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Linear systems along the first axis; NaN for those that are singular."""
    regular = (np.linalg.slogdet(finite(matrices)).sign != 0)[:, None, None]
    return np.where(regular, np.linalg.solve(np.where(regular, matrices, np.eye(matrices.shape[-1])), right), np.nan)


def exponentials(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each exponential as a matrix and the logarithm of a factor, and the norm that sets its rounding error.

    With no negative entry off the diagonal, a shift of the diagonal leaves none at all. Then nothing cancels, and
    small entries keep their digits however stiff the rates are.
    """
    identity = np.eye(matrices.shape[-1])
    shift = np.einsum("...nn->...n", matrices).min(axis=-1)
    matrices = matrices - shift[..., None, None] * identity
    norms = (abs(matrices) @ np.ones(len(identity))).max(axis=-1)
    squarings = np.ceil(np.log2(np.maximum(np.nan_to_num(norms, posinf=0) / _LONGEST_STEP, 1)))
    short = matrices / 2 ** squarings[..., None, None]
    steps = np.broadcast_to(identity, short.shape)
    for power in range(min(_TAYLOR_TERMS + len(identity) // 2, 40), 0, -1):
        steps = short @ steps
        steps /= power
        steps += identity
    logarithms = np.zeros(shift.shape)
    for turn in range(int(squarings.max())):
        long = squarings > turn
        part = steps[long]
        steps[long], size = _normalised(part @ part)
        logarithms[long] = 2 * logarithms[long] + size
    return steps, logarithms + shift, norms + abs(shift)
