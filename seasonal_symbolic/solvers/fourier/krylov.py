"""A close first guess for a problem with many components, from a single elimination.

Many similar patches have many close eigenvalues, between which the secant method strays. Arnoldi's method on
M(u)^-1 dM/du, at a u above the answer, tells them apart at the cost of back-substitutions alone.
"""

import numpy as np

from seasonal_symbolic.solvers.fourier.matrix import Factors, Truncation
from seasonal_symbolic.solvers.fourier.tables import with_negative_harmonics

_MARGINS = (0.02, 0.15, 0.5, 0.9)
"""How far above the start the elimination is tried, as a share of the scale of u."""
_STEPS = 60
_CHECK_EVERY = 10
_SETTLED = 1e-7


def closer(matrix: Truncation, start: np.ndarray, unit: float) -> np.ndarray | None:
    """A guess that is right to about six digits, or None. M(u) must be linear in u."""
    scale = max(abs(start[0]), unit)
    for margin in _MARGINS:
        factors = matrix.factor(start + margin * scale)
        if not factors.signs().below[0]:
            dominant = _arnoldi(factors)
            return None if dominant is None else start + margin * scale - 1 / dominant
    return None


def _slope(factors: Factors, function: np.ndarray) -> np.ndarray:
    """dM/du applied to a real function."""
    matrix, whole = factors.matrix, with_negative_harmonics(function[0])
    if matrix.problem.growth:
        return function
    result = np.zeros(function.shape, complex)
    for (scaled, stages), group in matrix.groups.items():
        if scaled:
            smoothed = np.pad(whole * factors.transforms[stages] if stages else whole, ((0, 0), (0, matrix.band)))
            for offset in range(-matrix.band, min(matrix.band, matrix.size) + 1):
                first = matrix.size - offset
                result[0] += group[offset + matrix.band, 0] @ smoothed[:, first : first + matrix.size + 1]
    return result


def _arnoldi(factors: Factors) -> float | None:
    """The dominant eigenvalue, once it has settled. Real functions make a real vector space."""
    start = np.ascontiguousarray(factors.response())
    basis, projection = np.zeros((_STEPS + 1, 2 * start.size)), np.zeros((_STEPS + 1, _STEPS))
    basis[0], last = start.view(float).ravel() / np.linalg.norm(start), 0.0
    for k in range(_STEPS):
        image = factors.solve(_slope(factors, basis[k].view(complex).reshape(start.shape)))
        vector = np.ascontiguousarray(image).view(float).ravel()
        for _ in range(2):
            shares = basis[: k + 1] @ vector
            projection[: k + 1, k] += shares
            vector = vector - shares @ basis[: k + 1]
        projection[k + 1, k] = length = np.linalg.norm(vector)
        if not np.isfinite(length):
            return None
        exhausted = length <= _SETTLED * np.abs(projection).max()
        if exhausted or (k + 1) % _CHECK_EVERY == 0:
            dominant = float(np.linalg.eigvals(projection[: k + 1, : k + 1]).real.max())
            if exhausted or abs(dominant - last) < 100 * _SETTLED * dominant:
                return dominant if dominant > 0 else None
            last = dominant
        basis[k + 1] = vector / length
    return None
